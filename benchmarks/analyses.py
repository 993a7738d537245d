"""Does `analyse` claim only what is true, when it does not know the model?

Usage: python benchmarks/analyses.py [set]

With "set" it runs the experiments on which the thresholds were set: seeds below 1000 of the first
family, and the crystals 0 to 5. Without, it runs other seeds and the crystals 6 to 17. Every second
experiment has a fault of the instrument. Each outcome is kept in build/benchmarks/analyses.jsonl.
"""

import measure

# isort: split
import json
import sys

import experiments
import numpy as np

import musr_oqs_plugin as oqs


def cases(setting):
    """List (family, number, seed). The family "still" has no diffusion."""
    if setting:
        first = [("first", 0, seed) for seed in range(40)]
        crystals = [("crystal", number, seed) for number in range(6) for seed in range(4)]
        return [*first, *crystals, *(("still", 0, seed) for seed in range(20))]
    crystals = [("crystal", number, 1000 + seed) for seed in range(9) for number in range(6, 18)]
    first = [("first", 0, seed) for seed in range(1000, 1060)]
    return [*crystals[:100], *first, *(("still", 0, seed) for seed in range(3000, 3040))]


def made(family, number, seed):
    if family == "crystal":
        experiment = experiments.on_a_crystal(number, seed)
    else:
        make = experiments.with_diffusion if family == "first" else experiments.without_diffusion
        experiment = make(seed)
    faulty = (seed + number) % 2 if family == "crystal" else seed // 2 % 2
    return experiments.with_a_fault(experiment, 100 * seed + number) if faulty else experiment


def outcome(case):
    experiment = made(*case)
    result = oqs.analyse(experiment.spectra, workers=1)
    found, ends = result.activation_energy, (result.points[0], result.points[-1])
    text = f"{found.value:.0f} ± {found.error:.0f}" if found else f"none ({result.reason})"
    print(
        f"       {case}: {experiment.energy or 0:.0f} meV gave {text}; {result.status}; memory "
        f"{result.memory.verdict}; {', '.join(experiment.features)}",
        flush=True,
    )
    return {
        "case": case,
        "true": experiment.energy,
        "found": found and found.model_dump(),
        "answer": result.answer,
        "quality": result.quality,
        "chi2": result.chi2,
        "ndf": result.ndf,
        "ends_cut": sum(not point.in_law for point in ends),
        "memory": result.memory.verdict,
        "model": result.settings["analyse"]["model"].get("additions", []),
        "features": experiment.features,
    }


def report_energies(label, rows):
    answered = [row for row in rows if row["found"]]
    value, error, true, bad = np.array(
        [
            (r["found"]["value"], r["found"]["error"], r["true"], r["quality"] == "bad")
            for r in answered
        ]
    ).T
    within, bad = abs(value - true) < 2 * error, bad > 0
    measure.target(
        f"{label}: an energy for {len(answered)} of {len(rows)} (target 90%)",
        len(answered) >= 0.9 * len(rows),
    )
    measure.target(
        f"{label}: within 2 errors, {within.sum()}, and {within[bad].sum()} of the {bad.sum()} bad "
        f"fits (target 95% of each); within 1, {(abs(value - true) < error).sum()}; the farthest "
        f"{(abs(value - true) / error).max():.1f}",
        within.mean() >= 0.95 and within[bad].sum() >= 0.95 * bad.sum(),
    )
    measure.target(
        f"{label}: median error {np.median(error / value):.1%} (target 10%); median miss "
        f"{np.median(abs(value / true - 1)):.1%}",
        np.median(error / value) <= 0.1,
    )


if __name__ == "__main__":
    rows = measure.in_parallel(outcome, cases(sys.argv[1:] == ["set"]))
    (measure.KEPT / "analyses.jsonl").write_text("\n".join(map(json.dumps, rows)))
    for family in ("crystal", "first"):
        report_energies(family, [row for row in rows if row["case"][0] == family])
    moving, still = ([row for row in rows if bool(row["true"]) == has] for has in (True, False))
    denied = sum(row["answer"] == "no diffusion" for row in moving)
    measure.target(f'told "no diffusion": {denied} of {len(moving)} (target 0)', not denied)
    false, told = (
        sum(row["answer"] == a for row in still) for a in ("activation energy", "no diffusion")
    )
    measure.target(
        f'an energy without diffusion: {false} of {len(still)} (target 1); "no diffusion": {told}',
        false <= 1,
    )
    supported = sum(row["memory"] == "supported" for row in rows)
    measure.target(f"memory supported: {supported} of {len(rows)} (target 1)", supported <= 1)
    measure.finish()
