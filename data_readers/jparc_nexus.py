"""J-PARC NeXus, from the instruments MS1 and MD1.

This reader has met no real file. It follows second-hand accounts of the layout: that of ISIS's
version 2, with fields in the detector or in a data group, and units that may be missing.
"""

from musr_oqs_plugin import Reader, Run, Source

from .isis_nexus_v2 import read_entry
from .nexus import entry_of, is_jparc


def _read(source: Source) -> Run | None:
    entry = entry_of(source)
    return read_entry(entry, "J-PARC") if entry and is_jparc(entry) else None


reader = Reader("J-PARC NeXus", _read)
