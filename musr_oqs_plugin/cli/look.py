"""The command that draws runs before any fit."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..options import RunsOptions
from .app import command, progress, say
from .options import (
    Balance,
    Fields,
    Reducing,
    Text,
    Verbose,
    given,
    option,
)
from .study import job_of


@command
def look(
    runs: Annotated[
        list[str],
        typer.Argument(metavar="RUN", help="A folder, files, run numbers, or a job file."),
    ],
    counts: Annotated[
        bool,
        option("Show the raw counts, with time zero and the good bins.", None, None, "--counts"),
    ] = False,
    fourier: Annotated[
        bool, option("Show the Fourier transform, in MHz and G.", None, None, "--fourier")
    ] = False,
    apodisation: Annotated[
        Text, option("Of the transform: gaussian (the default), exponential or none.", "KIND")
    ] = None,
    apodisation_time: Annotated[
        float | None, option("The time over which it damps. Default: 4 µs.", "US")
    ] = None,
    plot: Annotated[Path | None, option("Write a figure, as .png, .pdf or .svg.", "FILE")] = None,
    out: Annotated[
        Path | None, option("The folder for report.html. Default, without --plot: look.", "DIR")
    ] = None,
    field: Fields = None,
    verbose: Verbose = False,
    *,
    sources: RunsOptions,
    balance: Balance,
    reducing: Reducing,
) -> None:
    """Draw runs together, labelled by what differs between them. Nothing is fitted but alpha."""
    folder = out or (None if plot else Path("look"))
    if counts and fourier:
        raise InputError("--counts and --fourier are two views. Choose one; the page has both.")
    damping = given({"apodisation": apodisation, "apodisation_time": apodisation_time})
    if damping and not (fourier or folder):
        raise InputError("the apodisation belongs to the Fourier transform. Add --fourier.")
    changes = {**sources, "reduction": reducing, "fix": balance}
    with progress():
        from ..data.fourier import Apodisation
        from ..report.figures.panels import figure_kind, save_figure
        from ..report.findings import full_lines, summary_lines
        from ..report.folder import alone_in
        from ..report.look.page import check_look_folder, write_look
        from ..report.look.runs import ViewName, look_at, look_figure
        from ..schema import validated

        job, files = job_of(runs, given(changes), field)[0], []
        if plot:
            figure_kind(plot)
        if folder:
            check_look_folder(folder)
        view: ViewName = "counts" if counts else "fourier" if fourier else "asymmetry"
        seen = look_at(job, view, validated(Apodisation, damping), counts or bool(folder))
        if plot:
            save_figure(look_figure(seen), plot, seen.inputs)
            files.append(plot)
        if folder:
            with alone_in(folder):
                files.append(write_look(seen, folder))
    print(seen.heading, flush=True)
    for severity, text in (full_lines if verbose else summary_lines)(seen.findings):
        say(severity, text)
    print("Saved", " and ".join(map(str, files)))
