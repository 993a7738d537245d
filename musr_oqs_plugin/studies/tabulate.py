"""Evaluate a function on a grid, in pieces that outlive an interruption."""

import hashlib
import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..files import PathLike, atomic, check_not_input, make_folder
from ..jobs.parallel import Pool
from ..keywords import described
from ..model.definition import FIELD, Parameter
from ..model.function import Function, tree_of
from ..model.registry import as_function, load_table
from ..model.table import MAX_VALUES, Axis, Grid, interpolator, write_table
from ..plugins import version
from ..schema import changed, validated

Span: TypeAlias = str | float | Sequence[float] | Array

_CHECKS = 64


def _axis(parameter: Parameter, span: Span) -> Axis:
    """From one value, a list, or the text LOW:HIGH:COUNT[:log]."""
    words = span.split(":") if isinstance(span, str) else []
    log = words[3:] == ["log"]
    try:
        if len(words) == 3 + log:
            low, high, count = (
                parameter.checked(words[0]),
                parameter.checked(words[1]),
                int(words[2]),
            )
            if not 2 <= count <= MAX_VALUES // 1000 or (log and low <= 0):
                raise ValueError
            values = (np.geomspace if log else np.linspace)(low, high, count).tolist()
        else:
            listed = span.split(",") if isinstance(span, str) else np.ravel(span).tolist()
            values = sorted({parameter.checked(float(value)) for value in listed})
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(
            f"{parameter.name} = '{span}' is not a grid. Write LOW:HIGH:COUNT, the same with :log "
            "from above 0, or a list such as 0,5,10."
        ) from None
    facts = {key: getattr(parameter, key) for key in ("name", "unit", "meaning", "default", "role")}
    return validated(Axis, {**facts, "values": values, "log": log})


def _curves(function: Function, t: Array, names: list[str], points: list[Sequence[float]]) -> Array:
    return np.array([function(t, **dict(zip(names, point, strict=True))) for point in points])


def _between(grid: Grid) -> list[Sequence[float]]:
    """The middles of cells, where a spline errs most: all, or the corners' and some more."""
    middles = []
    for k, axis in enumerate(grid.axes):
        nodes = axis.place(axis.values)
        if nodes.size == 1 or (k == 0 and not grid.between_fields):
            middles.append(axis.values)
        else:
            middle = (nodes[1:] + nodes[:-1]) / 2
            middles.append((np.exp(middle) if axis.log else middle).tolist())
    if math.prod(map(len, middles)) <= 2 * _CHECKS:
        return list(itertools.product(*middles))
    rng = np.random.default_rng(0)
    corners = list(itertools.product(*(sorted({row[0], row[-1]}) for row in middles)))
    chosen: list[Sequence[float]] = [
        corners[k] for k in rng.permutation(len(corners))[: 2 * _CHECKS]
    ]
    return chosen + [[float(rng.choice(row)) for row in middles] for _ in range(_CHECKS)]


def _evaluate(function: Function, grid: Grid, folder: Path, pool: Pool) -> tuple[Array, list[Path]]:
    names, shape = [axis.name for axis in grid.axes], grid.shape[:-1]
    total = math.prod(shape)
    size, values = max(8, -(-total // 500)), np.empty((total, grid.points))
    key = hashlib.sha256(grid.model_dump_json().encode()).hexdigest()[:16]
    pieces = {first: folder / f"{key}-{first}.npy" for first in range(0, total, size)}
    open_ = []
    for first, path in pieces.items():
        try:
            values[first : first + size] = np.load(path, allow_pickle=False).reshape(
                min(size, total - first), -1
            )
        except (OSError, ValueError, EOFError):
            open_.append(first)

    def points(first: int) -> list[Sequence[float]]:
        places = np.transpose(np.unravel_index(np.arange(first, min(first + size, total)), shape))
        return [
            [axis.values[k] for axis, k in zip(grid.axes, place, strict=True)] for place in places
        ]

    tasks = [(function, grid.times, names, points(first)) for first in open_]
    kept = f" ({len(pieces) - len(open_)} kept from before)" if len(open_) < len(pieces) else ""
    for k, curves in pool.each(_curves, tasks, f"pieces of the table{kept}"):
        values[open_[k] : open_[k] + size] = curves
        with atomic(pieces[open_[k]], cached=True) as scratch:
            np.save(scratch, curves)
    return values.reshape(grid.shape), list(pieces.values())


@described
def make_table(
    function: Function | str,
    path: PathLike,
    axes: Mapping[str, Span],
    *,
    tmax: float = 32.0,
    points: int = 801,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Function:
    """Compute a function on a grid, and save it as a table that is quick to fit.

    After an interruption, the same call goes on from the pieces in a folder beside the file.

    Parameters
    ----------
    function : Function or str
        The function to tabulate.
    path : path
        The HDF5 file to write.
    axes : dict
        For ``field`` in G and for each parameter: a value, a list of values, or the text
        ``"LOW:HIGH:COUNT"``, with ``":log"`` added for logarithmic steps. What is left out is held
        at its default. Fields are interpolated only if they are given as a range.
    tmax : float, default 32
        The last time, in µs.
    points : int, default 801
        The number of times.
    {WorkerOptions}

    Returns
    -------
    Function
        The table, as `load_table` returns it.

    Raises
    ------
    InputError
        If an axis is not understood, or the table would have over 10⁸ values.

    Examples
    --------
    >>> axes = {"delta": "0.2:0.4:9", "field": [0, 5]}
    >>> table = oqs.make_table("static_kt", "static.h5", axes, tmax=10, points=101, workers=1)
    >>> round(float(table(5.8, delta=0.3)), 2)
    0.04
    """
    function, target = as_function(function), Path(path)
    tree_of(function).completed({name: 0.0 for name in axes if name != "field"})
    if target.is_dir():
        raise InputError(f"{target}: this is a folder. Name the table's file, as in table.h5.")
    check_not_input([target], tree_of(function).files)
    fields = axes.get("field", 0.0)
    grid = validated(
        Grid,
        {
            "function": function.name,
            "version": version(),
            "citation": "; ".join(function.citations),
            "axes": [_axis(p, axes.get(p.name, p.default)) for p in (FIELD, *function.parameters)],
            "between_fields": isinstance(fields, str) and ":" in fields,
            "tmax": tmax,
            "points": points,
        },
    )
    names, folder = [axis.name for axis in grid.axes], target.with_name(target.name + ".partial")
    t, checks = np.linspace(0, tmax, 2 * points - 1), _between(grid)
    make_folder(target.parent)
    with Pool(workers, scheduler) as pool:
        values, pieces = _evaluate(function, grid, folder, pool)
        formula, error = interpolator(grid, values), 0.0
        tasks = [(function, t, names, checks[k : k + 8]) for k in range(0, len(checks), 8)]
        for k, curves in pool.each(_curves, tasks, "measuring the interpolation error"):
            for point, curve in zip(tasks[k][3], curves, strict=True):
                error = max(
                    error,
                    float(np.abs(formula(t, **dict(zip(names, point, strict=True))) - curve).max()),
                )
    with atomic(target) as scratch:
        write_table(changed(grid, error=error), values, scratch)
    with suppress(OSError):
        for piece in pieces:
            piece.unlink()
        folder.rmdir()
    return load_table(target)
