"""HDF5 through h5py. Nothing that points outside the file is followed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from musr_oqs_plugin import InputError

from .tree import Node

MAGIC = b"\x89HDF"
_OUTSIDE = "'{}' points into another file, which is not followed. Save the data within this file."


class _Object(Node):
    def __init__(self, handle: Any, name: str, root: "_Object | None") -> None:
        self._handle, self.name, self._root = handle, name, root
        self.shape = getattr(handle, "shape", None)
        self._found: dict[str, Node | None] = {}

    def attribute(self, name: str) -> object:
        import h5py

        if not h5py.h5a.exists(self._handle, name.encode()):
            return None
        return _values(h5py.h5a.open(self._handle, name.encode()), name)

    def _read(self) -> object:
        import h5py

        layout = self._handle.get_create_plist()
        if layout.get_external_count() or layout.get_layout() == h5py.h5d.VIRTUAL:
            raise InputError(_OUTSIDE.format(self.name))
        return _values(self._handle, self.name, h5py.h5s.ALL, h5py.h5s.ALL)

    @cached_property
    def _names(self) -> list[str]:
        names: list[bytes] = []
        if hasattr(self._handle, "links"):
            self._handle.links.iterate(names.append)
        return [name.decode("utf-8", "surrogateescape") for name in names]

    def names(self) -> list[str]:
        return self._names

    def child(self, name: str) -> Node | None:
        if name not in self._found and name in self._names:
            import h5py

            key, root = name.encode("utf-8", "surrogateescape"), self._root or self
            self._found[name] = None  # so that a soft link to itself ends here
            kind = self._handle.links.get_info(key).type
            if kind == h5py.h5l.TYPE_HARD:
                self._found[name] = _Object(_opened(self._handle, key), name, root)
            elif kind == h5py.h5l.TYPE_SOFT:
                target = self._handle.links.get_val(key).decode("utf-8", "surrogateescape")
                self._found[name] = (root if target.startswith("/") else self).get(target)
            else:
                raise InputError(_OUTSIDE.format(name))
        return self._found.get(name)


def _refuse_newer_layout(error: Exception) -> None:
    """HDF5 2 writes compressed data in a layout whose version earlier libraries do not know."""
    import h5py

    if "version number" in str(error) and h5py.version.hdf5_version_tuple < (2,):
        raise InputError(
            f"it seems to be written by a newer HDF5 than the {h5py.version.hdf5_version} of this "
            f"h5py {h5py.__version__}. Read it with h5py 3.16 or later, in an environment apart "
            "from Mantid's. If that fails too, the file is damaged."
        ) from error


def _opened(group: Any, name: bytes) -> Any:
    import h5py

    try:
        return h5py.h5o.open(group, name)
    except (KeyError, OSError, RuntimeError, ValueError) as error:
        _refuse_newer_layout(error)
        raise


def _values(handle: Any, name: str, *spaces: Any) -> object:
    if handle.shape is None:
        return None
    if handle.dtype.itemsize > 8 and handle.dtype.itemsize * np.prod(handle.shape) > 1 << 26:
        raise InputError(f"'{name}' declares over 64 MiB of text. Is it the right file?")
    values = np.empty(handle.shape, handle.dtype)
    handle.read(*spaces, values)
    return values


@contextmanager
def open_hdf5(path: Path) -> Iterator[Node]:
    import h5py

    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        _refuse_newer_layout(error)
        if "locking" not in str(error):
            raise InputError(
                "this HDF5 file is cut short or damaged. Copy it again from its source."
            ) from error
        file = h5py.File(path, "r")  # the caller has it open, and the flags must agree
    with file:
        yield _Object(h5py.h5o.open(file.id, b"/"), "", None)
