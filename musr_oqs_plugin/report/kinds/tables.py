"""The tables that several kinds of result have."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

from ...chance import chi2_chance
from ...fitting.result import Estimate, FitResult, Result, estimates_of, findings_in, role_of
from ...fitting.review.quality import BAD, GOOD, grade
from ...studies.systematics import largest_shifts, main_fit
from ...studies.thresholds import KNOWN
from ..cells import CHI2_NDF, Label, PaperTable, Table, Typeset, with_error
from ..paper.equations import Notation, model_text

ABOUT_P = (
    "The quality follows p, the chance of such residuals in wide bins, where a smooth misfit "
    f"shows that χ²/ndf misses. It is good above {GOOD:g}, and bad below {BAD:g}."
)

_MATRIX_SHOWN = 12  # parameters, beyond which only the strong correlations are listed


def chi2_text(fit: FitResult) -> str:
    name = "χ²" if fit.statistic == "chi2" else "deviance"
    return f"{name} = {fit.chi2:.1f}, ndf = {fit.ndf}, ratio {fit.chi2 / fit.ndf:.3f}"


def p_text(chance: float | None) -> str:
    if chance is None:
        return ""
    return (
        "< 1e-99" if chance < 1e-99 else f"{chance:.2g}" if chance > BAD / 10 else f"{chance:.0e}"
    )


def is_explained(fit: FitResult) -> bool:
    """Tell whether χ²/ndf alone would give a fit the quality that it has."""
    return fit.p_value is None or grade(chi2_chance(fit.chi2, fit.ndf)) == fit.quality


def statistic_text(fit: FitResult) -> str:
    """Give the statistic behind a quality that χ²/ndf does not explain."""
    p = p_text(fit.p_value)
    return "" if is_explained(fit) else f" by p {'= ' * ('<' not in p)}{p} in wide bins"


def p_cells(fits: Sequence[FitResult]) -> list[str]:
    """Give each fit's p, unless all are good and their χ²/ndf says so."""
    needed = any(fit.valid and (fit.quality != "good" or not is_explained(fit)) for fit in fits)
    return [p_text(fit.p_value) if needed and fit.valid else "" for fit in fits]


def doubt_notes(fits: Mapping[str, FitResult], names: Collection[str]) -> list[str]:
    """Say what a ? means, and why each value has one whose error looks small. `fits` are by their
    places, such as "300 K"."""
    reasons: dict[str, dict[str, None]] = {}
    marked = False
    for place, fit in fits.items():
        for name, e in estimates_of(fit).items():
            marked |= e.undetermined and name in names
            if e.undetermined and name in names and e.error < KNOWN * abs(e.value):
                reasons.setdefault(_why_undetermined(fit, name), {})[place] = None
    notes = [f"For {', '.join(places)}, {reason}." for reason, places in reasons.items()]
    return [" ".join(["A ? marks a value that the data do not determine.", *notes])] * marked


def _why_undetermined(fit: FitResult, name: str) -> str:
    if not fit.valid:
        return "the fit is not valid"
    about = {each.code: each for each in findings_in(fit) if name in each.parameters}
    if pair := about.get("inseparable"):
        return f"{' and '.join(pair.parameters)} can stand in for each other"
    if (own := about.get("undetermined")) and "exponential" in own.message:
        return "a plain exponential fits as well"
    return f"the error of {name} does not hold, as near a bound or in a degenerate fit"


def formula_table(notation: Notation) -> Table:
    """Typeset a fit's model for the report. The terminal has it in the first line."""
    equations = [*notation.equations().values()]
    rows: list[list[str]] = [[Typeset.of(each.latex, ""), ""] for each in equations]
    rows += [[Typeset.of(call.latex, ""), what] for call, what in notation.functions()]
    return Table("Formula", ["", ""], rows, first=True)


def fit_summary(fit: FitResult) -> str:
    """Give a fit's quality and its first free parameters in one line."""
    values = [
        f"{name} = {with_error(e.value, e.error)}{' ?' * e.undetermined}"
        for name, e in fit.parameters.items()
        if e.state == "free"
    ]
    return "; ".join(
        [f"{fit.status}{statistic_text(fit)}, χ²/ndf = {fit.chi2 / fit.ndf:.3f}", *values[:12]]
    )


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
    return Table(title, ["name", "value", "unit", "remarks"], rows, first=True)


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
    known = {
        name: e
        for name, e in known.items()
        if any(each[name].state != "fixed" or each[name].value for each in own if name in each)
    }
    rows: list[list[Label | Estimate | str | None]] = [
        [Label.of(name, e), *(estimates.get(name) for estimates in own)]
        for name, e in known.items()
    ]
    rows.append([CHI2_NDF, *(f"{fit.chi2:.1f}/{fit.ndf}" for fit in fits.values())])
    if len(fits) > 1:
        rows.append(["fit", *(fit.status for fit in fits.values())])
    return PaperTable(["parameter", *map(model_text, fits)], rows)


def ratio_cells(ratios: Sequence[float]) -> list[str]:
    """Write each temperature's χ²/ndf, and mark the worst."""
    worst = max(filter(None, ratios), default=None) if len(ratios) > 1 else None
    return [f"{r:.3f}" + " (worst)" * (r == worst) for r in ratios]
