"""Loading and reducing a run, against the bare read of its counts."""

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


def bare_reader(path):
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            name = file.visit(lambda name: name if name.endswith("/counts") else None)

        def read():
            with h5py.File(path) as file:
                return file[name][()]

        return read
    from pyhdf.SD import SD

    return lambda: SD(str(path)).select("counts").get()


def compare(label, path):
    read = bare_reader(path)
    bare, ours = (
        measure.seconds(lambda k: read(), 15),
        measure.seconds(lambda k: oqs.read_spectrum(path), 15),
    )
    text = f"{label}: {ours * 1e3:.1f} ms against {bare * 1e3:.1f} ms, {ours / bare:.1f} times"
    measure.target(f"{text} (target 3)", ours <= 3 * bare)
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
            compare(name, path)
        else:
            print(f"       {name}: skipped, since ../shared/data is absent")
    with tempfile.TemporaryDirectory() as folder:
        for packed in (True, False):
            kind = "compressed" if packed else "uncompressed"
            small, large = (
                compare(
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
