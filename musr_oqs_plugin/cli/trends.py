"""The command that fits a law to a quantity along a series."""

from pathlib import Path
from typing import Annotated

import typer

from .app import COMMAND, command, progress
from .options import (
    Bounds,
    Constrain,
    Derive,
    Fitting,
    Fix,
    Minos,
    Start,
    Text,
    Texts,
    Verbose,
    given,
    numbers,
    option,
    pair,
)
from .study import report


@command("Fit")
def trend(
    result: Annotated[
        Path,
        typer.Argument(help="The result of a scan, an analysis or a fit, or a CSV or xlsx table."),
    ],
    parameter: Annotated[
        str, option("A parameter, a derived quantity, a formula of those, or a column.", "NAME")
    ],
    law: Annotated[
        str,
        option(
            "A formula in T, field or the axis's name. Or arrhenius, power_law, order_parameter, "
            "redfield, diffusion_1d, diffusion_2d or diffusion_3d.",
            "LAW",
        ),
    ],
    out: Annotated[Path, option("The folder for the output.", "DIR")] = Path("trend"),
    span: Annotated[
        Text, option("The part of the axis to fit.", "LOW:HIGH", None, "--range")
    ] = None,
    exclude: Annotated[Texts, option("Points to leave out, by their places.", "X,...")] = None,
    include: Annotated[
        Texts, option("Points to use, whatever speaks against them.", "X,...")
    ] = None,
    at: Annotated[
        float | None, option("The temperature, if a field scan has several.", "K")
    ] = None,
    against: Annotated[Text, option("A table's column that is the axis.", "NAME")] = None,
    error: Annotated[Text, option("A table's column that holds the errors.", "NAME")] = None,
    fix: Fix = None,
    start: Start = None,
    free: Annotated[Texts, option("Fit what the law holds, such as offset.", "NAME", "Fit")] = None,
    bounds: Bounds = None,
    constrain: Constrain = None,
    derive: Derive = None,
    minos: Minos = None,
    figures: Annotated[Text, option("Also write the figure for a journal.", "pdf,svg")] = None,
    verbose: Verbose = False,
) -> None:
    """Fit a law to a parameter along a series, such as λ(B) or Δ(T), or to a table's column."""
    with progress():
        from ..jobs.job import Job
        from ..report.folder import RESULT, alone_in, check_folder
        from ..report.saving import Saving, write_result
        from ..schema import validated
        from ..studies.trend import run_trend
        from ..trends.trend import TrendSettings

        fitting = Fitting(fix, start, free, bounds, constrain=constrain, derive=derive, minos=minos)
        choice = {
            "range": span and pair(span, "--range", "LOW:HIGH"),
            "exclude": [x for text in exclude or () for x in numbers(text, "--exclude")],
            "include": [x for text in include or () for x in numbers(text, "--include")],
            "at": at,
            "against": against,
            "error": error,
        }
        settings = fitting.settings() | given(choice) | {"parameter": parameter, "law": law}
        kinds = validated(Job, given({"figures": figures})).figures
        fit = run_trend(result, validated(TrendSettings, settings))
        # The result that a table came with must not be replaced either.
        check_folder(out, [result / RESULT if result.is_dir() else result.with_name(RESULT)])
        with alone_in(out):
            files = write_result(fit, out, {}, Saving(figures=kinds, command=COMMAND.get()))
    report(fit, files, verbose)
