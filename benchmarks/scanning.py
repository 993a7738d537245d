"""The example's scan against the paper's scheme, and scans of 10 and 100 temperatures."""

import measure

# isort: split
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import paper_scheme

import musr_oqs_plugin as oqs

JOB = Path(__file__).parents[1] / "example_runs" / "scan.toml"
PEAK = "import atexit, measure; atexit.register(lambda: print(measure.peak_memory())); "


def command(*words):
    """The seconds that a command takes from its start, and its main process's peak memory."""
    code = PEAK + "from musr_oqs_plugin.cli import main; main()"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, words)],
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
        check=True,
    )
    return np.array([time.perf_counter() - start, float(done.stdout.split()[-1])])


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
    return command("scan", folder, "--model", "dynamic_kt", "--alpha", 1, "--out", folder / "out")


if __name__ == "__main__":
    oqs.get_function("spin_sde")(1.0)  # compiled once
    baseline = paper_scheme.seconds_a_curve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for model in ("spin_sde", "dynamic_kt"):
            took, _ = command("scan", JOB, "--model", model, "--out", folder / model)
            law = oqs.load_result(folder / model).arrhenius
            energy = law["activation_energy"]
            text = (
                f"{model}: {energy.value:.1f} ± {energy.error:.1f} meV, χ²/ndf "
                f"{law.chi2:.1f}/{law.ndf}, in {took:.0f} s"
            )
            if model == "spin_sde":
                met = abs(energy.value - 90) < energy.error and took < baseline
                measure.target(f"{text}, {took / baseline:.2f} of a curve (targets 90 meV, 1)", met)
            else:
                print(f"       {text}")
        few, many = (series(folder / str(count), count) for count in (10, 100))
    text = (
        f"10 temperatures: {few[0]:.0f} s, {few[1]:.0f} MB; 100: {many[0]:.0f} s, {many[1]:.0f} MB"
    )
    measure.target(f"{text} (target: at most ten times)", (many < 10 * few).all())
    measure.finish()
