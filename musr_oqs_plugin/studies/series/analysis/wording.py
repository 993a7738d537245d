"""A model in plain words, and as a job holds it."""

import math

import numpy as np

from ....errors import InputError, unknown
from ....jobs.job import SeriesModel
from .model import Fit, Model, Series

_DYNAMICS = {"jumps": "jumps", "drifts": "Gaussian noise"}
_LAWS = {
    "activated": "at an activated rate",
    "constant": "at a constant rate",
    "free": "at free rates",
}


def law_range(series: Series, model: Model) -> tuple[float, float]:
    temperatures = series.data.temperatures
    return float(temperatures[model.below]), float(temperatures[-1 - model.above])


def described(series: Series, model: Model) -> str:
    text = f"{_DYNAMICS[model.dynamics]} {_LAWS[model.law]}"
    if model.law == "activated" and (model.below or model.above):
        text += " from {:g} to {:g} K".format(*law_range(series, model))
    parts = [each.meaning for name, each in series.additions.items() if name in model.additions]
    parts += ["another shape above that range"] if model.reshaped else []
    if len(parts) > 1:
        parts[-2:] = [" and ".join(parts[-2:])]
    return f"{text}, with {', '.join(parts)}" if parts else text


def as_setting(series: Series, fit: Fit) -> SeriesModel:
    model, narrowed = fit.model, fit.model.below or fit.model.above
    return SeriesModel(
        dynamics=model.dynamics,
        law=model.law,
        additions=tuple(name for name in series.additions if name in model.additions),
        range=law_range(series, model) if narrowed else (None, None),
        reshaped=model.reshaped,
        start=fit.values,
    )


def from_setting(series: Series, setting: SeriesModel) -> Model:
    for name in setting.additions:
        if name not in series.additions:
            raise InputError(unknown("addition", name, series.additions))
    (low, high), temperatures = setting.range, series.data.temperatures
    below = int(np.count_nonzero(temperatures < (low or 0) * (1 - 1e-6)))
    above = int(np.count_nonzero(temperatures > (high or math.inf) * (1 + 1e-6)))
    return Model(
        setting.dynamics, setting.law, frozenset(setting.additions), below, above, setting.reshaped
    )
