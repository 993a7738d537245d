"""Loading and reducing a run: its time and memory grow in step with its size."""

import measure

# isort: split
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

import musr_oqs_plugin as oqs

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import layouts  # noqa: E402

REAL = ["EMU00020882.nxs", "MUSR00015189.nxs", "argus0044309.nxs", "HIFI00183810.nxs"]


def timed(label, path):
    ours = measure.seconds(lambda k: oqs.read_spectrum(path), 15)
    print(f"       {label}: {ours * 1e3:.1f} ms")
    return np.array([ours, measure.allocated(lambda: oqs.read_spectrum(path))])


def jparc_run(path, times, compressed):
    data = layouts.counts(detectors=640, bins=8000 * times, t0=1452, level=20, width=0.008 / times)
    fields = layouts.jparc(data, 1452, width=0.008 / times)
    del fields["data/counts"]
    with h5py.File(layouts.write(path, fields), "a") as file:
        file["raw_data_1/data"].create_dataset(
            "counts", data=data[0], compression="gzip" if compressed else None
        )
    return path


if __name__ == "__main__":
    for name in REAL:
        if (path := ROOT.parent / "shared/data/isis" / name).exists():
            timed(name, path)
        else:
            print(f"       {name}: skipped, since ../shared/data is absent")
    with tempfile.TemporaryDirectory() as folder:
        for packed in (True, False):
            kind = "compressed" if packed else "uncompressed"
            small, large = (
                timed(
                    f"simulated J-PARC × {n}, {kind}", jparc_run(Path(folder, "run.nxs"), n, packed)
                )
                for n in (1, 10)
            )
            time, memory = large / small
            measure.target(
                f"ten times the counts: time × {time:.1f}, memory × {memory:.1f} (target 13)",
                max(time, memory) < 13,
            )
    measure.finish()
