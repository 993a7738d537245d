"""HDF4 through pyhdf: Vgroups are the groups, scientific data sets the fields."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from musr_oqs_plugin import InputError
from musr_oqs_plugin.errors import import_extra

from .native_paths import natively_opened
from .tree import Node

MAGIC = b"\x0e\x03\x13\x01"
_DATA_SET, _GROUP, _EMPTY = 720, 1965, 1


def _check_complete(path: Path) -> None:
    """Every object that the file lists must lie within it. The library does not check that."""
    import numpy as np

    size, at, seen = path.stat().st_size, len(MAGIC), set()
    entry = np.dtype([("tag", ">u2"), ("ref", ">u2"), ("offset", ">i4"), ("length", ">i4")])
    with path.open("rb") as stream:
        while at:
            stream.seek(at)
            count, following = struct.unpack(">HI", stream.read(6).ljust(6, b"\xff"))
            table = stream.read(count * entry.itemsize)
            rows = np.frombuffer(table, entry, len(table) // entry.itemsize)
            ends = (rows["offset"].astype(np.int64) + rows["length"])[rows["tag"] != _EMPTY]
            if at in seen or rows.size < count or ends.max(initial=0) > size:
                raise InputError(
                    "this HDF4 file is cut short or damaged. Copy it again from its source."
                )
            seen.add(at)
            at = following


class _Field(Node):
    def __init__(self, handle: Any) -> None:
        self._handle = handle
        self.name, _, shape, *_ = handle.info()
        self.shape = tuple(shape) if isinstance(shape, list) else (shape,)

    def attribute(self, name: str) -> object:
        return self._attributes.get(name)

    @cached_property
    def _attributes(self) -> dict[str, Any]:
        return dict(self._handle.attributes())

    def _read(self) -> object:
        return self._handle.get()


class _Group(Node):
    def __init__(
        self, groups: Any, fields: Any, references: list[tuple[int, int]], name: str, kind: str
    ) -> None:
        self._groups, self._fields, self._references = groups, fields, references
        self.name, self._kind = name, kind

    def attribute(self, name: str) -> object:
        return self._kind if name == "NX_class" else None

    def _node(self, tag: int, reference: int) -> Node:
        if tag == _DATA_SET:
            return _Field(self._fields.select(self._fields.reftoindex(reference)))
        group = self._groups.attach(reference)
        try:
            kind = group._name, group._class  # noqa: SLF001 (pyhdf has no other way)
            return _Group(self._groups, self._fields, group.tagrefs(), *kind)
        finally:
            group.detach()

    @cached_property
    def _members(self) -> dict[str, Node]:
        nodes = (self._node(*pair) for pair in self._references if pair[0] in (_DATA_SET, _GROUP))
        return {node.name: node for node in nodes}

    def names(self) -> list[str]:
        return list(self._members)

    def child(self, name: str) -> Node | None:
        return self._members.get(name)


@contextmanager
def open_hdf4(path: Path) -> Iterator[Node]:
    _check_complete(path)
    hdf, sd, _ = (import_extra(f"pyhdf.{m}", "hdf4", "reading HDF4") for m in ("HDF", "SD", "V"))
    with natively_opened(path, lambda name: (hdf.HDF(name), sd.SD(name))) as (file, fields):
        groups = file.vgstart()
        try:
            try:
                entries = [(_GROUP, groups.findclass("NXentry"))]
            except hdf.HDF4Error:
                entries = []
            yield _Group(groups, fields, entries, "", "")
        finally:
            groups.end()
            fields.end()
            file.close()
