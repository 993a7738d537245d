"""The global fit: one χ² over several spectra."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..data.spectrum import Spectrum, bin_average, correct, distort
from ..errors import InputError, warn
from ..model.definition import Values
from ..model.function import Function
from ..model.registry import as_asymmetry
from ..progress import tell
from .layout import Layout
from .problem import Problem, Term, gaussian_constraint
from .result import Curve, FitResult
from .settings import FitSettings
from .solve import Levels, Solution, solve
from .starts import inside, search
from .summary import curve_of, inputs_of, summarise


def temperature_groups(temperatures: Sequence[float], within: float | None = None) -> list[int]:
    """Number the groups that agree `within` K (by default 2%, at most 1 K), from the coldest."""
    firsts: list[float] = []
    for value in sorted(temperatures):
        if not firsts or value - firsts[-1] > (
            min(0.02 * abs(value), 1.0) if within is None else within
        ):
            firsts.append(value)
    return [int(np.searchsorted(firsts, value, "right")) - 1 for value in temperatures]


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


def _correlations(
    spectra: Sequence[Spectrum], covariance: Any
) -> tuple[list[Array], list[tuple[int, Array]]]:
    """The errors and the correlations' Cholesky factors, from one matrix or one a spectrum."""
    sizes = [spectrum.t.size for spectrum in spectra]
    if covariance is None:
        return [spectrum.error for spectrum in spectra], []
    each = (
        isinstance(covariance, list | tuple)
        and len(covariance) == len(sizes)
        and np.ndim(covariance[0]) == 2
    )
    errors, factors, first = [], [], 0
    for given, size in zip(
        *((covariance, sizes) if each else ([covariance], [sum(sizes)])), strict=True
    ):
        matrix = np.asarray(given, dtype=np.float64)
        if matrix.shape != (size, size):
            raise InputError(
                f"the covariance has the shape {matrix.shape}. "
                f"It must be {size} × {size}, a row a point."
            )
        with np.errstate(all="ignore"):
            errors.append(np.sqrt(np.diag(matrix)))
            matrix = matrix / np.outer(errors[-1], errors[-1])
        try:
            if not np.allclose(matrix, matrix.T, atol=1e-6):
                raise np.linalg.LinAlgError
            factors.append((first, np.linalg.cholesky(matrix)))
        except np.linalg.LinAlgError:
            raise InputError(
                "the covariance must be finite, symmetric and positive definite. Check it."
            ) from None
        first += size
    return np.split(np.concatenate(errors), np.cumsum(sizes)[:-1]), factors


def final_accuracy(functions: Sequence[Function], asked: str | None) -> str | None:
    """Where a fit ends: at what the user set, or else at high. None without a simulation."""
    own = [
        str(leaf.options["accuracy"])
        for f in functions
        for leaf in f._leaves
        if "accuracy" in leaf.options
    ]
    return asked or next((name for name in own if name != "default"), "high") if own else None


class GlobalFit:
    """A model set against spectra. The fit is made to (F − B)/(F + B), with alpha in the model."""

    def __init__(
        self,
        spectra: Sequence[Spectrum],
        model: Function | str,
        settings: FitSettings,
        groups: Sequence[Hashable] | None = None,
        covariance: Any = None,
    ) -> None:
        if not spectra or not all(isinstance(spectrum, Spectrum) for spectrum in spectra):
            raise InputError(
                "a fit needs one or more spectra. Make them with read_spectrum or reduce."
            )
        self.spectra, self.model, self.settings = (
            spectra,
            as_asymmetry(model),
            settings._in_our_alpha(),
        )
        for spectrum in spectra:
            if spectrum.field is None:
                raise InputError(
                    f"{spectrum.label}: it does not give its field. Set field, in G (--field)."
                )
        self.layout = Layout(
            self.model, self.settings, _group_numbers(spectra, groups, bool(settings.per_group))
        )
        self.derived = self.layout.derived()
        self.raw = [s if s.final or s.alpha is None else s.with_alpha(None) for s in spectra]
        errors, self._factors = _correlations(spectra, covariance)
        self._errors = [
            e / s.error * raw.error for e, s, raw in zip(errors, spectra, self.raw, strict=True)
        ]
        self.accuracy = final_accuracy([self.model], settings.accuracy)
        self.levels = Levels.of(self._problem, self.accuracy)
        self._asked = {
            key: self._free(key, getattr(settings, key))
            for key in ("profile", "upper_limit", "minos")
        }
        for pair in settings.contour:
            if self._free("contour", pair[:1]) + self._free("contour", pair[1:]) != list(pair):
                raise InputError(
                    f"the contour of {' and '.join(pair)} needs one run's parameters, as in "
                    "nu_run1."
                )

    def _free(self, purpose: str, names: Sequence[str] | bool) -> list[str]:
        free = self.levels.draft.names
        if isinstance(names, bool):
            return free if names else []
        for name in names:
            if not set(self.layout.instances([name])) & set(free):
                raise InputError(
                    f"{name} is not a free parameter, so it has no {purpose}. "
                    "Free it, or ask for another."
                )
        return [name for name in self.layout.instances(names) if name in free]

    def _balance(self, k: int, values: Values) -> tuple[float, float]:
        spectrum, own = self.spectra[k], self.layout.own[k]
        if spectrum.final:
            return 1.0, 1.0
        alpha = values[own["alpha"]] if "alpha" in own else spectrum.alpha or 1.0
        return alpha, values[own["beta"]] if "beta" in own else spectrum.beta

    def _term(self, model: Function, k: int) -> Term:
        raw, own = self.raw[k], self.layout.own[k]
        field = raw.field or 0.0
        times, average = bin_average(raw.t, raw.width, field)
        curve = model._on(times, remember=2 * len(own) + 2)

        def predict(values: Values) -> Array:
            asymmetry = average(curve(field, {name: values[own[name]] for name in own}))
            return distort(asymmetry, *self._balance(k, values))

        return Term(tuple(own.values()), predict, raw.asymmetry, self._errors[k])

    def _problem(self, accuracy: str, seed: int | None = None) -> Problem:
        model = self.model.with_options(
            accuracy=accuracy, **({} if seed is None else {"seed": seed})
        )
        terms = [self._term(model, k) for k in range(len(self.spectra))]
        for name in self.layout.instances(self.settings.constrain):
            terms.append(
                gaussian_constraint(
                    name, *self.layout.setting(self.settings.constrain, name) or (0, 1)
                )
            )
        return Problem(self.layout.variables, terms, self._factors)

    def starts(self) -> list[Array]:
        tell("searching for start values")
        return search(self.levels.draft, self.layout, self.raw)

    def _curve(self, solution: Solution, k: int) -> Curve:
        spectrum = self.spectra[k]
        facts = {
            "title": spectrum.title,
            "field": spectrum.field,
            "temperature": spectrum.temperature,
            "variables": self.layout.own[k],
        }
        curve = curve_of(solution, k, spectrum.t, label=spectrum.label, **facts)
        balance = self._balance(k, solution.problem.values(solution.x))
        (data, _), (fit, slope) = (
            correct(np.array(column), *balance) for column in (curve.data, curve.fit)
        )
        columns = {
            "data": data,
            "fit": fit,
            "error": slope * curve.error,
            "band": slope * curve.band,
        }
        return curve._with(**{name: column.tolist() for name, column in columns.items()})

    def _doubts(self, solution: Solution) -> list[str]:
        notes = [note for spectrum in self.spectra for note in spectrum.warnings]
        if "alpha" not in self.layout.table and any(
            spectrum.alpha is None for spectrum in self.spectra
        ):
            notes.append(
                "alpha is held at 1, since none was given. "
                "Use a calibration run, or fix or free alpha."
            )
        if "alpha" in self.layout.table:
            notes += [
                f"{s.path or s.label}: it is already reduced, so alpha is not applied again."
                for s in self.spectra
                if s.final and s.format.startswith("text")
            ]
        if len({s.asymmetry.tobytes() for s in self.spectra}) < len(self.spectra):
            notes.append("the same data are given twice, which makes the errors too small.")
        if len(
            set(temperature_groups([s.temperature or 0 for s in self.spectra if s.temperature]))
        ) > 1 and not (self.settings.per_group or self.settings.per_run):
            notes.append(
                "the runs' temperatures differ, yet they share every parameter. "
                "See per_group, or scan."
            )
        values = solution.problem.values(solution.x)
        for leaf in self.model._leaves:
            fields: dict[tuple[tuple[str, float], ...], list[float]] = {}
            for spectrum, own in zip(self.spectra, self.layout.own, strict=True):
                key = tuple(leaf.own_values({name: values[own[name]] for name in own}).items())
                fields.setdefault(key, []).append(spectrum.field or 0.0)
            longest = max((spectrum.t for spectrum in self.spectra), key=lambda t: t[-1])
            for key, used in fields.items() if leaf.definition.check else ():
                notes += leaf.definition.check(longest, used, dict(key))  # type: ignore[misc]
        if (
            self.model._seeded
            and self.accuracy
            and (solution.roughness > 5 or self.levels.fast is self.levels.exact)
        ):
            change = self._problem(self.accuracy, 1001).residuals(
                solution.x
            ) - solution.problem.residuals(solution.x)
            if (cost := float(change @ change) / 2) > 1:
                notes.append(
                    f"the simulation's own error adds about {cost:.1f} to χ². Raise the accuracy."
                )
        return notes

    def solve(self, also: Sequence[Values] = (), searching: bool = True) -> Solution:
        """Fit from the starts that a search finds, and `also` from these."""
        starts = [inside(self.levels.draft, values) for values in also]
        return solve(
            self.levels, (self.starts() if searching else []) + starts, self.settings.backend
        )

    def run(self) -> FitResult:
        return self.result(self.solve())

    def result(self, solution: Solution, upper_limits: Sequence[str] = ()) -> FitResult:
        return summarise(
            solution,
            derived=self.derived,
            minos=self._asked["minos"],
            upper_limits=dict.fromkeys([*self._asked["upper_limit"], *upper_limits]),
            profiles=self._asked["profile"],
            contours=self.settings.contour,
            warnings=self._doubts(solution),
            model=self.model.name,
            curves=[self._curve(solution, k) for k in range(len(self.spectra))],
            citations=list(self.model.citations),
            simulated=any(spectrum.simulated for spectrum in self.spectra),
            inputs=inputs_of(
                [*(path for s in self.spectra for path in s.inputs), *self.model._files]
            ),
            settings={
                "model": self.model.name,
                **self.settings._stored(),
            },
        )


def as_list(spectra: Spectrum | Sequence[Spectrum]) -> list[Spectrum]:
    return list(spectra) if isinstance(spectra, list | tuple) else [spectra]  # type: ignore[list-item]


def warn_anew(warnings: Sequence[str], spectra: Sequence[Spectrum]) -> None:
    """Issue the warnings that reading the spectra has not issued already."""
    old = {note for spectrum in spectra for note in spectrum.warnings}
    warn(*(note for note in warnings if note not in old))


def fit(
    spectra: Spectrum | Sequence[Spectrum],
    model: Function | str,
    *,
    groups: Sequence[Hashable] | None = None,
    covariance: ArrayLike | Sequence[ArrayLike] | None = None,
    **settings: Any,
) -> FitResult:
    """Fit one model to all spectra. One function alone means `amplitude * NAME + background`.

    groups: a label for each spectrum, for `per_group`. By default the temperature.
    covariance: of the spectra's asymmetries, as one matrix over all points or a list of matrices.
    settings: `fix`, `start`, `tie`, `per_run` and the other keys of docs/jobs.md.
    """
    spectra = as_list(spectra)
    result = GlobalFit(spectra, model, FitSettings._of(settings), groups, covariance).run()
    warn_anew(result.warnings, spectra)
    return result
