"""A result's numbers in full, as CSV and as musrfit's .db."""

import math
from collections.abc import Mapping, Sequence

from ..files import csv_text, one_line
from ..fitting.result import Curve, FitResult, estimates_of
from ..studies.engine.record import Analysis
from ..studies.results import Comparison, Scan
from .cells import labelled
from .tables import varied

FORMAT = 1


def curves_csv(fits: Mapping[str, Sequence[Curve]]) -> str:
    header = [
        "model",
        "run",
        "file",
        "field_G",
        "time_us",
        "data",
        "error",
        "fit",
        "band",
        "residual",
    ]
    rows = (
        [name, k, curve.label, curve.field, *point]
        for name, curves in fits.items()
        for k, curve in enumerate(curves, 1)
        for point in zip(
            curve.t, curve.data, curve.error, curve.fit, curve.band, curve.residual, strict=True
        )
    )
    return csv_text([*header, "format"], ([*row, FORMAT] for row in rows))


def _fits_csv(
    first: list[str],
    fits: list[tuple[list[object], FitResult]],
    last: Mapping[str, Sequence[object]],
) -> str:
    """One row a fit. Released columns keep their names and places, so units come at the end."""
    names = list(dict.fromkeys(n for _, fit in fits for n in estimates_of(fit)))
    header = [*first, "valid", "chi2", "ndf", *(n + end for n in names for end in ("", "_error"))]
    units = {n: e.unit for _, fit in fits for n, e in estimates_of(fit).items() if e.unit}
    last = {**last, **{f"{name}_unit": [unit] * len(fits) for name, unit in units.items()}}
    rows = []
    for k, (lead, fit) in enumerate(fits):
        known = fit.derived | fit.parameters
        pairs = [(known[n].value, known[n].error) if n in known else (None, None) for n in names]
        vague = " ".join(name for name, estimate in known.items() if estimate.undetermined)
        cells = [cell for pair in pairs for cell in pair]
        rows.append(
            [*lead, fit.valid, fit.chi2, fit.ndf, *cells, vague, fit.simulated, FORMAT, fit.status]
            + [column[k] for column in last.values()]
        )
    return csv_text([*header, "undetermined", "simulated", "format", "quality", *last], rows)


def comparison_csv(result: Comparison) -> str:
    return _fits_csv(
        ["model", "aic", "bic"], [([m.name, m.aic, m.bic], m.fit) for m in result.models], {}
    )


def scan_csv(scan: Scan) -> str:
    fits = [(list[object]((p.temperature, "; ".join(p.runs), p.title)), p.fit) for p in scan.points]
    fields = [list(dict.fromkeys(point.fields)) for point in scan.points]
    last: dict[str, Sequence[object]] = {
        "field_G": [own[0] if len(own) == 1 else "; ".join(f"{b:g}" for b in own) for own in fields]
    }
    if scan.axis == "temperature (K)":
        return _fits_csv(["temperature_K", "runs", "title"], fits, last)
    last["axis_unit"] = [scan.axis_unit] * len(fits)
    along = [([*lead, point.x], fit) for (lead, fit), point in zip(fits, scan.points, strict=True)]
    return _fits_csv(["temperature_K", "runs", "title", scan.axis], along, last)


def analysis_csv(result: Analysis) -> str:
    """One row a temperature."""
    units = {"hop_rate": "per_us", "width": "per_us", "memory": "per_us2"}
    header = ["temperature_K", "runs", "field_G"]
    header += [f"{name}{part}_{unit}" for name, unit in units.items() for part in ("", "_error")]
    rows = []
    for p in result.points:
        estimates = [getattr(p, name) for name in units]
        numbers = [getattr(e, part, None) for e in estimates for part in ("value", "error")]
        fields = "; ".join(f"{curve.field:g}" for curve in p.curves)
        facts = [p.law_rate, not p.hop_rate.undetermined, p.quality, result.simulated, FORMAT]
        rows.append([p.temperature, "; ".join(p.runs), fields, *numbers, *facts])
    last = ["law_rate_per_us", "hop_rate_determined", "quality", "simulated", "format"]
    return csv_text([*header, *last], rows)


def scan_db(scan: Scan) -> str:
    """The valid fits in the layout of msr2data, which has no way to mark the others."""
    points = [point for point in scan.points if point.fit.valid]
    names = [
        name
        for name in varied([point.fit for point in points])
        if all(name in estimates_of(point.fit) for point in points)
    ]
    columns = [*names, "CHISQ", "NDF", "CHISQred", "RUN"]
    lines = [
        "TITLE",
        f"{'Simulated s' if scan.simulated else 'S'}can with {one_line(scan.model)}",
        "",
    ]
    lines += ["Abstract", f"musr-oqs-plugin {scan.version}, format {FORMAT}", ""]
    labels = {"dataT0": "T0 (K)", "dataB": "B (G)"}
    most = max((len(point.fields) for point in points), default=1)
    labels |= {f"dataB{k}": f"B of run {k} (G)" for k in range(2, most + 1)}
    if any(point.x is not None for point in points):
        labels["dataX"] = one_line(labelled(scan.axis.partition(" (")[0], scan.axis_unit))
    lines += [
        "LABELS",
        *labels.values(),
        *columns,
        "",
        " ".join(["Data", *labels, *columns]),
        "\\-e",
    ]
    for k, point in enumerate(points, 1):
        fit = point.fit
        fields = [*point.fields, *[math.nan] * (max(most, 1) - len(point.fields))]
        known = zip(labels, [point.temperature, *fields, point.x], strict=False)
        lines += [f"{name} = {value!r}, 0, 0,\\" for name, value in known]
        for name in names:
            below, above = fit[name].minos or (fit[name].error, fit[name].error)
            lines.append(f"{name} = {fit[name].value!r}, {above!r}, {abs(below)!r},\\")
        totals = {"CHISQ": fit.chi2, "NDF": fit.ndf, "CHISQred": fit.chi2 / fit.ndf}
        lines += [f"{name} = {value!r}, 0, 0,\\" for name, value in totals.items()]
        title = one_line(point.title.translate(str.maketrans("\\,=", "/;:")))[:200]
        lines.append(f"{k if point.number is None else point.number},,, {title or 'untitled'}")
    return "\n".join(lines) + "\n"
