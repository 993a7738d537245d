"""Each model and a three-field fit, against one curve by the paper's scheme. One thread."""

import measure

# isort: split
import numpy as np
import paper_scheme

import musr_oqs_plugin as oqs

T = np.linspace(0, 20, 1250)
SDE = {name: value for name, value in paper_scheme.CASE.items() if name != "field"}
CASES = [
    ("spin_sde", SDE, 3000),
    ('spin_sde(accuracy="high")', SDE, None),
    ("static_kt", {"delta": 0.3}, None),
    ("dynamic_kt", {"delta": 0.3, "nu": 0.5}, 65 / 0.5e-3),
    ("ito_kadono", {"delta": 0.32, "q": 0.6, "nu_i": 0.3, "nu_mu": 0.05}, 65 / 5e-3),
    ("analytic_reduction", SDE, 65 / 5e-3),
]


def one_call(name, values):
    function = oqs.get_function(name)
    return measure.seconds(
        lambda k: function(
            T, field=5 + 1e-3 * k, **{n: v * (1 + 1e-3 * k) for n, v in values.items()}
        ),
        51,
    )


if __name__ == "__main__":
    baseline = paper_scheme.seconds_a_curve()
    print(f"the paper's scheme: {baseline:.1f} s a curve")
    for name, values, goal in CASES:
        took = one_call(name, values)
        text = f"{name}: {took * 1e3:.2f} ms, {baseline / took:,.0f} times faster"
        if goal:
            measure.target(f"{text} (target {goal:,.0f})", baseline / took >= goal)
        else:
            print(f"       {text}")
    spectra = [measure.experiment(seed) for seed in range(6)]
    took = measure.seconds(lambda k: oqs.fit(spectra[k], "spin_sde"), 5)
    measure.target(
        f"three-field fit: {took:.1f} s, {took / baseline:.3f} of a curve (target 0.1)",
        took < baseline / 10,
    )
    measure.target(
        f"peak memory: {measure.peak_memory():.0f} MB (target 1,000)", measure.peak_memory() < 1000
    )
    measure.finish()
