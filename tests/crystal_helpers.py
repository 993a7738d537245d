"""Small made-up crystals, and an exact calculation for a muon among a few quantum spins."""

from functools import reduce
from pathlib import Path

import numpy as np

COUPLING = 0.056428  # Å³/µs for each MHz/T
NUCLEI = {"F": (40.0776, 0.5), "Na": (11.2688, 1.5)}
TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5


def cif(edges, atoms, group="P 1", name="made.cif", angles=(90, 90, 90), more=""):
    """Write a CIF. Each atom is its label, three coordinates and its occupancy."""
    lines = ["data_made", f"_symmetry_space_group_name_H-M '{group}'", more]
    lines += [f"_cell_length_{k} {x}" for k, x in zip("abc", edges, strict=True)]
    lines += [
        f"_cell_angle_{k} {x}" for k, x in zip(("alpha", "beta", "gamma"), angles, strict=True)
    ]
    lines += ["loop_", *(f"_atom_site_{k}" for k in ("label", "fract_x", "fract_y", "fract_z"))]
    lines += ["_atom_site_occupancy", *(" ".join(map(str, atom)) for atom in atoms), ""]
    Path(name).write_text("\n".join(lines), encoding="utf-8")
    return name


def cluster(element, vectors, name="cluster.cif"):
    """Return a lattice's text for nuclei around the muon, whose ions are too far away to matter."""
    atoms = [(f"{element}{k}", *(v / 11.0), 1) for k, v in enumerate(vectors)]
    file = cif((11, 11, 11), [*atoms, ("Li", 0.5, 0.5, 0.5, 0.5)], name=name)
    return f"lattice({file!r}, mobile='Li', muon_site='0,0,0', longest_jump=11.5, muons=30000)"


def _spin_matrices(spin):
    m = np.arange(spin, -spin - 1, -1)
    up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return np.array([(up + up.T) / 2, (up - up.T) / 2j, np.diag(m)])


def exact_polarisation(t, element, vectors):
    """Diagonalise the dipolar coupling of the muon to each nucleus, in zero field and a powder."""
    ratio, spin = NUCLEI[element]
    spins = [_spin_matrices(0.5), *[_spin_matrices(spin)] * len(vectors)]

    def of(k):
        ones = [np.eye(len(each[0])) for each in spins]
        return np.array([reduce(np.kron, [*ones[:k], part, *ones[k + 1 :]]) for part in spins[k]])

    muon, hamiltonian = of(0), 0
    for k, vector in enumerate(vectors, 1):
        r = np.linalg.norm(vector)
        tensor = COUPLING * ratio * (np.eye(3) - 3 * np.outer(vector, vector) / r**2) / r**3
        hamiltonian += (muon @ np.tensordot(tensor, of(k), 1)).sum(axis=0)
    energies, states = np.linalg.eigh(hamiltonian)
    weights = (np.abs(states.conj().T @ muon @ states) ** 2).sum(axis=0)
    gaps = energies[:, None] - energies
    return np.array([(weights * np.cos(gaps * each)).sum() for each in t]) / weights.sum()
