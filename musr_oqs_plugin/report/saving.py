"""A result's files in one folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import InputError
from ..files import PathLike, check_not_input, write_files
from ..jobs.job import Job, job_toml
from ..jobs.stored import result_json
from ..schema import validated
from ..studies.results import AnyStudy, Comparison, Scan
from ..studies.series.analysis.record import Analysis
from .exports import analysis_csv, comparison_csv, curves_csv, scan_csv, scan_db
from .journal import journal_figures
from .latex import bibliography, parameter_table
from .methods import methods
from .page import page
from .panels import image
from .plots import plot_result
from .tables import position


def check_folder(folder: Path, inputs: Sequence[PathLike]) -> None:
    """Refuse, before the work, a folder that could not take its result."""
    check_not_input([folder / "result.json"], inputs)
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path)
    )
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"{nearest}: this is not a folder that can be written to. Choose another output."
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
        job = {"job.toml": job_toml(result.settings)} if "runs" in result.settings else {}
        return {"analysis.csv": analysis_csv(result), "curves.csv": curves_csv(curves), **job}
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
) -> list[Path]:
    """With `more` files, and over none of the result's inputs or these other `inputs`.

    Several samples each get a folder. Theirs is the report that lists them, and no result.json
    unless it has one, which would be out of date.
    """
    png, paths = image(plot_result(result)), []
    files = {**more, "plot.png": png, "report.html": page(result, png, renewing)}
    if isinstance(result, Scan | Analysis) and result.series:
        for name, own in result.series.items():
            paths += (
                write_result(
                    own, Path(folder, name), {}, inputs, figures=figures, renewing=renewing
                )
                if own.points
                else []
            )
        files |= (
            {"result.json": result_json(result)} if Path(folder, "result.json").exists() else {}
        )
    else:
        files = {
            **(_for_paper(result, figures) if figures else {}),
            **files,
            **_tables(result),
            "result.json": result_json(result),
        }
    write_files(folder, files, [*inputs, *(item.path for item in result.inputs)])
    return [*(Path(folder, name) for name in reversed(files)), *paths]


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
