"""What a result says, as tables of text. The terminal and the HTML page both show these."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..fitting.result import Estimate, FitResult, Result, estimates_of, role_of
from ..fitting.settings import base_name
from ..studies.engine.record import Analysis
from ..studies.results import Comparison, MemoryTest, Point, Scan
from ..studies.systematics import largest_shifts, main_fit
from .analysis_text import analysis_tables
from .cells import Table, labelled, with_error
from .heading import chi2_text, energy_text

_MATRIX_SHOWN = 12  # parameters, beyond which only the strong correlations are listed


def _remarks(estimate: Estimate) -> str:
    remarks = [
        estimate.state != "free" and estimate.state,
        estimate.at_bound and "at its bound",
        estimate.undetermined and "not determined",
        estimate.minos and f"MINOS {estimate.minos[0]:+.2g} {estimate.minos[1]:+.2g}",
        estimate.upper_limit is not None and f"below {estimate.upper_limit:.2g} at 95%",
    ]
    return ", ".join(remark for remark in remarks if isinstance(remark, str))


def _cell(fit: FitResult, name: str) -> str:
    """An estimate in a table that has no room for remarks."""
    if (estimate := estimates_of(fit).get(name)) is None:
        return ""
    return with_error(estimate.value, estimate.error) + " ?" * estimate.undetermined


def _estimates(title: str, fit: FitResult) -> Table:
    rows = [
        [name, with_error(e.value, e.error), e.unit, _remarks(e)]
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


def _runs(fit: FitResult, title: str = "Runs") -> Table:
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
    """The parameters that any of the fits varied, then the derived quantities, with their units."""
    pairs = [pair for fit in fits for pair in fit.parameters.items()]
    pairs += [pair for fit in fits for pair in fit.derived.items()]
    return {name: estimate.unit for name, estimate in pairs if estimate.state != "fixed"}


def _memory_row(test: MemoryTest) -> list[str]:
    bootstrap = ""
    if test.bootstrap:
        at_most = "≤ " * (max(test.bootstrap) < test.delta_chi2)
        bootstrap = f"{at_most}{test.bootstrap_p:.2g} from {len(test.bootstrap)}"
    limits = [
        f"{name}: no limit" if limit is None else f"{name} < {limit:.2g} 1/µs² at 95%"
        for name, limit in test.upper_limits.items()
    ]
    p = f"{test.p:.2g}" if test.p else "< 1e-300"
    verdict = "; ".join([(test.verdict or "not assessed") if test.tested else "none", *limits])
    return [test.model, f"{test.delta_chi2:.2f}", p, f"{test.sigma:.1f}", bootstrap, verdict]


def _explanations(test: MemoryTest) -> Table:
    rows = [
        [
            row.name,
            f"{row.gain:.1f}",
            with_error(row.memory, row.error),
            f"{row.sigma:.1f}",
            "refitted" if row.refitted else "screened",
        ]
        for row in test.explanations
    ]
    title = (
        f"Ordinary explanations in {test.model}, against the memory's χ² gain of "
        f"{test.delta_chi2:.1f}"
    )
    return Table(title, ["explanation", "gain at Λ = 0", "Λ with it free", "σ", "from"], rows)


def _systematics(result: Result) -> list[Table]:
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


def _comparison(result: Comparison) -> list[Table]:
    models, fits = result.models, [each.fit for each in result.models]
    aic, bic = min(each.aic for each in models), min(each.bic for each in models)
    ranking = [
        [m.name, f"{m.fit.chi2:.1f}", str(m.fit.ndf), f"{m.aic:.1f}", f"{m.aic - aic:.1f}",
         f"{m.bic:.1f}", f"{m.bic - bic:.1f}", m.fit.status]
        for m in models
    ]  # fmt: skip
    ranking += [[name, *[""] * 6, "cannot be computed"] for name in result.failed]
    side = [[n, unit, *(_cell(fit, n) for fit in fits)] for n, unit in varied(fits).items()]
    return [
        _runs(min(models, key=lambda each: each.aic).fit, "Runs, with the χ² of the lowest AIC"),
        Table("Models", ["model", "χ²", "ndf", "AIC", "ΔAIC", "BIC", "ΔBIC", "quality"], ranking),
        Table(
            "Parameters (? is not determined)", ["name", "unit", *(m.name for m in models)], side
        ),
        *(_explanations(test) for test in result.memory),
        Table(
            "Test of Λ = 0",
            ["model", "Δχ²", "p", "σ", "bootstrap p", "verdict"],
            [_memory_row(test) for test in result.memory],
            [f"{test.model}: {test.reason}" for test in result.memory if test.reason],
        ),
    ]


def position(point: Point) -> float:
    return point.temperature if point.x is None else point.x


def _points(result: Scan) -> Table:
    fits = [point.fit for point in result.points]
    shared = set(result.shared.parameters) if result.shared else set()
    units, roles = varied(fits), roles_in(fits)
    names = [
        n
        for n in units
        if "alpha" not in n and n != "q" and roles[n] not in ("amplitude", "background")
    ]
    if all(fit.quality != "bad" for fit in fits):
        names = [name for name in names if name not in shared]
    rows = [
        [
            f"{position(point):g}" + (f" (visit {point.visit})" if point.visit else ""),
            str(len(point.runs)),
            f"{point.fit.chi2 / point.fit.ndf:.3f}",
            point.fit.status,
            *(_cell(point.fit, name) for name in names),
            point.left_out,
        ]
        for point in result.points
    ]
    by_temperature = result.axis == "temperature (K)"
    header = ["T (K)" if by_temperature else result.axis, "runs", "χ²/ndf", "quality"]
    header += [
        *(labelled(name, units[name]) for name in names),
        "left out of the law" * any(row[-1] for row in rows),
    ]
    return Table(
        f"{'Temperatures' if by_temperature else 'Points'} (? is not determined)", header, rows
    )


def _scan(result: Scan) -> list[Table]:
    if result.series:
        rows = [
            [
                own.sample,
                folder,
                str(len(own.points)),
                own.status if own.points else "failed",
                energy_text(own),
            ]
            for folder, own in result.series.items()
        ]
        return [Table("Samples", ["sample", "folder", "points", "quality", "result"], rows)]
    found = [_points(result)]
    if whole := result.shared:
        table = _estimates(f"Shared by the series: {chi2_text(whole)}", whole)
        found.append(
            replace(table, rows=[row for row in table.rows if row[0] == base_name(row[0])])
        )
    if law := result.arrhenius:
        span = f"{law.curves[0].t[0]:g} to {law.curves[0].t[-1]:g} K"
        table = _estimates(f"Arrhenius law of {result.rate}, {span}: {chi2_text(law)}", law)
        shifts = ", ".join(
            f"{energy:.1f} over {other}" for other, energy in result.range_shifts.items()
        )
        found.append(
            replace(table, notes=[f"With an end moved, E_a in meV is {shifts}."] * bool(shifts))
        )
    return found


def roles_in(fits: Sequence[FitResult]) -> dict[str, str]:
    return {name: role_of(name, e) for fit in fits for name, e in estimates_of(fit).items()}


def tables(result: Result) -> list[Table]:
    if isinstance(result, FitResult):
        found = [
            _runs(result),
            _estimates("Parameters", result),
            correlations("Correlations", result),
        ]
    elif isinstance(result, Analysis):
        found = analysis_tables(result)
    else:
        assert isinstance(result, Comparison | Scan)
        found = _scan(result) if isinstance(result, Scan) else _comparison(result)
    if alpha := result.calibration:
        rows = [
            [with_error(a.value, a.error), with_error(1 / a.value, a.error / a.value**2), run]
            for run, a in (result.calibrations or {"": alpha}).items()
        ]
        header = ["alpha (musrfit)", "mantid_alpha", "run" * bool(result.calibrations)]
        found.insert(
            len(found) if isinstance(result, Analysis) else 0,
            Table("Calibration", header, rows),
        )
    return [table for table in [*found, *_systematics(result)] if table.rows]
