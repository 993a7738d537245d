"""The NeXus files that `write_spectrum` saves."""

import json

from musr_oqs_plugin import InputError, Reader, Source, Spectrum
from musr_oqs_plugin.data.writing import SIGNATURE, restored_facts
from musr_oqs_plugin.files import check_version

from .nexus import entry_of

_COLUMNS = {
    "t": "time",
    "asymmetry": "asymmetry",
    "error": "asymmetry_errors",
    "width": "bin_width",
}


def _read(source: Source) -> Spectrum | None:
    entry = entry_of(source)
    if not entry or entry.text("definition") != SIGNATURE:
        return None
    check_version(int(entry.text("format_version")))
    columns = {}
    for key, name in _COLUMNS.items():
        if (values := entry.numbers(f"data/{name}")) is None:
            raise InputError(f"it has no field 'data/{name}'. Save the spectrum again.")
        columns[key] = values
    return Spectrum(**restored_facts(json.loads(entry.text("header")), columns["t"]), **columns)  # type: ignore[arg-type]


reader = Reader("musr-oqs NeXus spectrum", _read)
