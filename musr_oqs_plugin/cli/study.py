"""From a command's options to a job, and from its result to the terminal."""

import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from ..errors import InputError, naming
from ..files import command_line
from ..options import JobOptions, RunsOptions
from .app import COMMAND, NOT_VALID, progress, say
from .options import (
    Balance,
    Fields,
    Fitting,
    NoReport,
    Out,
    Reducing,
    Text,
    Verbose,
    Working,
    given,
    numbers,
    option,
)

if TYPE_CHECKING:
    from ..fitting.result import FitResult, Input, Result
    from ..jobs.job import Job
    from ..schema import Settings

RESULTS = Path("results")


@dataclass(frozen=True)
class Sources:
    runs: RunsOptions
    job: Annotated[JobOptions, "Fit"]
    out: Out = None
    field: Fields = None
    verbose: Verbose = False
    figures: Annotated[
        Text,
        option("Also write figures for a journal, a LaTeX table, methods and BibTeX.", "pdf,svg"),
    ] = None
    no_report: NoReport = False


@dataclass(frozen=True)
class Study:
    """The options that fit, compare and scan share."""

    sources: Sources
    fitting: Fitting
    balance: Balance
    reducing: Reducing
    working: Working


def closing_lines(result: "Result", files: Sequence[Path], verbose: bool) -> None:
    """Print the findings, and where the files are."""
    from ..report.terminal import finding_lines

    for severity, text in finding_lines(result, verbose):
        say(severity, text)
    for folder in dict.fromkeys(file.parent for file in files):
        names = ", ".join(file.name for file in files if file.parent == folder)
        print(f"Saved in {folder}: {names}")


def report(result: "Result", files: Sequence[Path] = (), verbose: bool = False) -> None:
    from ..report.terminal import as_text

    print(as_text(result, verbose), end="\n\n", flush=True)
    closing_lines(result, files, verbose)
    if not result.valid:
        raise typer.Exit(NOT_VALID)


@dataclass(frozen=True)
class _Order:
    """A job with its options laid over it. `kept` is its file, and `culprit` is to blame for it."""

    job: "Job"
    out: Path
    kept: list[Path]
    before: Sequence["Input"]
    culprit: Path | None


def job_of(
    runs: list[str], changes: "Settings", field: Text = None
) -> tuple["Job", list[Path], Sequence["Input"]]:
    """The job that the words name, its file if it has one, and the inputs that it had before."""
    from ..data.loading.locate import joined
    from ..jobs.amending import amended
    from ..jobs.job import Job, counted_from, is_job, read_job

    kept = [Path(runs[0])] if is_job(Path(runs[0])) else []
    job, before = read_job(kept[0]) if kept else (counted_from(Job(), Path()), [])
    changes = changes | given({"runs": joined(runs[len(kept) :])})
    return (
        amended(job, changes, numbers(field, "--field") if field else []),
        kept,
        [] if "runs" in changes else before,
    )


def _order(runs: list[str], study: Study, more: "Settings") -> _Order:
    from ..jobs.job import refuse_two_betas
    from ..report.folder import check_folder

    sources = study.sources
    changes = given(
        {
            **study.fitting,
            **sources.runs,
            **sources.job,
            "fix": {**study.balance, **cast("Settings", study.fitting.get("fix", {}))},
            "reduction": study.reducing,
            "figures": sources.figures,
        }
    )
    changes |= {key: value for key, value in more.items() if value is not None}
    job, kept, before = job_of(runs, changes, sources.field)
    for model in job.compare.models if job.compare else [job.model]:
        refuse_two_betas(model, study.balance.get("beta"))
    out = sources.out or Path(job.out or RESULTS)
    check_folder(out, kept)
    unchanged = len(runs) == 1 and not any(changes.values())
    return _Order(job, out, kept, before, kept[0] if kept and unchanged else None)


def _compare_command(runs: Sequence[str], result: "FitResult") -> "FitResult":
    """With the command that would test its memory, from the result that is about to be saved."""
    from ..fitting.result import findings_in, with_findings

    findings = [
        replace(each, remedy=f"Test it with: {command_line(['musr-oqs', 'compare', *runs])}")
        if each.code == "memory_untested"
        else each
        for each in findings_in(result)
    ]
    return with_findings(result, findings)


def _carry_out(
    order: _Order, study: Study, waiting: Collection[Path] | None = None
) -> tuple["Result", list[Path]]:
    from ..fitting.result import FitResult
    from ..jobs.parallel import Pool
    from ..report.saving import Saving, write_result
    from ..studies.running import Rerun, execute

    with Pool(**study.working) as pool, naming(order.culprit):
        result = execute(order.job, pool, Rerun(order.out, order.before, waiting or ()))
    if isinstance(result, FitResult):
        model = ["--model", order.job.model] * (order.job.model != "spin_sde")
        result = _compare_command(
            [str(order.out / "result.json"), *model, "--out", str(order.out / "memory")], result
        )
    saving = Saving(
        order.kept,
        order.job.figures,
        COMMAND.get(),
        renewing=waiting is not None,
        report=not study.sources.no_report,
    )
    return result, write_result(result, order.out, {}, saving)


def run_study(runs: list[str], study: Study, **more: object) -> None:
    with progress():
        from ..report.folder import alone_in

        order = _order(runs, study, more)
        with alone_in(order.out):
            result, files = _carry_out(order, study)
    report(result, files, study.sources.verbose)


def watch_study(runs: list[str], study: Study, **more: object) -> None:
    """Until Ctrl-C. Each finished fit is on disk already."""
    from ..jobs.watching import changes
    from ..report.folder import alone_in

    order = _order(runs, study, more)
    current = order.out / ("result.json" if study.sources.no_report else "report.html")
    print(f"Watching for runs. {current} stays current. Ctrl-C ends it.", flush=True)
    with suppress(KeyboardInterrupt), alone_in(order.out):
        for waiting in changes(order.job):
            try:
                with progress():
                    result, files = _carry_out(order, study, waiting)
            except InputError as error:
                say("waiting", error)
                continue
            with suppress(typer.Exit):
                report(result, files, study.sources.verbose)
            sys.stdout.flush()
    print(f"Stopped. The finished fits are kept in {order.out}.")
