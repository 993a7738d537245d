"""What a fit found, as a value that saves to JSON and loads back whole."""

from typing import Any, Literal

from pydantic import Field

from ..schema import Record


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


class Matrix(Record):
    names: list[str]
    values: list[list[float]]

    def __getitem__(self, pair: tuple[str, str]) -> float:
        return self.values[self.names.index(pair[0])][self.names.index(pair[1])]


class Curve(Record):
    """One run's data and fit. `band` is the fit's standard error, and `residual` is in errors.

    variables: which of the result's parameters this run uses for each of the model's.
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


class Profile(Record):
    name: str
    values: list[float]
    delta_chi2: list[float]


class Contour(Record):
    """The edge of two parameters' joint 68.3% region."""

    names: tuple[str, str]
    points: list[tuple[float, float]]


class Input(Record):
    path: str
    sha256: str


class Result(Record):
    """What every result carries. `settings` is the job that repeats it, and `calibration` is
    the alpha of its calibration run."""

    format: Literal[1] = 1
    version: str
    valid: bool
    simulated: bool = False
    warnings: list[str] = Field(default_factory=list)
    citations: list[str] = Field(default_factory=list)
    inputs: list[Input] = Field(default_factory=list)
    settings: dict[str, Any] = Field(default_factory=dict)
    calibration: Estimate | None = None

    @property
    def _doubts(self) -> list[str]:
        """All that the user must be warned of."""
        return self.warnings

    def _repr_html_(self) -> str:
        from ..report.page import fragment  # Jupyter's hook is the one way back to the reports

        return fragment(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {'valid' if self.valid else 'not valid'}>"

    def __str__(self) -> str:
        from ..report.terminal import as_text

        return as_text(self)


class FitResult(Result):
    """`chi2` is the Poisson deviance if `statistic` is "likelihood"."""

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

    def __getitem__(self, name: str) -> Estimate:
        """A parameter or a derived quantity."""
        return self._estimates[name]

    @property
    def _estimates(self) -> dict[str, Estimate]:
        """The parameters, then the derived quantities."""
        return self.parameters | {n: e for n, e in self.derived.items() if n not in self.parameters}

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.parameters.items()}
