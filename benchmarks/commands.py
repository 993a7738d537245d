"""Whole commands, from their start to their saved plot. One thread."""

import measure

# isort: split
import compileall
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import paper_scheme

ROOT = Path(__file__).parents[1]
DEMO, REAL = ROOT / "example_runs/job.toml", ROOT.parent / "shared/data/isis/BaFe2Se2O"
IMPORTS = "import numpy, scipy.optimize, h5py, matplotlib.pyplot"


def warm(*words):
    return measure.seconds(lambda k: measure.command(*words), 5)


def in_turn_with_imports(*words):
    """Median seconds of the imports and of a command. Taking turns evens out a machine's moods."""
    imports, commands = [], []
    for _ in range(11):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", IMPORTS], check=True)
        imports.append(time.perf_counter() - start)
        commands.append(measure.command(*words)[0])
    return statistics.median(imports), statistics.median(commands)


if __name__ == "__main__":
    baseline = paper_scheme.seconds_a_curve()
    for package in ("musr_oqs_plugin", "functions", "data_readers"):  # as pip does when it installs
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        out = ["--out", Path(folder, "out")]
        imports, took = in_turn_with_imports("fit", DEMO, "--model", "dynamic_kt", *out)
        measure.target(
            f"dynamic_kt: {took:.2f} s, {took / imports:.2f} times the imports (target 2.5)",
            took <= 2.5 * imports,
        )
        demo, minos = warm("fit", DEMO, *out), warm("fit", DEMO, "--minos", *out)
        measure.target(
            f"the demo: {demo:.2f} s, and with --minos {minos / demo:.2f} times that (target 2)",
            minos <= 2 * demo,
        )
        first, _ = measure.command(
            "fit", DEMO, *out, environment={"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        )
        share = (first - demo) / baseline  # a third of 20 s, where one curve takes 70 s
        measure.target(
            f"the first fit: {first - demo:.1f} s more, {share:.3f} of a curve (target 0.095)",
            share <= 0.095,
        )
        if REAL.is_dir():
            words = ["58554-58558", "--data", REAL, "--calibration", 58546, "--packing", 10]
            took = warm("fit", *words, "--model", "a*spin_sde*exponential+b", *out)
            measure.target(
                f"BaFe2Se2O: {took:.1f} s, {took / baseline:.3f} of a curve (target 0.25)",
                took <= 0.25 * baseline,
            )
            took = measure.command("compare", *words, "--workers", 1, *out)[0]
            measure.target(
                f"its compare: {took:.1f} s, {took / baseline:.2f} of a curve (target 0.3)",
                took <= 0.3 * baseline,
            )
            took = measure.command("scan", REAL, "--workers", 1, *out)[0]
            measure.target(
                f"its scan: {took:.1f} s, {took / baseline:.2f} of a curve (target 0.25)",
                took <= 0.25 * baseline,
            )
        else:
            print("       BaFe2Se2O: skipped, since ../shared/data is absent")
    measure.finish()
