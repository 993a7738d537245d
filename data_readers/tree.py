"""One view of a NeXus file's groups and fields, whichever HDF holds them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array, InputError
from musr_oqs_plugin.data.run import MAX_VALUES
from musr_oqs_plugin.files import decode

_MAX_HEADER_VALUES = 1 << 24


def as_text(value: object) -> str:
    array = np.asarray("" if value is None else value)
    first = array.tobytes() if array.dtype == "S1" else [*array.ravel().tolist(), ""][0]
    text = decode(first.partition(b"\0")[0]) if isinstance(first, bytes) else str(first)
    return text.partition("\0")[0].strip()


def as_numbers(value: object) -> Array | None:
    """A flat array of finite numbers, or None if `value` is anything else."""
    array = np.asarray(value)
    try:
        if array.dtype.kind not in "iuf":
            array = np.array(float(as_text(value)))
        elif array.dtype.kind == "f" and array.dtype.itemsize == 4 and array.size == 1:
            array = np.array(float(str(array.ravel()[0])))  # 0.016, not 0.01600000076
    except ValueError:
        return None
    return array.astype(np.float64).ravel() if array.size and np.isfinite(array).all() else None


class Node:
    """A group, whose `shape` is None, or a field."""

    name: str = ""
    shape: tuple[int, ...] | None = None

    def attribute(self, name: str) -> object:
        raise NotImplementedError

    def names(self) -> list[str]:
        return []

    def child(self, name: str) -> "Node | None":
        return None

    def _read(self) -> object:
        return None

    def get(self, *paths: str) -> "Node | None":
        """The first of `paths` that exists."""
        for path in paths:
            node: Node | None = self
            for name in filter(None, path.split("/")):
                node = node and node.child(name)
            if node:
                return node
        return None

    def groups(self, nx_class: str) -> list["Node"]:
        nodes = (self.child(name) for name in self.names())
        return [
            node
            for node in nodes
            if node
            and node.shape is None
            and as_text(node.attribute("NX_class")).lower() == nx_class.lower()
        ]

    def read(self, limit: int = _MAX_HEADER_VALUES) -> object:
        if self.shape is None:
            return None
        if math.prod(self.shape) > limit:
            raise InputError(
                f"'{self.name}' declares the shape {self.shape}, above the limit of {limit:,} "
                "values. Is the file damaged? If not, rebin it first."
            )
        return self._read() if math.prod(self.shape) else None

    def counts(self) -> NDArray[Any]:
        return np.asarray(self.read(MAX_VALUES))

    def text(self, *paths: str) -> str:
        return as_text(node.read()) if (node := self.get(*paths)) else ""

    def numbers(self, *paths: str) -> Array | None:
        return as_numbers(node.read()) if (node := self.get(*paths)) else None
