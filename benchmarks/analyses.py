"""Does `analyse` claim only what is true, when it does not know the model?

Usage: python benchmarks/analyses.py [set]

With "set" it runs the experiments on which the search and its thresholds were set: seeds below 1000
of the mixtures, and the crystals 0 to 5. Without, it runs other seeds and the crystals 18 to 26.
Every second experiment has a fault of the instrument. Each outcome is kept in
build/benchmarks/analyses.jsonl.
"""

import measure

# isort: split
import json
import sys

import crystals
import experiments
import numpy as np

import musr_oqs_plugin as oqs


def cases(setting):
    """List (family, number, seed). The family "still" has no diffusion."""
    if setting:
        mixtures = [("first", 0, seed) for seed in range(40)]
        made_up = [("crystal", number, seed) for number in range(6) for seed in range(4)]
        return [*mixtures, *made_up, *(("still", 0, seed) for seed in range(20))]
    made_up = [("crystal", number, seed) for seed in range(2010, 2014) for number in range(18, 27)]
    mixtures = [("first", 0, seed) for seed in range(2000, 2020)]
    return [*made_up, *mixtures, *(("still", 0, seed) for seed in range(4000, 4010))]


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
        "unsteady": any(each.code == "unsteady" for each in result.findings),
        "set_aside": [point.temperature for point in result.set_aside],
        "faulty": experiment.faulty_temperature,
    }


def kind_of(row):
    family, number, _ = row["case"]
    return {"crystal": crystals.network_of(number), "first": "mixtures"}.get(family)


def report_energies(label, rows):
    answered = [row for row in rows if row["found"]]
    measure.target(
        f"{label}: an energy for {len(answered)} of {len(rows)} (target 90%)",
        len(answered) >= 0.9 * len(rows),
    )
    value, error, above = (
        np.array([row["found"][key] for row in answered])
        for key in ("value", "error", "error_above")
    )
    true = np.array([row["true"] for row in answered])
    ratio, above = value / true, np.maximum(above, error)
    measure.target(
        f"{label}: the mean of E_a/truth is {ratio.mean():.3f} ± "
        f"{ratio.std(ddof=1) / len(ratio) ** 0.5:.3f} (target 0.96 to 1.04)",
        abs(ratio.mean() - 1) <= 0.04,
    )
    pulls = (value - true) / np.where(true > value, above, error)
    measure.target(
        f"{label}: within 2 errors, {(abs(pulls) < 2).sum()} (target 95%), or "
        f"{(abs(value - true) < 2 * error).sum()} without the {(above > error).sum()} one-sided "
        f"errors; the pulls go from {pulls.min():+.1f} to {pulls.max():+.1f}",
        (abs(pulls) < 2).mean() >= 0.95,
    )
    measure.target(
        f"{label}: median error {np.median(error / value):.1%} (target 10%); median miss "
        f"{np.median(abs(ratio - 1)):.1%}",
        np.median(error / value) <= 0.1,
    )


def report_faults(rows):
    changes = {"a step of alpha", "a drift of alpha", "a faulty run"}
    steady = [row for row in rows if not changes & {*row["features"]}]
    blamed = sum(row["unsteady"] for row in steady)
    steps = [row["unsteady"] for row in rows if "a step of alpha" in row["features"]]
    measure.target(
        f"a steady baseline is said to change: {blamed} of {len(steady)} (target 0); a step is "
        f"named: {sum(steps)} of {len(steps)}",
        not blamed,
    )
    lost = sum(bool({*row["set_aside"]} - {row["faulty"]}) for row in rows)
    caught = [row["faulty"] in row["set_aside"] for row in rows if row["faulty"]]
    measure.target(
        f"a sound temperature is set aside: {lost} of {len(rows)} (target 0); a faulty one: "
        f"{sum(caught)} of {len(caught)}",
        not lost,
    )


def report(rows):
    for kind in (*crystals.NETWORKS, "mixtures"):
        report_energies(kind, [row for row in rows if kind_of(row) == kind])
    report_faults(rows)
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


if __name__ == "__main__":
    outcomes = measure.in_parallel(outcome, cases(sys.argv[1:] == ["set"]))
    (measure.KEPT / "analyses.jsonl").write_text("\n".join(map(json.dumps, outcomes)))
    report(outcomes)
    measure.finish()
