"""Each model and a three-field fit, against one curve by the paper's scheme. One thread."""

import measure

# isort: split
import os
import subprocess
import sys

import llvmlite.binding
import numpy as np
import paper_scheme

import musr_oqs_plugin as oqs

T = np.linspace(0, 20, 1250)
SDE = {name: value for name, value in paper_scheme.CASE.items() if name != "field"}
CASES = [
    ("spin_sde", SDE, 8000),
    ('spin_sde(accuracy="default")', SDE, 8000),
    ('spin_sde(accuracy="high")', SDE, None),
    ("spin_sde", SDE | {"nu_mu": 0.1, "lambda_mu": 0.02}, None),
    ("spin_sde_powder", {}, None),
    ("static_kt", {"delta": 0.3}, None),
    ("dynamic_kt", {"delta": 0.3, "nu": 0.5}, 65 / 0.5e-3),
    ("ito_kadono", {"delta": 0.32, "q": 0.6, "nu_i": 0.3, "nu_mu": 0.05}, 65 / 5e-3),
    ("analytic_reduction", SDE, 65 / 5e-3),
]


def one_call(name, values, field=5):
    function = oqs.get_function(name)
    return measure.seconds(
        lambda k: function(
            T, field=field + 1e-3 * k, **{n: v * (1 + 1e-3 * k) for n, v in values.items()}
        ),
        51,
    )


def at_width(width):
    """The usual case with time rescaled, less its amplitudes."""
    factor = width / np.hypot(measure.TRUTH["delta_mu"], measure.TRUTH["delta_i"])
    powers = {"delta_mu": 1, "delta_i": 1, "nu_i": 1, "lambda_i": 2}
    return {name: measure.TRUTH[name] * factor**power for name, power in powers.items()}


def wide_pulls(count=100):
    """The width of each parameter's pulls, on spectra from a finer simulation with another seed."""
    truth, decay = measure.TRUTH | at_width(1.2), np.exp(-T / oqs.MUON_LIFETIME)
    model = oqs.get_function("amplitude * spin_sde + background").with_options(
        accuracy="reference", seed=9
    )
    curves = measure.kept(
        "wide", lambda: np.array([model(T, field=4 * b, **truth) for b in measure.FIELDS])
    )
    error, pulls = np.sqrt(decay.sum() / (5e7 * decay)), []
    for seed in range(count):
        data = zip(np.random.default_rng(seed).normal(curves, error), measure.FIELDS, strict=True)
        fit = oqs.fit(
            [oqs.Spectrum(t=T, asymmetry=a, error=error, field=4 * b) for a, b in data], "spin_sde"
        )
        pulls.append([(fit[name].value - true) / fit[name].error for name, true in truth.items()])
    return np.std(pulls, axis=0), np.mean(pulls, axis=0)


def median_time(study, truth, models):
    spectra = [measure.experiment(seed, truth) for seed in range(8)]
    return measure.seconds(lambda k: study(spectra[k], models), 7)


def again_with_avx2():
    """Most laptops have no AVX-512, so a machine that has it measures both ways."""
    if (
        llvmlite.binding.get_host_cpu_features().get("avx512f")
        and "NUMBA_CPU_NAME" not in os.environ
    ):
        print("again, with numba held to AVX2:", flush=True)
        held = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
        done = subprocess.run([sys.executable, __file__], env=os.environ | held)
        measure.target("all of those", done.returncode == 0)


if __name__ == "__main__":
    baseline = paper_scheme.seconds_a_curve()
    print(f"the paper's scheme: {baseline:.1f} s a curve")
    for name, values, goal in CASES:
        took = one_call(name, values)
        text = (
            f"{name}{' with muon hopping' * ('lambda_mu' in values)}: {took * 1e3:.2f} ms, "
            f"{baseline / took:,.0f} times faster"
        )
        if goal:
            measure.target(f"{text} (target {goal:,.0f})", baseline / took >= goal)
        else:
            print(f"       {text}")
    usual = one_call("dynamic_kt", {"delta": 0.3, "nu": 0.5})
    for width, field in ((0.1, 5), (0.3, 5), (1.0, 5), (2.0, 5), (0.3, -10), (0.3, 3000)):
        ratio = one_call("spin_sde", at_width(width), field) / usual
        measure.target(
            f"spin_sde at Δ = {width:g} and {field} G: {ratio:.2f} of dynamic_kt's time (target 1)",
            ratio <= 1,
        )
    strong = one_call("spin_sde", SDE, 3000) / one_call("spin_sde", SDE)
    measure.target(f"at 3,000 G: {strong:.2f} times as long (target 2)", strong <= 2)
    fit = median_time(oqs.fit, measure.TRUTH, "spin_sde")
    measure.target(
        f"three-field fit: {fit:.2f} s, {baseline / fit:.0f} in one curve's time (target 80)",
        baseline / fit >= 80,
    )
    ratio = fit / median_time(oqs.fit, measure.TRUTH, "dynamic_kt")
    measure.target(f"over the dynamic_kt fit: {ratio:.1f} (target 4)", ratio <= 4)
    ratio = median_time(oqs.fit, measure.TRUTH | at_width(1.2), "spin_sde") / fit
    measure.target(f"at Δ = 1.2/µs, over the usual fit: {ratio:.1f} (target 4)", ratio <= 4)
    widths, means = wide_pulls()
    measure.target(
        f"the pulls' width there: {widths.round(2)} (target 1.2), mean {means.round(2)}",
        widths.max() <= 1.2,
    )
    slow = median_time(oqs.fit, measure.TRUTH | {"nu_i": 0.05}, "spin_sde")
    print(
        f"       the same at nu_i = 0.05: {slow:.2f} s, {baseline / slow:.0f} in one curve's time"
    )
    compare = median_time(oqs.compare, measure.TRUTH, ["dynamic_kt", "ito_kadono", "spin_sde"])
    measure.target(
        f"compare: {compare:.1f} s, {compare / fit:.1f} times that fit (target 10)",
        compare <= 10 * fit,
    )
    measure.target(
        f"peak memory: {measure.peak_memory():.0f} MB (target 1,000)", measure.peak_memory() < 1000
    )
    again_with_avx2()
    measure.finish()
