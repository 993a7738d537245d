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
    strong = one_call("spin_sde", SDE, 3000) / one_call("spin_sde", SDE)
    measure.target(f"at 3,000 G: {strong:.2f} times as long (target 2)", strong <= 2)
    fit = median_time(oqs.fit, measure.TRUTH, "spin_sde")
    measure.target(
        f"three-field fit: {fit:.2f} s, {baseline / fit:.0f} in one curve's time (target 80)",
        baseline / fit >= 80,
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
