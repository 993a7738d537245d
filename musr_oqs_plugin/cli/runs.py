"""The commands for runs alone: runs, info, asymmetry and alpha."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, warn
from ..options import FolderOptions
from .app import command, progress, say
from .options import Balance, Data, NoReport, Reducing, Verbose, given, option
from .study import job_of, report

Name = Annotated[
    str, typer.Argument(metavar="RUN", help="A file, a run number, or a sum such as 101+102.")
]
Field = Annotated[float | None, option("The field in G, in place of the file's.", "G")]


@command
def runs(
    folder: Annotated[
        list[str],
        typer.Argument(metavar="FOLDER", help="A folder, files, run numbers, or a job file."),
    ],
    as_csv: Annotated[bool, option("As CSV.", None, None, "--csv")] = False,
    as_json: Annotated[bool, option("As JSON.", None, None, "--json")] = False,
    *,
    sources: FolderOptions,
    reducing: Reducing,
) -> None:
    """The logbook of a folder, with what scan takes each run for."""
    with progress():
        from ..jobs.inputs import checked_job, logbook_for
        from ..report.findings import summary_lines
        from ..report.kinds.logbook import logbook_csv, logbook_json, logbook_text

        job = job_of(folder, given({**sources, "reduction": reducing}))[0]
        book = logbook_for(*checked_job(job))
    if book.lines and all("there is no such file" in line.reason for line in book.lines):
        raise InputError(book.lines[0].reason.replace("no such file", "no such folder or file"))
    if not book.lines:
        raise InputError(
            next(
                iter(book.missing),
                f"{' '.join(folder)}: there are no runs here. Name the folder that holds them.",
            )
        )
    print(
        (logbook_json if as_json else logbook_csv if as_csv else logbook_text)(book),
        end="",
        flush=True,
    )
    warn(*book.missing)
    of_runs = [each for line in book.lines if line.spectrum for each in line.spectrum.findings]
    on_logbook = [each for each in of_runs if each.code == "logbook"]
    for severity, text in summary_lines([*book.findings, *on_logbook]):
        say(severity, text)


@command
def info(
    runs: Annotated[list[str], typer.Argument(metavar="RUN", help="Files or run numbers.")],
    as_json: Annotated[
        bool, option("One JSON object for each file.", None, None, "--json")
    ] = False,
    data: Data = None,
    unit: Annotated[
        str | None, option("Of a text file's asymmetry: fraction or percent.", "UNIT")
    ] = None,
    time_unit: Annotated[str | None, option("Of a text file's times: us or ns.", "UNIT")] = None,
) -> None:
    """What a file's header says."""
    from ..data.facts import facts_of, facts_text
    from ..data.loading.locate import joined, locate
    from ..data.loading.reading import load
    from ..data.settings import Reduction
    from ..schema import given_values, validated

    hints = given_values(validated(Reduction, given({"unit": unit, "time_unit": time_unit})))
    paths = [path for name in joined(runs) for added in locate(name, data or "") for path in added]
    for k, path in enumerate(paths):
        facts = facts_of(content := load(path, **hints))
        if as_json:
            print(
                json.dumps(
                    facts | {"warnings": content.warnings}, indent=1 if len(paths) == 1 else None
                )
            )
            continue
        print("\n" * bool(k) + facts_text(facts), flush=True)
        warn(*content.warnings)


@command
def asymmetry(
    run: Name,
    data: Data = None,
    field: Field = None,
    out: Annotated[
        Path | None, option("Save it instead: .csv, .nxs, or .dat for musrfit.", "FILE")
    ] = None,
    plot: Annotated[Path | None, option("Draw it instead, as .png, .pdf or .svg.", "FILE")] = None,
    *,
    balance: Balance,
    reducing: Reducing,
) -> None:
    """The reduced spectrum, as CSV on standard output."""
    from ..data.writing import spectrum_csv, write_spectrum
    from ..intake.spectra import read_spectrum

    settings: dict[str, Any] = {**balance, **reducing, "field": field}
    spectrum = read_spectrum(run, data=data or "", **settings)
    if spectrum.alpha is None:
        warn("no alpha is given, so this is (F − B)/(F + B). Find one with: musr-oqs alpha")
    if out:
        write_spectrum(spectrum, out)
    if plot:
        from ..report.figures.panels import save_figure
        from ..report.figures.spectra import plot_spectra

        figure = plot_spectra(spectrum, packing=1, tmax=float(spectrum.t[-1]))
        save_figure(figure, plot, spectrum.inputs)
    if not (out or plot):
        print(spectrum_csv(spectrum), end="")


@command
def alpha(
    run: Name,
    data: Data = None,
    out: Annotated[Path | None, option("A folder in which to save the fit.", "DIR")] = None,
    no_report: NoReport = False,
    verbose: Verbose = False,
    *,
    reducing: Reducing,
) -> None:
    """Calibrate alpha on a transverse-field run."""
    with progress():
        from ..data.settings import Reduction
        from ..fitting.calibration import fit_calibration
        from ..intake.spectra import find_spectrum
        from ..report.saving import Saving, write_result
        from ..schema import changed, validated

        result = fit_calibration(find_spectrum(run, data or "", validated(Reduction, reducing)))
        result = changed(result, calibration=result["alpha"])
        files = write_result(result, out, {}, Saving(report=not no_report)) if out else []
    report(result, files, verbose)
