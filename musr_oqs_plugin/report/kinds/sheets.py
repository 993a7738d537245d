"""The rows of numbers that several kinds of result have."""

from collections.abc import Mapping, Sequence

from ...fitting.result import Curve, FitResult, estimates_of
from ..cells import Sheet

FORMAT = 1
ESTIMATE_COLUMNS = ("name", "value", "error", "unit", "state", "at_bound", "undetermined")


def curves_sheet(fits: Mapping[str, Sequence[Curve]]) -> Sheet:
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
    return Sheet([*header, "format"], [[*row, FORMAT] for row in rows])


def fits_sheet(
    first: list[str],
    fits: list[tuple[list[object], FitResult]],
    last: Mapping[str, Sequence[object]],
) -> Sheet:
    """Give each fit a row. Released columns keep their names and places, so units come last."""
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
    return Sheet([*header, "undetermined", "simulated", "format", "quality", *last], rows)


def estimate_rows(fit: FitResult) -> list[list[object]]:
    """Give each parameter and derived quantity a row of the ESTIMATE_COLUMNS."""
    return [
        [name, *(getattr(estimate, key) for key in ESTIMATE_COLUMNS[1:])]
        for name, estimate in estimates_of(fit).items()
    ]
