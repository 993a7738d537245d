"""`analyse` beside commit 001f2d2 on one core, and `compare` on real runs that fit badly.

Each folder is read and analysed in a process of its own, after its kernels are loaded. This needs
the project's git history, and ../shared.
"""

import measure

# isort: split
import io
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import paper_scheme

import musr_oqs_plugin as oqs

ROOT, BEFORE = Path(__file__).parents[1], "001f2d2"
SHARED = ROOT.parent / "shared"
TIMED = """
import resource, sys, time, warnings
import musr_oqs_plugin as oqs
warnings.simplefilter("ignore")
oqs.analyse(sys.argv[1], exclude_runs="7-99", forbid="drifts", workers=1)
start = time.process_time()
oqs.analyse(sys.argv[1], workers=1)
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""


def earlier_release():
    """Return a folder in which Python imports that commit's packages."""
    if not (home := measure.KEPT / BEFORE).exists():
        archive = subprocess.run(
            ["git", "archive", BEFORE], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(home, filter="data")
        (home / "functions").rename(home / "musr_oqs_functions")
        (home / "data_readers").rename(home / "musr_oqs_readers")
    return home


def seconds_and_megabytes(folder, home):
    words = [sys.executable, "-c", TIMED, str(folder)]
    done = subprocess.run(words, cwd=home, capture_output=True, text=True, check=True)
    return [*map(float, done.stdout.split())]


if __name__ == "__main__":
    for folder in sorted(each for each in (SHARED / "experiments").iterdir() if each.is_dir()):
        before, _ = seconds_and_megabytes(folder, earlier_release())
        now, peak = seconds_and_megabytes(folder, ROOT)
        measure.target(
            f"{folder.name}: {now:.1f} s, {now / before:.1f} times as long (target 2), in "
            f"{peak:.0f} MB (target 500)",
            now <= 2 * before and peak < 500,
        )
    isis, start = SHARED / "data" / "isis", time.process_time()
    job = {"data": str(isis / "BaFe2Se2O_180K"), "runs": "58584-58588", "compare": {}}
    job |= {"calibration": str(isis / "BaFe2Se2O/emu00058546.nxs"), "reduction": {"packing": 10}}
    result = oqs.run_job(job, workers=1)
    took = (time.process_time() - start) / paper_scheme.seconds_a_curve()
    measure.target(
        f"compare on BaFe2Se2O at 180 K: {took:.2f} of a curve (target 0.3), with "
        f"{len(result.models)} fits and {len(result.failed)} not computed",
        took <= 0.3,
    )
    measure.finish()
