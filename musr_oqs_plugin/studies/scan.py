"""A series of fits along the temperature or another axis, and the law that their rates follow."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..constants import Array
from ..data.spectrum import Spectrum
from ..errors import InputError, unknown
from ..findings import Finding, at_places, finding, placed
from ..fitting.layout import Layout
from ..fitting.result import FitResult, Quality, findings_in, with_findings, worst_quality
from ..fitting.settings import FitSettings, base_name, in_our_alpha
from ..fitting.summary import inputs_of
from ..intake.grouping import Members, axis_label, axis_unit, group_series
from ..jobs.job import ScanSettings
from ..jobs.parallel import Pool
from ..jobs.resuming import fingerprint, model_digest
from ..jobs.steering import settings_at, unmatched
from ..model.tree import Tree
from ..plugins import version
from ..schema import changed, stored
from ..trends.correlation import stored_quantity
from ..trends.points import TEMPERATURE, Axis, position
from .estimators.exponential import exponential_fits_as_well
from .readings import scan_correlation
from .results import Point, Scan
from .series.activation import activation, logged_temperature_finding, signs_of_a_wrong_model
from .series.labels import keep_labels
from .series.separate_fits import Group, fit_groups
from .series.sharing import check_shared, fit_shared, series_laws, without_laws
from .several import Sample
from .thresholds import LOOSE_RATE


@dataclass(frozen=True, eq=False)
class _Series:
    spectra: Sequence[Spectrum]
    model: Tree
    settings: FitSettings
    options: ScanSettings
    folder: Path | None = None
    problems: Sequence[str] = ()
    sample: str = ""

    @cached_property
    def axis(self) -> Axis:
        return Axis(self.options.against, axis_unit(self.spectra, self.options.against))

    @cached_property
    def grouped(self) -> tuple[list[Members], list[str]]:
        """The runs of each point, and why the other runs are left out."""
        return group_series(self.spectra, self.options)

    @cached_property
    def layout(self) -> Layout:
        """The parameters of the point that has the most runs."""
        most = max((group.spectra for group in self.grouped[0]), key=len, default=[])
        return Layout(self.model, self.settings, [0] * max(len(most), 1), spectra=most)

    @cached_property
    def laws(self) -> dict[str, list[str]]:
        return series_laws(self.layout, self.grouped[0])

    @property
    def is_fitted_at_once(self) -> bool:
        return bool(self.options.share or self.laws)


def _by_place(points: Sequence[Point], axis: Axis) -> list[Finding]:
    """Give each finding once, with the temperatures at which it arose."""
    places: dict[str, list[tuple[Point, Finding]]] = defaultdict(list)
    for point in points:
        for each in findings_in(point.fit):
            places[str(each)].append((point, each))
    findings = []
    for pairs in places.values():
        at, arisen = [position(point) for point, _ in pairs], [each for _, each in pairs]
        if len(pairs) == len(points):
            findings += arisen
        elif axis == TEMPERATURE:
            findings += at_places(at, True, arisen)
        else:
            findings += placed(f"at {axis.at(*at)}", arisen)
    return findings


def _rate_covariance(scan: Scan, rate: str) -> Array:
    rates = [stored_quantity(point.fit, rate) for point in scan.points]
    errors = [each.estimate.error for each in rates]
    return np.asarray(scan_correlation(scan, scan.points, rates) * np.outer(errors, errors))


def _suggest_sharing(points: Sequence[Point], rate: str, series: _Series) -> Iterator[Finding]:
    fits = [point.fit for point in points if point.fit.valid and point.fit.quality != "bad"]
    errors = [
        1.0 if f[rate].undetermined else f[rate].error / (f[rate].value + 1e-12) for f in fits
    ]
    names = [
        n for n in series.model.parameters if n != rate and n in points[0].fit.covariance.names
    ]
    if len(fits) > 2 and names and np.median(errors) > LOOSE_RATE:
        yield finding(
            "sharing",
            f"the separate fits leave {rate} loose.",
            f"If the rest does not change with temperature, add --share {','.join(names)}",
            parameters=names,
        )


def _visit_findings(points: Sequence[Point], axis: Axis) -> Iterator[Finding]:
    if at := [position(point) for point in points if point.visit]:
        runs = [curve.run for point in points if point.visit for curve in point.fit.curves]
        yield finding(
            "visits_differ",
            f"the visits to {axis.at(*at)} disagree, so they are fitted apart.",
            runs=runs,
        )


def _separate_fits(series: _Series, pool: Pool) -> tuple[list[Group], list[str]]:
    """Return every group, fitted or failed, and the problems so far."""
    model, settings, axis = series.model, without_laws(series.layout, series.laws), series.axis
    members, problems = series.grouped
    digest = model_digest(model)
    groups = []
    for each in members:
        applying = settings_at(each, series.options, settings)
        Layout(model, applying, [0] * len(each.spectra), spectra=each.spectra)
        name = f"{each.label}-{fingerprint(each.spectra, digest, applying)}"
        groups.append(Group(each, name, series.folder, applying, steered=applying != settings))
    for group in groups:
        group.recall()
    fit_groups(groups, model, pool, axis)
    keep_labels([group for group in groups if not group.steered], model, settings)
    failures = [
        f"the fit at {axis.place(g.members)} failed: {g.failure}" for g in groups if not g.fit
    ]
    problems = [*series.problems, *problems, *failures]
    if len(failures) == len(groups):
        raise InputError(
            f"no {axis.singular} could be fitted. "
            f"{problems[0] if problems else 'Name zero- or longitudinal-field runs.'}"
        )
    return groups, problems


def _check_settings(series: _Series) -> None:
    """A wrong setting is the job's fault, and no one group's."""
    if series.settings.per_group:
        raise InputError(
            f"a scan fits each {series.axis.singular} alone. Remove per_group, and name what they "
            "share with share."
        )
    layout = series.layout
    check_shared(layout, series.options.share)
    known = [*layout.table, *map(base_name, layout.derived())]
    for name in series.options.show:
        if base_name(name) not in known:
            raise InputError(f"show: {unknown('parameter', name, known)}")


def _law_rate(series: _Series, points: Sequence[Point]) -> str | None:
    rate = series.layout.hop_rate()
    varied = ("free",) if series.is_fitted_at_once else ("free", "tied")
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


def _fit_at_once(
    series: _Series, groups: Sequence[Group]
) -> tuple[list[Point], FitResult | None, list[Finding]]:
    """Return the points, and the fit of the whole series if anything is shared."""
    if not series.is_fitted_at_once:
        return [group.point() for group in groups], None, []
    if len(groups) < 2:
        message = f"nothing is shared: that needs two {series.axis.plural}."
        return [groups[0].point()], None, [finding("not_shared", message, "Add runs.")]
    together = fit_shared(groups, series.model, series.settings, series.options.share, series.axis)
    points = [group.point(part) for group, part in zip(groups, together.parts, strict=True)]
    return points, together.whole, [*together.findings, *findings_in(together.whole)]


def _with_arrhenius_fit(scan: Scan, series: _Series) -> tuple[Scan, list[Finding]]:
    rate, options = scan.rate, series.options
    if not rate:
        if options.arrhenius == (None, None) and not options.plateau:
            return scan, []
        message = "no Arrhenius fit: the model has no hop rate that is fitted at each temperature."
        return scan, [finding("setting_unused", message, "Fit any parameter with: musr-oqs trend")]
    found = activation(
        scan.points, rate, _rate_covariance(scan, rate), options, series.settings.jumps
    )
    points = [changed(p, left_out=why) for p, why in zip(scan.points, found.left_out, strict=True)]
    findings = [*found.findings, *signs_of_a_wrong_model(points, rate)]
    findings += () if series.is_fitted_at_once else _suggest_sharing(points, rate, series)
    return changed(
        scan, points=points, arrhenius=found.law, range_shifts=found.range_shifts
    ), findings


def _unused_settings(series: _Series, groups: Sequence[Group]) -> Iterator[Finding]:
    options = series.options
    if lost := unmatched([group.members for group in groups], options):
        message = f"the scan has no point at {series.axis.at(*lost)}, so that change is not made."
        yield finding("setting_unused", message, "Name it as the table does.")
    if series.axis != TEMPERATURE and (options.arrhenius != (None, None) or options.plateau):
        yield finding("setting_unused", "no Arrhenius fit: the scan is not along the temperature.")


def _quality(scan: Scan, findings: Sequence[Finding]) -> Quality | None:
    law = scan.arrhenius
    if law and law["activation_energy"].value <= 0:
        return "bad"
    worst = worst_quality([*(point.fit for point in scan.points), *filter(None, [law])])
    refused = any(each.code == "not_shared" for each in findings)
    return "doubtful" if refused and worst == "good" else worst


def _without_spare_curves(points: Sequence[Point]) -> list[Point]:
    """Keep the curves of one point in the middle. The others' are in their own files."""
    shown = min(
        range(len(points)), key=lambda k: (not points[k].fit.valid, abs(k - len(points) // 2))
    )
    return [
        point if k == shown or not point.file else changed(point, fit=changed(point.fit, curves=[]))
        for k, point in enumerate(points)
    ]


def run_scan(sample: Sample, model: Tree, options: ScanSettings, pool: Pool) -> Scan:
    settings = in_our_alpha(sample.settings)
    series = _Series(
        sample.spectra, model, settings, options, sample.folder, sample.problems, sample.name
    )
    _check_settings(series)
    groups, problems = _separate_fits(series, pool)
    fitted = [group for group in groups if group.fit]
    points, shared, of_sharing = _fit_at_once(series, fitted)
    if rate := _law_rate(series, points):
        points = [changed(p, fit=_unless_exponential(p.fit, rate, bool(shared))) for p in points]
    findings = [*_visit_findings(points, series.axis), *_unused_settings(series, groups)]
    findings += [*of_sharing, *_by_place(points, series.axis)]
    scan = Scan(
        version=version(),
        valid=len(fitted) == len(groups) and all(point.fit.valid for point in points),
        simulated=any(point.fit.simulated for point in points),
        citations=model.citations,
        inputs=inputs_of([*(path for s in series.spectra for path in s.inputs), *model.files]),
        settings={"model": model.text, **stored(settings), "scan": stored(options)},
        model=model.text,
        sample=series.sample,
        axis=axis_label(options),
        axis_unit=series.axis.unit,
        points=points,
        rate=rate,
        shared=shared,
        problems=problems,
    )
    if series.axis == TEMPERATURE:
        scan, of_the_law = _with_arrhenius_fit(scan, series)
        findings += of_the_law
    if series.axis == TEMPERATURE and options.temperature == "set":
        logged = [(point.temperature, point.logged_temperature) for point in points]
        energy = scan.arrhenius["activation_energy"].value if scan.arrhenius else None
        findings = [*logged_temperature_finding(logged, energy), *findings]
    if settings.jumps:
        findings.append(finding("assumption", "D assumes that the muon itself does not move."))
    scan = changed(
        scan,
        valid=scan.valid and (not scan.arrhenius or scan.arrhenius.valid),
        quality=_quality(scan, findings),
        points=_without_spare_curves(scan.points),
    )
    return with_findings(scan, findings)
