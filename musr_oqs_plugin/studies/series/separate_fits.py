"""A scan's groups, each fitted alone and kept on disk as it finishes."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...data.spectrum import Spectrum
from ...errors import InputError
from ...fitting.fit import result_of, run_fit, solve_setup
from ...fitting.minimise.descent import descend, inside
from ...fitting.result import FitResult
from ...fitting.settings import FitSettings
from ...fitting.setup import Task, prepare
from ...fitting.solve import best_first
from ...intake.grouping import Members
from ...jobs.parallel import Pool
from ...jobs.stored import result_json
from ...model.tree import Tree
from ...progress import Partial, tell
from ...schema import changed, validated
from ...trends.points import Axis
from ..cache import forget, keep, recall
from ..results import Point


def _first_fit(spectra: list[Spectrum], model: Tree, settings: FitSettings) -> FitResult | str:
    try:
        return run_fit(Task(spectra, model, settings))
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        return str(error)


def _better_fit(
    spectra: list[Spectrum],
    model: Tree,
    settings: FitSettings,
    present: FitResult | None,
    others: list[dict[str, float]],
) -> FitResult | None:
    """The fit that the neighbours' values lead to, if it beats the group's own."""
    with suppress(InputError, ArithmeticError, np.linalg.LinAlgError):
        task = prepare(Task(spectra, model, settings))
        draft = task.levels.sketch
        best = best_first(draft, [inside(draft, draft.vector(values)) for values in others])[0]
        if (
            present
            and present.valid
            and draft.chi2(best)
            > draft.chi2(descend(draft, draft.vector(present.values), tolerance=0.05)) - 0.5
        ):
            return None
        found = result_of(task, solve_setup(task, [draft.values(best)], searching=False))
        if not present or (
            found.valid >= present.valid
            and found.chi2 < present.chi2 + (-0.1 if present.valid else 1.0)
        ):
            return found
    return None


@dataclass(eq=False)
class Group:
    """`name` changes with anything that changes the fit. `settled` means that the neighbours'
    results have been tried, which they are not if the user has `steered` this group."""

    members: Members
    name: str
    folder: Path | None
    settings: FitSettings
    steered: bool = False
    fit: FitResult | None = None
    failure: str = ""
    settled: bool = False

    @property
    def spectra(self) -> list[Spectrum]:
        return self.members.spectra

    def _path(self, settled: bool) -> Path:
        return Path(self.folder or "", "groups", f"{self.name}{'' if settled else '.first'}.json")

    def recall(self) -> None:
        for settled in (False, True) if self.folder else ():
            with suppress(InputError):
                if content := recall(self._path(settled)):
                    self.fit, self.settled = validated(FitResult, content), settled

    def keep(self, fit: FitResult, settled: bool) -> None:
        self.fit, self.settled = fit, settled
        if self.folder:
            keep(self._path(settled), result_json(fit))
            forget(self._path(not settled))

    def point(self, fit: FitResult | None = None) -> Point:
        """With its own fit, or with its part of a shared one, which is then kept too."""
        file = f"groups/{self.name}{'.shared' * bool(fit)}.json" if self.folder else ""
        if fit and self.folder:
            keep(self.folder / file, result_json(fit))
        fit, logged = fit or self.fit, [s.logged_temperature for s in self.spectra]
        assert fit
        return Point(
            temperature=self.members.temperature,
            x=self.members.x,
            visit=self.members.visit,
            logged_temperature=float(np.mean([*filter(None, logged)])) if all(logged) else None,
            runs=[spectrum.label for spectrum in self.spectra],
            number=self.spectra[0].number,
            title=self.spectra[0].title,
            fields=[spectrum.field or 0.0 for spectrum in self.spectra],
            file=file,
            fit=fit,
        )


def _knows_its_rates(fit: FitResult) -> bool:
    """Otherwise its values lie anywhere in a valley, and are no guide to a neighbour."""
    return not any(p.undetermined and p.role == "hop_rate" for p in fit.parameters.values())


def _in_brief(fit: FitResult) -> str:
    rates = [
        f"{n} = {e.value:.3g} ± {e.error:.2g}"
        for n, e in fit.parameters.items()
        if e.role == "hop_rate" and e.error
    ]
    return ", ".join([*rates, f"χ²/ndf = {fit.chi2 / fit.ndf:.2f}", fit.status])


def fit_groups(groups: list[Group], model: Tree, pool: Pool, axis: Axis) -> None:
    new = [group for group in groups if not group.fit]
    what = f"fitting {axis.plural}"
    if len(new) < len(groups):
        what += f" ({len(groups) - len(new)} kept from before)"
    for k, found in pool.each(
        _first_fit, [(group.spectra, model, group.settings) for group in new], what
    ):
        if isinstance(found, str):
            new[k].failure = found
        else:
            new[k].keep(found, False)
            tell(Partial(f"{axis.place(new[k].members)}: {_in_brief(found)}"))
    open_, tasks = [], []
    for place, group in enumerate(groups):
        near = [g for g in groups[:place] if g.fit and g.fit.valid][-1:]
        near += [g for g in groups[place + 1 :] if g.fit and g.fit.valid][:1]
        if group.fit and group.fit.valid:
            near = [g for g in near if g.fit and _knows_its_rates(g.fit)]
        if (
            near
            and not group.steered
            and (
                not group.settled
                or (group.fit and not group.fit.valid and not all(g.settled for g in near))
            )
        ):
            open_.append(group)
            present = group.fit and changed(group.fit, curves=[])
            tasks.append(
                (
                    group.spectra,
                    model,
                    group.settings,
                    present,
                    [g.fit.values for g in near if g.fit],
                )
            )
    for k, better in pool.each(_better_fit, tasks, "trying the neighbours' results"):
        if fit := better or open_[k].fit:
            open_[k].keep(fit, True)
    for group in groups:
        if group.fit and not group.settled:
            group.keep(group.fit, True)
