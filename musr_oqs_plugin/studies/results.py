"""What comparisons and scans find, and any saved result read back."""

import json
from pathlib import Path
from typing import Literal

from pydantic import Field

from ..errors import InputError
from ..files import PathLike, check_version, read_text
from ..fitting.result import FitResult, Result
from ..schema import Record


class Candidate(Record):
    """One model of a comparison. AIC is χ² + 2k and BIC is χ² + k ln N."""

    name: str
    aic: float
    bic: float
    fit: FitResult


class MemoryTest(Record):
    """The test of Λ = 0 in one model. `p` allows for Λ lying on its boundary.

    bootstrap: the gain in χ² of each data set simulated without memory.
    upper_limits: at 95%, where the memory falls short of 3σ. None if the data set no limit.
    """

    model: str
    delta_chi2: float
    p: float
    sigma: float
    bootstrap: list[float] = Field(default_factory=list)
    bootstrap_p: float | None = None
    upper_limits: dict[str, float | None] = Field(default_factory=dict)


class Comparison(Result):
    kind: Literal["comparison"] = "comparison"
    models: list[Candidate]
    memory: list[MemoryTest] = Field(default_factory=list)


class Point(Record):
    """One temperature of a scan. `file` holds its whole fit, with the curves."""

    temperature: float
    runs: list[str]
    number: int | None = None
    title: str = ""
    file: str = ""
    fit: FitResult


class Scan(Result):
    """`problems` are the runs and groups that are left out. `rate` names the hop rate, and
    `arrhenius` is the fit of its logarithm."""

    kind: Literal["scan"] = "scan"
    model: str
    points: list[Point]
    rate: str | None = None
    arrhenius: FitResult | None = None
    problems: list[str] = Field(default_factory=list)

    @property
    def _doubts(self) -> list[str]:
        return [*self.problems, *self.warnings]


def result_json(result: Result) -> str:
    """Every float in full. Rows of numbers stay on one line."""

    def text(value: object, indent: str) -> str:
        if isinstance(value, dict) and value:
            items, marks = (
                [f"{json.dumps(k)}: {text(v, indent + ' ')}" for k, v in value.items()],
                "{}",
            )
        elif isinstance(value, list) and value and isinstance(value[0], dict | list | str):
            items, marks = [text(item, indent + " ") for item in value], "[]"
        else:
            return json.dumps(value)
        return f"{marks[0]}\n{indent} " + f",\n{indent} ".join(items) + f"\n{indent}{marks[1]}"

    return text(result.model_dump(), "") + "\n"


def load_result(path: PathLike) -> FitResult | Comparison | Scan:
    """A result.json, or the folder that holds it."""
    file = Path(path, "result.json") if Path(path).is_dir() else Path(path)
    text = read_text(file)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file}: this is not whole JSON ({error}). Copy or compute it again."
        ) from None
    kinds: dict[str, type[FitResult | Comparison | Scan]] = {
        "fit": FitResult,
        "comparison": Comparison,
        "scan": Scan,
    }
    if isinstance(content, dict) and "format" in content:
        check_version(content["format"], file)
        if kind := kinds.get(str(content.get("kind"))):
            return kind._of(content, file)
    raise InputError(f"{file}: this is not a result of musr-oqs. Name a result.json that it wrote.")
