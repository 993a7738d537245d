"""From spectra, a model and settings to a problem.

The fit is made to (F − B)/(F + B), with alpha in the model.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..data.sampling import sampling
from ..data.spectrum import Spectrum, distort
from ..errors import InputError
from ..intake.conditions import temperature_groups
from ..model.definition import Values
from ..model.function import Function, tree_of
from ..model.registry import as_asymmetry
from ..model.tree import Tree, TreeCurve
from .correlation import Correlation, FewShared, from_covariance
from .layout import FIELD_OFFSET, FIELD_SCALE, T0_SHIFT, Layout, law_ties
from .minimise.levels import Levels, at_level
from .problem import Problem, Term, gaussian_constraint
from .settings import FitSettings, in_our_alpha

Covariance: TypeAlias = ArrayLike | Sequence[ArrayLike] | None


@dataclass(frozen=True, eq=False)
class Task:
    """`groups` labels each spectrum, for per_group. By default its temperature does.

    runs_by_group: the settings number the runs within each group.
    """

    spectra: Sequence[Spectrum]
    model: Tree
    settings: FitSettings
    groups: Sequence[Hashable] | None = None
    covariance: Covariance = None
    runs_by_group: bool = False


def fit_model(model: Function | str) -> Tree:
    return tree_of(as_asymmetry(model))


def _group_numbers(
    spectra: Sequence[Spectrum], labels: Sequence[Hashable] | None, needed: bool
) -> list[int]:
    if labels is not None:
        if len(labels) != len(spectra) or None in labels:
            raise InputError("give every run a group, or none of them.")
        return [list(dict.fromkeys(labels)).index(label) for label in labels]
    for spectrum in spectra:
        if needed and spectrum.temperature is None:
            raise InputError(
                f"{spectrum.label}: it has no temperature to be grouped by. Give each run a group."
            )
    return temperature_groups([spectrum.temperature or 0.0 for spectrum in spectra])


@dataclass(frozen=True, eq=False)
class _Noise:
    """Each spectrum's errors and their correlation, or one correlation across all spectra."""

    errors: Sequence[Array]
    each: Sequence[Correlation | None]
    joint: Correlation | None = None


def _noise(spectra: Sequence[Spectrum], covariance: Covariance) -> _Noise:
    sizes = [spectrum.t.size for spectrum in spectra]
    if covariance is None:
        shared = [
            FewShared.of(s.shared_errors.at(s.t)) if s.shared_errors else None for s in spectra
        ]
        return _Noise([spectrum.error for spectrum in spectra], shared)
    listed = list(covariance) if isinstance(covariance, list | tuple) else []
    if len(listed) == len(sizes) and np.ndim(listed[0]) == 2:
        pairs = [from_covariance(*pair) for pair in zip(listed, sizes, strict=True)]
        return _Noise([errors for errors, _ in pairs], [correlation for _, correlation in pairs])
    errors, joint = from_covariance(np.asarray(covariance), sum(sizes))
    return _Noise(np.split(errors, np.cumsum(sizes)[:-1]), [None] * len(sizes), joint)


def balance(spectrum: Spectrum, own: Mapping[str, str], values: Values) -> tuple[float, float]:
    """Alpha and beta of a spectrum that uses the variables `own`."""
    if spectrum.final:
        return 1.0, 1.0
    alpha = values[own["alpha"]] if "alpha" in own else spectrum.alpha or 1.0
    return alpha, values[own["beta"]] if "beta" in own else spectrum.beta


def _prediction(
    model: Tree, spectrum: Spectrum, layout: Layout, k: int
) -> Callable[[Values], Array]:
    own, field = layout.own[k], spectrum.field or 0.0
    extra = {name: own[name] for name in layout.instrument}
    names = [(name, own[name]) for name in model.parameters]

    @lru_cache(3)
    def sampled(shift: float) -> tuple[TreeCurve, Callable[[Array], Array]]:
        times, average = sampling(spectrum, shift)
        return model.on(times, remember=2 * len(own) + 2), average

    def predict(values: Values) -> Array:
        given = {name: values[instance] for name, instance in extra.items()}
        curve, average = sampled(given.get(T0_SHIFT.name, 0.0))
        true_field = field * given.get(FIELD_SCALE.name, 1.0) + given.get(FIELD_OFFSET.name, 0.0)
        asymmetry = average(curve(true_field, {name: values[instance] for name, instance in names}))
        alpha, beta = balance(spectrum, own, values)
        return asymmetry if alpha == beta == 1 else distort(asymmetry, alpha, beta)

    return predict


@dataclass(frozen=True, eq=False)
class Setup:
    """A task as a problem. `raw` are its spectra without alpha."""

    task: Task
    layout: Layout
    raw: Sequence[Spectrum]
    noise: _Noise

    def problem(self, level: str, seed: int | None = None) -> Problem:
        layout, model, terms = self.layout, at_level(self.task.model, level, seed), []
        for k, (spectrum, raw) in enumerate(zip(self.task.spectra, self.raw, strict=True)):
            terms.append(
                Term(
                    tuple(layout.own[k].values()),
                    _prediction(model, spectrum, layout, k),
                    raw.asymmetry,
                    self.noise.errors[k] / spectrum.error * raw.error,
                    correlation=self.noise.each[k],
                )
            )
        points, constraints = sum(raw.t.size for raw in self.raw), layout.settings.constrain
        for name in layout.instances(constraints):
            terms.append(gaussian_constraint(name, *layout.setting(constraints, name) or (0, 1)))
        return Problem(layout.variables, terms, self.noise.joint, points)

    @cached_property
    def levels(self) -> Levels:
        return Levels.of(self.problem, self.task.model.leaves, self.task.settings.accuracy)


def prepare(task: Task) -> Setup:
    spectra, settings = task.spectra, in_our_alpha(task.settings)
    if not spectra:
        raise InputError("a fit needs one or more spectra. Name runs that can be used.")
    for spectrum in spectra:
        if spectrum.field is None:
            raise InputError(
                f"{spectrum.label}: it does not give its field. Set field, in G (--field)."
            )
        if spectrum.temperature is None and law_ties(settings, task.model):
            raise InputError(
                f"{spectrum.label}: it has no temperature for T. Give it one in a job."
            )
    groups = _group_numbers(spectra, task.groups, bool(settings.per_group))
    temperatures = np.array([spectrum.temperature or 0.0 for spectrum in spectra])
    means = np.bincount(groups, temperatures) / np.bincount(groups)
    return Setup(
        replace(task, settings=settings),
        Layout(task.model, settings, groups, means[groups].tolist(), task.runs_by_group),
        [s if s.final or s.alpha is None else s.with_alpha(None) for s in spectra],
        _noise(spectra, task.covariance),
    )
