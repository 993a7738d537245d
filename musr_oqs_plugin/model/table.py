"""A table of curves in HDF5, and the smooth fit function that it gives."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..constants import Array
from ..errors import InputError, LimitError
from ..files import check_readable, check_version
from ..findings import Finding
from ..schema import Record, validated
from .definition import Definition, Parameter, Values
from .function import Function, fit_function, tree_of
from .tree import Leaf

MAX_VALUES = 100_000_000
SIGNATURE = "musr-oqs table"


class Axis(Record):
    """A parameter's grid. The spline runs along its logarithm if `log`."""

    name: str
    values: Annotated[list[float], Field(min_length=1)]
    log: bool = False
    unit: str = ""
    meaning: str = ""
    default: float = 0.0
    role: str = ""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if np.any(np.diff(self.values) <= 0) or (self.log and self.values[0] <= 0):
            raise ValueError(f"the values of {self.name} must rise, and lie above 0 on a log axis.")
        return self

    def place(self, value: ArrayLike) -> Array:
        return np.asarray(np.log(value) if self.log else value, dtype=np.float64)


class Grid(Record):
    """What a table holds. The first axis is the field, and the values' last one is time.

    between_fields: whether the fields are interpolated, or only the listed ones exist.
    error: the largest difference from the function that was found between the grid's points.
    """

    format: Literal[1] = 1
    function: str
    version: str
    citation: str = ""
    axes: Annotated[list[Axis], Field(min_length=1, max_length=20)]
    between_fields: bool
    tmax: float = Field(gt=0, le=1e6)
    points: int = Field(ge=4)
    error: float = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        if (size := math.prod(self.shape)) > MAX_VALUES:
            raise ValueError(
                f"{size:,} values exceed a table's limit of {MAX_VALUES:,}. Use a coarser grid."
            )
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return (*(len(axis.values) for axis in self.axes), self.points)

    @property
    def times(self) -> Array:
        return np.linspace(0, self.tmax, self.points)


def interpolator(grid: Grid, values: Array) -> Callable[..., Array]:
    """A cubic spline along each axis that has four points, as `formula(t, field=..., ...)`."""
    from scipy.interpolate import BSpline, make_interp_spline

    bases: list[BSpline] = []
    for k, nodes in enumerate([*(axis.place(axis.values) for axis in grid.axes), grid.times]):
        if nodes.size == 1 or (k == 0 and not grid.between_fields):
            bases.append(None)
            continue
        spline = make_interp_spline(nodes, values, k=min(3, nodes.size - 1), axis=k)
        values = np.moveaxis(spline.c, 0, k)
        bases.append(
            BSpline(
                spline.t,
                np.eye(nodes.size) if k < len(grid.axes) else np.zeros(nodes.size),
                spline.k,
            )
        )
    values = np.ascontiguousarray(values)

    def formula(t: Array, **given: float) -> Array:
        fields = np.array(grid.axes[0].values)
        nearest = int(np.argmin(np.abs(fields - given["field"])))
        if math.isclose(given["field"], fields[nearest], rel_tol=1e-6):  # headers are float32
            given["field"] = fields[nearest]
        elif not (grid.between_fields and fields[0] < given["field"] < fields[-1]):
            held = (
                f"{fields[0]:g} to {fields[-1]:g}"
                if grid.between_fields
                else ", ".join(f"{b:g}" for b in fields)
            )
            raise LimitError(
                f"field = {given['field']:g} G is outside the table, which holds {held} G. "
                "Extend it."
            )
        if t.max() > grid.tmax * (1 + 1e-9):
            raise LimitError(
                f"t = {t.max():.4g} µs is outside the table, which ends at {grid.tmax:g} µs. "
                "Lower tmax."
            )
        block = values
        for k, (axis, basis) in enumerate(zip(grid.axes, bases, strict=False)):
            if basis is None:
                block = block[0 if k else nearest]
            else:
                weights = basis(axis.place(given[axis.name]))
                first, last = np.flatnonzero(weights)[[0, -1]]
                block = np.einsum("i,i...->...", weights[first : last + 1], block[first : last + 1])
        return np.asarray(BSpline.construct_fast(bases[-1].t, block, 3)(t))

    return formula


def write_table(grid: Grid, values: Array, path: Path) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file.attrs.update(definition=SIGNATURE, format=grid.format, interpolation_error=grid.error)
        file["grid"], file["values"], file["t"] = grid.model_dump_json(), values, grid.times


def read_table(path: Path) -> tuple[Grid, Array]:
    import h5py

    check_readable(path)
    try:
        with h5py.File(path, "r") as file:
            if file.attrs.get("definition") != SIGNATURE:
                raise ValueError
            check_version(int(file.attrs["format"]), path)
            for name in ("grid", "values"):
                if (
                    not isinstance(file.get(name, getlink=True), h5py.HardLink)
                    or file[name].external
                    or file[name].is_virtual
                ):
                    raise ValueError
            if file["grid"].shape or file["grid"].dtype.itemsize > 1 << 26:
                raise ValueError
            grid = validated(Grid, json.loads(file["grid"][()]), path)
            if (
                file["values"].shape != grid.shape
                or not np.isfinite(values := file["values"][()]).all()
            ):
                raise ValueError
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError):
        raise InputError(
            f"{path}: this is not a whole table. Make one with: musr-oqs table"
        ) from None
    return grid, np.asarray(values, dtype=np.float64)


def table_function(file: Path, grid: Grid, values: Array, original: Definition | None) -> Function:
    """`original` is the tabulated model, whose checks and derived quantities carry over."""
    parameters = [
        Parameter(
            axis.name,
            unit=axis.unit,
            meaning=axis.meaning,
            role=axis.role,
            default=min(max(axis.default, axis.values[0]), axis.values[-1]),
            lower=axis.values[0],
            upper=axis.values[-1],
            fixed=len(axis.values) == 1,
        )
        for axis in grid.axes[1:]
    ]

    def check(t: Array, fields: list[float], fitted: Values) -> list[str | Finding]:
        notes = [*original.check(t, fields, fitted)] if original and original.check else []
        if grid.error > 1e-3:
            notes.append(
                f"{file.name} errs by up to {grid.error:.2g} between its points, which can "
                "bias a fit."
            )
        return notes

    derived = original.derived if original else None
    declare = fit_function(
        *parameters, citation=grid.citation, tolerance=grid.error, check=check, derived=derived
    )
    leaf = tree_of(declare(interpolator(grid, values))).root
    assert isinstance(leaf, Leaf)
    name, summary = f"table({file.as_posix()!r})", f"A table of {grid.function}."
    return Function(
        replace(
            leaf, definition=replace(leaf.definition, name=name, summary=summary, file=str(file))
        )
    )
