"""A job: the runs, the model and every setting, as a TOML file or inside a saved result."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from ..data.settings import Positive, Reduction
from ..errors import InputError
from ..files import check_version, read_text
from ..fitting.result import Input
from ..fitting.settings import Bound, FitSettings, Names
from ..schema import Record, changed, validated
from .results import load_result


def _several(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(item) if isinstance(item, Path) else item for item in values]


def _entry(value: object) -> object:
    return value if isinstance(value, dict | Record | None) else {"file": value}


Texts = Annotated[tuple[str, ...], BeforeValidator(_several)]


def _listed(value: object) -> object:
    return value.lower().replace(",", " ").split() if isinstance(value, str) else value


Figures = Annotated[tuple[Literal["pdf", "svg", "png"], ...], BeforeValidator(_listed)]
RunKind: TypeAlias = Literal["calibration", "zero field", "longitudinal", "transverse", "unusable"]


class RunEntry(Reduction):
    """A file, number or range, or a list of them to add, with the settings of that run alone."""

    file: Annotated[Texts, Field(min_length=1)]
    group: str | None = None
    temperature: Positive | None = None
    sample: str | None = None
    kind: RunKind | None = None


class CompareSettings(Record):
    models: Annotated[Texts, Field(min_length=1)] = ("dynamic_kt", "ito_kadono", "spin_sde")
    bootstrap: int = Field(0, ge=0, le=1_000_000)
    seed: int = Field(0, ge=0)


class ScanSettings(Record):
    temperature: Literal["set", "logged"] = "set"
    within: Annotated[float, Field(ge=0)] | None = None
    arrhenius: tuple[Bound, Bound] = (None, None)
    plateau: bool = False
    share: Names = ()
    against: str = "temperature"

    @model_validator(mode="after")
    def _rising(self) -> Self:
        low, high = self.arrhenius
        if low is not None and high is not None and low >= high:
            raise ValueError("the Arrhenius range must rise, as in [150, 300].")
        return self


Entry = Annotated[RunEntry, BeforeValidator(_entry)]


class Job(FitSettings):
    """docs/jobs.md describes each key. Runs and covariances are looked for in `data`."""

    format: Literal[1] = 1
    model: str = "spin_sde"
    data: str = ""
    runs: Annotated[tuple[Entry, ...], BeforeValidator(_several)] = ()
    calibration: Entry | None = None
    covariance: Texts = ()
    reduction: Reduction = Field(default_factory=Reduction)
    compare: CompareSettings | None = None
    scan: ScanSettings | None = None
    out: str = ""
    systematics: bool = False
    figures: Figures = ()

    @model_validator(mode="after")
    def _one_study(self) -> Self:
        if self.compare and self.scan:
            raise ValueError("a job is a comparison or a scan. Keep one of the two tables.")
        return self


def counted_from(job: Job, folder: Path) -> Job:
    """With each path counted from `folder`, so that the job runs from anywhere."""

    def anchored(model: str) -> str:
        return re.sub(
            r"""\btable\(\s*(['"])(.*?)\1\s*\)""",
            lambda call: f"table({(folder / call[2]).absolute().as_posix()!r})",
            model,
        )

    return changed(
        job,
        data=str((folder / job.data).absolute()),
        out=str(folder / job.out) if job.out else "",
        model=anchored(job.model),
        compare=job.compare and changed(job.compare, models=[*map(anchored, job.compare.models)]),
    )


def is_job(path: Path) -> bool:
    return path.suffix.lower() in (".toml", ".json")


def read_job(path: Path) -> tuple[Job, list[Input]]:
    """A job file, or the job within a saved result and the inputs that it had then."""
    text = read_text(path)
    if text.lstrip().startswith("{"):
        result = load_result(path)
        if "runs" not in result.settings:
            raise InputError(f"{path}: this result names no runs. Repeat the call that made it.")
        return validated(Job, result.settings, path), result.inputs
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Put text in straight quotes, and write "
            "numbers with a decimal point and paths with /."
        ) from None
    check_version(content.get("format", 1), path)
    return counted_from(validated(Job, content, path), path.parent), []
