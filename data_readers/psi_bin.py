"""PSI's .bin and .mdu files, through musr2py."""

import math
import re
import string
import struct
from typing import Any

import numpy as np

from musr_oqs_plugin import InputError, Reader, Run, Source
from musr_oqs_plugin.data.logs import Log
from musr_oqs_plugin.errors import import_extra

from .detectors import as_at_gpd, grouping_from_names
from .native_paths import natively_opened
from .timing import continuous_timing
from .units import FIELD, TEMPERATURE, from_text

_BIN = tuple(f"1{letter}".encode() for letter in string.ascii_uppercase)  # 1N, and VMS's before it
_MAGIC = (*_BIN, b"M3", b"T4", b"T5")
_HEADER = 1024
_DAMAGED = "this PSI file is cut short or damaged. Copy it again from its source."


def _check_bin(head: bytes, size: int) -> None:
    """The library trusts these numbers, and reads past its buffer if they disagree."""
    bins, histograms = struct.unpack_from("<2h", head.ljust(_HEADER), 28)
    records, length, each = struct.unpack_from("<3h", head.ljust(_HEADER), 128)
    if (together := struct.unpack_from("<h", head.ljust(_HEADER), 134)[0]) > 1:
        raise InputError(
            f"it packs {together} histograms into a record, a layout that neither this release "
            "nor musrfit reads. Ask PSI for a converted copy."
        )
    needed = (histograms - 1) * each * length + bins
    if (
        min(bins, histograms, length, each) < 1
        or not needed <= records * length <= (size - _HEADER) // 4
    ):
        raise InputError(_DAMAGED)


def _opened(source: Source, notes: dict[str, str]) -> Any:
    """An older header is read as 1N, as musrfit reads it. The library is given a copy that says
    so."""
    file = import_extra("musr2py", "psi", "reading PSI's files").MuSR_td_PSI_bin()
    content = None
    if source.head.startswith(_BIN) and not source.head.startswith(b"1N"):
        notes["version"] = (
            f"its header is of the old version {source.head[:2].decode()}, and is read as 1N. "
            "Check its bin width, field and temperature."
        )
        content = b"1N" + source.path.read_bytes()[2:]
    with natively_opened(source.path, file.read, content) as status:
        if status != 0:
            raise InputError(_DAMAGED)
    return file


def _read(source: Source) -> Run | None:
    if not source.head.startswith(_MAGIC) or b"\0" not in source.head[:64]:
        return None
    if source.head.startswith(_BIN):
        _check_bin(source.head, source.path.stat().st_size)
    notes: dict[str, str] = {}
    file = _opened(source, notes)

    def text(name: str) -> str:
        try:
            return str(getattr(file, f"get_{name}")()).strip()
        except UnicodeDecodeError as error:
            return error.object.decode("latin-1").strip()

    histograms = range(file.get_numberHisto_int())
    counts = np.array([[file.get_histo_vector(d, 1) for d in histograms]]).round().astype(np.int64)
    names = tuple(name.strip() for name in file.get_histoNames_vector())
    good = np.column_stack([file.get_firstGood_vector(), file.get_lastGood_vector()])
    forward, backward = grouping_from_names(names, counts[0].sum(axis=1), notes)
    # The file names no instrument. Only GPD lists Back first, and its spins point downstream.
    if "_gpd_" in source.path.name.lower() or (
        names[:2] == ("Back", "Forw")
        and not re.search("gps|dolly|ltf|hal|flame", source.path.name.lower())
    ):
        forward, backward = as_at_gpd(names, (forward, backward), notes)
    thermometers = tuple(float(f"{value:.6g}") for value in file.get_temperatures_vector())
    logs = {
        f"thermometer_{k}": Log.summary(mean, float(f"{spread:.3g}"), "K")
        for k, (mean, spread) in enumerate(
            zip(thermometers, file.get_devTemperatures_vector(), strict=False), 1
        )
        if 0 < mean < 1e4 and math.isfinite(spread)
    }
    return Run(
        counts=counts,
        logs=logs,
        temperature_spread=logs["thermometer_1"].spread if "thermometer_1" in logs else None,
        end_time=" ".join(file.get_timeStop_vector()),
        **continuous_timing(counts, file.get_binWidth_us(), file.get_t0_vector(), good, notes),
        forward=forward,
        backward=backward,
        detector_names=names,
        format="PSI bin" if source.head.startswith(_BIN) else "PSI mdu",
        facility="PSI",
        number=file.get_runNumber_int() % 0x10000
        if source.head.startswith(_BIN)
        else file.get_runNumber_int(),
        title=text("comment"),
        sample=text("sample"),
        start_time=" ".join(file.get_timeStart_vector()),
        field=from_text(text("field"), FIELD, "field", notes),
        temperature=from_text(text("temp"), TEMPERATURE, "temperature", notes),
        logged_temperature=next((value for value in thermometers[:1] if 0 < value < 1e4), None),
        thermometers=thermometers,
        notes=notes,
    )


reader = Reader("PSI bin or mdu", _read, fragile=_MAGIC)
