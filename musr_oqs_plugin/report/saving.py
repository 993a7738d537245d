"""A result's files in one folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..files import PathLike, csv_text
from ..jobs.job import Job
from ..jobs.stored import result_json
from ..jobs.writing import job_toml, portable
from ..schema import validated
from ..studies.results import AnyStudy
from .folder import (
    LISTING,
    REPORT,
    RESULT,
    Earlier,
    earlier_in,
    job_name,
    listing,
    replace_result,
    sealed,
)
from .kinds import presented
from .presentation import Presentation


@dataclass(frozen=True)
class Saving:
    """How a result is saved.

    inputs: files that must stay, beside the result's own inputs.
    figures: the formats of the figures for a journal. The other files for a paper come with them.
    command: the one that made the result. `renewing` means that it is still watching for runs.
    report: whether to write the page and its picture. Only those load the plotting libraries.
    """

    inputs: Sequence[PathLike] = ()
    figures: Sequence[str] = ()
    command: Sequence[str] = ()
    renewing: bool = False
    report: bool = True


def _overview(shown: Presentation[Any]) -> bytes:
    from .figures.panels import image
    from .figures.plots import overview

    return image(overview(shown))


def _for_paper(shown: Presentation[Any], kinds: Sequence[str]) -> dict[str, str | bytes]:
    from .figures.journal import journal_figures
    from .paper.files import paper_files

    return {**paper_files(shown), **journal_figures(shown, kinds)}


def write_presentation(
    shown: Presentation[Any],
    earlier: Earlier,
    more: Mapping[str, str | bytes],
    saving: Saving,
    folders: Sequence[str] = (),
) -> list[Path]:
    """Put its files and `more` in the place of the earlier result. `folders` are its samples'."""
    home, files = earlier.folder, dict[str, str | bytes]()
    inputs = [*saving.inputs, *(item.path for item in shown.result.inputs)]
    if saving.figures:
        files |= _for_paper(shown, saving.figures)
    if saving.report:
        files["plot.png"] = png = _overview(shown)
    files |= {name: csv_text(each.header, each.rows) for name, each in shown.sheets().items()}
    files |= shown.other_files()
    for stem, (settings, comment) in shown.jobs().items():
        files[job_name(earlier, inputs, stem)] = comment + job_toml(portable(settings, home))
    files |= more
    if saving.report:
        from .html.page import Origin, page

        tags = listing(files, folders)
        origin = Origin(home, tags, [*files], folders, saving.command, saving.renewing)
        files[REPORT] = sealed(page(shown, png, origin))
    hidden = {} if saving.report else {LISTING: listing(files, folders)}
    replace_result(earlier, files | hidden, folders, inputs)
    return [home / name for name in reversed(files)]


def write_result(
    result: AnyStudy, folder: PathLike, more: Mapping[str, str | bytes], saving: Saving
) -> list[Path]:
    """Save a result with `more` files. Several samples each get a folder, and share a report."""
    shown, earlier, paths = presented(result), earlier_in(Path(folder)), list[Path]()
    samples: dict[str, Any] = {
        n: own for n, own in shown.samples().items() if getattr(own, "points", ())
    }
    for name, own in samples.items():
        paths += write_result(own, earlier.folder / name, {}, saving)
    if not samples or RESULT in earlier.sums:
        more = {**more, RESULT: result_json(result)}
    return [*write_presentation(shown, earlier, more, saving, [*samples]), *paths]


def save_result(
    result: AnyStudy, folder: PathLike, *, figures: Sequence[str] | str = ()
) -> list[Path]:
    """Write a result's files: result.json, report.html, plot.png and its CSV tables.

    An earlier result in the folder is replaced as a whole. Files that you have edited are kept
    under another name.

    Parameters
    ----------
    result : FitResult, Comparison, Scan or Analysis
        The result to save.
    folder : path
        The folder, which is made if it does not exist.
    figures : list of str, optional
        Formats in which to add figures for a journal: "pdf", "svg" or "png". A LaTeX table,
        Methods as text and as LaTeX, and BibTeX come with them.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Raises
    ------
    InputError
        If the folder cannot be written, or a file in it that is not ours would be overwritten.

    Examples
    --------
    >>> spectrum = oqs.read_spectrum("12", data="example_runs", alpha=1.03, packing=10)
    >>> result = oqs.fit(spectrum, "dynamic_kt")
    >>> "report.html" in [path.name for path in oqs.save_result(result, "saved")]
    True
    """
    return write_result(
        result, folder, {}, Saving(figures=validated(Job, {"figures": figures}).figures)
    )
