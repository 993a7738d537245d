"""ISIS muon NeXus, version 2, in HDF5 or HDF4, as ISIS, ARGUS and the converters write it.

Under the detector: `counts`, or a data group's; `resolution` or `histogram_resolution`;
`time_zero`, `t0_bin` or `time_zero_bin`; good bins as attributes, datasets or `first_good_time`;
and `dead_time`. Elsewhere: `/periods/good_frames_daq` or `/good_frames`, and
`/sample/magnetic_field` and `/sample/temperature`, perhaps with `_1`.
"""

from musr_oqs_plugin import Reader, Run, Source
from musr_oqs_plugin.data.writing import SIGNATURE

from . import hdf4
from .nexus import (
    MANTID,
    build_run,
    by_period,
    entry_of,
    find_counts,
    frames_by_period,
    is_jparc,
    period_labels,
)
from .tree import Node


def read_entry(entry: Node, facility: str) -> Run:
    notes: dict[str, str] = {}
    groups = find_counts(entry)
    node = groups[0].get("counts")
    assert node
    counts = by_period(node.counts(), 1)
    kinds, own = entry.numbers("periods/type"), entry.numbers("periods/good_frames_daq")
    if own is None and (own := entry.numbers("periods/good_frames")) is not None:
        own = own[kinds != 2] if kinds is not None and kinds.size == own.size else own
    total = entry.numbers("good_frames", "run/good_total_frames")
    labels = entry.text("periods/labels", "run/period_labels")
    return build_run(
        entry,
        groups,
        counts,
        notes,
        facility=facility,
        frames=frames_by_period(own, total, len(counts), notes),
        period_labels=period_labels(labels, kinds, len(counts)),
    )


def _read(source: Source) -> Run | None:
    entry = entry_of(source)
    if (
        not entry
        or entry.get("histogram_data_1")
        or entry.text("definition") in (SIGNATURE, MANTID)
    ):
        return None
    return None if is_jparc(entry) else read_entry(entry, "ISIS")


reader = Reader("ISIS NeXus v2", _read, fragile=(hdf4.MAGIC,))
