"""Are the errors right, and is a true model called good? Simulated three-field experiments over a
grid of hop rates, with and without memory, each with a calibration's error, from automatic starts.

Usage: python benchmarks/coverage_of_errors.py [EXPERIMENTS AT EACH POINT]
"""

import measure

# isort: split
import sys
from functools import cache

import numpy as np

import musr_oqs_plugin as oqs

WIDTH = np.hypot(measure.TRUTH["delta_mu"], measure.TRUTH["delta_i"])
GRID = [(ratio, memory) for memory in (0.02, 0.0) for ratio in (0.1, 0.3, 1, 3, 10)]
ALPHA, ALPHA_ERROR = 1.05, 0.002
T = (np.arange(312) + 0.5) * 0.064


def truth_at(point):
    return measure.TRUTH | {"nu_i": point[0] * WIDTH, "lambda_i": point[1]}


@cache
def true_curve(point, field):
    model = oqs.get_function("amplitude * spin_sde + background")
    return model.with_options(accuracy="reference", seed=99)(T, field=field, **truth_at(point))


def experiment(point, rng):
    decay, spectra = np.exp(-T / oqs.MUON_LIFETIME), []
    for field in measure.FIELDS:
        asymmetry, level = true_curve(point, field), 2.5e7 * decay / decay.sum()
        counts = rng.poisson([[level * (1 + asymmetry), ALPHA * level * (1 - asymmetry)]])
        timing = {
            "bin_width": 0.064,
            "t0": np.full(2, -0.5),
            "good_bins": np.tile([0, T.size - 1], (2, 1)),
        }
        run = oqs.Run(
            counts=counts,
            **timing,
            pulsed=True,
            forward=(1,),
            backward=(2,),
            field=field,
            simulated=True,
        )
        spectra.append(oqs.reduce(run))
    return spectra


def outcome(case):
    point, seed = case
    rng = np.random.default_rng([seed, GRID.index(point)])
    result = oqs.fit(
        experiment(point, rng),
        "spin_sde",
        constrain={"alpha": (rng.normal(ALPHA, ALPHA_ERROR), ALPHA_ERROR)},
    )
    flagged = {
        name for each in result.findings if each.severity != "note" for name in each.parameters
    }
    rows = [
        ((result[name].value - true) / (result[name].error or np.nan), name in flagged, true == 0)
        for name, true in truth_at(point).items()
    ]
    return result.valid, result.quality == "good", rows


def within(covered):
    """Whether 63 to 73% is met, allowing two standard errors for the number of fits."""
    slack = 2 * np.sqrt(0.68 * 0.32 / max(covered.size, 1))
    return 0.63 - slack <= covered.mean() <= 0.73 + slack


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    outcomes = measure.in_parallel(
        outcome, [(point, seed) for point in GRID for seed in range(count)]
    )
    valid, good, rows = map(np.array, zip(*outcomes, strict=True))
    measure.target(f"valid: {valid.sum()} of {valid.size} (target 98%)", valid.mean() >= 0.98)
    measure.target(f"other than good: {1 - good.mean():.1%} (target 2%)", good.mean() >= 0.98)
    pulls, *marks = rows.reshape(len(GRID), count, -1, 3).transpose(3, 0, 1, 2)
    covered, (flagged, on_bound) = np.abs(pulls) < 1, np.array(marks, dtype=bool)
    plain = ~flagged & ~on_bound  # a true value on its bound is covered more often, by its nature
    for k, (ratio, memory) in enumerate(GRID):
        own, doubted = covered[k][plain[k]], covered[k][flagged[k]]
        text = f"ν/Δ = {ratio}, Λ = {memory}: {own.mean():.1%} of {own.size} not flagged"
        text += f", {doubted.mean():.1%} of {doubted.size} flagged" if doubted.size else ""
        enough = not doubted.size or doubted.mean() > 0.68 or within(doubted)
        measure.target(text, within(own) and enough)
    for k, name in enumerate(measure.TRUTH):
        own = covered[..., k][plain[..., k]]
        bias = pulls[..., k][plain[..., k]].mean()
        measure.target(
            f"{name}, not flagged: {own.mean():.1%} of {own.size} (target 63 to 73%), with a mean "
            f"pull of {bias:.2f} (target 0.25)",
            0.63 <= own.mean() <= 0.73 and abs(bias) < 0.25,
        )
    silent = np.abs(pulls[plain]) > 3
    measure.target(
        f"silently 3 errors off: {silent.sum()} of {silent.size} (target 0.6%, for 0.27% by "
        "chance)",
        silent.mean() <= 0.006,
    )
    measure.finish()
