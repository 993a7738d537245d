"""What a fit found, as a value that saves to JSON and loads back whole."""

import re
import weakref
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..constants import Array
from ..display import VIEWS, Displayed
from ..errors import InputError
from ..findings import Finding, finding, gravest_first, once_each, typed
from ..model.definition import role_by_name
from ..model.function import tree_of
from ..model.registry import get_function
from ..model.tree import as_times
from ..schema import Record, Settings, changed

if TYPE_CHECKING:
    import iminuit
    import pandas

Quality: TypeAlias = Literal["good", "doubtful", "bad"]


class Estimate(Record):
    """A value with its standard error, which is 0 if it was fixed.

    minos: the negative and positive errors, and `upper_limit` the 95% limit, if asked for.
    undetermined: the data say little about it, and the error is no more than a rough size.
    """

    value: float
    error: float
    unit: str = ""
    state: Literal["free", "fixed", "tied", "derived"] = "free"
    at_bound: bool = False
    undetermined: bool = False
    minos: tuple[float, float] | None = None
    upper_limit: float | None = None
    role: str = ""
    symbol: str = ""


class Matrix(Record):
    names: list[str]
    values: list[list[float]]

    def __getitem__(self, pair: tuple[str, str]) -> float:
        return self.values[self.names.index(pair[0])][self.names.index(pair[1])]


class Curve(Record):
    """One run's data and fit. `band` is the fit's standard error, and `residual` is in errors.

    variables: which of the result's parameters this run uses for each of the model's.
    run: its number, as findings name it.
    misfit: the times between which the model misses the data, if it does.
    order: its place among the fit's runs in the order of measurement, from 1.
    events, hours: all counts of its run and the time that they took, where the file tells.
    span: from the start of its first bin to the end of its last, in µs.
    logs: the values of those of its logs that the fit's formulas use.
    """

    label: str
    title: str = ""
    quantity: str = "asymmetry"
    axis: str = "time (µs)"
    field: float | None = None
    temperature: float | None = None
    variables: dict[str, str] = Field(default_factory=dict)
    chi2: float
    t: list[float]
    data: list[float]
    error: list[float]
    fit: list[float]
    band: list[float]
    residual: list[float]
    run: str = ""
    misfit: tuple[float, float] | None = None
    order: int | None = None
    events: int | None = None
    hours: float | None = None
    span: tuple[float, float] | None = None
    logs: dict[str, float] = Field(default_factory=dict)


class Profile(Record):
    name: str
    values: list[float]
    delta_chi2: list[float]


class Contour(Record):
    """The edge of two parameters' joint 68.3% region."""

    names: tuple[str, str]
    points: list[tuple[float, float]]


class Variation(Record):
    """How far each free parameter moves under one other choice of analysis."""

    choice: str
    change: str
    shifts: dict[str, float]


class Input(Record):
    path: str
    sha256: str


class RunFate(Record):
    """What became of one run, and why."""

    file: str
    fate: Literal["used", "calibration", "left out"]
    reason: str = ""
    number: int | None = None
    temperature: float | None = None
    field: float | None = None
    sample: str = ""


class Result(Record, Displayed):
    """What every result carries. `settings` is the job that repeats it, and `calibration` is
    the alpha of its first calibration run. Where there are several, `calibrations` has each by its
    run. `warnings` holds the `findings` as text. A stored result
    may have only the text, and no `quality`."""

    format: Literal[1] = 1
    version: str
    valid: bool
    simulated: bool = False
    quality: Quality | None = None
    warnings: list[str] = Field(default_factory=list)
    findings: list[Finding] = Field(default_factory=list)
    citations: list[str] = Field(default_factory=list)
    inputs: list[Input] = Field(default_factory=list)
    settings: Settings = Field(default_factory=dict)
    calibration: Estimate | None = None
    systematics: list[Variation] = Field(default_factory=list)
    fates: list[RunFate] = Field(default_factory=list)
    calibrations: dict[str, Estimate] = Field(default_factory=dict)

    @property
    def status(self) -> str:
        """The one word that every output gives. A fit that is not valid has no quality."""
        return (self.quality or "") if self.valid else "not valid"

    def to_frame(self) -> "pandas.DataFrame":
        """Return the values, errors and units as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each parameter of a fit, and for each temperature of a scan or an analysis.
        """
        return VIEWS["frame"](self)

    def __repr__(self) -> str:
        quality = f", quality {self.quality}" if self.quality else ""
        return f"<{type(self).__name__}: {'valid' if self.valid else 'not valid'}{quality}>"

    def __str__(self) -> str:
        return str(VIEWS["text"](self))


class FitResult(Result):
    """The outcome of one fit.

    ``result[name]`` is a parameter or a derived quantity. It has a `value` and an `error` in its
    `unit`, and a `state`: "free", "fixed", "tied" or "derived". `at_bound` and `undetermined` mark
    errors that need care. `minos` and `upper_limit` are there if they were asked for.

    Attributes
    ----------
    valid : bool
        Whether the minimiser converged, with independent parameters.
    quality : {"good", "doubtful", "bad"}
        How well the model describes the data. `status` is the same, or "not valid".
    p_value : float or None
        The statistic behind `quality`: the chance of such residuals, judged in wide bins.
    findings : list of Finding
        Every guess and doubt, the gravest first. `warnings` has them as text.
    model : str
        The model's text, which `get_function` reads.
    chi2 : float
        χ² at the minimum. If `statistic` is "likelihood", it is the Poisson deviance.
    ndf : int
        The number of degrees of freedom.
    parameters, derived : dict
        The estimates by name. `values` has the parameters' values alone.
    covariance, correlation : matrix
        Of the free parameters. Index them by two names, or use their `names` and `values`.
    slopes : dict
        For each tied or derived quantity, its slope in each free parameter.
    minuit : iminuit.Minuit
        MINUIT at the minimum, on the same χ², with the free parameters under their names. Only a
        result that `fit`, `trend` or `run_job` has just made has one.
    curves : list
        For each run: `t` in µs, `data`, `error`, `fit`, the fit's error `band`, the `residual` in
        errors, its `chi2`, its `field` in G and its `temperature` in K.
    profiles, contours, systematics : list
        Those that were asked for.
    computed_by : str
        "emulator", or the accuracy of the simulation on which the fit ended.
    numerical_error : float or None
        What the emulator's measured error is expected to add to χ².
    calibration, calibrations
        The estimate of alpha from the first calibration run, and from each by its run.
    fates : list
        The status of each run: used, taken as a calibration, or left out, with the reason.
    simulated : bool
        Whether any of the data are simulated.
    settings, inputs, version, citations
        The job that repeats the result, its files with their checksums, the package's version, and
        the papers to cite.

    Examples
    --------
    >>> runs = ["11", "12", "13"]
    >>> spectra = [oqs.read_spectrum(n, data="example_runs", alpha=1.03, packing=10) for n in runs]
    >>> result = oqs.fit(spectra, "ito_kadono")
    >>> result.valid, result["nu_i"].unit
    (True, '1/µs')
    >>> abs(result.correlation["q", "nu_i"]) < 1
    True
    """

    kind: Literal["fit"] = "fit"
    model: str
    statistic: Literal["chi2", "likelihood"] = "chi2"
    chi2: float
    ndf: int
    parameters: dict[str, Estimate]
    derived: dict[str, Estimate] = Field(default_factory=dict)
    covariance: Matrix
    correlation: Matrix
    profiles: list[Profile] = Field(default_factory=list)
    contours: list[Contour] = Field(default_factory=list)
    curves: list[Curve] = Field(default_factory=list)
    computed_by: str = ""
    numerical_error: float | None = None
    p_value: float | None = None
    slopes: dict[str, dict[str, float]] = Field(default_factory=dict)

    def __getitem__(self, name: str) -> Estimate:
        """A parameter or a derived quantity."""
        return self.parameters[name] if name in self.parameters else self.derived[name]

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.parameters.items()}

    @property
    def minuit(self) -> "iminuit.Minuit":
        if not (live := _LIVE.get(id(self))):
            raise InputError(
                "a result that is loaded, copied or part of a study holds no minimiser. Repeat "
                "its fit with fit or run_job."
            )
        return live.minuit

    def eval(self, t: ArrayLike, run: int | str | None = None) -> Array:
        """Compute the fitted asymmetry, without any average over bins or the pulse.

        Parameters
        ----------
        t : array_like
            The times, in µs.
        run : int or str, optional
            A run's number or file name. Spectra without numbers are counted from 1. The default is
            the first.

        Returns
        -------
        ndarray
            The asymmetry, in the shape of `t`.

        Raises
        ------
        InputError
            If the fit has no such run.
        """
        curve, live = _curve_of(self.curves, run), _LIVE.get(id(self))
        model = live.model if live and live.model else tree_of(get_function(self.model))
        values = {name: self[instance].value for name, instance in curve.variables.items()}
        instrument = {name: x for name, x in values.items() if name not in model.parameters}
        field = (curve.field or 0.0) * instrument.get("field_scale", 1.0)
        field += instrument.get("field_offset", 0.0)
        times = as_times(t) - instrument.get("t0_shift", 0.0)
        return model.on(times)(field, values).reshape(np.shape(t))


def _curve_of(curves: Sequence[Curve], run: int | str | None) -> Curve:
    if not (curves and curves[0].variables):
        raise InputError("this result holds no model of its runs. Its `curves` have the values.")
    if run is None:
        return curves[0]
    names = [curve.run if curve.run.isdecimal() else curve.label for curve in curves]
    unnumbered = not any(name.isdecimal() for name in names)
    for place, curve in enumerate(curves, 1):
        file = curve.label.removesuffix(" (simulated)")
        if str(run) in (curve.run, curve.label, file) or (unnumbered and run == place):
            return curve
    raise InputError(f"the fit has no run {run!r}. Choose from: {', '.join(names)}.")


_LIVE: dict[int, Any] = {}
"""By the identity of its result, so that results still compare, copy and pickle as plain values."""


def keep_live_of(source: FitResult, result: FitResult) -> None:
    if live := _LIVE.get(id(source)):
        keep_live(result, live)


def keep_live(result: FitResult, live: object) -> None:
    """Keep what a result's `minuit` and `eval` need, for as long as the result lives."""
    _LIVE[id(result)] = live
    weakref.finalize(result, _LIVE.pop, id(result), None)


AnyResult = TypeVar("AnyResult", bound=Result)


def estimates_of(fit: FitResult) -> dict[str, Estimate]:
    """The parameters, then the derived quantities."""
    return fit.parameters | {n: e for n, e in fit.derived.items() if n not in fit.parameters}


def covariance_of(fit: FitResult, names: Sequence[str]) -> Array:
    """Return the covariance of these free parameters, in this order."""
    places = [fit.covariance.names.index(name) for name in names]
    return np.asarray(np.array(fit.covariance.values)[np.ix_(places, places)])


def role_of(name: str, estimate: Estimate) -> str:
    return estimate.role or role_by_name(name, estimate.unit)


def problem_findings(result: Result) -> list[Finding]:
    """A scan keeps the text of these under `problems`, apart from its `warnings`."""
    findings = []
    for text in getattr(result, "problems", ()):
        file, _, message = text.partition(": ")
        is_file = message and re.search(r"\.\w+$", file)
        findings.append(
            finding("run_left_out", message, file=file)
            if is_file
            else finding("run_left_out", text)
        )
    return findings


def with_findings(result: AnyResult, findings: Iterable[Finding]) -> AnyResult:
    """With these findings in place of its own."""
    merged = once_each(findings)
    every = gravest_first([*problem_findings(result), *merged])
    return changed(result, findings=every, warnings=[*map(str, merged)])


def findings_in(result: Result) -> list[Finding]:
    """In the order of `warnings`, also for a stored result that has only those."""
    return typed(result.warnings, result.findings)


def worst_quality(results: Iterable[Result]) -> Quality | None:
    grades = [result.quality for result in results if result.quality]
    return max(grades, key=get_args(Quality).index, default=None)


def all_findings(result: Result) -> list[Finding]:
    return [*problem_findings(result), *findings_in(result)]
