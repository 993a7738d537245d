"""The models that an analysis rests on: found by a search, or named by a job."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...errors import InputError
from ...jobs.job import SeriesModel
from ...jobs.parallel import Pool
from ...jobs.stored import json_text
from ...progress import tell
from .branches import search_series
from .candidate import ENERGY, Candidate, problem_of
from .fits import Fit, as_it_stands, best_among, fitted, start_from
from .policy import HALVING, NOT_REJECTED
from .search import Search
from .series import Series
from .starts import first_fit
from .store import keep, recall
from .wishes import Wishes, allows
from .wording import from_setting, start_of

_EACH_SIDE = 3  # plausible models that are kept on each side of the best one's energy
_REJECTED = 2
_SETTLED = 0.005  # in χ²: a step that gains no more ends the fit of a model that is kept


@dataclass(frozen=True)
class Choice:
    chosen: Fit
    others: list[Fit]

    @property
    def all(self) -> list[Fit]:
        return [self.chosen, *self.others]

    @property
    def plausible(self) -> list[Fit]:
        """The other models that cannot be rejected."""
        return [fit for fit in self.others if fit.score < self.chosen.score + NOT_REJECTED]

    @property
    def at_rest(self) -> Fit | None:
        """The best model with one constant hop rate."""
        one_phase = [fit for fit in self.all if "second_phase" not in fit.candidate.effects]
        return best_among(one_phase, law="constant")

    def weight(self, fit: Fit) -> float:
        return float(0.5 ** (max(fit.score - self.chosen.score, 0.0) / HALVING))


def _worth_keeping(choice: Choice) -> list[Fit]:
    """List each rival that a statement rests on, and the best rejected models."""
    chosen, fits = choice.chosen, choice.all
    rivals = [best_among(fits, memory=memory) for memory in (True, False)]
    rivals += [best_among(fits, law=law) for law in ("constant", "activated")]
    rivals += [choice.at_rest]
    rivals += [best_among(fits, dynamics=name) for name in chosen.series.dynamics]
    rivals.append(best_among(fit for fit in fits if "q" in fit.values))
    near = sorted(choice.plausible, key=lambda fit: (fit.score, fit.candidate.order))
    for name in sorted(chosen.candidate.effects):
        rivals.append(best_among(fit for fit in near if name not in fit.candidate.effects))
    for key, count in ((ENERGY, _EACH_SIDE), ("q", 1)):
        having = [fit for fit in near if key in fit.values and key in chosen.values]
        having.sort(key=lambda fit: (fit.values[key] - chosen.values[key]) * choice.weight(fit))
        rivals += [*having[:count], *having[-count:]]
    rivals.append(max(near, key=lambda fit: fit.values.get("q", 0.0), default=None))
    rejected = sorted((fit for fit in choice.others if fit not in near), key=lambda fit: fit.score)
    kept = dict.fromkeys([*filter(None, rivals), *rejected[:_REJECTED]])
    return [fit for fit in kept if fit is not chosen]


def _settled(fit: Fit) -> Fit:
    return fitted(fit.series, fit.candidate, fit.values, steps=40, tolerance=_SETTLED)


def _recalled(series: Series, path: Path | None) -> list[Fit]:
    stored = path and recall(path)
    return [
        as_it_stands(
            series,
            replace(Candidate(**each["candidate"]), effects=frozenset(each["effects"]), own=()),
            each["values"],
        )
        for each in (stored["models"] if stored else ())
    ]


def _keep(path: Path, fits: Sequence[Fit]) -> None:
    models = [
        {
            "candidate": {k: v for k, v in asdict(fit.candidate).items() if k != "effects"},
            "effects": sorted(fit.candidate.effects),
            "values": fit.values,
        }
        for fit in fits
    ]
    keep(path, json_text({"format": 1, "models": models}))


def searched(series: Series, wishes: Wishes, pool: Pool, path: Path | None) -> Choice:
    """Search, unless `path` has the outcome from before."""
    if not (kept := _recalled(series, path)):
        ((_, found),) = pool.each(search_series, [(series, wishes)], "searching for models")
        fits = [as_it_stands(series, *each) for each in found]
        if not (chosen := best_among(fits)):
            raise InputError("no model is left that the settings allow. Require or forbid less.")
        others = _worth_keeping(Choice(chosen, [fit for fit in fits if fit is not chosen]))
        near = chosen.score + 2 * NOT_REJECTED
        kept = [_settled(fit) if fit.score < near else fit for fit in (chosen, *others)]
        kept.sort(key=lambda fit: fit.score)
        if path:
            _keep(path, kept)
    return Choice(kept[0], kept[1:])


def _checked(series: Series, setting: SeriesModel) -> Candidate:
    if not allows(series, Wishes(), candidate := from_setting(series, setting)):
        raise InputError(
            f"the job's model with {', '.join([setting.dynamics, *setting.additions])} cannot be "
            "fitted: a model term lacks what it needs, two are of one family, or too few "
            "temperatures "
            "lie in its range. Edit it."
        )
    return candidate


def _named(series: Series, setting: SeriesModel) -> Fit:
    """A model that lacks start values, as an edited one may, gets fresh ones too."""
    candidate = _checked(series, setting)
    given = start_of(series, candidate, setting.start)
    problem = problem_of(series, candidate)
    starts = [given | problem.formula.settings.start]
    if {key for key in problem.keys if not key.startswith("alpha")} - set(given):
        free = first_fit(series, candidate.dynamics)
        laws = [start for _, start in Search(series, Wishes()).fresh_laws(free, 1)] or [{}]
        fresh = laws[0] | start_from(free, candidate)
        starts = [fresh, fresh | starts[0]]
    return _settled(min((fitted(series, candidate, s) for s in starts), key=lambda fit: fit.chi2))


def named(series: Series, model: SeriesModel, alternatives: Sequence[SeriesModel]) -> Choice:
    """Each alternative starts from the chosen model's values, where it has none of its own."""
    tell("fitting the job's models")
    chosen, others = _named(series, model), []
    for setting in alternatives:
        if (candidate := _checked(series, setting)) != chosen.candidate:
            start = start_from(chosen, candidate) | start_of(series, candidate, setting.start)
            fit = fitted(series, candidate, start)
            others.append(_settled(fit) if fit.score < chosen.score + 2 * NOT_REJECTED else fit)
    return Choice(chosen, others)
