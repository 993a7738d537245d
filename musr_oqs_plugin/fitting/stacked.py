"""The same problem as one term a run gives, computed for all runs at once in wide bins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ..constants import BOLTZMANN, Array
from ..data.spectrum import Spectrum, correct, distort
from ..errors import InputError, LimitError
from ..model.all_runs import FIELD, AllRuns, step_at
from ..model.expression import on_arrays
from ..model.tree import Node
from .jacobian import Block, Indices, Jacobian, Mask
from .problem import FINE_STEP, REFUSED, Problem, Term, Variable
from .wide_bins import WideBins

_LINEAR = 100.0  # a parameter that moves by more of its own steps than this is followed in full
_AFTER_THE_CURVES = ("alpha", "beta", "t0_shift")
_ONE, _ZERO = np.ones((1, 1)), np.zeros((1, 1))


@dataclass(frozen=True, eq=False)
class Source:
    """Where one parameter's value comes from.

    variables: the variable for all runs, or that of each run. An empty name leaves a run to a tie.
    ties: arithmetic on other parameters, each with the runs that it is for, or with None for all.
    """

    variables: Sequence[str] = ()
    ties: Sequence[tuple[str, Mask | None]] = ()


@dataclass(frozen=True)
class Prior:
    """A Gaussian constraint on the value that a parameter has in one run."""

    parameter: str
    run: int
    mean: float
    sigma: float

    def of(self, values: Array) -> Array:
        """Pick its run along the last axis, which may have one entry for all runs."""
        return values[..., min(self.run, values.shape[-1] - 1)]


@dataclass(frozen=True, eq=False)
class Stack:
    """Spectra without alpha in wide bins, with what all problems on them share.

    constants: what ties may use, and each run's own alpha and beta, as [1, run].
    balanced: whether alpha and beta still act on each run.
    """

    bins: WideBins
    constants: Mapping[str, Array]
    balanced: Mask
    runs: AllRuns

    @classmethod
    def of(
        cls, spectra: Sequence[Spectrum], temperatures: Sequence[float], order: Sequence[int]
    ) -> "Stack":
        bins = WideBins.of(
            [s if s.final or s.alpha is None else s.with_alpha(None) for s in spectra]
        )
        constants = {
            "k_B": [BOLTZMANN],
            "T": temperatures,
            "run_order": order,
            FIELD: [s.field or 0.0 for s in spectra],
            "alpha": [s.alpha or 1.0 for s in spectra],
            "beta": [s.beta for s in spectra],
        }
        rows = {name: np.array([row], dtype=np.float64) for name, row in constants.items()}
        balanced = np.array([not s.final for s in spectra])
        return cls(bins, rows, balanced, AllRuns(bins.t, len(spectra)))


class StackedProblem(Problem):
    """The rows are each run's bins and then the priors. `terms` give the same rows one by one, and
    only a solution's review needs them."""

    def __init__(
        self,
        stack: Stack,
        root: Node,
        variables: Sequence[Variable],
        sources: Mapping[str, Source],
        priors: Sequence[Prior] = (),
        terms: Sequence[Term] = (),
    ) -> None:
        super().__init__(variables, terms)
        self.stack, self._root, self._sources, self._priors = stack, root, sources, priors
        self.size = stack.bins.rows[-1].stop + len(priors)
        self.steps = np.full(len(self.free), FINE_STEP)
        self._last: tuple[bytes, Array] = b"-", np.empty(0)

    @cached_property
    def _rules(self) -> list[tuple[str, Indices | None, Array, Sequence[tuple[str, Mask | None]]]]:
        """Each parameter after those that it needs: its columns, its held values and its ties."""
        needs = {
            name: [other for text, _ in source.ties for other in on_arrays(text)[1]]
            for name, source in self._sources.items()
        }
        try:
            order = [n for n in TopologicalSorter(needs).static_order() if n in self._sources]
        except CycleError as error:
            circle = " → ".join(error.args[1])
            raise InputError(f"the ties {circle} go in a circle. Remove one.") from None
        rules = []
        for name in order:
            own = self._sources[name].variables
            columns = [self._column.get(each, -1) for each in own]
            held = np.array([[self.variables[each].start if each else 0.0 for each in own]])
            places = np.array(columns) if max(columns, default=-1) >= 0 else None
            rules.append((name, places, held, self._sources[name].ties))
        return rules

    def parameters_at(self, points: Array) -> dict[str, Array]:
        """Return every parameter at the rows of `points`, as [point, run]. An axis along which a
        parameter cannot change has the length 1."""
        values = dict(self.stack.constants)
        for name, columns, held, ties in self._rules:
            value = held
            if columns is not None:
                value = points[:, columns]
                value = value if columns.size == 1 else np.where(columns < 0, held, value)
            for text, runs in ties:
                tied = on_arrays(text)[0](values) * _ONE
                value = tied if runs is None else np.where(runs, tied, value)
            values[name] = value
        return values

    def _arguments(self, points: Array) -> dict[str, Array]:
        """Return the parameters, with the field that the muons feel."""
        values = self.parameters_at(points)
        scale, offset = values.get("field_scale", _ONE), values.get("field_offset", _ZERO)
        values[FIELD] = values[FIELD] * scale + offset
        values.setdefault("t0_shift", _ZERO)
        return values

    def _measured(self, curves: Array, values: Mapping[str, Array]) -> Array:
        """Take curves to (F − B)/(F + B) in each run's bins."""
        reading = self.stack.bins.reading_at(values["t0_shift"])
        return distort((reading @ curves[..., None])[..., 0], *self._balance(values))

    def _balance(self, values: Mapping[str, Array]) -> tuple[Array, Array]:
        balanced = self.stack.balanced
        alpha, beta = (np.where(balanced, values[n], 1.0)[:, None] for n in ("alpha", "beta"))
        return alpha, beta

    def plain_residuals(self, x: Array) -> Array:
        if self._last[0] != x.tobytes():
            bins = self.stack.bins
            with np.errstate(all="ignore"):
                values = {name: row[0] for name, row in self._arguments(x[None]).items()}
                model = self._measured(self.stack.runs.curves(self._root, values), values)
                residuals = ((bins.asymmetry - model) / bins.error)[bins.kept]
                pulls = [(p.mean - p.of(values[p.parameter])) / p.sigma for p in self._priors]
                residuals = np.concatenate([residuals, pulls])
                if not residuals @ residuals < REFUSED**2:
                    raise LimitError("the model is not finite at these values. Use other starts.")
            self._last = x.tobytes(), residuals
        return self._last[1]

    def whiten(self, residuals: Array) -> Array:
        bins, white = self.stack.bins, residuals.copy()
        for rows, correlation in zip(bins.rows, bins.correlations, strict=True):
            if correlation:
                white[..., rows] = correlation.whiten(white[..., rows])
        return white

    def _bin_slopes(self, values: Mapping[str, Array], names: Sequence[str]) -> dict[str, Array]:
        """Return the slope of each run's bins in those of `names` on which they depend."""
        runs, reading = self.stack.runs, self.stack.bins.reading_at(values["t0_shift"])
        curves, slopes = runs.with_slopes(self._root, values, names)
        alpha, beta = self._balance(values)
        binned = (reading @ curves[..., None])[..., 0]
        stretch = 1 / correct(measured := distort(binned, alpha, beta), alpha, beta)[1]
        found = {}
        if slopes:
            read = np.stack(list(slopes.values()), axis=1) @ reading.transpose(0, 2, 1)
            found = dict(zip(slopes, read.transpose(1, 0, 2) * stretch, strict=True))
        for name in (name for name in _AFTER_THE_CURVES if name in names):
            step = step_at(values[name]) / 10
            stepped = self._measured(curves, {**values, name: values[name] + step})
            found[name] = (stepped - measured) / step[:, None]
        return found

    def _secant(self, x: Array, k: int, ends: Array) -> Array:
        """Return the residuals' slope between two values of a variable, or else over the mirrored
        step, or else 0."""
        for pair in (ends, 2 * x[k] - ends):
            try:
                low, high = (
                    self.plain_residuals(np.where(np.arange(x.size) == k, end, x)) for end in pair
                )
            except LimitError:
                continue
            return np.asarray((high - low) / (pair[1] - pair[0]))
        return np.zeros(self.size)

    def _slopes(self, x: Array, ends: Array, columns: Indices) -> Array:
        """Return the plain residuals' slopes as [variable, row], by the chain rule through the
        parameters. Where a tie is too steep for that, plain differences are taken."""
        bins, count, spans = self.stack.bins, columns.size, np.diff(ends[columns])
        central = bool((ends[columns, 0] != x[columns]).any())
        points = np.tile(x, (1 + (1 + central) * count, 1))
        for side in range(1 + central):
            points[1 + side * count + np.arange(count), columns] = ends[columns, 1 - side]
        with np.errstate(all="ignore"):
            every = self._arguments(points)
            values = {name: rows[0] for name, rows in every.items()}
            changes = {
                name: rows[1 : 1 + count] - (rows[1 + count :] if central else rows[0])
                for name, rows in every.items()
                if len(rows) > 1
            }
            by_name = self._bin_slopes(values, [n for n, each in changes.items() if each.any()])
            chain = np.empty((len(bins.error), 1 + count, len(by_name)))
            for k, name in enumerate(by_name):
                chain[:, 0, k], chain[:, 1:, k] = values[name], changes[name].T
            here, chain = chain[:, :1], chain[:, 1:]
            steep = ~(np.abs(chain) < _LINEAR * step_at(here)).all(axis=(0, 2))
            inner = np.array([*by_name.values()]).reshape(-1, *bins.error.shape).transpose(1, 0, 2)
            slopes = -(chain @ (inner / bins.error[:, None])).transpose(1, 0, 2)[:, bins.kept]
            still = np.zeros((count, 1))
            pulls = [-p.of(changes.get(p.parameter, still)) / p.sigma for p in self._priors]
            slopes = np.column_stack([slopes, *pulls]) / spans
        for j in np.flatnonzero(steep | ~np.isfinite(slopes.sum(axis=1))).tolist():
            slopes[j] = self._secant(x, int(columns[j]), ends[columns[j]])
        return np.asarray(slopes)

    def plain_jacobian(self, x: Array, ends: Array, wanted: Mask | None = None) -> Jacobian:
        columns = np.arange(x.size) if wanted is None else np.flatnonzero(wanted)
        slopes = self._slopes(x, ends, columns)
        own = [np.isin(columns, reach.columns) for reach in self.reaches]
        blocks = [
            Block(rows, columns[used], slopes[used, rows])
            for rows, used in zip(self.rows, own, strict=True)
        ]
        return Jacobian(blocks, x.size)

    def jacobian(self, x: Array, wanted: Mask | None = None) -> Jacobian:
        columns = np.arange(x.size) if wanted is None else np.flatnonzero(wanted)
        slopes = self.whiten(self._slopes(x, self.forward_ends(x), columns))
        return Jacobian([Block(slice(None), columns, slopes)], x.size)
