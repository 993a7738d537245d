"""The commands that fit: fit, compare, scan and msr."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import naming
from .app import NOT_VALID, command, progress, say
from .options import (
    Balance,
    Data,
    Fitting,
    Out,
    Reducing,
    Text,
    Texts,
    Working,
    given,
    numbers,
    option,
    pair,
)

if TYPE_CHECKING:
    from ..fitting.result import Result

_PANEL = "Fit"
_RESULTS = Path("results")

Runs = Annotated[
    list[str],
    typer.Argument(
        metavar="RUN",
        help="Files, run numbers (101-103) or sums (101+102). Or a job file or result.json, "
        "perhaps followed by other runs to use it on.",
    ),
]
Model = Annotated[
    Text, option("A function, or a sum or product of them. Default: spin_sde.", "EXPR")
]


@dataclass(frozen=True)
class Sources:
    data: Data = None
    out: Out = None
    field: Annotated[
        Text, option("The signed field in G: one for all runs, or one for each.", "G,...")
    ] = None
    calibration: Annotated[Text, option("A transverse-field run that gives alpha.", "RUN")] = None


@dataclass(frozen=True)
class Study:
    """The options that fit, compare and scan share."""

    sources: Sources
    fitting: Fitting
    balance: Balance
    reducing: Reducing
    working: Working


def report(result: "Result", files: Sequence[Path] = ()) -> None:
    from ..report.terminal import as_text

    print(as_text(result), end="\n\n", flush=True)
    for message in result._doubts:
        say("warning", message)
    if files:
        print(f"Saved in {files[0].parent}: {', '.join(file.name for file in files)}")
    if not result.valid:
        raise typer.Exit(NOT_VALID)


def _run(runs: list[str], study: Study, **more: Any) -> None:
    sources, working = study.sources, study.working
    with progress():
        from ..report.saving import check_folder, write_result
        from ..studies.amending import amended
        from ..studies.job import Job, is_job, read_job
        from ..studies.parallel import Pool
        from ..studies.running import execute

        fitting = study.fitting.settings()
        kept = [Path(runs[0])] if is_job(Path(runs[0])) else []
        job, before = read_job(kept[0]) if kept else (Job()._from(Path()), [])
        changes = given(
            {
                **fitting,
                "fix": study.balance.settings() | fitting.get("fix", {}),
                "reduction": study.reducing.settings(),
                "runs": runs[len(kept) :],
            }
        )
        changes |= given({"data": sources.data, "calibration": sources.calibration})
        changes |= {key: value for key, value in more.items() if value is not None}
        job = amended(job, changes, numbers(sources.field, "--field") if sources.field else [])
        out = sources.out or Path(job.out or _RESULTS)
        check_folder(out, kept)
        culprit = kept[0] if kept and not any(changes.values()) else None
        with Pool(working.workers, working.scheduler) as pool, naming(culprit):
            result = execute(job, pool, out, [] if "runs" in changes else before)
        files = write_result(result, out, {}, kept)
    report(result, files)


@command(_PANEL)
def fit(
    runs: Runs,
    model: Model = None,
    covariance: Annotated[
        Texts, option("The data's covariance, as .npy or text: one, or one a run.", "FILE", "Fit")
    ] = None,
    *,
    study: Study,
) -> None:
    """Fit one model to several runs at once, or run a job file."""
    files = covariance and [str(Path(name).absolute()) for name in covariance]
    _run(runs, study, model=model, covariance=files or None)


@command(_PANEL)
def compare(
    runs: Runs,
    model: Annotated[
        Texts,
        option("Repeat for each model. Default: dynamic_kt, ito_kadono and spin_sde.", "EXPR"),
    ] = None,
    bootstrap: Annotated[
        int | None, option("Data sets to simulate for the test of Λ = 0.", "N")
    ] = None,
    seed: Annotated[int | None, option("Of the bootstrap.", "N")] = None,
    *,
    study: Study,
) -> None:
    """Fit several models to the same runs, and test whether the memory is needed."""
    models = [name for text in model or () for name in ([text] if "(" in text else text.split(","))]
    table = given({"models": models, "bootstrap": bootstrap, "seed": seed})
    _run(runs, study, compare=table)


@command(_PANEL)
def scan(
    runs: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN", help="A folder, files, run numbers (101-160), or a job file."
        ),
    ],
    model: Model = None,
    arrhenius: Annotated[
        Text, option("The temperatures of the Arrhenius fit, in K.", "LOW:HIGH")
    ] = None,
    plateau: Annotated[bool | None, option("Add a constant rate to the Arrhenius law.")] = None,
    temperature: Annotated[
        Text, option("Group by the set (the default) or logged temperature.", "KIND")
    ] = None,
    within: Annotated[
        float | None, option("Temperatures this close are one. Default: 2%, at most 1 K.", "K")
    ] = None,
    *,
    study: Study,
) -> None:
    """Fit each temperature of a series, then the Arrhenius law. A rerun keeps finished fits."""
    span = arrhenius and pair(arrhenius, "--arrhenius", "LOW:HIGH")
    table = given(
        {"arrhenius": span, "plateau": plateau, "temperature": temperature, "within": within}
    )
    _run(runs, study, model=model, scan=table)


@command(_PANEL)
def msr(
    file: Annotated[Path, typer.Argument(help="A musrfit input file.")], out: Out = None
) -> None:
    """Fit a musrfit input file as it stands, and write an updated copy."""
    with progress():
        from ..msr.running import fit_and_save

        result, files = fit_and_save(file, out or _RESULTS)
    report(result, files)
