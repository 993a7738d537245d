"""A name for a fit that changes with anything that could change its result."""

import dataclasses
import hashlib
import json
import sys
import types
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np

from ..data.spectrum import Spectrum
from ..files import checksum
from ..model.function import Function, tree_of
from ..model.tree import Tree
from ..plugins import version
from ..schema import Record, stored

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "numba", "llvmlite", "pydantic"}
_OURS = ("musr_oqs_plugin", "musr_oqs_functions")
_FACTS = (
    "label", "field", "alpha", "beta", "final", "warnings", "temperature", "pulse_width",
    "pulse_separation", "pulse_ratio", "first_pulse", "calibration", "instrument", "start_time",
    "logs",
)  # fmt: skip
_MOST_FILES = 2000  # of a package


@cache
def _file_digest(path: Path, size: int, changed: int) -> str:
    return checksum(path)


def _package_digests(module: str) -> Iterator[str]:
    """Of every file of the module's package: a model may take its numbers from any of them."""
    top = sys.modules.get(module.partition(".")[0])
    homes = [Path(home) for home in getattr(top, "__path__", ())]
    files = [path for home in homes for path in home.rglob("*") if "__pycache__" not in path.parts]
    if not homes and module != "__main__" and (own := getattr(top, "__file__", None)):
        files = [Path(own)]
    for path in sorted(files)[:_MOST_FILES]:
        with suppress(OSError):
            yield _file_digest(path, (status := path.stat()).st_size, status.st_mtime_ns)


def _names_used(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names_used(constant) if isinstance(constant, types.CodeType) else ()


class _Contents:
    """Everything that a formula can reach, as text. The code counts, and not its curve at a few
    values, since an edit may show only in another field or range."""

    def __init__(self) -> None:
        self._seen: dict[object, object] = {}

    def _is_new(self, key: object, value: object) -> bool:
        new = key not in self._seen
        self._seen[key] = value  # kept alive, so that its id is not used again
        return new

    def _package(self, module: str) -> Iterator[str]:
        if (top := module.partition(".")[0]) not in _LIBRARIES and self._is_new(top, None):
            yield from _package_digests(module)

    def _function(self, function: types.FunctionType) -> Iterator[str]:
        module = function.__module__ or ""
        yield function.__name__
        yield from self._package(module)
        if (top := module.partition(".")[0]) not in _LIBRARIES:
            for cell in function.__closure__ or ():
                with suppress(ValueError):  # a cell that is not yet filled
                    yield from self.of(cell.cell_contents)
        if top not in (*_LIBRARIES, *_OURS):
            known = function.__globals__
            used = [known[name] for name in _names_used(function.__code__) if name in known]
            yield from self.of(
                [function.__code__, function.__defaults__, function.__kwdefaults__, used]
            )

    def of(self, value: object) -> Iterator[str]:
        if isinstance(value, str | bytes | int | float | complex | np.generic | None):
            yield repr(value)
        elif not self._is_new(id(value), value):
            return
        elif isinstance(value, np.ndarray):
            yield hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()
        elif isinstance(value, types.FunctionType):
            yield from self._function(value)
        elif isinstance(value, types.ModuleType):
            yield from self._package(value.__name__)
        else:
            for part in _parts(value):
                yield from self.of(part)


def _parts(value: object) -> Sequence[object]:
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, Function):
        return [tree_of(value).text, *(leaf.definition for leaf in tree_of(value).leaves)]
    if isinstance(value, Record):
        return [value.model_dump_json()]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple | set | frozenset):
        return list(value) if isinstance(value, list | tuple) else sorted(map(repr, value))
    if wrapped := getattr(value, "py_func", None) or getattr(value, "__wrapped__", None):
        return [wrapped]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, field.name) for field in dataclasses.fields(value) if field.init]
    kind = value if isinstance(value, type) else type(value)
    if kind.__module__.partition(".")[0] in _LIBRARIES:
        return [kind.__qualname__, *(getattr(value, name, None) for name in ("x", "t", "c"))]
    return [kind, *getattr(value, "__dict__", {}).values()]


def code_digest(*models: object) -> str:
    """Of functions and all that they use."""
    return hashlib.sha256("\n".join(_Contents().of(models)).encode(errors="replace")).hexdigest()


def model_digest(model: Tree) -> str:
    definitions = [leaf.definition for leaf in model.leaves]
    tables = [checksum(file) for file in model.files]
    return code_digest(model.text, list(model.parameters.values()), definitions, tables)


def fingerprint(spectra: Sequence[Spectrum], model: str, settings: Record) -> str:
    """`model` is a digest of the model's code."""
    facts = [[getattr(s, name) for name in _FACTS] for s in spectra]
    text = json.dumps([version(), model, stored(settings), facts], sort_keys=True, default=repr)
    digest = hashlib.sha256(text.encode())
    for s in spectra:
        digest.update(np.array([s.t, s.width, s.asymmetry, s.error], np.float32).tobytes())
    return digest.hexdigest()[:16]
