"""A scan's numbers in full, as rows and as musrfit's .db."""

import math
from collections.abc import Sequence

from ...files import one_line
from ...fitting.result import estimates_of
from ...studies.results import Scan, sharing_at
from ..cells import Sheet, labelled
from .scan_charts import is_modelled
from .sheets import FORMAT, fits_sheet
from .tables import varied


def scan_sheet(scan: Scan) -> Sheet:
    fits = [(list[object]((p.temperature, "; ".join(p.runs), p.title)), p.fit) for p in scan.points]
    fields = [list(dict.fromkeys(point.fields)) for point in scan.points]
    last: dict[str, Sequence[object]] = {
        "field_G": [own[0] if len(own) == 1 else "; ".join(f"{b:g}" for b in own) for own in fields]
    }
    if scan.shared:
        names = [n for n in varied([fit for _, fit in fits]) if is_modelled(scan, n)]
        last["from_the_whole_series"] = [
            "" if sharing_at(scan, point) == "not shared" else " ".join(names)
            for point in scan.points
        ]
    if scan.axis == "temperature (K)":
        return fits_sheet(["temperature_K", "runs", "title"], fits, last)
    last["axis_unit"] = [scan.axis_unit] * len(fits)
    along = [([*lead, point.x], fit) for (lead, fit), point in zip(fits, scan.points, strict=True)]
    return fits_sheet(["temperature_K", "runs", "title", scan.axis], along, last)


def scan_db(scan: Scan) -> str:
    """Write the valid fits in the layout of msr2data, which has no way to mark the others."""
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
