"""ISIS muon NeXus, version 1, in HDF4 or HDF5.

Under `histogram_data_1`: `counts`, split by `/switching_states`, with the good bins as attributes;
`resolution`; and `time_zero`, checked against `corrected_time`. Elsewhere:
`/instrument/detector/deadtimes`, `/instrument/beam/frames_period_daq`, `/sample/magnetic_field`
and `/sample/temperature`.
"""

from musr_oqs_plugin import InputError, Reader, Run, Source

from . import hdf4
from .nexus import build_run, by_period, entry_of, frames_by_period, is_jparc, period_labels


def _read(source: Source) -> Run | None:
    entry = entry_of(source)
    if not entry or not (histograms := entry.get("histogram_data_1")) or is_jparc(entry):
        return None
    if not (node := histograms.get("counts")):
        raise InputError(
            "it has no field 'histogram_data_1/counts'. Copy it again from its source."
        )
    notes: dict[str, str] = {}
    own = entry.numbers("instrument/beam/frames_period_daq")
    states = entry.numbers("switching_states")
    periods = int(states[0]) if states is not None else 1 if own is None else own.size
    if states is None:
        notes["periods"] = (
            f"it has no 'switching_states'. Taking its counts as {periods} period(s)."
        )
    counts = by_period(node.counts(), max(periods, 1))
    periods = len(counts)
    frames = frames_by_period(own, entry.numbers("instrument/beam/frames_good"), periods, notes)
    if frames is None and (nominal := entry.numbers("instrument/beam/frames")) is not None:
        if entry.text("program_name").upper() != "MCS":
            frames = nominal[:1].repeat(periods)
            notes["dead_time"] = (
                "it has no 'frames_good', so dead time uses 'frames' for each period."
            )
        else:
            notes["dead_time"] = (
                "no dead-time correction: files that MCS wrote give only nominal frames."
            )
    labels = entry.text("instrument/beam/period_labels")
    return build_run(
        entry,
        [histograms, *filter(None, [entry.get("instrument/detector")])],
        counts,
        notes,
        facility="ISIS",
        frames=frames,
        period_labels=period_labels(labels, entry.numbers("instrument/beam/period_type"), periods),
    )


reader = Reader("ISIS NeXus v1", _read, fragile=(hdf4.MAGIC,))
