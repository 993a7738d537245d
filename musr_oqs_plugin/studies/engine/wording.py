"""A candidate in plain words, and as a job holds it."""

import math
import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from ...errors import InputError, unknown
from ...jobs.job import SeriesModel
from ...model.effects.instrument import STEP_PLACE
from .candidate import ENERGY, LOG_RATE, Candidate, model_of
from .fits import Fit
from .series import Series
from .steering import released_names

if TYPE_CHECKING:
    from ...model.lattice import LatticeSettings

_DYNAMICS = {"jumps": "strong collisions", "drifts": "Gaussian-Markov fluctuations"}
_LAWS = {
    "activated": "at an activated rate",
    "constant": "at a constant rate",
    "free": "at a rate fitted at each temperature",
}
_DIGITS = 7  # of a start value in a job: enough to start at the minimum


def listed(parts: Collection[str]) -> str:
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def kelvin(temperatures: Collection[float]) -> str:
    return f"{', '.join(dict.fromkeys(f'{each:g}' for each in temperatures))} K"


def law_range(series: Series, candidate: Candidate) -> tuple[float, float]:
    temperatures = series.temperatures
    return float(temperatures[candidate.below]), float(temperatures[-1 - candidate.above])


def _on_a_lattice(fit: Fit) -> str:
    if not (own := [leaf.definition.made_from for leaf in fit.model.lattices]):
        return ""
    sites = cast("list[LatticeSettings]", own)
    places = listed([f"({', '.join(f'{x:.3g}' for x in each.muon_site)})" for each in sites])
    coupled = {"ions": "the ions", "host": "the host", "both": "all nuclei"}.get(
        sites[0].quadrupole
    )
    coupling = f", with quadrupole coupling of {coupled}" if coupled else ""
    repelled = "are repelled by it and " * any(each.nearest_weight < 1 for each in sites)
    return f"a muon at {places}{coupling}, among {sites[0].mobile} ions that {repelled}hop"


def described(fit: Fit, empirical: Collection[str] = ()) -> str:
    """Name the dynamics, the law and the effects. Those that are `empirical` are only counted."""
    series, candidate = fit.series, fit.candidate
    dynamics = _on_a_lattice(fit) or _DYNAMICS.get(candidate.dynamics, candidate.dynamics)
    text = f"{dynamics} {_LAWS[candidate.law]}"
    if candidate.law == "activated" and (candidate.below or candidate.above):
        text += " from {:g} to {:g} K".format(*law_range(series, candidate))
    named = candidate.effects - set(empirical)
    parts = [each.meaning for name, each in series.effects.items() if name in named]
    parts += ["another field distribution above that range"] if candidate.reshaped else []
    if count := len(empirical):
        parts.append(f"{count} empirical terms" if count > 1 else "one empirical term")
    return f"{text}, with {listed(parts)}" if parts else text


def difference(fit: Fit, chosen: Fit) -> str:
    """Say what a model has that the chosen one has not, and what it lacks."""
    series, own, other = fit.series, fit.candidate, chosen.candidate
    parts = []
    if own.dynamics != other.dynamics:
        parts.append(_on_a_lattice(fit) or _DYNAMICS.get(own.dynamics, own.dynamics))
    if own.law != other.law:
        parts.append(f"hopping {_LAWS[own.law]}")
    if own.law == "activated" and (own.below, own.above) != (other.below, other.above):
        parts.append("the Arrhenius law from {:g} to {:g} K".format(*law_range(series, own)))
    for word, one, another in (("with", own, other), ("without", other, own)):
        names = one.effects - another.effects
        terms = [effect.meaning for name, effect in series.effects.items() if name in names]
        terms += ["another field distribution above its range"] * (one.reshaped > another.reshaped)
        parts += [f"{word} {listed(terms)}"] if terms else []
    if own.step_after and other.step_after not in (0, own.step_after):
        parts.append("the baseline's step at another run")
    return "; ".join(parts) or "the same terms, at another minimum"


def as_setting(fit: Fit, beside: Fit | None = None) -> SeriesModel:
    """Write a fit for a job. `beside` the chosen one, it needs only the starts that differ much."""
    series, candidate, values = fit.series, fit.candidate, dict(fit.values)
    if beside:
        known = beside.values
        values = {
            key: value
            for key, value in values.items()
            if key in (ENERGY, LOG_RATE)
            or not math.isclose(value, known.get(key, math.inf), rel_tol=0.2)
        }
    digits = _DIGITS // 2 if beside else _DIGITS
    start = {key: float(f"{value:.{digits}g}") for key, value in values.items()}
    return SeriesModel(
        dynamics=candidate.dynamics,
        law=candidate.law,
        additions=tuple(name for name in series.effects if name in candidate.effects),
        range=law_range(series, candidate) if candidate.below or candidate.above else (None, None),
        reshaped=candidate.reshaped,
        start=start | ({STEP_PLACE: candidate.step_after} if candidate.step_after else {}),
    )


def from_setting(series: Series, setting: SeriesModel) -> Candidate:
    for name in setting.additions:
        if name not in series.effects:
            raise InputError(unknown("effect", name, series.effects))
    (low, high), temperatures = setting.range, series.temperatures
    return Candidate(
        setting.dynamics,
        setting.law,
        below=int(np.count_nonzero(temperatures < (low or 0) * (1 - 1e-6))),
        above=int(np.count_nonzero(temperatures > (high or math.inf) * (1 + 1e-6))),
        reshaped=setting.reshaped,
        step_after=round(setting.start.get(STEP_PLACE, 0)),
    ).with_effects({*setting.additions})


def start_of(series: Series, candidate: Candidate, start: Mapping[str, float]) -> dict[str, float]:
    """Read a job's start values, which may have the released names, such as `rate_at_1`."""
    model = model_of(series, candidate)
    assert model
    released, found = released_names(model, series.span), {}
    quantities = {"rate": model.hop_rate, "width": "delta", "q": "q"}
    for name, value in start.items():
        if own := re.fullmatch(r"(rate|width|q)_at_(\d+)", name):
            found[f"{quantities[own[1]]}_group{own[2]}"] = value
        elif name in released:
            found[released[name].name] = released[name].value(value)
        else:
            found[name] = value
    return found
