"""musrfit's BaB6 example as a whole command, in units of importing NumPy, iminuit and h5py.

All figures are CPU time with that of every helper process, from one run. Linux only.
"""

import measure

# isort: split
import compileall
import ctypes
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from contextlib import chdir, suppress
from pathlib import Path

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT.parent / "shared/data/musrfit/test-asy-LF-BaB6.msr"
UNIT = [sys.executable, "-c", "import numpy, iminuit, h5py"]
MSR = [sys.executable, "-m", "musr_oqs_plugin", "msr"]
FILES = [f"copy{k}.msr" for k in range(20)]
ADOPT_ORPHANS = 36  # prctl's PR_SET_CHILD_SUBREAPER


def cpu_seconds(command):
    """A helper that outlives its command is adopted and waited for, so that it counts too."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True, shell=isinstance(command, str))
    with suppress(ChildProcessError):
        while True:
            os.wait()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def in_units(command, repeats=7):
    """Taking turns with the unit evens out a machine's moods."""
    pairs = [(cpu_seconds(UNIT), cpu_seconds(command)) for _ in range(repeats + 1)][1:]
    unit, took = map(statistics.median, zip(*pairs, strict=True))
    return took / unit


def check(name, command, most, repeats=7):
    units = in_units(command, repeats)
    measure.target(f"{name}: {units:.1f} units (target {most})", units <= most)


if __name__ == "__main__":
    if not EXAMPLE.exists():
        print("       skipped, since ../shared/data is absent")
        measure.finish()
    ctypes.CDLL(None).prctl(ADOPT_ORPHANS, 1, 0, 0, 0)
    for package in ("musr_oqs_plugin", "functions", "data_readers"):  # as pip does when it installs
        compileall.compile_dir(ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("data").symlink_to(EXAMPLE.parent / "data")
        text = EXAMPLE.read_text("utf-8")
        for name in FILES:
            Path(name).write_text(text, "utf-8")
        check("one file", [*MSR, FILES[0], "--no-report"], 6)
        check("twenty files", [*MSR, *FILES, "--no-report"], 30, repeats=5)
        print(f"       one file with its report: {in_units([*MSR, FILES[0]], 3):.1f} units")
        if shutil.which("musrfit"):  # with libmusr_oqs.so on LD_LIBRARY_PATH
            ours = text.replace("dynGssKTLF", "userFcn libmusr_oqs.so oqs_dynamic_kt")
            Path("library.msr").write_text(ours, "utf-8")
            inside = "cp library.msr x.msr && musrfit x.msr && test -f x.mlog"
            check("inside musrfit, with our library", inside, 6)
            alone = in_units(f"cp {FILES[0]} x.msr && musrfit x.msr")
            print(f"       musrfit with its own function: {alone:.1f} units")
            start = in_units(f"musrfit -c {FILES[0]}")
            print(f"       musrfit, to read the run and give one χ²: {start:.1f} units")
        else:
            print("       inside musrfit: skipped, since it is not on the PATH")
    measure.finish()
