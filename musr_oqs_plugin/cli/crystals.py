"""The command for a crystal structure, and the options that `analyse` shares with it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .app import command, say
from .options import Text, Texts, given, option

if TYPE_CHECKING:
    from ..schema import Settings


def crystal_option(text: str, metavar: str) -> object:
    return option(text, metavar, "Crystal")


@dataclass(frozen=True)
class CrystalOptions:
    mobile: Annotated[Text, crystal_option("The element whose ions hop.", "Li")] = None
    occupancy: Annotated[
        Texts, crystal_option("The filled share of an element's sites, or of one site.", "Li=0.73")
    ] = None
    isotope: Annotated[
        Texts, crystal_option("An isotope's share, if it is not the natural one.", "6Li=0.95")
    ] = None
    muon_site: Annotated[
        Texts,
        crystal_option("Fractional coordinates. May be repeated. Default: proposed.", "x,y,z"),
    ] = None
    longest_jump: Annotated[
        float | None, crystal_option("In Å. Default: as short as lets the ions through.", "LENGTH")
    ] = None
    block: Annotated[Text, crystal_option("The block, in a CIF that has several.", "NAME")] = None

    def settings(self) -> "Settings":
        return given(
            {
                "mobile": self.mobile,
                "occupancy": ",".join(self.occupancy or ()) or None,
                "isotopes": ",".join(self.isotope or ()) or None,
                "muon_sites": self.muon_site,
                "longest_jump": self.longest_jump,
                "block": self.block,
            }
        )


@command("Models")
def structure(
    file: Annotated[Path, typer.Argument(help="A CIF, or a job that names one.")],
    crystal: CrystalOptions,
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
    settings = validated(CrystalSettings, said | crystal.settings())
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
