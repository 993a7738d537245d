"""A job: the runs, the model and every setting, as a TOML file or inside a saved result."""

import ast
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..data.settings import Reduction
from ..errors import InputError
from ..files import MAX_FILE_BYTES, check_version, read_text
from ..fitting.result import Input
from ..fitting.settings import Bound, FitSettings, Names
from ..intake.entries import Selection, Texts
from ..intake.grouping import Along
from ..model.factory import FACTORIES
from ..model.formula.parsing import QUOTED, syntax_of
from ..schema import Record, Settings, changed, validated
from ..structure.settings import CrystalSettings
from .stored import stored_result


def _listed(value: object) -> object:
    return value.lower().replace(",", " ").split() if isinstance(value, str) else value


Figures = Annotated[tuple[Literal["pdf", "svg", "png"], ...], BeforeValidator(_listed)]


_DYNAMICS = {"strong_collisions": "jumps", "gaussian_markov": "drifts"}
"""The field's names for the two kinds of dynamics, and the names under which they are stored."""

Terms = Annotated[Names, AfterValidator(lambda names: tuple(_DYNAMICS.get(n, n) for n in names))]


class CompareSettings(Record):
    models: Annotated[Texts, Field(min_length=1)] = ("dynamic_kt", "ito_kadono", "spin_sde")
    bootstrap: int = Field(0, ge=0, le=1_000_000)
    seed: int = Field(0, ge=0)


class AtTemperature(Record):
    """What differs at one point of a scan."""

    temperature: float
    start: dict[str, float] = Field(default_factory=dict)
    fix: dict[str, float] = Field(default_factory=dict)
    tmin: float | None = None
    tmax: float | None = None


class ScanSettings(Along):
    arrhenius: tuple[Bound, Bound] = (None, None)
    plateau: bool = False
    share: Names = ()
    show: Names = ()
    at: tuple[AtTemperature, ...] = ()

    @model_validator(mode="after")
    def _rising(self) -> Self:
        low, high = self.arrhenius
        if low is not None and high is not None and low >= high:
            raise ValueError("the Arrhenius range must rise, as in [150, 300].")
        return self


class SeriesModel(Record):
    """One model of a whole series. docs/reference/jobs.md describes each key."""

    dynamics: str
    law: Literal["activated", "constant", "free"] = "activated"
    additions: Names = ()
    range: tuple[Bound, Bound] = (None, None)
    reshaped: bool = False
    start: dict[str, float] = Field(default_factory=dict)
    set_aside: tuple[float, ...] = ()
    found_on: str = ""


class AnalyseSettings(CrystalSettings):
    """With a `model` there is no search: it is fitted, and so are its `alternatives`."""

    temperature: Literal["set", "logged"] = "set"
    within: Annotated[float, Field(ge=0)] | None = None
    require: Terms = ()
    forbid: Terms = ()
    set_aside: tuple[float, ...] | None = None
    model: SeriesModel | None = None
    alternatives: tuple[SeriesModel, ...] = ()
    models: Texts = ()


class Job(Selection, FitSettings):
    """docs/reference/jobs.md describes each key. Runs and covariances are looked for in `data`."""

    format: Literal[1] = 1
    model: str = "spin_sde"
    covariance: Texts = ()
    compare: CompareSettings | None = None
    scan: ScanSettings | None = None
    analyse: AnalyseSettings | None = None
    out: str = ""
    systematics: bool = False
    figures: Figures = ()

    @model_validator(mode="after")
    def _one_study(self) -> Self:
        if sum(map(bool, (self.compare, self.scan, self.analyse))) > 1:
            raise ValueError(
                "a job is a comparison, a scan or an analysis. Keep one of those tables."
            )
        return self


def _with_functions(options: AnalyseSettings, change: Callable[[str], str]) -> AnalyseSettings:
    def own(model: SeriesModel) -> SeriesModel:
        return changed(model, dynamics=change(model.dynamics))

    return changed(
        options,
        models=[*map(change, options.models)],
        model=options.model and own(options.model),
        alternatives=[*map(own, options.alternatives)],
    )


def with_paths(model: str, change: Callable[[str], str]) -> str:
    """Change the path of each file that a model's text names."""
    pattern = rf"""\b({"|".join(map(re.escape, FACTORIES.names()))})\(\s*({QUOTED})"""

    def changed_call(call: re.Match[str]) -> str:
        # Only quotes and backslashes are escaped, so that a Windows path may be typed as it is.
        typed = call[2][1:-1]
        is_a_typed_share = re.match(r"\\\\[^\\]+\\[^\\]", typed)  # as \\server\share
        path = typed if is_a_typed_share else re.sub(r"""\\(['"\\])""", r"\1", typed)
        return f"{call[1]}({change(path)!r}"

    return re.sub(pattern, changed_call, model)


def counted_from(job: Job, folder: Path) -> Job:
    """With each path counted from `folder`, so that the job runs from anywhere."""

    def anchored(model: str) -> str:
        return with_paths(model, lambda path: (folder / path).absolute().as_posix())

    if job.analyse and job.analyse.structure:
        structure = str((folder / job.analyse.structure).absolute())
        job = changed(job, analyse=changed(job.analyse, structure=structure))
    if job.logbook:
        places = [folder / job.logbook, folder / job.data / job.logbook]
        job = changed(job, logbook=next(filter(os.path.exists, places), places[0]).absolute())
    return changed(
        job,
        data=str((folder / job.data).absolute()),
        out=str(folder / job.out) if job.out else "",
        **({"model": anchored(job.model)} if "model" in job.model_fields_set else {}),
        analyse=job.analyse and _with_functions(job.analyse, anchored),
        compare=job.compare and changed(job.compare, models=[*map(anchored, job.compare.models)]),
    )


def taken(settings: Settings, kind: type[Record]) -> Settings:
    """Remove the keys of this kind of record from `settings`, and return them."""
    return {key: settings.pop(key) for key in kind.model_fields if key in settings}


def job_keys(runs: object, settings: Settings) -> Settings:
    """Return a call's keywords as a job's, among which those of a reduction and alpha may stand."""
    reduction = {**settings.pop("reduction", {}), **taken(settings, Reduction)}
    balance = {
        key: settings.pop(key) for key in ("alpha", "mantid_alpha", "beta") if key in settings
    }
    return settings | {
        "runs": runs,
        "reduction": reduction,
        "fix": balance | settings.get("fix", {}),
    }


def names_beta(model: str) -> bool:
    """Tell whether a model has a `beta` of its own, which settings of that name then refer to."""
    return any(isinstance(n, ast.Name) and n.id == "beta" for n in ast.walk(syntax_of(model)))


def refuse_two_betas(model: str, of_the_detectors: float | None) -> None:
    if of_the_detectors is not None and names_beta(model):
        raise InputError(
            "beta is given for the detectors, and the model has a beta too. Use another name in "
            "the model, or hold the model's with fix."
        )


def is_job(path: Path) -> bool:
    return path.suffix.lower() in (".toml", ".json")


def _toml(text: str) -> Settings:
    """As pasted from a mail or a page: with unusual blanks, which within text stay if they can."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(re.sub("[\u200b\ufeff]", "", re.sub(r"[^\S\n]", " ", text)))


def read_job(path: Path) -> tuple[Job, list[Input]]:
    """A job file, or the job within a saved result and the inputs that it had then."""
    text = read_text(path, MAX_FILE_BYTES)
    if text.lstrip().startswith("{"):
        content = stored_result(path, text)
        if not isinstance(settings := content.get("settings"), dict) or "runs" not in settings:
            raise InputError(f"{path}: this result names no runs. Repeat the call that made it.")
        return validated(Job, settings, path), [
            validated(Input, each, path) for each in content.get("inputs") or ()
        ]
    try:
        content = _toml(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Put text in straight quotes, and write "
            "numbers with a decimal point and paths with /."
        ) from None
    check_version(content.pop("format", 1), path)
    return counted_from(validated(Job, content, path), path.parent), []
