"""Temperatures that are unlike the rest: the coldest, where a sample may order magnetically, or
one or two at which a run went wrong.

The warm end is never cut off, since that is where a false model of hopping shows its fault.
"""

import math
from collections.abc import Iterator, Sequence

from ....intake.grouping import Members
from ....progress import tell
from .additions import known_additions
from .binned import binned
from .energy import FEWEST_TEMPERATURES
from .model import Model, Series, fitted
from .points import free_rates
from .record import Analysis, SeriesPoint
from .starts import first_fit

_STRAINED = 0.5  # the χ²/ndf beyond 1 from which a series is searched for such temperatures
_RELIEF = 4.0  # the factor by which that excess must fall without them
_ENOUGH = 0.15  # an excess that is not worth another temperature
_MOST_CUTS = 10  # lengths of the cold end that are tried
_SUPPLE = Model(
    "jumps", "free", frozenset({"width_curve", "amplitude_trend", "electronic_curve", "fast"})
)


def _excess(result: Analysis) -> float:
    return result.chi2 / result.ndf - 1


def _supple_excess(groups: Sequence[Members]) -> float:
    series = Series(binned(groups), known_additions())
    fit = fitted(series, _SUPPLE, first_fit(series, "jumps").values, tolerance=1.0)
    return fit.chi2 / fit.ndf - 1


def _suspects(result: Analysis) -> Iterator[set[float]]:
    def misfit(point: SeriesPoint) -> float:
        return max(curve.chi2 / len(curve.t) for curve in point.curves)

    rising = [point.temperature for point in result.points]
    worst = [point.temperature for point in sorted(result.points, key=misfit, reverse=True)]
    most = len(rising) - FEWEST_TEMPERATURES
    for count in range(1, min(most, 2) + 1):
        yield {*worst[:count]}
    for count in range(most, 0, -math.ceil(max(most, 1) / _MOST_CUTS)):
        yield {*rising[:count]}


def unlike_the_rest(groups: Sequence[Members], result: Analysis) -> set[float]:
    """The fewest temperatures without which a supple model fits about as well as it ever does."""
    if _excess(result) < _STRAINED:
        return set()
    tell("looking for temperatures that are unlike the rest")
    tried = []
    for suspects in sorted(_suspects(result), key=len):
        rest = [group for group in groups if group.temperature not in suspects]
        tried.append((suspects, _supple_excess(rest)))
        if tried[-1][1] < _ENOUGH:
            break
    least = min((excess for _, excess in tried), default=math.inf)
    if least * _RELIEF > _supple_excess(groups):
        return set()
    return next(suspects for suspects, excess in tried if excess < max(least, 0) + _ENOUGH)


def better_without(whole: Analysis, rest: Analysis) -> bool:
    """Where neither gives an energy, the whole series has more to show."""
    relieved = _excess(rest) < min(_STRAINED, _excess(whole) / _RELIEF)
    return relieved and bool(whole.activation_energy or rest.activation_energy)


def by_itself(group: Members) -> SeriesPoint:
    """With a plain model, so that its spectra can be looked at."""
    series = Series(binned([group]), known_additions())
    return free_rates(series, first_fit(series, "jumps"), [group]).points[0]
