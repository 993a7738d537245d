"""The example's scan against the paper's scheme, and scans of 10 and 100 temperatures."""

import measure

# isort: split
import tempfile
from pathlib import Path

import numpy as np
import paper_scheme

import musr_oqs_plugin as oqs

JOB = Path(__file__).parents[1] / "example_runs" / "scan.toml"


def series(folder, count):
    for k, temperature in enumerate(np.linspace(200, 350, count)):
        values = {"nu": 0.5 * np.exp(90 / 0.08617333 * (1 / 250 - 1 / temperature))}
        for b in measure.FIELDS:
            number = 100 * k + int(b)
            oqs.simulate(
                "dynamic_kt",
                values,
                field=b,
                temperature=temperature,
                number=number,
                path=folder / f"{number}.nxs",
            )
    return measure.command(
        "scan", folder, "--model", "dynamic_kt", "--alpha", 1, "--out", folder / "out"
    )


if __name__ == "__main__":
    oqs.get_function("spin_sde")(1.0)  # compiled once
    baseline = paper_scheme.seconds_a_curve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        apart, _ = measure.command("scan", JOB, "--out", folder / "apart")
        energy = oqs.load_result(folder / "apart").arrhenius["activation_energy"]
        measure.target(
            f"separate fits: {energy.value:.1f} ± {energy.error:.1f} meV, in {apart:.0f} s, "
            f"{apart / baseline:.2f} of a curve (targets 90 meV, 1)",
            abs(energy.value - 90) < energy.error and apart < baseline,
        )
        shared = ["--share", "delta_mu,delta_i,lambda_i,amplitude,background"]
        together, _ = measure.command("scan", JOB, *shared, "--out", folder / "together")
        energy = oqs.load_result(folder / "together").arrhenius["activation_energy"]
        measure.target(
            f"with --share: {energy.value:.2f} ± {energy.error:.2f} meV, in "
            f"{together / apart:.2f} times the time (targets 90, 1.2, 2)",
            abs(energy.value - 90) < 3 * energy.error < 3.6 and together < 2 * apart,
        )
        few, many = (np.array(series(folder / str(count), count)) for count in (10, 100))
    text = (
        f"10 temperatures: {few[0]:.0f} s, {few[1]:.0f} MB; 100: {many[0]:.0f} s, {many[1]:.0f} MB"
    )
    measure.target(f"{text} (target: at most ten times)", (many < 10 * few).all())
    measure.finish()
