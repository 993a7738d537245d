"""Saved results of several samples, in one figure and one table."""

from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..findings import finding, placed
from ..fitting.result import Result, findings_in, with_findings, worst_quality
from ..plugins import version
from ..studies.analysis_result import Analysis
from ..studies.results import Scan, load_result
from ..studies.several import folder_names
from .folder import RESULT, alone_in, check_folder, earlier_in
from .kinds.samples import OverlayPresentation
from .paper.files import table_for_paper
from .saving import Saving, write_presentation


class Overlay(Result):
    """It is never saved, since each of its `series` has a file already."""

    series: dict[str, Analysis | Scan]


def _result_files(path: Path) -> list[Path]:
    """The folder of a job with several samples stands for each of them."""
    if not path.is_dir():
        return [path]
    samples = [] if (path / RESULT).exists() else earlier_in(path).folders
    return [path / name / RESULT for name in samples] or [path / RESULT]


def _series_in(file: Path) -> list[tuple[str, Analysis | Scan]]:
    """Return each series with the name that it has apart from its sample's."""
    result = load_result(file)
    if not isinstance(result, Analysis | Scan):
        raise InputError(f"{file}: this is a {result.kind}. Name the results of analyse or scan.")
    name = file.absolute().parent.name if file.name == RESULT else file.stem
    found: list[tuple[str, Analysis | Scan]] = [*result.series.items()] or [(name, result)]
    for _, own in found:
        if isinstance(own, Scan) and not (own.rate and own.axis == "temperature (K)"):
            raise InputError(
                f"{file}: this scan has no hop rate against the temperature. Leave it out."
            )
    return found


def overlay_of(files: Sequence[Path]) -> Overlay:
    pairs = [pair for file in files for pair in _series_in(file)]
    series = dict(
        zip(folder_names([name for name, _ in pairs]), (r for _, r in pairs), strict=True)
    )
    results = series.values()
    overlay = Overlay(
        version=version(),
        valid=all(each.valid for each in results),
        quality=worst_quality(results),
        simulated=any(each.simulated for each in results),
        citations=[*dict.fromkeys(text for each in results for text in each.citations)],
        series=series,
    )
    findings = [
        each
        for name, own in series.items()
        for each in placed(name, [f for f in findings_in(own) if f.severity != "note"])
    ]
    if len({each.kind for each in results}) > 1:
        message = "a scan's error assumes that its model is right, and an analysis's does not."
        findings.append(finding("assumption", message, "Analyse all samples alike."))
    return with_findings(overlay, findings)


def write_overlay(
    paths: Sequence[Path], out: Path, figures: Sequence[str]
) -> tuple[OverlayPresentation, list[Path]]:
    files = [*{file.resolve(): file for path in paths for file in _result_files(path)}.values()]
    shown = OverlayPresentation(overlay_of(files))
    if (earlier := earlier_in(out)).folders or RESULT in earlier.sums:
        raise InputError(f"{out}: it holds a result, which would be lost. Choose another output.")
    check_folder(out, files)
    with alone_in(out):
        saving = Saving(files, figures)
        return shown, write_presentation(shown, earlier_in(out), table_for_paper(shown), saving)
