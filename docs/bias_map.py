"""The hop rate that dynamic KT finds in simulated spin SDE data, over ν/Δ and Λ.

Usage: python docs/bias_map.py [FOLDER]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import musr_oqs_plugin as oqs

DELTA = 0.3
RATIOS, MEMORIES = [0.3, 0.5, 1, 2, 3, 5, 10], [0, 0.01, 0.02, 0.05, 0.1]
SHARES = {"all of the field hops (q = 1)": 1.0, "a static part too (q = 0.75)": 0.75}


def found_over_true(ratio, memory, q):
    """So many events that only the bias is left."""
    truth = {
        "delta_mu": DELTA * (1 - q) ** 0.5,
        "delta_i": DELTA * q**0.5,
        "nu_i": ratio * DELTA,
        "lambda_i": memory,
    }
    runs = [
        oqs.simulate("spin_sde", truth, field=b, events=1e10, detectors=2, number=b)
        for b in (0, 5, 10)
    ]
    with warnings.catch_warnings(action="ignore", category=oqs.OqsWarning):
        return (
            oqs.fit([oqs.reduce(run, alpha=1, packing=5) for run in runs], "dynamic_kt")["nu"].value
            / truth["nu_i"]
        )


if __name__ == "__main__":
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, (title, q) in zip(figure.subplots(1, 2), SHARES.items(), strict=True):
        table = np.array(
            [[found_over_true(ratio, memory, q) for ratio in RATIOS] for memory in MEMORIES]
        )
        axes.imshow(
            np.maximum(table, 0.01),
            origin="lower",
            cmap="RdBu_r",
            norm=LogNorm(0.03, 33),
            aspect="auto",
        )
        for (row, column), value in np.ndenumerate(table):
            axes.text(
                column,
                row,
                f"{value:.2f}",
                ha="center",
                va="center",
                color="black" if value > 0.13 else "white",
            )
        axes.set(
            xticks=range(len(RATIOS)),
            xticklabels=RATIOS,
            yticks=range(len(MEMORIES)),
            yticklabels=MEMORIES,
        )
        axes.set(title=title, xlabel="true ν/Δ", ylabel="Λ (1/µs²)")
    figure.suptitle(
        f"ν from dynamic KT over the true ν. Simulated runs at 0, 5 and 10 G, with Δ = {DELTA} 1/µs"
    )
    figure.savefig(
        (Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("img")) / "bias_map.png",
        dpi=90,
    )
