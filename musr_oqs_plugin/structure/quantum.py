"""A muon at rest among quantum spins: their energies, and the exact polarisation of a small set.

Lengths are in Å, times in µs, and energies in rad/µs. The muon is at the origin. A nucleus has the
quadrupole energy ω_Q (I·r̂)², where r̂ points to the muon. `larmor` is the muon's frequency in the
applied field, which lies along its initial spin. All nuclei are unpolarised.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import lebedev_rule
from scipy.spatial.transform import Rotation

from ..constants import Array
from .nuclei import COUPLING, MUON_RATIO

Complex: TypeAlias = NDArray[np.complex128]

_TOUCHING = 0.5  # Å: nuclei that a fit's search moves through each other count as so far apart


@cache
def spin_matrices(spin: float) -> Complex:
    """Return the three components of a spin, as [component, row, column]."""
    levels = np.arange(spin, -spin - 1, -1)
    raising = np.diag(np.sqrt(spin * (spin + 1) - levels[1:] * (levels[1:] + 1)), 1)
    return np.array([(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(levels)])


@cache
def _embedded(spins: tuple[float, ...]) -> list[Complex]:
    """Return each spin's components in the space of them all."""
    ones = [np.eye(round(2 * spin + 1))[None] for spin in spins]
    return [
        np.asarray(reduce(np.kron, [*ones[:k], spin_matrices(spin), *ones[k + 1 :]]), complex)
        for k, spin in enumerate(spins)
    ]


@dataclass(frozen=True, eq=False)
class Spins:
    """The muon, which comes first, and its nuclei. `ratios` are γ/2π in MHz/T, and `quadrupoles`
    are ω_Q. A method that takes `members` works in the space of those particles alone."""

    spins: Array
    ratios: Array
    positions: Array
    quadrupoles: Array

    @property
    def sizes(self) -> list[int]:
        return [round(2 * spin + 1) for spin in self.spins.tolist()]

    @property
    def states(self) -> int:
        return math.prod(self.sizes)

    @property
    def variances(self) -> Array:
        """Each particle's part of Van Vleck's Δ², which is 0 for the muon."""
        spins, apart = self.spins[1:], np.linalg.norm(self.positions[1:], axis=1)
        couplings = COUPLING * self.ratios[1:] / apart**3
        return np.append(0.0, 2 / 3 * couplings**2 * spins * (spins + 1))

    @property
    def widest_splitting(self) -> float:
        """The largest quadrupole splitting of two neighbouring levels."""
        return float(np.max(np.abs(self.quadrupoles) * (2 * self.spins - 1)))

    def components(self, members: Sequence[int]) -> list[Complex]:
        spins = tuple(self.spins[[*members]].tolist())
        is_small = math.prod(2 * spin + 1 for spin in spins) <= 128
        return _embedded(spins) if is_small else _embedded.__wrapped__(spins)

    def quadrupole_energy(self, members: Sequence[int]) -> Complex:
        components = self.components(members)
        energy: Complex = np.zeros_like(components[0][0])
        for k, spin in zip(members, components, strict=True):
            if self.quadrupoles[k]:
                radial = np.tensordot(self.positions[k], spin, 1)
                energy += self.quadrupoles[k] * radial @ radial / (self.positions[k] ** 2).sum()
        return energy

    def dipolar_energy(self, members: Sequence[int]) -> Complex:
        components = dict(zip(members, self.components(members), strict=True))
        energy: Complex = np.zeros_like(components[members[0]][0])
        for j, k in itertools.combinations(members, 2):
            between = self.positions[j] - self.positions[k]
            apart = max(float(np.linalg.norm(between)), _TOUCHING)
            tensor = np.eye(3) - 3 * np.outer(between, between) / apart**2
            tensor *= COUPLING * self.ratios[j] * self.ratios[k] / (MUON_RATIO * apart**3)
            energy += (components[j] @ np.tensordot(tensor, components[k], 1)).sum(axis=0)
        return energy

    def moment(self, members: Sequence[int]) -> Complex:
        """Return the components of the magnetic moment, in units of the muon's γ."""
        return np.tensordot(self.ratios[[*members]] / MUON_RATIO, self.components(members), 1)


@cache
def _half_rule(order: int) -> tuple[Array, Array]:
    """Lebedev's rule, with one of each two opposite directions. Those give the same curve."""
    axes, weights = lebedev_rule(order)
    kept = np.array([1.0, math.e, math.pi**2]) @ axes > 0
    return axes.T[kept], weights[kept] / weights[kept].sum()


def powder(most: int, seed: int) -> tuple[Array, Array]:
    """Return the finest rule with at most so many directions and with positive weights, as the
    directions and their weights. It is turned at random, away from a crystal's own axes."""
    orders = (59, 47, 35, 29, 23, 19, 17, 15, 11, 9, 7, 5, 3)
    axes, weights = next(rule for rule in map(_half_rule, orders) if len(rule[1]) <= most)
    turn = Rotation.from_quat(np.random.default_rng(seed).normal(size=4))
    return axes @ turn.as_matrix(), weights


def _autocorrelation(energy: Complex, observables: Complex, t: Array) -> Array:
    levels, states = np.linalg.eigh(energy)
    weights = (np.abs(states.conj().T @ observables @ states) ** 2).sum(axis=0)
    phases = np.outer(levels, t)
    total = sum(((weights @ part) * part).sum(axis=0) for part in (np.cos(phases), np.sin(phases)))
    return np.asarray(total / weights.sum())


def diagonalised(spins: Spins, larmor: float, t: Array, directions: int, seed: int) -> Array:
    """Return the polarisation of a powder. In zero field its average is exact."""
    everyone = range(len(spins.spins))
    energy = spins.quadrupole_energy(everyone) + spins.dipolar_energy(everyone)
    muon = spins.components(everyone)[0]
    if not larmor:
        return _autocorrelation(energy, muon, t)
    (axes, weights), zeeman = powder(directions, seed), -larmor * spins.moment(everyone)
    curves = [
        _autocorrelation(energy + np.tensordot(axis, zeeman, 1), np.tensordot([axis], muon, 1), t)
        for axis in axes
    ]
    return np.asarray(weights @ curves)
