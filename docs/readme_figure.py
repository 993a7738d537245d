"""Draw the README's picture from an analysis of the simulated example.

Usage: python docs/readme_figure.py
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import musr_oqs_plugin as oqs

HERE = Path(__file__).parent


def draw_spectra(axes, result, temperature):
    t = np.linspace(0, 16, 200)
    point = next(point for point in result.points if point.temperature == temperature)
    for curve in point.curves:
        (line,) = axes.plot(t, result.model_at(temperature, curve.field)(t), linewidth=1)
        style = {"fmt": "o", "markersize": 3, "color": line.get_color()}
        axes.errorbar(curve.t, curve.data, curve.error, label=f"{curve.field:g} G", **style)
    axes.set(xlabel="time (µs)", ylabel="asymmetry", title=f"Simulated runs at {temperature} K")


def draw_rates(axes, result):
    energy, kelvin = result.activation_energy, np.array([p.temperature for p in result.points])
    rates, errors = np.transpose([(p.hop_rate.value, p.hop_rate.error) for p in result.points])
    axes.errorbar(1000 / kelvin, rates, errors, fmt="ko", markersize=4, label="fitted at each $T$")
    label = rf"$E_\mathrm{{a}}$ = {energy.value:.1f} ± {energy.error:.1f} meV"
    axes.plot(1000 / kelvin, [point.law_rate for point in result.points], "C3", label=label)
    axes.set(
        xlabel="1000/$T$ (1/K)", ylabel="hop rate ν (1/µs)", title="The whole simulated series"
    )
    axes.set_yscale("log")
    axes.set_yticks([0.1, 0.2, 0.5, 1], ["0.1", "0.2", "0.5", "1"])
    axes.yaxis.set_minor_formatter("")


if __name__ == "__main__":
    analysis = oqs.analyse(HERE.parent / "example_runs")
    figure = Figure(figsize=(8, 2.7), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_spectra(left, analysis, 250)
    draw_rates(right, analysis)
    for each in (left, right):
        each.legend(frameon=False, fontsize=9)
    figure.savefig(HERE / "img" / "analysis.png", dpi=140)
