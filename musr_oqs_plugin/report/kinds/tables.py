"""The tables that several kinds of result have."""

import math
from collections.abc import Callable, Mapping, Sequence

from ...fitting.result import Estimate, FitResult, Result, estimates_of, role_of
from ...studies.systematics import largest_shifts, main_fit
from ..cells import CHI2_NDF, Label, PaperTable, Table, with_error

_MATRIX_SHOWN = 12  # parameters, beyond which only the strong correlations are listed


def chi2_text(fit: FitResult) -> str:
    name = "χ²" if fit.statistic == "chi2" else "deviance"
    return f"{name} = {fit.chi2:.1f}, ndf = {fit.ndf}, ratio {fit.chi2 / fit.ndf:.3f}"


def fit_summary(fit: FitResult) -> str:
    """Give a fit's quality and its first free parameters in one line."""
    values = [
        f"{name} = {with_error(e.value, e.error)}{' ?' * e.undetermined}"
        for name, e in fit.parameters.items()
        if e.state == "free"
    ]
    return "; ".join([f"{fit.status}, χ²/ndf = {fit.chi2 / fit.ndf:.3f}", *values[:12]])


def remarks_on(estimate: Estimate) -> str:
    remarks = [
        estimate.state != "free" and estimate.state,
        estimate.at_bound and "at its bound",
        estimate.undetermined and "not determined",
        estimate.minos and f"MINOS {estimate.minos[0]:+.2g} {estimate.minos[1]:+.2g}",
        estimate.upper_limit is not None and f"below {estimate.upper_limit:.2g} at 95%",
    ]
    return ", ".join(remark for remark in remarks if isinstance(remark, str))


def estimates_table(title: str, fit: FitResult) -> Table:
    rows = [
        [name, with_error(e.value, e.error), e.unit, remarks_on(e)]
        for name, e in estimates_of(fit).items()
    ]
    return Table(title, ["name", "value", "unit", "remarks"], rows)


def correlations(title: str, fit: FitResult) -> Table:
    names, matrix = fit.correlation.names, fit.correlation.values
    if len(names) <= _MATRIX_SHOWN:
        rows = [[name, *(f"{c:+.2f}" for c in matrix[k][:k])] for k, name in enumerate(names)]
        return Table(title, ["", *names[:-1]], rows[1:])
    pairs = [(a, b) for a in range(len(names)) for b in range(a) if abs(matrix[a][b]) > 0.5]
    pairs.sort(key=lambda pair: -abs(matrix[pair[0]][pair[1]]))
    rows = [[names[b], names[a], f"{matrix[a][b]:+.2f}"] for a, b in pairs[:30]]
    return Table(f"{title}: the strongest", ["first", "second", "correlation"], rows)


def runs_table(fit: FitResult, title: str = "Runs") -> Table:
    rows = [
        [
            str(k),
            curve.label,
            *("" if x is None else f"{x:g}" for x in (curve.field, curve.temperature)),
            f"{curve.t[0]:.3g} to {curve.t[-1]:.3g}",
            str(len(curve.t)),
            f"{curve.chi2:.1f}",
            curve.title,
        ]
        for k, curve in enumerate(fit.curves, 1)
    ]
    return Table(title, ["run", "file", "B (G)", "T (K)", "t (µs)", "points", "χ²", "title"], rows)


def varied(fits: list[FitResult]) -> dict[str, str]:
    """List the parameters that any of the fits varied, then the derived quantities, with their
    units."""
    pairs = [pair for fit in fits for pair in fit.parameters.items()]
    pairs += [pair for fit in fits for pair in fit.derived.items()]
    return {name: estimate.unit for name, estimate in pairs if estimate.state != "fixed"}


def roles_in(fits: Sequence[FitResult]) -> dict[str, str]:
    return {name: role_of(name, e) for fit in fits for name, e in estimates_of(fit).items()}


def systematics_tables(result: Result) -> list[Table]:
    if not (result.systematics and (fit := main_fit(result))):
        return []
    choices, rows = list(dict.fromkeys(each.choice for each in result.systematics)), []
    for name in fit.covariance.names:
        if shifts := largest_shifts(result.systematics, name):
            cells = [f"{shifts[choice]:+.2g}" if choice in shifts else "" for choice in choices]
            rows.append(
                [name, f"{fit[name].error:.2g}", *cells, f"{math.hypot(*shifts.values()):.2g}"]
            )
    tried = "; ".join(f"{each.choice} {each.change}" for each in result.systematics)
    header = ["name", "statistical", *choices, "in quadrature"]
    return [
        Table("Systematic shifts, the largest for each choice", header, rows, [f"Tried: {tried}."])
    ]


def calibration_tables(result: Result) -> list[Table]:
    if not (alpha := result.calibration):
        return []
    rows = [
        [with_error(a.value, a.error), with_error(1 / a.value, a.error / a.value**2), run]
        for run, a in (result.calibrations or {"": alpha}).items()
    ]
    header = ["alpha (musrfit)", "mantid_alpha", "run" * bool(result.calibrations)]
    return [Table("Calibration", header, rows)]


def side_by_side(fits: Mapping[str, FitResult], keep: Callable[[str], bool] = bool) -> PaperTable:
    """Give each fit a column, and each parameter that `keep` accepts a row."""
    own = [estimates_of(fit) for fit in fits.values()]
    known = {name: e for estimates in own for name, e in estimates.items() if keep(name)}
    rows: list[list[Label | Estimate | str | None]] = [
        [Label.of(name, e), *(estimates.get(name) for estimates in own)]
        for name, e in known.items()
    ]
    rows.append([CHI2_NDF, *(f"{fit.chi2:.1f}/{fit.ndf}" for fit in fits.values())])
    rows.append(["fit", *(fit.status for fit in fits.values())])
    return PaperTable(["parameter", *fits], rows)


def ratio_cells(ratios: Sequence[float]) -> list[str]:
    """Write each temperature's χ²/ndf, and mark the worst."""
    worst = max(filter(None, ratios), default=None) if len(ratios) > 1 else None
    return [f"{r:.3f}" + " (worst)" * (r == worst) for r in ratios]
