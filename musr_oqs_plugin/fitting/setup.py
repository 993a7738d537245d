"""From spectra, a model and settings to a problem.

The fit is made to (F − B)/(F + B), with alpha in the model.
"""

from collections.abc import Callable, Hashable, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..data.sampling import Average, sampling
from ..data.spectrum import Spectrum, distort
from ..errors import InputError
from ..intake.conditions import temperature_groups
from ..model.definition import Values
from ..model.expression import on_arrays
from ..model.function import tree_of
from ..model.registry import Model, as_asymmetry
from ..model.tree import Tree, TreeCurve
from .correlation import Correlation, FewShared, from_covariance
from .layout import BETA, FIELD_OFFSET, FIELD_SCALE, T0_SHIFT, Layout, numbered
from .minimise.levels import SKETCH, Levels, at_level
from .problem import Problem, Term, gaussian_constraint
from .settings import CONDITIONS, FitSettings, in_our_alpha
from .solution import Adjustments
from .stacked import Prior, Source, Stack, StackedProblem
from .wide_bins import wide_sampling

Sampling: TypeAlias = Callable[[float], tuple[Array, Average]]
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


def fit_model(model: Model) -> Tree:
    return tree_of(as_asymmetry(model))


def _group_numbers(
    spectra: Sequence[Spectrum], labels: Sequence[Hashable] | None, needed: bool
) -> list[int]:
    if labels is not None:
        if not isinstance(labels, Sized) or len(labels) != len(spectra):
            raise InputError("give every run a group, or none of them.")
        if not all(label is not None and isinstance(label, Hashable) for label in labels):
            raise InputError("give every run a group, as a name or a number, or none of them.")
        return numbered(labels)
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
    errors, joint = from_covariance(cast(ArrayLike, covariance), sum(sizes))
    return _Noise(np.split(errors, np.cumsum(sizes)[:-1]), [None] * len(sizes), joint)


def balance(spectrum: Spectrum, layout: Layout, k: int, values: Values) -> tuple[float, float]:
    """Return alpha and beta of the layout's spectrum k. A model may have a `beta` of its own."""
    if spectrum.final:
        return 1.0, 1.0
    fitted = {name: values[layout.own[k][name]] for name in layout.instrument}
    return fitted.get("alpha", spectrum.alpha or 1.0), fitted.get("beta", spectrum.beta)


def _prediction(
    model: Tree, spectrum: Spectrum, layout: Layout, k: int, sample: Sampling
) -> Callable[[Values], Array]:
    own, applied = layout.own[k], spectrum.field or 0.0
    extra = {name: own[name] for name in layout.instrument}
    names = [(name, own[name]) for name in model.parameters]

    @lru_cache(3)
    def sampled(shift: float) -> tuple[TreeCurve, Callable[[Array], Array]]:
        times, average = sample(shift)
        return model.on(times, remember=2 * len(own) + 2), average

    def predict(values: Values) -> Array:
        given = {name: values[instance] for name, instance in extra.items()}
        curve, average = sampled(given.get(T0_SHIFT.name, 0.0))
        true_field = applied * given.get(FIELD_SCALE.name, 1.0) + given.get(FIELD_OFFSET.name, 0.0)
        asymmetry = average(curve(true_field, {name: values[instance] for name, instance in names}))
        alpha, beta = balance(spectrum, layout, k, values)
        return asymmetry if alpha == beta == 1 else distort(asymmetry, alpha, beta)

    return predict


@dataclass(frozen=True, eq=False)
class Setup:
    """A task as a problem. `raw` are its spectra without alpha."""

    task: Task
    layout: Layout
    raw: Sequence[Spectrum]
    noise: _Noise
    adjustments: Adjustments = field(default_factory=Adjustments)

    def adjusted(self, adjustments: Adjustments) -> "Setup":
        return self if adjustments == self.adjustments else replace(self, adjustments=adjustments)

    @cached_property
    def stack(self) -> Stack | None:
        """The spectra in wide bins, if the settings ask for that."""
        if not self.task.settings.wide_bins:
            return None
        return Stack.of(self.task.spectra, self.layout.temperatures, self.layout.order)

    def times(self, k: int) -> Array:
        """Return the times of the points that spectrum k is fitted in."""
        if not self.stack:
            return self.raw[k].t
        return np.asarray(self.stack.bins.centres[k, self.stack.bins.kept[k]])

    def _term(self, model: Tree, k: int, level: str) -> Term:
        spectrum, raw, names = self.task.spectra[k], self.raw[k], tuple(self.layout.own[k].values())
        if not self.stack:
            averaging = partial(sampling, spectrum, speed=self.adjustments.speed)
            predict = _prediction(model, spectrum, self.layout, k, averaging)
            error = self.noise.errors[k] / spectrum.error * raw.error
            return Term(names, predict, raw.asymmetry, error, correlation=self.noise.each[k])
        bins, kept = self.stack.bins, self.stack.bins.kept[k]

        def on_the_grid(shift: float) -> tuple[Array, Average]:
            return bins.t, bins.reading_at(np.array([shift]))[k, kept].dot

        sample = on_the_grid if level == SKETCH else partial(wide_sampling, raw)
        return Term(
            names,
            _prediction(model, spectrum, self.layout, k, sample),
            bins.asymmetry[k, kept],
            bins.error[k, kept],
            correlation=bins.correlations[k],
        )

    def problem(self, level: str, seed: int | None = None) -> Problem:
        layout, model = self.layout, at_level(self.task.model, level, seed)
        terms = [self._term(model, k, level) for k in range(len(self.raw))]
        points = sum(term.y.size for term in terms)
        constraints = {**layout.constraints, **self.adjustments.held}
        terms += [gaussian_constraint(name, *each) for name, each in constraints.items()]
        if level == SKETCH and self.stack and (sources := _sources(layout)):
            users = {instance: k for k, own in enumerate(layout.own) for instance in own.values()}
            priors = [Prior(layout.base[n], users[n], *c) for n, c in constraints.items()]
            root = self.task.model.root
            return StackedProblem(self.stack, root, layout.variables, sources, priors, terms)
        return Problem(layout.variables, terms, self.noise.joint, points)

    @cached_property
    def levels(self) -> Levels:
        leaves, accuracy = self.task.model.leaves, self.task.settings.accuracy
        levels = (Levels.in_wide_bins if self.stack else Levels.of)(self.problem, leaves, accuracy)
        return replace(levels, last_time=max(float(s.t[-1]) for s in self.raw))


def _sources(layout: Layout) -> dict[str, Source] | None:
    """Say where each parameter comes from in each run. None if a tie names one run's variable."""
    variables, sources = {v.name: v for v in layout.variables}, {}
    for name in layout.table:
        own = [variables[each[name]] for each in layout.own]
        own = own if len({v.name for v in own}) > 1 else own[:1]
        texts = [v.tie.text if v.tie else "" for v in own]
        ties = [(text, np.array(texts) == text) for text in dict.fromkeys(texts) if text]
        if any(set(on_arrays(text)[1]) - {*layout.table, *CONDITIONS} for text, _ in ties):
            return None
        sources[name] = Source(["" if v.tie else v.name for v in own], ties)
    return sources


def _check_wide_bins(task: Task) -> None:
    if task.covariance is not None:
        raise InputError("a covariance belongs to the spectra's own points. Remove wide_bins.")
    if BETA.name in task.model.parameters:
        raise InputError(
            "in wide bins, 'beta' is the detectors' balance. Use another name in the model."
        )
    if task.model.oscillates:
        raise InputError("wide bins would average a precession away. Remove wide_bins.")


def prepare(task: Task) -> Setup:
    spectra, settings = task.spectra, in_our_alpha(task.settings)
    if not spectra:
        raise InputError("a fit needs one or more spectra. Name runs that can be used.")
    uses_temperature = "T" not in task.model.parameters and any(
        "T" in on_arrays(text)[1] for text in settings.tie.values()
    )
    for spectrum in spectra:
        if spectrum.field is None:
            raise InputError(
                f"{spectrum.label}: it does not give its field. Set field, in G (--field)."
            )
        if spectrum.temperature is None and uses_temperature:
            raise InputError(
                f"{spectrum.label}: it has no temperature for T. Give it one in a job."
            )
    if settings.wide_bins:
        _check_wide_bins(task)
    groups = _group_numbers(spectra, task.groups, bool(settings.per_group))
    temperatures = np.array([spectrum.temperature or 0.0 for spectrum in spectra])
    means = np.bincount(groups, temperatures) / np.bincount(groups)
    return Setup(
        replace(task, settings=settings),
        Layout(task.model, settings, groups, means[groups].tolist(), task.runs_by_group, spectra),
        [s if s.final or s.alpha is None else s.with_alpha(None) for s in spectra],
        _noise(spectra, task.covariance),
    )
