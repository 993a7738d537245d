"""The models that an analysis rests on: found by a search, or named by a job."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ....errors import InputError, unknown
from ....files import read_text, write_file
from ....jobs.job import AnalyseSettings, SeriesModel
from ....jobs.parallel import Pool
from ....progress import Partial, tell
from ....schema import stored, validated
from .energy import FEWEST_TEMPERATURES, NOT_REJECTED, weight
from .model import Dynamics, Fit, Law, Series, SeriesProblem, fitted, start_from
from .search import Search, Wishes, best_among, branch, exchange
from .starts import first_fit
from .wording import as_setting, described, from_setting

_DYNAMICS: tuple[Dynamics, ...] = ("jumps", "drifts")
_ALTERNATIVES = 14  # plausible models that are kept: those that move the energy most
_REJECTED = 4
_SETTLED = 0.02  # in χ²: a start that can gain no more is the minimum, and stays as it is


@dataclass(frozen=True)
class Candidates:
    chosen: Fit
    others: list[Fit]

    @property
    def all(self) -> list[Fit]:
        return [self.chosen, *self.others]


def wishes_of(series: Series, options: AnalyseSettings) -> Wishes:
    """To require one kind of dynamics is to forbid the other."""
    for name in (*options.require, *options.forbid):
        if name not in (known := [*series.additions, *_DYNAMICS]):
            raise InputError(unknown("addition", name, known))
    required, forbidden = set(options.require), set(options.forbid)
    needed = required | {series.additions[name].needs for name in required - {*_DYNAMICS}}
    forbidden |= {*_DYNAMICS} - needed if needed & {*_DYNAMICS} else set()
    families = [series.additions[name].family or name for name in required - {*_DYNAMICS}]
    if (
        needed & forbidden
        or {*_DYNAMICS} <= forbidden
        or {*_DYNAMICS} <= needed
        or len(set(families)) < len(families)
    ):
        raise InputError(
            "no model has all that is required and nothing that is forbidden. Drop one of "
            f"{', '.join([*options.require, *options.forbid])}."
        )
    return Wishes(frozenset(required - {*_DYNAMICS}), frozenset(forbidden))


def _as_it_stands(series: Series, setting: SeriesModel) -> Fit:
    model = from_setting(series, setting)
    problem = SeriesProblem(series, model)
    x = problem.vector(setting.start)
    return Fit(model, problem.values(x), problem.chi2(x), series.data.points)


def _settled(series: Series, fit: Fit) -> Fit:
    """So that a job which starts from its values ends on them."""
    for _ in range(4):
        better = fitted(series, fit.model, fit.values, tolerance=_SETTLED / 4)
        if better.chi2 > fit.chi2 - _SETTLED:
            break
        fit = better
    return fit


def _recalled(series: Series, path: Path | None) -> list[Fit] | None:
    with suppress(InputError, ValueError, KeyError, TypeError):
        if path and (content := json.loads(read_text(path)))["format"] == 1:
            return [
                _as_it_stands(series, validated(SeriesModel, each)) for each in content["models"]
            ]
    return None


def _keep(series: Series, path: Path | None, fits: Sequence[Fit]) -> None:
    if path:
        models = [stored(as_setting(series, fit)) for fit in fits]
        write_file(path, json.dumps({"format": 1, "models": models}))


def _worth_keeping(fits: Sequence[Fit], chosen: Fit) -> list[Fit]:
    """Each rival that a verdict rests on, the plausible models, and the best rejected ones."""
    rivals = [best_among(fits, memory=memory) for memory in (True, False)]
    rivals += [best_among(fits, law=law) for law in ("constant", "activated")]
    rivals += [best_among(fits, law=chosen.model.law, dynamics=dynamics) for dynamics in _DYNAMICS]
    alike = sorted(
        (f for f in fits if f.model.law == chosen.model.law), key=lambda f: (f.score, f.model.order)
    )
    near = [fit for fit in alike if fit.score < chosen.score + NOT_REJECTED]
    rivals += [max(near, key=lambda fit: fit.values.get("q", 0.0))]
    near.sort(key=lambda f: ((f.energy or 0) - (chosen.energy or 0)) * weight(f, chosen))
    ends = [*near[: _ALTERNATIVES // 2], *near[-_ALTERNATIVES // 2 :]]
    kept = [*filter(None, rivals), *ends, *alike[len(near) :][:_REJECTED]]
    return [fit for fit in dict.fromkeys(kept) if fit is not chosen]


def searched(series: Series, wishes: Wishes, pool: Pool, stem: Path | None) -> Candidates:
    """Each branch is kept as it finishes, in a file whose name begins with `stem`."""

    def path(name: str) -> Path | None:
        return stem and stem.with_name(f"{stem.name}-{name}.json")

    if found := _recalled(series, path("models")):
        return Candidates(found[0], found[1:])
    law: Law = "activated" if series.data.temperatures.size >= FEWEST_TEMPERATURES else "free"
    plain = replace(wishes, forbidden=wishes.forbidden | {"memory"})
    tasks: dict[str, tuple[Series, Wishes, Dynamics, Law]] = {
        "memory": (series, replace(wishes, required=wishes.required | {"memory"}), "drifts", law),
        "drifts": (series, plain, "drifts", law),
        "jumps": (series, plain, "jumps", law),
        "still": (series, plain, "drifts" if "jumps" in wishes.forbidden else "jumps", "constant"),
    }
    done = {name: _recalled(series, path(name)) for name in tasks}
    open_ = [name for name, fits in done.items() if fits is None]
    for k, fits in pool.each(branch, [tasks[name] for name in open_], "searching for models"):
        done[open_[k]] = fits
        _keep(series, path(open_[k]), fits)
        if best := best_among(fits):
            tell(
                Partial(
                    f"so far, {described(series, best.model)}: χ²/ndf = {best.chi2 / best.ndf:.2f}"
                )
            )
    search = Search(
        series, wishes, {fit.model: fit for fits in done.values() for fit in fits or ()}
    )
    exchange(search)
    fits = list(search.fits.values())
    if not (chosen := best_among(fits)):
        raise InputError("no model is left that the settings allow. Require or forbid less.")
    kept = [_settled(series, fit) for fit in (chosen, *_worth_keeping(fits, chosen))]
    kept.sort(key=lambda fit: fit.score)
    _keep(series, path("models"), kept)
    return Candidates(kept[0], kept[1:])


def _named(series: Series, setting: SeriesModel) -> Fit:
    """A model that lacks start values, as an edited one may, gets fresh ones too."""
    search, model = Search(series, Wishes()), from_setting(series, setting)
    if not search.allows(model):
        raise InputError(
            f"the model '{described(series, model)}' cannot be fitted: an addition lacks what it "
            "needs, two are of one family, or too few temperatures lie in its range. Edit it."
        )
    fit = _as_it_stands(series, setting)
    if set(fit.values) - set(setting.start):
        free = first_fit(series, model.dynamics)
        laws = [start for _, start in search.fresh_laws(free, 1)] or [{}]
        fresh = laws[0] | start_from(series, model, free)
        starts = [fresh, fresh | setting.start]
        fit = min((fitted(series, model, start) for start in starts), key=lambda each: each.chi2)
    return _settled(series, fit)


def named(series: Series, model: SeriesModel, alternatives: Sequence[SeriesModel]) -> Candidates:
    tell("fitting the job's models")
    chosen = _named(series, model)
    others = [_named(series, each) for each in alternatives]
    return Candidates(chosen, [fit for fit in others if fit.model != chosen.model])
