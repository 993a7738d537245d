"""Each sample is a series of its own, for a scan and for an analysis alike."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from ..data.spectrum import Spectrum
from ..findings import finding, placed
from ..fitting.result import findings_in, with_findings, worst_quality
from ..fitting.settings import FitSettings
from ..intake.detectors import detector_doubts
from ..intake.logbook import logbook_of, unfitted_findings
from ..plugins import version
from .analysis_result import Analysis
from .results import Scan

AnySeries = TypeVar("AnySeries", bound=Scan | Analysis)


@dataclass(frozen=True, eq=False)
class Sample:
    """`problems` are the runs that are left out already. `folder` keeps the finished fits."""

    spectra: Sequence[Spectrum]
    settings: FitSettings
    folder: Path | None = None
    problems: Sequence[str] = ()
    name: str = ""


def folder_names(samples: Sequence[str]) -> list[str]:
    """Return names that are safe on any file system, and all different."""
    names: list[str] = []
    for sample in samples:
        stem = re.sub(r"[^\w.+=-]+", "_", sample).strip("._-")[:60] or "unnamed"
        taken = {"groups", *(name.lower() for name in names)}
        names.append(
            next(
                n
                for k in itertools.count(1)
                if (n := stem + f"_{k}" * (k > 1)).lower() not in taken
            )
        )
    return names


def overview(scans: Mapping[str, AnySeries]) -> AnySeries:
    """Return one series as it is, or several under their folders' names."""
    first, *others = scans.values()
    if not others:
        return first
    listed = ", ".join(f"'{scan.sample}'" for scan in scans.values())
    findings = [
        finding(
            "samples",
            f"the runs are of {len(scans)} samples, {listed}, so each is a series of its own.",
        )
    ]
    for scan in scans.values():
        everywhere = [
            f
            for f in findings_in(scan)
            if all(str(f) in other.warnings for other in scans.values())
        ]
        findings += [
            *everywhere,
            *placed(scan.sample, [f for f in findings_in(scan) if f not in everywhere]),
        ]
    result = type(first)(
        version=version(),
        valid=all(scan.valid for scan in scans.values()),
        quality=worst_quality(scans.values()),
        simulated=any(scan.simulated for scan in scans.values()),
        citations=first.citations,
        inputs=list({item.path: item for scan in scans.values() for item in scan.inputs}.values()),
        model=first.model if isinstance(first, Scan) else "",
        points=[],
        problems=list(dict.fromkeys(text for scan in scans.values() for text in scan.problems)),
        series=dict(scans),  # type: ignore[arg-type]
    )
    return with_findings(result, findings)


def of_spectra(
    spectra: Sequence[Spectrum],
    settings: FitSettings,
    cache: Path | None,
    study: Callable[[Sample], AnySeries],
    transverse_too: bool = False,
) -> AnySeries:
    """Run a study on spectra that are already reduced, one sample at a time."""
    book, found = logbook_of(spectra, transverse_too), {}
    problems = [line.reason for line in book.lines if line.faulty]
    unfitted = [each for line in book.lines for each in unfitted_findings(line)]
    samples = list(dict.fromkeys(line.sample for line in book.lines if line.fitted)) or [""]
    for sample, name in zip(samples, folder_names(samples), strict=True):
        lines = [line for line in book.lines if line.sample == sample and line.spectrum]
        seen = [replace(line.spectrum, sample=sample) for line in lines if line.spectrum]
        to_fit = [s for s, line in zip(seen, lines, strict=True) if line.fitted]
        folder = cache and cache / (name if len(samples) > 1 else "")
        result = study(Sample(to_fit, settings, folder, problems, sample))
        doubts = [*unfitted, *detector_doubts(seen, len({s.alpha for s in to_fit}) == 1)]
        found[name] = with_findings(result, [*doubts, *book.findings, *findings_in(result)])
    return overview(found)
