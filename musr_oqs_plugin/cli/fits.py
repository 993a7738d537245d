"""The commands that fit: analyse, fit, compare, scan, overlay and msr."""

from pathlib import Path
from typing import Annotated

import typer

from ..files import one_line
from ..options import BootstrapOptions, ScanOptions, SearchOptions
from .app import BAD_INPUT, NOT_VALID, command, progress, say
from .options import (
    Crystal,
    NoReport,
    Out,
    Text,
    Texts,
    Verbose,
    given,
    named,
    option,
)
from .study import RESULTS, Study, closing_lines, report, run_study, watch_study

Runs = Annotated[
    list[str],
    typer.Argument(
        metavar="RUN",
        help="Files, run numbers (101-103) or sums (101+102). Or a job file or result.json, "
        "perhaps followed by other runs to use it on.",
    ),
]
Model = Annotated[
    Text, option("A function, or a formula such as a*exp(-l*t)+bg. Default: spin_sde.", "EXPR")
]

Series = Annotated[
    list[str],
    typer.Argument(metavar="RUN", help="A folder, files, run numbers (101-160), or a job file."),
]
Watch = Annotated[bool, option("Go on as runs arrive, until Ctrl-C.", None, None, "--watch")]


def _each(models: Texts) -> list[str]:
    return [name for text in models or () for name in ([text] if "(" in text else text.split(","))]


@command
def analyse(
    runs: Series,
    model: Annotated[
        Texts,
        option(
            "A function with a hop rate; may be repeated. Default: ito_kadono, spin_sde.", "EXPR"
        ),
    ] = None,
    watch: Watch = False,
    *,
    search: SearchOptions,
    crystal: Crystal,
    study: Study,
) -> None:
    """Find a model for a whole experiment, and its activation energy. No option is needed."""
    table = given({**search, **crystal, "models": _each(model)})
    (watch_study if watch else run_study)(runs, study, analyse=table)


@command
def fit(
    runs: Runs,
    model: Model = None,
    covariance: Annotated[
        Texts, option("The data's covariance, as .npy or text: one, or one a run.", "FILE")
    ] = None,
    *,
    study: Study,
) -> None:
    """Fit one model to several runs at once, or run a job file."""
    files = covariance and [str(Path(name).absolute()) for name in covariance]
    run_study(runs, study, model=model, covariance=files or None)


@command
def compare(
    runs: Runs,
    model: Annotated[
        Texts,
        option("Repeat for each model. Default: dynamic_kt, ito_kadono and spin_sde.", "EXPR"),
    ] = None,
    *,
    test: BootstrapOptions,
    study: Study,
) -> None:
    """Fit several models to the same runs, and give a verdict on the memory."""
    table = given({"models": _each(model), **test})
    run_study(runs, study, compare=table)


@command
def scan(
    runs: Series,
    model: Model = None,
    watch: Watch = False,
    *,
    series: ScanOptions,
    study: Study,
) -> None:
    """Fit each temperature of a series, then the Arrhenius law. A rerun keeps finished fits."""
    (watch_study if watch else run_study)(runs, study, model=model, scan=series)


@command
def overlay(
    results: Annotated[
        list[Path],
        typer.Argument(metavar="RESULT", help="Results of analyse or scan, or their folders."),
    ],
    out: Annotated[Path, option("The folder for its files.", "DIR")] = Path("overlay"),
    figures: Annotated[Text, option("Also write the figure for a journal.", "pdf,svg")] = None,
    verbose: Verbose = False,
) -> None:
    """Put several samples in one Arrhenius figure, one CSV file and one LaTeX table."""
    from ..jobs.job import Job
    from ..report.overlay import write_overlay
    from ..report.terminal import table_text
    from ..schema import validated

    kinds = validated(Job, given({"figures": figures})).figures
    shown, files = write_overlay(results, out, kinds)
    print(shown.heading(), *map(table_text, shown.tables()), sep="\n\n", end="\n\n", flush=True)
    closing_lines(shown.result, files, verbose)


@command
def msr(
    file: Annotated[Path, typer.Argument(help="A musrfit input file.")],
    more: Annotated[
        list[Path] | None,
        typer.Argument(help="More of them. Each is saved in a folder of its name."),
    ] = None,
    out: Out = None,
    no_report: NoReport = False,
    verbose: Verbose = False,
    mapped: Annotated[
        Texts,
        option(
            "Compute a compiled user function as one of ours.",
            "NAME=FUNCTION[:ARGUMENTS]",
            None,
            "--map",
        ),
    ] = None,
    workers: Annotated[
        int | None, option("The processes for many files. Default: as many as are worth it.", "N")
    ] = None,
) -> None:
    """Fit musrfit input files as they stand, and write an updated copy of each."""
    folder, functions = out or RESULTS, named(mapped, "--map", "FUNCTION")
    if more:
        raise typer.Exit(
            _fit_many([file, *more], folder, functions, not no_report, workers, verbose)
        )
    with progress():
        from ..msr.running import fit_and_save

        result, files = fit_and_save(file, folder, functions, not no_report)
    report(result, files, verbose)


def _fit_many(
    paths: list[Path],
    out: Path,
    functions: dict[str, str],
    with_report: bool,
    workers: int | None,
    verbose: bool,
) -> int:
    """Print a line for each file as it is done, and return the worst exit status."""
    statuses = []
    with progress():
        from ..findings import placed
        from ..msr.batch import fit_each
        from ..report.findings import full_lines, summary_lines

        findings = []
        for each in fit_each(paths, out, functions, with_report, workers):
            statuses.append(BAD_INPUT if each.error else 0 if each.valid else NOT_VALID)
            if each.error:
                say("error", each.error)
                continue
            print(one_line(f"{each.path} → {each.folder}: {each.heading}"), flush=True)
            for message in each.messages:
                say("warning", message)
            findings += [
                own if own.message.startswith(str(each.path)) else placed(str(each.path), [own])[0]
                for own in each.findings
            ]
    for severity, text in (full_lines if verbose else summary_lines)(findings):
        say(severity, text)
    print(f"Fitted and saved {len(statuses) - statuses.count(BAD_INPUT)} of {len(statuses)} files.")
    return max(statuses)
