"""What the benchmarks share. Import it first: it sets every library to one thread."""

import os
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[name] = "1"
warnings.simplefilter("ignore", UserWarning)

TRUTH = {
    "amplitude": 0.2,
    "delta_mu": 0.15,
    "delta_i": 0.25,
    "nu_i": 0.5,
    "lambda_i": 0.02,
    "background": 0.03,
}
FIELDS = (0.0, 5.0, 10.0)
KEPT = Path(__file__).parents[1] / "build" / "benchmarks"

_missed = []


def seconds(call, repeats):
    """The median time of call(1) to call(repeats), after call(0) has warmed it up."""
    times = []
    for k in range(repeats + 1):
        start = time.perf_counter()
        call(k)
        times.append(time.perf_counter() - start)
    return sorted(times[1:])[repeats // 2]


def allocated(call):
    """The most that one call holds at a time, in MB."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def peak_memory():
    """Of this process, in MB."""
    import resource  # Windows has none, and its tests import the benchmarks

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def target(text, met):
    print(f"{'met   ' if met else 'MISSED'} {text}", flush=True)
    _missed.extend([] if met else [text])


def finish():
    sys.exit(1 if _missed else 0)


def experiment(seed, truth=TRUTH, **setup):
    """Three simulated spectra of 5e7 events each."""
    import musr_oqs_plugin as oqs

    runs = [
        oqs.simulate("spin_sde", truth, field=b, seed=seed, number=k, **setup)
        for k, b in enumerate(FIELDS)
    ]
    return [oqs.reduce(run, alpha=1.0) for run in runs]


def command(*words, environment=None):
    """The seconds that a command takes from its start, and its main process's peak memory."""
    code = "import atexit, measure; atexit.register(lambda: print(measure.peak_memory())); "
    code += "from musr_oqs_plugin.cli import main; main()"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, words)],
        cwd=Path(__file__).parent,
        env=os.environ | (environment or {}),
        capture_output=True,
        text=True,
    )
    if done.returncode > 1:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, float(done.stdout.split()[-1])


def in_parallel(function, cases):
    from concurrent.futures import ProcessPoolExecutor

    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, cases))


def kept(name, make):
    """An array that is slow to make, and seeded. Delete build/benchmarks to make it again."""
    import numpy as np

    path = KEPT / f"{name}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, make())
    return np.load(path)
