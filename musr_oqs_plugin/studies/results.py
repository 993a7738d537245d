"""What comparisons and scans find, and any saved result read back."""

from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import Field

from ..files import MAX_FILE_BYTES, PathLike, read_text
from ..fitting.result import FitResult, Result
from ..jobs.stored import stored_result
from ..schema import Record, validated
from .engine.record import Analysis


class Candidate(Record):
    """One model of a comparison. AIC is χ² + 2k and BIC is χ² + k ln N."""

    name: str
    aic: float
    bic: float
    fit: FitResult


class Explanation(Record):
    """One or two ordinary explanations, set against the memory.

    gain: in χ², with Λ held at 0. `memory`, `error` and `sigma` are of Λ with them free beside it.
    refitted: by a fit of its own, and not only from slopes.
    parts: the explanations that `name` joins.
    """

    name: str
    gain: float
    memory: float
    error: float
    sigma: float
    refitted: bool
    parts: list[str] = Field(default_factory=list)


class MemoryTest(Record):
    """The test of Λ = 0 in one model. `p` allows for Λ lying on its boundary.

    bootstrap: the gain in χ² of each data set simulated without memory.
    upper_limits: at 95%, where the memory falls short of 3σ. None if the data set no limit.
    verdict: with its `reason`. A stored result may have none.
    rival, next_measurement: where it is ambiguous, what else it could be and what would decide.
    direction: where it is not seen, which direction of the field that assumes, and what the other
        would give.
    tested: False where the fit is too bad for a verdict. `verdict` is then "ambiguous".
    """

    model: str
    delta_chi2: float
    p: float
    sigma: float
    bootstrap: list[float] = Field(default_factory=list)
    bootstrap_p: float | None = None
    upper_limits: dict[str, float | None] = Field(default_factory=dict)
    verdict: Literal["supported", "not seen", "ambiguous"] | None = None
    reason: str = ""
    rival: str = ""
    next_measurement: str = ""
    direction: str = ""
    explanations: list[Explanation] = Field(default_factory=list)
    tested: bool = True


class Comparison(Result):
    """`quality` is that of the model with the lowest AIC. `failed` says, for each model that could
    not be computed, why."""

    kind: Literal["comparison"] = "comparison"
    models: list[Candidate]
    memory: list[MemoryTest] = Field(default_factory=list)
    failed: dict[str, str] = Field(default_factory=dict)


class Point(Record):
    """One temperature of a scan. `file` holds its whole fit, with the curves.

    x: its place on the scan's axis, if that is not the temperature.
    visit: from 1, where the visits to its temperature disagree.
    left_out: why the Arrhenius law does not use it.
    """

    temperature: float
    runs: list[str]
    number: int | None = None
    title: str = ""
    file: str = ""
    fit: FitResult
    x: float | None = None
    logged_temperature: float | None = None
    visit: int | None = None
    left_out: str = ""
    fields: list[float] = Field(default_factory=list)


class Scan(Result):
    """`problems` are the runs and groups that are left out. `rate` names the hop rate, and
    `arrhenius` is the fit of its logarithm.

    shared: the fit of the whole series at once, from which the points then come.
    range_shifts: the activation energy over other ranges, by their description.
    series: one scan for each sample, by its folder's name. There are then no points here.
    """

    kind: Literal["scan"] = "scan"
    model: str
    points: list[Point]
    rate: str | None = None
    arrhenius: FitResult | None = None
    problems: list[str] = Field(default_factory=list)
    sample: str = ""
    axis: str = "temperature (K)"
    axis_unit: str = ""
    shared: FitResult | None = None
    range_shifts: dict[str, float] = Field(default_factory=dict)
    series: dict[str, "Scan"] = Field(default_factory=dict)


AnyStudy: TypeAlias = FitResult | Comparison | Scan | Analysis

_KINDS: dict[str, type[AnyStudy]] = {
    "fit": FitResult,
    "comparison": Comparison,
    "scan": Scan,
    "analysis": Analysis,
}


def load_result(path: PathLike) -> AnyStudy:
    """A result.json, or the folder that holds it."""
    file = Path(path, "result.json") if Path(path).is_dir() else Path(path)
    content = stored_result(file, read_text(file, MAX_FILE_BYTES))
    return validated(_KINDS[content["kind"]], content, file)
