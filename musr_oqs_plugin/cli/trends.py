"""The command that fits a law to a quantity along a series."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import ParameterOptions, TrendOptions
from .app import COMMAND, command, progress
from .options import NoReport, Text, Verbose, given, option
from .study import report


@command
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
    figures: Annotated[Text, option("Also write the figure for a journal.", "pdf,svg")] = None,
    no_report: NoReport = False,
    verbose: Verbose = False,
    *,
    points: TrendOptions,
    fitting: Annotated[ParameterOptions, "Fit"],
) -> None:
    """Fit a law to a parameter along a series, such as λ(B) or Δ(T), or to a table's column."""
    with progress():
        from ..jobs.job import Job
        from ..report.folder import RESULT, alone_in, check_folder
        from ..report.saving import Saving, write_result
        from ..schema import validated
        from ..studies.trend import run_trend
        from ..trends.trend import TrendSettings

        settings = {**points, **fitting, "parameter": parameter, "law": law}
        kinds = validated(Job, given({"figures": figures})).figures
        fit = run_trend(result, validated(TrendSettings, settings))
        # The result that a table came with must not be replaced either.
        check_folder(out, [result / RESULT if result.is_dir() else result.with_name(RESULT)])
        with alone_in(out):
            files = write_result(
                fit, out, {}, Saving(figures=kinds, command=COMMAND.get(), report=not no_report)
            )
    report(fit, files, verbose)
