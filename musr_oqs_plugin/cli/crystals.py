"""The command for a crystal structure."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .app import command, say
from .options import Crystal, option

if TYPE_CHECKING:
    from ..schema import Settings


@command
def structure(
    file: Annotated[Path, typer.Argument(help="A CIF, or a job that names one.")],
    crystal: Crystal,
    json: Annotated[bool, option("Print JSON, for a program.", None, None, "--json")] = False,
    plot: Annotated[Path | None, option("Draw the cell, the sites and the paths.", "FILE")] = None,
) -> None:
    """Find the muon sites, their field widths and the ions' jump paths in a crystal structure."""
    from ..jobs.job import is_job, read_job
    from ..report.findings import full_lines
    from ..report.kinds.structure import structure_tables
    from ..report.terminal import table_text
    from ..schema import validated
    from ..structure.jumps import network_of
    from ..structure.settings import CrystalSettings, crystal_of
    from ..structure.summary import summary_of

    said: Settings = {"structure": file}
    if is_job(file):
        if not ((table := read_job(file)[0].analyse) and table.structure):
            raise InputError(f"{file}: it names no structure. Add one to its [analyse] table.")
        said = {key: getattr(table, key) for key in CrystalSettings.model_fields}
    settings = validated(CrystalSettings, {**said, **crystal})
    summary = summary_of(settings, cell := crystal_of(settings))
    if plot:
        from ..report.figures.panels import save_figure
        from ..report.figures.structure import plot_structure

        mobile = settings.mobile
        network = network_of(cell, mobile, settings.longest_jump) if mobile else None
        save_figure(plot_structure(cell, network, summary), plot, [file, settings.structure])
    tables = map(table_text, structure_tables(summary))
    print(summary.model_dump_json(indent=1) if json else "\n\n".join(tables), flush=True)
    for severity, text in full_lines(summary.findings):
        say(severity, text)
