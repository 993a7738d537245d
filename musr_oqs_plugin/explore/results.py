"""A saved result, one temperature at a time, with the sliders' values that come nearest to it."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from ..errors import InputError
from ..fitting.result import Curve, Estimate, FitResult, role_of
from ..report.kinds.analysis_charts import point_name
from ..report.paper.equations import model_text
from ..studies.analysis_result import Analysis, SeriesPoint
from ..studies.results import AnyStudy, Scan, axis_of, load_result
from ..studies.systematics import main_fit

_START = "They start at the result's widths and rates, and have none of its other terms."


@dataclass(frozen=True)
class Scene:
    """The runs of one temperature, with the result's `model` in words.

    sliders: their values, or none if the model has no field width.
    remark: how those values differ from the result.
    """

    name: str
    model: str
    curves: Sequence[Curve]
    sliders: dict[str, float]
    remark: str
    background: float


def _by_role(fit: FitResult | None, curve: Curve, role: str) -> dict[str, Estimate]:
    own = {name: fit[instance] for name, instance in curve.variables.items()} if fit else {}
    return {name: estimate for name, estimate in own.items() if role_of(name, estimate) == role}


def _sliders(
    fit: FitResult | None, curve: Curve, width: float = 0.0, rate: float | None = None
) -> dict[str, float]:
    """Return a run's own values. The sliders have the names of the spin SDE's parameters, and any
    other function's are found by their roles."""
    widths, shares, rates, memories = (
        [e.value for e in _by_role(fit, curve, role).values()]
        for role in ("width", "moving_share", "hop_rate", "memory")
    )
    width = width or next(iter(widths), 0.0)
    if not width and not any(widths):
        return {}
    moving = min(max(next(iter(shares), 1.0), 0.0), 1.0)
    values = {
        "delta_mu": width * math.sqrt(1 - moving),
        "delta_i": width * math.sqrt(moving),
        "nu_i": next(iter(rates), 0.0),
        "nu_mu": 0.0,
        "lambda_i": next(iter(memories), 0.0),
    }
    values |= {n: fit[curve.variables[n]].value for n in values if fit and n in curve.variables}
    values |= {} if rate is None else {"nu_i": rate}
    return {name: float(f"{max(value, 0.0):.3g}") for name, value in values.items()} | {
        "field": curve.field or 0.0
    }


def _background(fit: FitResult | None, curve: Curve) -> float:
    return next((e.value for e in _by_role(fit, curve, "background").values()), 0.0)


def _of_a_point(result: Analysis, point: SeriesPoint) -> Scene:
    fit, first, remark = result.fit, point.curves[0], _START
    rate = None if fit else point.hop_rate.value
    if result.rate and result.rate.in_a_crystal and point.dynamic_kt_rate:
        rate = point.dynamic_kt_rate.value
        remark = (
            "They start at the result's width, and at dynamic KT's rate, which is not an ion's."
        )
    sliders = _sliders(fit, first, point.width.value, rate)
    name = f"at {point_name(point)}"
    return Scene(name, result.model, point.curves, sliders, remark, _background(fit, first))


def _of_a_fit(fit: FitResult, place: str = "") -> Iterator[Scene]:
    groups: dict[float | None, list[Curve]] = {}
    for curve in fit.curves:
        if curve.quantity == "asymmetry":
            groups.setdefault(None if place else curve.temperature, []).append(curve)
    for kelvin, curves in groups.items():
        name = f"at {place or f'{kelvin:g} K'}" if place or kelvin else "at an unknown temperature"
        sliders = _sliders(fit, curves[0])
        remark = _START if sliders else "The result has no field width for them to start from."
        yield Scene(
            name, model_text(fit.model), curves, sliders, remark, _background(fit, curves[0])
        )


def _scenes(result: AnyStudy) -> Iterator[Scene]:
    if isinstance(result, Scan | Analysis) and result.series:
        for sample, own in result.series.items():
            yield from (replace(each, name=f"{sample} {each.name}") for each in _scenes(own))
    elif isinstance(result, Analysis):
        yield from (_of_a_point(result, point) for point in result.points if point.curves)
    elif isinstance(result, Scan):
        for point in result.points:
            yield from _of_a_fit(point.fit, axis_of(result).place(point))
    elif fit := main_fit(result):
        yield from _of_a_fit(fit)


@lru_cache(maxsize=4)
def scenes_in(name: str, content: bytes) -> list[Scene]:
    """Read an uploaded result.json."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "result.json")).write_bytes(content)
        try:
            scenes = [*_scenes(load_result(path))]
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
    if not scenes:
        raise InputError(f"{name}: this result holds no asymmetry. Choose the result of a fit.")
    return scenes
