"""A muon site's table: its time, its noise, a curve from it, and how far classical spins are
off."""

import measure

# isort: split
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import paper_scheme

import musr_oqs_plugin as oqs
from musr_oqs_plugin.model.lattice import MUONS
from musr_oqs_plugin.structure import tables
from musr_oqs_plugin.structure.curves import Curves
from musr_oqs_plugin.structure.environment import environment_of
from musr_oqs_plugin.structure.settings import CrystalSettings, crystal_of, with_vacancies
from musr_oqs_plugin.structure.simulation import BLOCK, simulate_block

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))

from crystal_helpers import TETRAHEDRON, cluster, exact_polarisation  # noqa: E402

SHARED = ROOT.parent / "shared"
OLIVINE, SITE = SHARED / "structures" / "LiFePO4_cod4001848.cif", (0.1225, 0.3772, 0.8679)
T = np.linspace(0, 20, 1250)


def costs(own, blocks):
    """Estimate what the table's noise adds to χ² in 10⁸ events, from the scatter of its blocks."""
    rates, fields = np.meshgrid(np.geomspace(0.01, 4, 9), measure.FIELDS)
    times = np.tile(own.width * T, (rates.size, 1))
    scaled = oqs.GAMMA_MU * fields.ravel() / own.width, rates.ravel() / own.width
    curves = np.array([Curves.of(block, own)(times, *scaled) for block in blocks])
    weights = np.exp(-T / oqs.MUON_LIFETIME)
    return 1e8 * 0.2**2 * curves.var(axis=0, ddof=1) / len(blocks) @ weights / weights.sum()


def one_table(unit):
    settings = CrystalSettings(structure=OLIVINE, mobile="Li", occupancy={"Li": 0.85})
    own = environment_of(*with_vacancies(crystal_of(settings), settings), np.array(SITE), 0, 0)
    simulate_block(own, 0)
    start = time.perf_counter()
    cost = costs(own, tables.blocks_of(own, MUONS // BLOCK))
    took = time.perf_counter() - start
    measure.target(
        f"a table: {took / unit:.3f} curves, {took:.1f} s (target 0.1)", took < 0.1 * unit
    )
    median = np.median(cost)
    measure.target(
        f"its cost a run: median {median:.1f}, worst {cost.max():.1f} (target 1)", cost.max() <= 1
    )
    text = f"lattice('{OLIVINE.as_posix()}', mobile='Li', occupancy='Li=0.85', muon_site={SITE})"
    function, usual = oqs.get_function(text), oqs.get_function("dynamic_kt")
    ours = measure.seconds(lambda k: function(T, field=5, nu_i=0.3 + k * 1e-4), 300)
    ratio = ours / measure.seconds(lambda k: usual(T, field=5, delta=0.36, nu=0.3 + k * 1e-4), 300)
    measure.target(f"a curve over dynamic_kt's: {ratio:.2f} (target 1)", ratio <= 1)


def quantum_spins():
    for element, count in (("F", 2), ("F", 4), ("Na", 2), ("Na", 4)):
        vectors = 1.9 * TETRAHEDRON[:count]
        fine = np.linspace(0, 15, 76)
        exact = exact_polarisation(fine, element, vectors)
        apart = np.abs(oqs.get_function(cluster(element, vectors))(fine, nu_i=0) - exact)
        early = np.minimum.accumulate(exact) > 0.3
        print(
            f"       {count} {element} at 1.9 Å: classical spins are off by "
            f"{apart[early].max():.3f} "
            f"until G = 0.3, and by {apart.max():.2f} up to 15 µs"
        )


def first_analysis(unit, folder):
    structure = SHARED / "structures" / "LiCoO2_vesta.cif"
    crystal = "--structure", structure, "--mobile", "Li", "--occupancy", "Li=0.73"
    runs = SHARED / "experiments" / "crossing_in_a_crystal"
    words = "analyse", runs, *crystal, "--workers", 1, "--out"
    took, memory = measure.command(
        *words, f"{folder}/out", environment={"MUSR_OQS_CACHE": f"{folder}/new"}
    )
    text = f"a first analysis: {took / unit:.2f} curves and {memory:.0f} MB (targets 1.5, 1000)"
    measure.target(text, took <= 1.5 * unit and memory <= 1000)


if __name__ == "__main__":
    seconds = paper_scheme.seconds_a_curve()
    print(f"       one curve is {seconds:.0f} s")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MUSR_OQS_CACHE"] = scratch
        os.chdir(scratch)
        one_table(seconds)
        quantum_spins()
        first_analysis(seconds, scratch)
        os.chdir(ROOT)
    measure.finish()
