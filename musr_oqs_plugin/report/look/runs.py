"""The runs to look at, with all that their three views need."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from matplotlib.figure import Figure

from ...data.fourier import Apodisation, transform_of
from ...data.reduction.histograms import Histograms, histograms_of
from ...data.run import Run
from ...data.settings import Reduction
from ...data.spectrum import Spectrum
from ...errors import InputError
from ...files import one_line
from ...findings import Finding, finding, once_each
from ...intake.entries import RunEntry
from ...intake.labels import labels_of
from ...intake.logbook import Logged
from ...intake.logbook_file import read_logbook_file
from ...jobs.job import Job
from ...jobs.survey import survey
from ..figures.panels import new_figure
from ..figures.spectra import draw_counts, draw_rise, draw_spectra, draw_transforms

ViewName: TypeAlias = Literal["asymmetry", "counts", "fourier"]


@dataclass(frozen=True, eq=False)
class Seen:
    """One run. A file that is already reduced has no `histograms`."""

    line: Logged
    spectrum: Spectrum
    label: str
    histograms: Histograms | None


@dataclass(frozen=True)
class Look:
    """`title` is what the runs share, and `logs` are the logbook's further columns."""

    job: Job
    runs: list[Seen]
    title: str
    logs: list[str]
    findings: list[Finding]
    view: ViewName
    apodisation: Apodisation

    @property
    def heading(self) -> str:
        count = f"{len(self.runs)} run{'s' * (len(self.runs) > 1)}"
        return one_line(f"{count}: {self.title}" if self.title else count)

    @property
    def inputs(self) -> list[str]:
        files = [path for run in self.runs for path in run.spectrum.inputs]
        return [*files, *filter(None, [self.job.logbook])]

    @property
    def packing(self) -> int | None:
        """Bins that the user chose are shown as they are."""
        chosen = {"packing", "widen_to"} & self.job.reduction.model_fields_set
        return 1 if chosen else None


def _doubts(runs: Sequence[Seen], view: ViewName) -> list[Finding]:
    findings = [each for run in runs for each in run.spectrum.findings]
    reduced = [run.spectrum.name for run in runs if not run.histograms]
    if view == "counts" and len(reduced) == len(runs):
        raise InputError(
            f"{runs[0].spectrum.path}: it holds an asymmetry, not counts. Leave out --counts."
        )
    if view == "counts" and reduced:
        message = f"{len(reduced)} file(s) hold no counts to draw, such as {reduced[0]}."
        findings.append(finding("setting_unused", message, "Leave them out.", runs=reduced))
    raw = [run.spectrum.name for run in runs if run.spectrum.alpha is None]
    if raw and view == "asymmetry":
        message = f"{len(raw)} run(s) have no alpha, so their asymmetry is (F − B)/(F + B)."
        findings.append(finding("no_alpha", message, "Give --calibration or --alpha.", runs=raw))
    return findings


def look_at(job: Job, view: ViewName, apodisation: Apodisation, with_counts: bool) -> Look:
    """Read each file once. The runs are ordered by sample, temperature and field."""
    histograms: dict[tuple[str, ...], Histograms] = {}

    def keep(entry: RunEntry, files: Sequence[Run | Spectrum], settings: Reduction) -> None:
        if runs := [each for each in files if isinstance(each, Run)]:
            histograms[entry.file] = histograms_of(runs, settings)

    found = survey(job, keep if with_counts else None)
    logs = [*read_logbook_file(job.logbook).log_units] if job.logbook else []
    pairs = sorted(
        zip(found.lines, found.spectra, strict=True),
        key=lambda pair: (pair[0].sample, pair[1].temperature or 0, pair[1].field or 0),
    )
    labels, title = labels_of([spectrum for _, spectrum in pairs], logs)
    runs = [
        Seen(line, spectrum, label, histograms.get(line.entry.file))
        for (line, spectrum), label in zip(pairs, labels, strict=True)
    ]
    problems = [finding("run_left_out", text) for text in found.missing]
    for line in found.faulty:
        path = str(Path(job.data, line.entry.file[0]))
        problems.append(finding("run_left_out", line.reason.removeprefix(f"{path}: "), file=path))
    findings = once_each([*problems, *found.findings, *_doubts(runs, view)])
    return Look(job, runs, title, logs, findings, view, apodisation)


def look_figure(look: Look) -> Figure:
    figure = new_figure(10.5 if look.view == "counts" else 7, 4.4, look.title)
    spectra, labels = [run.spectrum for run in look.runs], [run.label for run in look.runs]
    if look.view == "counts":
        histograms = [run.histograms for run in look.runs if run.histograms]
        rise, whole = figure.subplots(1, 2, width_ratios=[1, 2])
        draw_rise(rise, histograms)
        draw_counts(whole, histograms, [run.label for run in look.runs if run.histograms])
    elif look.view == "fourier":
        transforms = [transform_of(each, look.apodisation) for each in spectra]
        draw_transforms(figure.subplots(), transforms, labels)
    else:
        draw_spectra(figure.subplots(), spectra, labels, look.packing, look.job.reduction.tmax)
    return figure
