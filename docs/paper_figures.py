"""Recompute the paper's three simulation figures from their captions.

Usage: python docs/paper_figures.py [FOLDER]

The captions give neither the time range nor the values in the legends, so those are our choice.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import musr_oqs_plugin as oqs

T = np.linspace(0, 50, 251)
BASE = {"field": 0, "delta_mu": 0, "delta_i": 0.1, "nu_i": 0.5, "lambda_i": 0}
RATES, MEMORIES, STATIC = (
    ("nu_i", [1e-4, 0.1, 0.5, 3]),
    ("lambda_i", [0, 0.1, 0.5, 1]),
    {"delta_mu": 0.1},
)

FIGURES = {
    # For each panel: what differs from BASE, and the parameter that its curves vary.
    "sim_res": [
        ({}, RATES),
        (STATIC, RATES),
        (STATIC, ("field", [0, 2, 5, 10])),
        (STATIC | {"nu_i": 3}, ("nu_mu", [0, 0.1, 0.5, 3])),
    ],
    "alpha_eff": [
        ({}, MEMORIES),
        (STATIC, MEMORIES),
        ({"field": 5}, MEMORIES),
        (STATIC | {"nu_i": 1}, MEMORIES),
    ],
    "mem_nu_scan": [({"nu_i": rate}, ("lambda_i", [0, 0.1])) for rate in (3, 0.5, 1e-4)],
}
STYLES = {"spin_sde": "-", "analytic_reduction": "--", "dynamic_kt": ":"}


def panel(figure, letter):
    """{value: {model: curve}} for one panel."""
    changes, (varied, values) = FIGURES[figure]["abcd".index(letter)]
    found = {}
    for value in values:
        own = BASE | changes | {varied: value}
        found[value] = {"spin_sde": oqs.get_function("spin_sde")(T, **own)}
        if figure != "mem_nu_scan" and varied != "nu_mu":
            found[value]["analytic_reduction"] = oqs.get_function("analytic_reduction")(T, **own)
        if varied == "nu_i":
            found[value]["dynamic_kt"] = oqs.get_function("dynamic_kt")(T, delta=0.1, nu=value)
    return found


def draw(name):
    shape = (2, 2) if len(FIGURES[name]) == 4 else (1, 3)
    figure, models = Figure(figsize=(10, 3.3 * shape[0]), layout="constrained"), {}
    for letter, axes, (changes, (varied, _)) in zip(
        "abcd", figure.subplots(*shape).flat, FIGURES[name], strict=False
    ):
        for k, (value, curves) in enumerate(panel(name, letter).items()):
            models |= curves
            for model, curve in curves.items():
                axes.plot(
                    T,
                    curve,
                    STYLES[model],
                    color=f"C{k}",
                    label=f"{value:g}" * (model == "spin_sde"),
                )
        held = [
            f"{n} = {v:g}"
            for n, v in (BASE | changes).items()
            if n not in (varied, "delta_i") and v
        ]
        axes.set_title(f"({letter}) {', '.join(held)}", loc="left", fontsize=10)
        axes.set(xlabel="time (µs)", ylabel="$G_z$")
        axes.legend(title=varied, fontsize=8, title_fontsize=8)
    key = ", ".join(
        f"{model} {line}"
        for model, line in zip(STYLES, ("solid", "dashed", "dotted"), strict=True)
        if model in models
    )
    figure.suptitle(f"Computed at delta_i = 0.1, with all else 0 unless named: {key}", fontsize=10)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("img")
    folder.mkdir(parents=True, exist_ok=True)
    for name in FIGURES:
        draw(name).savefig(folder / f"{name}.png", dpi=90)
