"""A series of fits along the temperature or another axis, and the law that their rates follow."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...constants import Array
from ...data.spectrum import Spectrum
from ...errors import InputError
from ...files import PathLike
from ...findings import Finding, at_places, finding, placed
from ...fitting.fit import as_list, warn_anew
from ...fitting.layout import Layout
from ...fitting.result import FitResult, findings_in, with_findings, worst_quality
from ...fitting.review.model_checks import oscillates
from ...fitting.settings import FitSettings, in_our_alpha
from ...fitting.setup import fit_model
from ...fitting.summary import inputs_of
from ...intake.detectors import detector_doubts
from ...intake.grouping import axis_label, axis_unit, group_series
from ...intake.logbook import logbook_of, unfitted_findings
from ...jobs.job import ScanSettings
from ...jobs.parallel import Pool
from ...jobs.resuming import fingerprint, model_digest
from ...model.function import Function
from ...model.tree import Tree
from ...plugins import version
from ...schema import changed, stored, validated
from ..results import Point, Scan
from .activation import activation, logged_temperature_finding
from .labels import keep_labels
from .separate_fits import Group, fit_groups
from .sharing import check_shared, fit_shared, without_laws

_LOOSE = 0.05  # the median relative error of the hop rate from which sharing is suggested


@dataclass(frozen=True, eq=False)
class Series:
    """`problems` are the runs that are left out already. `folder` keeps the finished fits."""

    spectra: Sequence[Spectrum]
    model: Tree
    settings: FitSettings
    options: ScanSettings
    folder: Path | None = None
    problems: Sequence[str] = ()
    sample: str = ""


def _by_place(points: Sequence[Point]) -> list[Finding]:
    """Each finding once, with the temperatures at which it arose."""
    places: dict[str, list[tuple[Point, Finding]]] = defaultdict(list)
    for point in points:
        for each in findings_in(point.fit):
            places[str(each)].append((point, each))
    findings = []
    for pairs in places.values():
        at = [point.temperature if point.x is None else point.x for point, _ in pairs]
        own = [each for _, each in pairs]
        findings += own if len(pairs) == len(points) else at_places(at, points[0].x is None, own)
    return findings


def _rate_covariance(
    points: Sequence[Point], rate: str, shared: FitResult | None, numbers: Sequence[int]
) -> Array:
    """`numbers` are the places, among the points, of the shared fit's groups."""
    covariance = np.diag([point.fit[rate].error ** 2 for point in points])
    if shared:
        columns = [
            shared.covariance.names.index(f"{rate}_group{k + 1}") for k in range(len(numbers))
        ]
        covariance[np.ix_(numbers, numbers)] = np.array(shared.covariance.values)[
            np.ix_(columns, columns)
        ]
    return covariance


def _suggest_sharing(points: Sequence[Point], rate: str, series: Series) -> Iterator[Finding]:
    fits = [point.fit for point in points if point.fit.quality != "bad"]
    errors = [
        1.0 if f[rate].undetermined else f[rate].error / (f[rate].value + 1e-12) for f in fits
    ]
    names = [
        n for n in series.model.parameters if n != rate and n in points[0].fit.covariance.names
    ]
    if len(fits) > 2 and names and np.median(errors) > _LOOSE:
        yield finding(
            "sharing",
            f"the separate fits leave {rate} loose.",
            f"If the rest does not change with temperature, add --share {','.join(names)}",
            parameters=names,
        )


def _visit_findings(points: Sequence[Point]) -> Iterator[Finding]:
    if at := dict.fromkeys(f"{point.temperature:g}" for point in points if point.visit):
        runs = [curve.run for point in points if point.visit for curve in point.fit.curves]
        yield finding(
            "visits_differ",
            f"the visits to {', '.join(at)} K disagree, so they are fitted apart.",
            runs=runs,
        )


def _separate_fits(series: Series, pool: Pool) -> tuple[list[Group], list[str]]:
    """Every group, fitted or failed, and the problems so far."""
    model, settings = series.model, without_laws(series.settings, series.model)
    members, problems = group_series(series.spectra, series.options)
    digest = model_digest(model)
    groups = [
        Group(each, f"{each.label}-{fingerprint(each.spectra, digest, settings)}", series.folder)
        for each in members
    ]
    for group in groups:
        group.recall()
    fit_groups(groups, model, settings, pool)
    keep_labels(groups, model, settings)
    failures = [
        f"the fit at {g.members.temperature:g} K failed: {g.failure}" for g in groups if not g.fit
    ]
    problems = [*series.problems, *problems, *failures]
    if len(failures) == len(groups):
        raise InputError(
            "no temperature could be fitted. "
            f"{problems[0] if problems else 'Name zero- or longitudinal-field runs.'}"
        )
    return groups, problems


def _checked_layout(series: Series) -> Layout:
    """A wrong setting is the job's fault, and no one group's."""
    if series.settings.per_group:
        raise InputError(
            "a scan fits each temperature alone. Remove per_group, and name what they share "
            "with share."
        )
    sizes = [len(each.spectra) for each in group_series(series.spectra, series.options)[0]]
    layout = Layout(series.model, series.settings, [0] * max(sizes, default=1))
    layout.derived()
    check_shared(layout, series.options.share)
    return layout


def _law_rate(series: Series, layout: Layout, points: Sequence[Point]) -> str | None:
    rate = layout.hop_rate()
    varied = ("free",) if series.options.share or layout.law else ("free", "tied")
    fitted = rate and all(rate in p.fit.parameters and p.fit[rate].state in varied for p in points)
    return rate if fitted and rate not in series.options.share else None


def run_scan(series: Series, pool: Pool) -> Scan:
    series = replace(series, settings=in_our_alpha(series.settings))
    model, settings, options, layout = (
        series.model,
        series.settings,
        series.options,
        _checked_layout(series),
    )
    groups, problems = _separate_fits(series, pool)
    done = [group for group in groups if group.fit]
    points, shared = [group.point() for group in done], None
    sound = [k for k, point in enumerate(points) if point.fit.quality != "bad"]
    findings = [*_visit_findings(points)]
    if (options.share or layout.law) and len(sound) > 1:
        together = fit_shared([done[k] for k in sound], model, settings, options.share)
        for k, part in zip(sound, together.parts, strict=True):
            points[k] = done[k].point(part)
        shared, findings = (
            together.whole,
            [*findings, *together.findings, *findings_in(together.whole)],
        )
    elif options.share or layout.law:
        findings.append(
            finding(
                "not_shared",
                "nothing is shared: that needs two temperatures whose own fits are not bad.",
                "Try another model.",
            )
        )
    findings += _by_place(points)
    rate, law, shifts = _law_rate(series, layout, points), None, {}
    if rate and options.against == "temperature":
        found = activation(
            points, rate, _rate_covariance(points, rate, shared, sound), options, settings.jumps
        )
        points = [
            changed(point, left_out=why) for point, why in zip(points, found.left_out, strict=True)
        ]
        law, shifts, findings = found.law, found.range_shifts, [*findings, *found.findings]
        findings += () if options.share or layout.law else _suggest_sharing(points, rate, series)
    elif options.against == "temperature" and not layout.law:
        message = (
            "no Arrhenius fit: the model has no fitted hop rate that each temperature's runs share."
        )
        findings.append(
            finding("assumption", message, "For an energy, use a model such as dynamic_kt.")
        )
    if options.temperature == "set" and options.against == "temperature":
        findings = [*logged_temperature_finding(points, law), *findings]
    if settings.jumps:
        findings.append(finding("assumption", "D assumes that the muon itself does not move."))
    shown = min(
        range(len(points)), key=lambda k: (not points[k].fit.valid, abs(k - len(points) // 2))
    )
    results = [*(point.fit for point in points), *filter(None, [law])]
    refused = (
        any(each.code == "not_shared" for each in findings) and worst_quality(results) == "good"
    )
    result = Scan(
        version=version(),
        valid=len(done) == len(groups) and all(each.valid for each in results),
        quality="doubtful" if refused else worst_quality(results),
        simulated=any(point.fit.simulated for point in points),
        citations=model.citations,
        inputs=inputs_of([*(path for s in series.spectra for path in s.inputs), *model.files]),
        settings={"model": model.text, **stored(settings), "scan": stored(options)},
        model=model.text,
        sample=series.sample,
        axis=axis_label(options),
        axis_unit=axis_unit(series.spectra, options.against),
        points=[
            p if k == shown or not p.file else changed(p, fit=changed(p.fit, curves=[]))
            for k, p in enumerate(points)
        ],
        rate=rate,
        arrhenius=law,
        shared=shared,
        range_shifts=shifts,
        problems=problems,
    )
    return with_findings(result, findings)


def folder_names(samples: Sequence[str]) -> list[str]:
    """Safe on any file system, and all different."""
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


def overview(scans: Mapping[str, Scan]) -> Scan:
    """One series as it is, or several under their folders' names."""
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
    result = Scan(
        version=version(),
        valid=all(scan.valid for scan in scans.values()),
        quality=worst_quality(scans.values()),
        simulated=any(scan.simulated for scan in scans.values()),
        citations=first.citations,
        inputs=list({item.path: item for scan in scans.values() for item in scan.inputs}.values()),
        model=first.model,
        points=[],
        problems=list(dict.fromkeys(text for scan in scans.values() for text in scan.problems)),
        series=dict(scans),
    )
    return with_findings(result, findings)


def scan(
    spectra: Sequence[Spectrum],
    model: Function | str,
    *,
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: object,
) -> Scan:
    """Fit the spectra of each temperature together, then the Arrhenius law. Spectra of several
    samples give one scan each, under `series`.

    cache: a folder in which finished groups are kept for the next call.
    settings: those of `fit`, and those of a job's `[scan]`, such as `share` and `arrhenius`.
    """
    options = validated(
        ScanSettings,
        {key: settings.pop(key) for key in ScanSettings.model_fields if key in settings},
    )
    tree, fitting = fit_model(model), validated(FitSettings, settings)
    spectra, scans = as_list(spectra), {}
    book = logbook_of(spectra, transverse_too=oscillates(tree))
    problems = [line.reason for line in book.lines if line.faulty]
    unfitted = [each for line in book.lines for each in unfitted_findings(line)]
    samples = list(dict.fromkeys(line.sample for line in book.lines if line.fitted)) or [""]
    with Pool(workers, scheduler) as pool:
        for sample, name in zip(samples, folder_names(samples), strict=True):
            lines = [line for line in book.lines if line.sample == sample and line.spectrum]
            seen = [replace(line.spectrum, sample=sample) for line in lines if line.spectrum]
            own = [s for s, line in zip(seen, lines, strict=True) if line.fitted]
            folder = Path(cache, name if len(samples) > 1 else "") if cache else None
            found = run_scan(Series(own, tree, fitting, options, folder, problems, sample), pool)
            doubts = [*unfitted, *detector_doubts(seen, len({s.alpha for s in own}) == 1)]
            scans[name] = with_findings(found, [*doubts, *book.findings, *findings_in(found)])
    result = overview(scans)
    warn_anew([*result.problems, *result.warnings], spectra)
    return result
