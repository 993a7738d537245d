"""Quantum spins: speed beside muspinsim, errors of large clusters, and fits of real samples.

The first argument is a Python that has muspinsim==2.3.0, with numpy<2 and qutip<5. Without it that
comparison is left out.
"""

import measure

# isort: split
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import paper_scheme

import musr_oqs_plugin as oqs
from musr_oqs_plugin.model import propagation
from musr_oqs_plugin.structure.cluster import listed_cluster

SHARED = Path(__file__).parents[2] / "shared"
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])
DISTANCE, QUADRUPOLE, END = 1.8, 3.2, 14.0


def written(isotope, vectors):
    return "; ".join(f"{isotope} {x},{y},{z}" for x, y, z in vectors)


def beside_muspinsim(python):
    """Both follow the same Hamiltonian, in which the nuclei do not couple to each other. A step's
    error is the change when the same random states take far shorter steps."""
    spins = listed_cluster(written("63Cu", DISTANCE * OCTAHEDRON)).spins(1.0, QUADRUPOLE)
    t, states = np.linspace(0, END, 71), 64

    def ours(nuclear_pairs=False):
        start = time.process_time()
        curve = propagation.propagated(spins, 0.0, t, states, 0, nuclear_pairs)
        return (time.process_time() - start) / states, curve

    def theirs(steps):
        script = Path(__file__).with_name("muspinsim_copper.py")
        words = python, script, DISTANCE, QUADRUPOLE, END, steps, 4
        printed = subprocess.run([*map(str, words)], capture_output=True, text=True, check=True)
        seconds, curve = json.loads(printed.stdout.splitlines()[-1])
        return seconds, np.array(curve)[:: steps // 70]

    ours()
    seconds, curve = ours()
    with mock.patch.object(propagation, "_SAMPLED_PHASE", 0.3):
        error = np.abs(ours()[1] - curve).max()
    print(f"       ours: {seconds * 1e3:.1f} ms a state, step error {error:.1e}")
    print(f"       with the nuclei's couplings to each other: {ours(True)[0] * 1e3:.1f} ms")
    finest = theirs(1120)[1]
    print(f"       the two differ by {np.abs(finest - curve).max():.3f}, with 4 states of theirs")
    for steps in (70, 140, 280, 560):
        their_seconds, their_curve = theirs(steps)
        their_error = np.abs(their_curve - finest).max()
        print(f"       muspinsim, {steps} steps: {their_seconds:.2f} s, error {their_error:.1e}")
        if their_error <= max(error, 1e-3):
            break
    ratio = their_seconds / seconds
    measure.target(f"times quicker than muspinsim: {ratio:.0f} (target 10)", ratio >= 10)


def large_clusters():
    """Between the nodes of their tables, against the plain diagonalisation in ../shared."""
    sys.path.append(str(SHARED))
    sys.dont_write_bytecode = True
    import spins

    t, ring = np.linspace(0, 15, 151), [(2.5, 0), (0, 2.5), (-2.5, 0), (0, -2.5)]
    pair, outer = [(0, 0, 1), (0, 0, -1)], [(x, y, z) for x, y in ring for z in (1.25, -1.25)]
    cases = [
        ("19F", 4.00776, 0.5, 1.17, pair, outer, 0.0, 0.0),
        ("19F", 4.00776, 0.5, 1.17, pair, outer[:5], 0.0, 20.0),
        ("7Li", 1.65485, 1.5, 2.1, OCTAHEDRON[:5], [], 0.33, 0.0),
        ("7Li", 1.65485, 1.5, 2.1, OCTAHEDRON[:4], [], 0.33, 8.0),
    ]
    for isotope, ratio, spin, distance, near, far, quadrupole, field in cases:
        given = written(isotope, [*(1.04 * distance * np.array(near)), *far])
        function = oqs.get_function(f"spin_cluster(nuclei={given!r})")
        values = {"field": field, "distance": distance} | (
            {"quadrupole": quadrupole} if quadrupole else {}
        )
        places = [*(distance * np.array(near)), *np.array(far)]
        nuclei = [(ratio, spin, place, quadrupole) for place in places]
        name, order = f"{len(places)}_{isotope}_{field:g}G", 15 if spin > 1 else 35
        exact = measure.kept(name, partial(spins.polarisation, t, field, nuclei, order))
        error = np.abs(function(t, **values) - exact).max()
        reported = function.numerical_error(t, **values).max()
        print(f"       {name}: off by {error:.4f}, and reports {reported:.4f}", flush=True)


def processor_seconds(*words):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    memory = measure.command(*words)[1]
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, memory


def real_fit(unit, folder, structure, data, free, name, truth, within, most_chi2):
    common = "fit", *data, "--workers", 1, "--out"
    model = f"a * spin_cluster('{(SHARED / 'structures' / structure).as_posix()}') + bg"
    (first, memory), (again, _) = (
        processor_seconds(*common, f"{folder}/{name}{k}", "--model", model, *free) for k in range(2)
    )
    usual = processor_seconds(*common, f"{folder}/{name}_kt", "--model", "dynamic_kt")[0]
    result = json.loads(Path(folder, f"{name}0", "result.json").read_bytes())
    found, chi2, ndf = result["parameters"][name], result["chi2"], result["ndf"]
    measure.target(
        f"{structure}: {name} {found['value']:.4f} ± {found['error']:.4f}, χ² {chi2:.1f} for {ndf}",
        abs(found["value"] - truth) <= within and chi2 < most_chi2(ndf),
    )
    text = f"the first fit: {first / unit:.2f} curves and {memory:.0f} MB (targets 1 and 1000)"
    measure.target(text, first <= unit and memory <= 1000)
    text = f"the next, over dynamic_kt's: {again / usual:.2f} ({again:.1f} s, target 1)"
    measure.target(text, again <= usual)


def real_fits(folder):
    with mock.patch.object(time, "perf_counter", time.process_time):
        unit = paper_scheme.seconds_a_curve()
    print(f"       one curve is {unit:.0f} s")
    fluorite = SHARED / "data/text/76785.dat", "--tmax", 15
    real_fit(
        unit, folder, "CaF2_cod1000043.cif", fluorite, (), "distance", 1.173, 0.003, lambda _: 350
    )
    isis = SHARED / "data/isis"
    copper = [isis / f"copper/EMU000{run}.nxs" for run in (20888, 20889, 20890, 20901)]
    copper += ["--calibration", isis / "EMU00020883.nxs", "--packing", 20, "--tmax", 14]
    free = "--free", "nu_mu"
    real_fit(
        unit, folder, "Cu_cod.cif", copper, free, "quadrupole", 3.2, 0.1, lambda ndf: 1.3 * ndf
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MUSR_OQS_CACHE"] = scratch
        if sys.argv[1:]:
            beside_muspinsim(sys.argv[1])
        real_fits(scratch)
        large_clusters()
    measure.finish()
