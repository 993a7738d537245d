"""What ignoring the pulse does to Δ and ν, on counts simulated muon by muon."""

import measure

# isort: split
from functools import partial

import oracles

import musr_oqs_plugin as oqs

KT = oqs.get_function("dynamic_kt")
PULSES = {"one pulse of 80 ns": [0.0], "two, 600 ns apart": [-0.3, 0.3]}


def errors_of(case):
    name, truth = case
    arrivals, text = PULSES[name], f"{name}, Δ = {truth['delta']}, ν = {truth['nu']}:"
    runs = [
        oracles.muon_by_muon(partial(KT, field=b, **truth), 200_000_000, 0.08, arrivals, seed, b)
        for seed, b in enumerate((0, 10))
    ]
    for label, pulse in (
        ("ignored", {}),
        ("folded", {"pulse_width": 0.08, "pulse_separation": arrivals[-1] - arrivals[0]}),
    ):
        result = oqs.fit([oqs.reduce(run, alpha=1, **pulse) for run in runs], "dynamic_kt")
        shifts = [
            f"{n} {result[n].value / true - 1:+.1%} ± {result[n].error / true:.1%}"
            for n, true in truth.items()
        ]
        text += f" {label} {', '.join(shifts)};"
    return text, all(
        abs(result[name].value - true) < 3 * result[name].error for name, true in truth.items()
    )


if __name__ == "__main__":
    cases = [(name, {"delta": delta, "nu": 0.3}) for name in PULSES for delta in (0.3, 1.0)]
    for text, met in measure.in_parallel(errors_of, cases):
        measure.target(f"{text} (target: folded within 3 errors)", met)
    measure.finish()
