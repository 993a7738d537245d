"""A result's files in one folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..files import PathLike
from ..jobs.job import Job
from ..jobs.stored import result_json
from ..jobs.writing import job_toml, portable
from ..schema import validated
from ..studies.engine.record import Analysis
from ..studies.results import AnyStudy, Comparison, Scan
from .exports import analysis_csv, comparison_csv, curves_csv, scan_csv, scan_db
from .folder import REPORT, earlier_in, job_name, listing, replace_result
from .journal import journal_figures
from .latex import bibliography, parameter_table
from .methods import methods
from .page import Origin, page
from .panels import image
from .plots import plot_result
from .tables import position

_ABOUT_THE_FIT = (
    "# The model that the analysis chose, as an ordinary fit: musr-oqs fit fit.toml\n"
    "# Its errors are statistical. Without wide_bins, it is fitted to the runs' own bins.\n"
)


def _tables(result: AnyStudy) -> dict[str, str]:
    if isinstance(result, Scan):
        names = [f"{result.model} at {position(p):g}{' K' * (p.x is None)}" for p in result.points]
        fits = {
            n + (f", visit {p.visit}" if p.visit else ""): p.fit.curves
            for n, p in zip(names, result.points, strict=True)
        }
        return {
            "scan.csv": scan_csv(result),
            "scan.db": scan_db(result),
            "curves.csv": curves_csv(fits),
        }
    if isinstance(result, Analysis):
        curves = {f"{point.temperature:g} K": point.curves for point in result.points}
        return {"analysis.csv": analysis_csv(result), "curves.csv": curves_csv(curves)}
    if isinstance(result, Comparison):
        return {
            "comparison.csv": comparison_csv(result),
            "curves.csv": curves_csv({m.name: m.fit.curves for m in result.models}),
        }
    return {"curves.csv": curves_csv({result.model: result.curves})}


def _for_paper(result: AnyStudy, kinds: Sequence[str]) -> dict[str, str | bytes]:
    return {
        "references.bib": bibliography(result),
        "methods.txt": methods(result) + "\n",
        "parameters.tex": parameter_table(result),
        **journal_figures(result, kinds),
    }


def write_result(
    result: AnyStudy,
    folder: PathLike,
    more: Mapping[str, str | bytes],
    inputs: Sequence[PathLike],
    *,
    figures: Sequence[str] = (),
    renewing: bool = False,
    command: Sequence[str] = (),
) -> list[Path]:
    """With `more` files, and over none of the result's inputs or these other `inputs`. `command`
    is the one that made it.

    Several samples each get a folder. Theirs is the report that lists them.
    """
    earlier, paths = earlier_in(home := Path(folder)), list[Path]()
    inputs = [*inputs, *(item.path for item in result.inputs)]
    png = image(plot_result(result))
    files: dict[str, str | bytes] = {**more, "plot.png": png}
    samples = result.series if isinstance(result, Scan | Analysis) else {}
    written = [name for name, own in samples.items() if own.points]
    for name in written:
        paths += write_result(
            samples[name],
            home / name,
            {},
            inputs,
            figures=figures,
            renewing=renewing,
            command=command,
        )
    if not samples:
        files = {**(_for_paper(result, figures) if figures else {}), **files, **_tables(result)}
    if isinstance(result, Analysis) and not samples and "runs" in result.settings:
        files[job_name(earlier, inputs, "job")] = job_toml(portable(result.settings, home))
        if result.fit and result.expression:
            own = portable(result.fit.settings, home) | {"out": "fit"}
            files[job_name(earlier, inputs, "fit")] = _ABOUT_THE_FIT + job_toml(own)
    origin = Origin(home, listing(files, written), command, renewing)
    files[REPORT] = page(result, png, origin)
    if not samples or "result.json" in earlier.sums:
        files["result.json"] = result_json(result)
    replace_result(earlier, files, written, inputs)
    return [*(home / name for name in reversed(files)), *paths]


def save_result(
    result: AnyStudy, folder: PathLike, *, figures: Sequence[str] | str = ()
) -> list[Path]:
    """Write result.json, plot.png, report.html and the CSV tables. Gives their paths.

    figures: formats, such as "pdf" and "svg", in which to add figures for a journal. A LaTeX table,
        a paragraph of methods and BibTeX come with them.
    """
    return write_result(
        result, folder, {}, (), figures=validated(Job, {"figures": figures}).figures
    )
