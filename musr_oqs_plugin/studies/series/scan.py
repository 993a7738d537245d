"""A series of fits along the temperature or another axis, and the law that their rates follow."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...constants import Array
from ...data.spectrum import Spectrum
from ...errors import InputError
from ...findings import Finding, at_places, finding
from ...fitting.layout import Layout
from ...fitting.result import FitResult, covariance_of, findings_in, with_findings, worst_quality
from ...fitting.settings import FitSettings, in_our_alpha
from ...fitting.summary import inputs_of
from ...intake.grouping import axis_label, axis_unit, group_series
from ...jobs.job import ScanSettings
from ...jobs.parallel import Pool
from ...jobs.resuming import fingerprint, model_digest
from ...jobs.steering import settings_at, unmatched
from ...model.tree import Tree
from ...plugins import version
from ...schema import changed, stored
from ..results import Point, Scan
from .activation import activation, logged_temperature_finding, signs_of_a_wrong_model
from .exponential import exponential_fits_as_well
from .labels import keep_labels
from .separate_fits import Group, fit_groups
from .several import Sample
from .sharing import check_shared, fit_shared, without_laws

_LOOSE = 0.05  # the median relative error of the hop rate from which sharing is suggested


@dataclass(frozen=True, eq=False)
class _Series:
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
        names = [f"{rate}_group{k + 1}" for k in range(len(numbers))]
        covariance[np.ix_(numbers, numbers)] = covariance_of(shared, names)
    return covariance


def _suggest_sharing(points: Sequence[Point], rate: str, series: _Series) -> Iterator[Finding]:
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


def _separate_fits(series: _Series, pool: Pool) -> tuple[list[Group], list[str]]:
    """Every group, fitted or failed, and the problems so far."""
    model, settings = series.model, without_laws(series.settings, series.model)
    members, problems = group_series(series.spectra, series.options)
    digest = model_digest(model)
    groups = []
    for each in members:
        own = settings_at(each, series.options, settings)
        Layout(model, own, [0] * len(each.spectra))
        name = f"{each.label}-{fingerprint(each.spectra, digest, own)}"
        groups.append(Group(each, name, series.folder, own, steered=own != settings))
    for group in groups:
        group.recall()
    fit_groups(groups, model, pool)
    keep_labels([group for group in groups if not group.steered], model, settings)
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


def _checked_layout(series: _Series) -> Layout:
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


def _law_rate(series: _Series, layout: Layout, points: Sequence[Point]) -> str | None:
    rate = layout.hop_rate()
    varied = ("free",) if series.options.share or layout.law else ("free", "tied")
    fitted = (
        rate
        and all(rate in p.fit.parameters for p in points)
        and any(p.fit[rate].state in varied for p in points)
    )
    return rate if fitted and rate not in series.options.share else None


def _unless_exponential(fit: FitResult, rate: str, shared: bool) -> FitResult:
    """Where the spectra do not show the rate, only a width that is known elsewhere can give it."""
    if fit[rate].undetermined or not exponential_fits_as_well(fit.curves):
        return fit
    widths = [e for e in fit.parameters.values() if e.role == "width" and e.state == "free"]
    message = f"a plain exponential fits as well, so {rate} need not be a hop rate at all."
    if widths and not shared:
        fit = changed(
            fit, parameters=fit.parameters | {rate: changed(fit[rate], undetermined=True)}
        )
    doubt = finding(
        "undetermined", message, "Add a field that decouples the nuclei.", parameters=[rate]
    )
    return with_findings(fit, [*findings_in(fit), doubt])


def run_scan(sample: Sample, model: Tree, options: ScanSettings, pool: Pool) -> Scan:
    settings = in_our_alpha(sample.settings)
    series = _Series(
        sample.spectra, model, settings, options, sample.folder, sample.problems, sample.name
    )
    layout = _checked_layout(series)
    groups, problems = _separate_fits(series, pool)
    done = [group for group in groups if group.fit]
    points, shared = [group.point() for group in done], None
    sound = [k for k, point in enumerate(points) if point.fit.quality != "bad"]
    findings = [*_visit_findings(points)]
    if lost := unmatched([group.members for group in groups], options):
        message = (
            f"the scan has no point at {', '.join(f'{x:g}' for x in lost)}, so that change is not "
            "made."
        )
        findings.append(finding("setting_unused", message, "Name it as the table does."))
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
    rate, law, shifts = _law_rate(series, layout, points), None, {}
    if rate:
        points = [changed(p, fit=_unless_exponential(p.fit, rate, bool(shared))) for p in points]
    findings += _by_place(points)
    if rate and options.against == "temperature":
        found = activation(
            points, rate, _rate_covariance(points, rate, shared, sound), options, settings.jumps
        )
        points = [
            changed(point, left_out=why) for point, why in zip(points, found.left_out, strict=True)
        ]
        law, shifts, findings = found.law, found.range_shifts, [*findings, *found.findings]
        findings += signs_of_a_wrong_model(points, rate)
        findings += () if options.share or layout.law else _suggest_sharing(points, rate, series)
    elif options.against == "temperature" and not layout.law:
        message = (
            "no Arrhenius fit: the model has no fitted hop rate that each temperature's runs share."
        )
        findings.append(
            finding("assumption", message, "For an energy, use a model such as dynamic_kt.")
        )
    if options.temperature == "set" and options.against == "temperature":
        logged = [(point.temperature, point.logged_temperature) for point in points]
        findings = [
            *logged_temperature_finding(logged, law["activation_energy"].value if law else None),
            *findings,
        ]
    if settings.jumps:
        findings.append(finding("assumption", "D assumes that the muon itself does not move."))
    shown = min(
        range(len(points)), key=lambda k: (not points[k].fit.valid, abs(k - len(points) // 2))
    )
    results = [*(point.fit for point in points), *filter(None, [law])]
    refused = (
        any(each.code == "not_shared" for each in findings) and worst_quality(results) == "good"
    )
    falling = law and law["activation_energy"].value <= 0
    result = Scan(
        version=version(),
        valid=len(done) == len(groups) and all(each.valid for each in results),
        quality="bad" if falling else "doubtful" if refused else worst_quality(results),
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
