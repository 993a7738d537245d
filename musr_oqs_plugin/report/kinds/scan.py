"""A scan, as it is shown."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...data.ranges import format_numbers
from ...errors import InputError
from ...findings import Finding
from ...fitting.result import Curve, Estimate, FitResult, estimates_of, findings_in
from ...fitting.settings import base_name
from ...studies.results import Point, Scan, axis_of, load_result, shared_names, sharing_at
from ...studies.thresholds import FEWEST_IN_LAW
from ...trends.points import position
from ..cells import Label, PaperTable, Sheet, Table, estimate_text, labelled, with_error
from ..charts import Chart, Ladder
from ..findings import without_repeated_temperatures
from ..paper.equations import Notation, model_text
from ..presentation import Presentation, View
from . import methods, tables
from .scan_charts import (
    arrhenius_chart,
    axis_label,
    calls_for_a_law,
    is_modelled,
    parameter_charts,
    point_name,
    shown_names,
)
from .scan_files import scan_db, scan_sheet
from .sheets import curves_sheet

_OF_A_FAILED_FIT = (
    "singular",
    "amplitudes",
    "inseparable",
    "undetermined",
    "not_parabolic",
    "at_bound",
)


def energy_text(scan: Scan) -> str:
    if not (law := scan.arrhenius):
        if scan.rate and len({point.temperature for point in scan.points}) < FEWEST_IN_LAW:
            return f"no activation energy, which needs {FEWEST_IN_LAW} temperatures"
        if scan.rate and not calls_for_a_law(scan):
            return f"no activation energy, since {scan.rate} is not seen to double with T"
        return "no activation energy" if scan.rate or not scan.points else ""
    energy, t = law["activation_energy"], law.curves[0].t
    doubt = "" if law.quality in ("good", None) else f", but the Arrhenius fit is {law.quality}"
    used = [point for point in scan.points if not point.left_out]
    if bad := sum(point.fit.quality == "bad" for point in used):
        doubt = f", from {bad} bad fit{'s' if bad > 1 else ''} among {len(used)}{doubt}"
    if energy.value <= 0:
        doubt = ", so the rate is not activated"
    elif any(each.code == "wrong_model" for each in scan.findings):
        doubt += ", but the model may not suit the sample: use analyse"
    return f"E_a = {with_error(energy.value, energy.error)} meV from {t[0]:g} to {t[-1]:g} K{doubt}"


def exclusions(curves: Sequence[Curve]) -> list[str]:
    """Return the option that would leave these runs out."""
    numbers = [int(curve.run) for curve in curves if curve.run.isdecimal()]
    return [f"--exclude-runs {format_numbers(sorted(numbers))}"] if numbers else []


def _curves_of(point: Point, folder: Path) -> list[Curve]:
    with suppress(InputError):
        if not point.fit.curves and isinstance(
            whole := load_result(folder / point.file), FitResult
        ):
            return whole.curves
    return point.fit.curves


def _view(scan: Scan, point: Point, curves: Sequence[Curve], ratio: str) -> View:
    at = f"{position(point):g}"
    free = {name: e for name, e in point.fit.parameters.items() if e.state == "free"}
    name = scan.rate if scan.rate in free else next(iter(free), "")
    options = [
        f"--at {at}:{kind}:{name}={free[name].value:.3g}" for kind in ("start", "fix") if name
    ]
    options += [f"--at {at}:range:{c.t[0]:.2g}:{c.t[-1]:.3g}" for c in curves[:1]]
    said = tables.fit_summary(point.fit)
    if point.left_out and scan.arrhenius:
        said += f". Left out of the Arrhenius fit: {point.left_out}"
    said += ". Its spectra were not kept" * (not curves)
    return View(
        point_name(scan, point), said, curves, [*options, *exclusions(curves)], f"χ²/ndf {ratio}"
    )


def _ratios(scan: Scan) -> list[str]:
    return tables.ratio_cells([point.fit.chi2 / point.fit.ndf for point in scan.points])


def shown_point(scan: Scan) -> Point | None:
    drawn = [point for point in scan.points if point.fit.curves]
    return drawn[len(drawn) // 2] if drawn else None


def _own_estimate(scan: Scan, point: Point, name: str, modelled: bool) -> Estimate | None:
    """Return what this point measures, which is not what the whole series gives it."""
    if modelled and sharing_at(scan, point) != "not shared":
        return None
    return estimates_of(point.fit).get(name)


def _sharing_remark(scan: Scan, point: Point) -> str:
    names = ", ".join(shared_names(scan.shared)) if scan.shared else ""
    remarks = {"held": f"{names} held at the shared value", "not shared": f"{names} not shared"}
    return remarks.get(sharing_at(scan, point), "")


def _points(scan: Scan) -> Table:
    known = {name: e for point in scan.points for name, e in estimates_of(point.fit).items()}
    names = {name: is_modelled(scan, name) for name in shown_names(scan)}
    by_temperature = scan.axis == "temperature (K)"
    temperatures_differ = not by_temperature and len({p.temperature for p in scan.points}) > 1
    chances = tables.p_cells([point.fit for point in scan.points])
    rows = [
        [
            f"{position(point):g}" + (f" (visit {point.visit})" if point.visit else ""),
            f"{point.temperature:g}" if temperatures_differ else "",
            str(len(point.runs)),
            ratio,
            point.fit.status,
            p,
            *(estimate_text(_own_estimate(scan, point, *each)) for each in names.items()),
            _sharing_remark(scan, point),
            point.left_out * calls_for_a_law(scan),
        ]
        for point, ratio, p in zip(scan.points, _ratios(scan), chances, strict=True)
    ]
    header = [str(axis_label(scan)), "T (K)", "runs", "χ²/ndf", "quality", "p"]
    header += [labelled(name, known[name].unit) for name in names]
    header += ["sharing", "left out of the Arrhenius fit"]
    title = "Temperatures" if by_temperature else "Points"
    fits = {point_name(scan, point): point.fit for point in scan.points}
    notes = [tables.ABOUT_P] * any(chances)
    if any(cell.endswith("?") for row in rows for cell in row):
        notes += tables.doubt_notes(fits, names)
    return Table(title, header, rows, notes, first=True).without_empty_columns()


def _whole_series(scan: Scan) -> Iterator[Table]:
    if whole := scan.shared:
        table = tables.estimates_table(f"Shared by the series: {tables.chi2_text(whole)}", whole)
        yield replace(table, rows=[row for row in table.rows if row[0] == base_name(row[0])])
    if law := scan.arrhenius:
        span = f"{law.curves[0].t[0]:g} to {law.curves[0].t[-1]:g} K"
        title = f"Arrhenius law of {scan.rate}, {span}: {tables.chi2_text(law)}"
        shifts = ", ".join(
            f"{energy:.1f} over {ends}" for ends, energy in scan.range_shifts.items()
        )
        notes = [f"With an end moved, E_a in meV is {shifts}."] * bool(shifts)
        if "D_300K" in law.derived and law["plateau"].state == "free":
            notes.append(
                "rate_300K and D_300K include the plateau. D_300K_activated leaves it out, as "
                "analyse does. Their errors are statistical only."
            )
        yield replace(tables.estimates_table(title, law), notes=notes)


def _series_methods(scan: Scan) -> Iterator[str]:
    options = scan.settings.get("scan", {})
    if scan.shared and (shared := ", ".join(options.get("share", ()))):
        yield f"All {axis_of(scan).plural} were then fitted at once, sharing {shared}."
    if law := scan.arrhenius:
        plateau = " with a constant term" * (law["plateau"].state == "free")
        origin = "given beforehand" if "arrhenius" in options else "chosen from the data"
        yield (
            f"An Arrhenius law{plateau} was fitted to the logarithm of "
            f"{scan.rate}{', with its full covariance,' * bool(scan.shared)} against the "
            f"{options.get('temperature', 'set')} temperature, over a range {origin}: "
            f"{energy_text(scan)}. Its error includes the choice of "
            f"{'plateau' if 'arrhenius' in options else 'range and plateau'}."
        )
        yield from (
            f"The rate at {point_name(scan, point)} is not in that fit: {point.left_out}."
            for point in scan.points
            if point.left_out
        )


def _consequences(scan: Scan) -> set[str]:
    """Return the messages that only follow from a point's fit being bad or not valid, or from a
    parameter being undetermined."""
    idle, bearing = set[str](), set[str]()
    for point in scan.points:
        failed = point.fit.status in ("bad", "not valid")
        open_ = {name for name, estimate in point.fit.parameters.items() if estimate.undetermined}
        for each in findings_in(point.fit):
            follows = failed and each.code in _OF_A_FAILED_FIT
            follows |= each.code == "not_parabolic" and open_.issuperset(each.parameters)
            (idle if follows else bearing).add(each.message)
    return idle - bearing


class ScanPresentation(Presentation[Scan]):
    def answer(self) -> str:
        scan = self.result
        places = (
            "temperatures" if scan.axis.startswith("temperature (") else f"values of {scan.axis}"
        )
        if len(scan.points) == 1:
            places = places.replace("temperatures", "temperature").replace("values", "value", 1)
        text = (
            f"Scan {f'of {scan.sample} ' if scan.sample else ''}with {model_text(scan.model)} over "
            f"{len(scan.points)} {places}"
        )
        parts = [energy_text(scan)]
        if any(each.code == "not_shared" for each in scan.findings):
            parts.append("the data do not allow the sharing")
        said = ", but ".join(filter(None, parts))
        return f"{text}: {said}" if said else text

    def title(self) -> str:
        return self.heading()

    def subject(self) -> str:
        return f"The parameters at each {axis_of(self.result).singular}, with statistical errors"

    def findings_on_the_answer(self) -> list[Finding]:
        idle = _consequences(self.result)
        no_law = () if calls_for_a_law(self.result) else ("no_energy", "arrhenius")
        return without_repeated_temperatures(
            each
            for each in super().findings_on_the_answer()
            if each.message not in idle and each.code not in no_law
        )

    def quality(self) -> str:
        scan = self.result
        count = sum(point.fit.quality == scan.quality != "good" for point in scan.points)
        return f"quality {scan.quality}" + f" at {count} of {len(scan.points)}" * bool(count)

    def tables(self) -> list[Table]:
        scan = self.result
        own = [_points(scan), *_whole_series(scan)]
        if scan.points:
            own.insert(
                0, tables.formula_table(Notation.of([p.fit for p in scan.points], scan.settings))
            )
        return [*tables.calibration_tables(scan), *own, *tables.systematics_tables(scan)]

    def charts(self) -> list[Chart | Ladder]:
        law, others = arrhenius_chart(self.result), parameter_charts(self.result)
        return (
            [law, *(c for name, c in others.items() if name != "rate")]
            if law
            else [*others.values()]
        )

    def figures(self) -> dict[str, list[Chart]]:
        law, charts = arrhenius_chart(self.result), parameter_charts(self.result)
        figures = {"arrhenius": [law]} if law and self.result.arrhenius else {}
        figures |= {name: [chart] for name, chart in charts.items()}
        together = "widths", "rate", "relaxation", "memory"
        column = [charts[name] for name in together if name in charts]
        return figures | ({"parameters": column} if len(column) > 1 else {})

    def views(self, folder: Path) -> list[View]:
        pairs = zip(self.result.points, _ratios(self.result), strict=True)
        return [_view(self.result, p, _curves_of(p, folder), ratio) for p, ratio in pairs]

    def shown(self) -> View | None:
        point = shown_point(self.result)
        return View(point_name(self.result, point), "", point.fit.curves) if point else None

    def correlations(self) -> list[Table]:
        return [tables.correlations(point_name(self.result, p), p.fit) for p in self.result.points]

    def sheets(self) -> dict[str, Sheet]:
        scan = self.result
        curves = {f"{scan.model} at {point_name(scan, p)}": p.fit.curves for p in scan.points}
        return {"scan.csv": scan_sheet(scan), "curves.csv": curves_sheet(curves)}

    def other_files(self) -> dict[str, str]:
        return {"scan.db": scan_db(self.result)}

    def frame(self) -> Sheet:
        return scan_sheet(self.result)

    def paper_tables(self) -> list[PaperTable]:
        scan = self.result
        known = {
            name: estimate
            for point in scan.points
            for name, estimate in estimates_of(point.fit).items()
        }
        known = {name: known[name] for name in shown_names(scan) if not is_modelled(scan, name)}
        rows: list[list[Estimate | str | None]] = [
            [f"{position(p):g}", *map(estimates_of(p.fit).get, known), p.fit.status]
            for p in scan.points
        ]
        found = [PaperTable([scan.axis, *(Label.of(*pair) for pair in known.items()), "fit"], rows)]
        if scan.shared:
            found.append(tables.side_by_side({"shared": scan.shared}, lambda n: n == base_name(n)))
        if scan.arrhenius:
            found.append(tables.side_by_side({"Arrhenius law": scan.arrhenius}))
        return found

    def methods(self) -> list[str]:
        scan, fits = self.result, [point.fit for point in self.result.points]
        if not fits:
            return []
        return [
            *methods.fitting(scan, fits, where=" at each point of the series"),
            *methods.paragraph(methods.reduction(scan), methods.left_out(scan)),
            *methods.paragraph(methods.minimising(scan, fits), methods.validity(fits, "worst ")),
            *methods.paragraph(_series_methods(scan), methods.diffusion_from_paths(scan)),
        ]
