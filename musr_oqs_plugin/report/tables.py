"""What a result says, as tables of text. The terminal and the HTML page both show these."""

import math
from dataclasses import dataclass

from ..files import one_line
from ..fitting.result import Estimate, FitResult, Result
from ..studies.results import Comparison, Scan

_MATRIX_SHOWN = 12  # parameters, beyond which only the strong correlations are listed


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]


def with_error(value: float, error: float) -> str:
    """Rounded to two digits of the error, in powers of ten where they are small or large."""
    if not error > 0:
        return f"{value:.7g}"
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -4 <= power < 6 else power
    digits = min(max(1 - math.floor(math.log10(float(f"{error:.1e}"))) + power, 0), 15)
    if error < 10.0 ** (power - 15) or power < -300:
        return f"{value:.15g} ± {error:.2g}"
    text = f"{value / 10.0**power:.{digits}f} ± {error / 10.0**power:.{digits}f}"
    return f"({text})e{power:+03d}" if power else text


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
    if (estimate := fit._estimates.get(name)) is None:
        return ""
    return with_error(estimate.value, estimate.error) + " ?" * estimate.undetermined


def quality(fit: FitResult) -> str:
    name = "χ²" if fit.statistic == "chi2" else "deviance"
    return f"{name} = {fit.chi2:.1f}, ndf = {fit.ndf}, ratio {fit.chi2 / fit.ndf:.3f}"


def heading(result: Result) -> str:
    if isinstance(result, FitResult):
        text = f"Fit of {result.model}: {quality(result)}"
    elif isinstance(result, Scan):
        text = f"Scan with {result.model} over {len(result.points)} temperatures"
    else:
        text = "Comparison of models"
    state = "valid" if result.valid else "NOT VALID"
    return one_line(f"{text} ({state}{', simulated data' * result.simulated})")


def _estimates(title: str, fit: FitResult) -> Table:
    rows = [
        [name, with_error(e.value, e.error), e.unit, _remarks(e)]
        for name, e in fit._estimates.items()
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


def _comparison(result: Comparison) -> list[Table]:
    models, fits = result.models, [each.fit for each in result.models]
    aic, bic = min(each.aic for each in models), min(each.bic for each in models)
    ranking = [
        [m.name, f"{m.fit.chi2:.1f}", str(m.fit.ndf), f"{m.aic:.1f}", f"{m.aic - aic:.1f}",
         f"{m.bic:.1f}", f"{m.bic - bic:.1f}", "" if m.fit.valid else "not valid"]
        for m in models
    ]  # fmt: skip
    side = [[n, unit, *(_cell(fit, n) for fit in fits)] for n, unit in varied(fits).items()]
    tests = [
        [
            test.model,
            f"{test.delta_chi2:.2f}",
            f"{test.p:.2g}" if test.p else "< 1e-300",
            f"{test.sigma:.1f}",
            f"{'≤ ' * (max(test.bootstrap) < test.delta_chi2)}{test.bootstrap_p:.2g} from "
            f"{len(test.bootstrap)}"
            if test.bootstrap
            else "",
            "; ".join(
                f"{name}: no limit" if limit is None else f"{name} < {limit:.2g} 1/µs² at 95%"
                for name, limit in test.upper_limits.items()
            )
            or "the data need Λ > 0",
        ]
        for test in result.memory
    ]
    return [
        _runs(min(models, key=lambda each: each.aic).fit, "Runs, with the χ² of the lowest AIC"),
        Table("Models", ["model", "χ²", "ndf", "AIC", "ΔAIC", "BIC", "ΔBIC", ""], ranking),
        Table(
            "Parameters (? is not determined)", ["name", "unit", *(m.name for m in models)], side
        ),
        Table("Test of Λ = 0", ["model", "Δχ²", "p", "σ", "bootstrap p", "verdict"], tests),
    ]


def _scan(result: Scan) -> list[Table]:
    quantities = varied([point.fit for point in result.points])
    names = [
        n for n in quantities if "alpha" not in n and n not in ("q", "amplitude", "background")
    ]
    rows = [
        [
            f"{point.temperature:g}",
            str(len(point.runs)),
            f"{point.fit.chi2 / point.fit.ndf:.3f}" + ("" if point.fit.valid else " not valid"),
            *(_cell(point.fit, name) for name in names),
        ]
        for point in result.points
    ]
    header = ["T (K)", "runs", "χ²/ndf", *(labelled(name, quantities[name]) for name in names)]
    found = [Table("Temperatures (? is not determined)", header, rows)]
    if law := result.arrhenius:
        span = f"{law.curves[0].t[0]:g} to {law.curves[0].t[-1]:g} K"
        found.append(_estimates(f"Arrhenius law of {result.rate}, {span}: {quality(law)}", law))
    return found


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def tables(result: Result) -> list[Table]:
    if isinstance(result, FitResult):
        found = [
            _runs(result),
            _estimates("Parameters", result),
            correlations("Correlations", result),
        ]
    else:
        assert isinstance(result, Comparison | Scan)
        found = _scan(result) if isinstance(result, Scan) else _comparison(result)
    if alpha := result.calibration:
        row = [
            with_error(alpha.value, alpha.error),
            with_error(1 / alpha.value, alpha.error / alpha.value**2),
        ]
        found.insert(0, Table("Calibration", ["alpha (musrfit)", "mantid_alpha"], [row]))
    return [table for table in found if table.rows]
