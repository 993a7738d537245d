"""The commands for other programs: musrfit-plugin, mantid-plugin and export."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .app import command
from .options import Texts, option


@command
def musrfit_plugin(
    out: Annotated[Path, option("The folder for the library.", "DIR")],
    root: Annotated[
        Path | None, option("ROOT's folder. Default: ROOTSYS, or root-config's.", "DIR")
    ] = None,
    musrfit: Annotated[Path | None, option("musrfit's folder. Default: ROOT's.", "DIR")] = None,
    flag: Annotated[
        Texts, option("One more flag for the compiler. May be repeated.", "FLAG")
    ] = None,
) -> None:
    """Build the userFcn library for musrfit, and print the THEORY lines."""
    from ..hosts.musrfit import build_library

    lines = build_library(out, root, musrfit, flag or ())
    print(
        "# Put a parameter's number, mapN or funN for each name; those in brackets may be left off."
    )
    print("# The frequency is in MHz, as from: fun1 = gamma_mu * parN. Phases are in degrees.")
    print("# Give widths, rates and lambdas the lower bound 0.")
    if str(out.absolute()) not in lines[0]:
        print(f"# Add {out.absolute()} to LD_LIBRARY_PATH.")
    print(*lines, sep="\n")


@command
def mantid_plugin(
    out: Annotated[Path, option("One of Mantid's folders for Python plug-ins.", "DIR")],
) -> None:
    """Write the file that makes our functions Mantid's."""
    from ..hosts.mantid import write_stub

    print(f"Saved {write_stub(out)}. Install this package in Mantid's Python, and restart Mantid.")


@command
def export(
    result: Annotated[
        Path, typer.Argument(help="A fit's or an analysis's result.json, or its folder.")
    ],
    out: Annotated[Path, option("The folder for fit.msr and its data files.", "DIR")],
) -> None:
    """Write one of our fits as a musrfit input file."""
    from ..fitting.result import FitResult
    from ..msr.export import export_msr
    from ..studies.analysis_result import Analysis
    from ..studies.results import load_result

    if not isinstance(fit := load_result(result), FitResult | Analysis):
        raise InputError(
            f"{result}: this is not one fit. "
            "Name the result of a fit or an analysis, or a file in a scan's groups/."
        )
    print(f"Saved {export_msr(fit, out)}")
