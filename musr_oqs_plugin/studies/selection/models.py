"""The models that an analysis rests on: found by a search, or named by a job."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...errors import InputError
from ...fitting.layout import ALPHA
from ...fitting.settings import base_name
from ...jobs.job import SeriesModel
from ...jobs.parallel import Pool
from ...jobs.stored import json_text
from ...progress import tell
from ..cache import keep, recall
from ..thresholds import NOT_REJECTED
from .candidate import Candidate, problem_of
from .constraints import Constraints, allows
from .fits import Fit, best_fit, evaluate, fit_candidate, start_from, weight
from .job_models import candidate_of, start_of
from .search import search_series
from .series import Series
from .starts import fit_starting_model
from .stepwise import Search

_EACH_SIDE = 3  # plausible models that are kept on each side of the best one's energy
_REJECTED = 2  # rejected models that are kept, to show how far behind they are
_CONVERGED = 0.005  # in χ²: a step that gains no more ends the fit of a model that is kept


@dataclass(frozen=True)
class Models:
    """The chosen model, and the alternatives that the conclusions rest on."""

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
    def with_one_constant_rate(self) -> Fit | None:
        """The best model with one constant hop rate."""
        return self.best(
            lambda fit: fit.candidate.law == "constant" and not fit.has("second_phase")
        )

    @property
    def with_constant_width(self) -> Fit | None:
        """The best model with an Arrhenius law whose field width does not depend on T."""
        return self.best(lambda fit: fit.energy and not fit.has_changing_width)

    def best(self, wanted: Callable[[Fit], object]) -> Fit | None:
        return best_fit(fit for fit in self.all if wanted(fit))

    def best_with_law(self, law: str) -> Fit | None:
        return self.best(lambda fit: fit.candidate.law == law)

    def weighted_shifts(self, quantity: Callable[[Fit], float | None]) -> dict[Fit, float]:
        """Return each plausible model's shift of a quantity times its weight, the lowest first."""
        if (chosen := quantity(self.chosen)) is None:
            return {}
        values = {fit: quantity(fit) for fit in self.plausible}
        shifts = {
            f: (v - chosen) * weight(f, self.chosen) for f, v in values.items() if v is not None
        }
        return dict(sorted(shifts.items(), key=lambda item: item[1]))


def _worth_keeping(models: Models) -> Iterator[Fit | None]:
    """Yield each alternative that a statement rests on, and the best rejected models."""
    chosen, fits, plausible = models.chosen, models.all, models.plausible
    for memory in (True, False):
        yield best_fit(fit for fit in fits if fit.has("memory") == memory)
    yield from (
        models.best_with_law("constant"),
        models.best_with_law("activated"),
        models.with_one_constant_rate,
    )
    yield models.with_constant_width
    for name in chosen.series.dynamics:
        yield best_fit(fit for fit in fits if fit.candidate.dynamics == name)
    yield models.best(lambda fit: fit.moving_share is not None)
    for term in chosen.terms:
        alike = chosen.series.terms_like(term)
        yield best_fit(fit for fit in plausible if term not in fit.terms)
        yield best_fit(fit for fit in plausible if not alike & fit.candidate.effects)
    by_energy = [*models.weighted_shifts(lambda fit: fit.energy)]
    by_share = [*models.weighted_shifts(lambda fit: fit.moving_share)]
    yield from (*by_energy[:_EACH_SIDE], *by_energy[-_EACH_SIDE:], *by_share[:1], *by_share[-1:])
    yield max(plausible, key=lambda fit: fit.moving_share or 0.0, default=None)
    rejected = [fit for fit in models.others if fit not in plausible]
    yield from sorted(rejected, key=lambda fit: fit.score)[:_REJECTED]


def _converged(fit: Fit, chosen: Fit | None = None) -> Fit:
    """Fit to the end, unless the model lies far behind the `chosen` one."""
    if chosen and fit.score >= chosen.score + 2 * NOT_REJECTED:
        return fit
    return fit_candidate(fit.series, fit.candidate, fit.values, steps=40, tolerance=_CONVERGED)


def _read_cache(series: Series, path: Path | None) -> list[Fit]:
    stored = path and recall(path)
    fits = []
    for each in stored["models"] if stored else ():
        candidate = Candidate(**each["candidate"])
        candidate = replace(candidate, effects=frozenset(candidate.effects))
        fits.append(evaluate(series, candidate, each["values"]))
    return fits


def _write_cache(path: Path, fits: Sequence[Fit]) -> None:
    models = [
        {
            "candidate": asdict(fit.candidate) | {"effects": sorted(fit.candidate.effects)},
            "values": fit.values,
        }
        for fit in fits
    ]
    keep(path, json_text({"format": 1, "models": models}))


def searched_models(
    series: Series, constraints: Constraints, pool: Pool, cache: Path | None
) -> Models:
    """Search, unless the `cache` has the outcome from before."""
    if not (kept := _read_cache(series, cache)):
        ((_, moves),) = pool.each(search_series, [(series, constraints)], "searching for models")
        fits = [evaluate(series, *move) for move in moves]
        if not (chosen := best_fit(fits)):
            raise InputError("no model is left that the settings allow. Require or forbid less.")
        others = _worth_keeping(Models(chosen, [fit for fit in fits if fit is not chosen]))
        kept = [_converged(fit, chosen) for fit in dict.fromkeys([chosen, *others]) if fit]
        kept.sort(key=lambda fit: fit.score)
        if cache:
            _write_cache(cache, kept)
    return Models(kept[0], kept[1:])


def _checked_candidate(series: Series, model: SeriesModel) -> Candidate:
    if not allows(series, Constraints(), candidate := candidate_of(series, model)):
        raise InputError(
            f"the job's model with {', '.join([model.dynamics, *model.additions])} cannot be "
            "fitted: a model term lacks what it needs, two are of one family, or too few "
            "temperatures lie in its range. Edit it."
        )
    return candidate


def _fit_job_model(series: Series, model: SeriesModel) -> Fit:
    """Fit a job's model. One that lacks start values, as an edited one may, gets fresh ones too."""
    candidate = _checked_candidate(series, model)
    given, problem = start_of(series, candidate, model.start), problem_of(series, candidate)
    starts = [given | problem.formula.settings.start]
    if {key for key in problem.keys if base_name(key) != ALPHA.name} - set(given):
        free = fit_starting_model(series, candidate.dynamics)
        laws = [start for _, start in Search(series, Constraints()).fresh_laws(free, 1)] or [{}]
        fresh = laws[0] | start_from(free, candidate)
        starts = [fresh, fresh | starts[0]]
    fits = [fit_candidate(series, candidate, start) for start in starts]
    return _converged(min(fits, key=lambda fit: fit.chi2))


def named_models(series: Series, model: SeriesModel, alternatives: Sequence[SeriesModel]) -> Models:
    """Fit a job's models. An alternative takes the starts that it lacks from the chosen one."""
    tell("fitting the job's models")
    chosen, others = _fit_job_model(series, model), []
    for alternative in alternatives:
        if (candidate := _checked_candidate(series, alternative)) != chosen.candidate:
            start = start_from(chosen, candidate) | start_of(series, candidate, alternative.start)
            others.append(_converged(fit_candidate(series, candidate, start), chosen))
    return Models(chosen, others)
