"""Does `analyse` find the true energy, within its error, when it does not know the model?

Usage: python benchmarks/analyses.py [FIRST SEED [EXPERIMENTS WITH DIFFUSION]]
The search and its thresholds were set on the seeds below 1000, and without diffusion on those below
3000. The default seeds start there.
"""

import measure

# isort: split
import sys

import experiments
import numpy as np

import musr_oqs_plugin as oqs


def outcome(case):
    make, seed = case
    experiment = make(seed)
    result = oqs.analyse(experiment.spectra, workers=1)
    found = result.activation_energy
    text = f"{found.value:.0f} ± {found.error:.0f}" if found else f"none ({result.reason})"
    print(
        f"       {seed}: {experiment.energy or 0:.0f} meV gave {text}; memory "
        f"{result.memory.verdict}; "
        f"{', '.join(experiment.features)}",
        flush=True,
    )
    return experiment.energy, found, result.memory.verdict, "lattice" in experiment.features


if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:]), *(1000, 60)[len(sys.argv) - 1 :]]
    cases = [(experiments.without_diffusion, 3 * first + k) for k in range(count // 3)]
    cases += [(experiments.with_diffusion, first + k) for k in range(count)]
    outcomes = measure.in_parallel(outcome, cases)[::-1]
    answered = [row for row in outcomes[:count] if row[1]]
    pulls, errors, misses, lattice = np.array(
        [
            ((f.value - true) / f.error, f.error / f.value, f.value / true - 1, own)
            for true, f, _, own in answered
        ]
    ).T
    measure.target(
        f"an energy for {len(answered)} of {count} (target 90%)", len(answered) >= 0.9 * count
    )
    measure.target(
        f"within 2 errors: {(abs(pulls) < 2).sum()} (target 90%), and "
        f"{(abs(pulls[lattice > 0]) < 2).sum()} "
        f"of the lattice's {lattice.sum():.0f}; within 1: {(abs(pulls) < 1).sum()}; the farthest "
        f"{abs(pulls).max():.1f}",
        np.mean(abs(pulls) < 2) >= 0.9,
    )
    measure.target(
        f"median error {np.median(errors):.1%} (target 10%); median miss "
        f"{np.median(abs(misses)):.1%}",
        np.median(errors) <= 0.1,
    )
    false = sum(bool(row[1]) for row in outcomes[count:])
    measure.target(f"an energy without diffusion: {false} of {count // 3} (target 1)", false <= 1)
    supported = sum(row[2] == "supported" for row in outcomes)
    measure.target(f"memory supported: {supported} of {len(outcomes)} (target 0)", not supported)
    measure.finish()
