"""From a solution and findings to a result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import LimitError
from ..files import checksum
from ..findings import Finding, finding
from ..model.expression import Derived
from ..plugins import version
from ..schema import Settings, changed, validated
from .result import Curve, Estimate, FitResult, Input, Matrix, with_findings
from .review.checks import CHECKS, Review
from .review.quality import assess
from .solution import Solution
from .uncertainty import intervals
from .uncertainty.estimates import parameter_estimates, propagated, slopes_of, spread_of


@dataclass(frozen=True)
class Asked:
    """What to work out beyond the minimum, by the names of variables."""

    derived: Mapping[str, Derived] = field(default_factory=dict)
    minos: Sequence[str] = ()
    upper_limits: Sequence[str] = ()
    profiles: Sequence[str] = ()
    contours: Sequence[tuple[str, str]] = ()


def inputs_of(paths: Iterable[str | Path]) -> list[Input]:
    files = dict.fromkeys(Path(path).absolute() for path in paths)
    return [Input(path=str(path), sha256=checksum(path)) for path in files if path.is_file()]


def curves_of(solution: Solution, facts: Sequence[Settings]) -> list[Curve]:
    """One for each of the first terms. `facts` holds each one's `t`, `label` and the like."""
    problem, errors, values = solution.problem, solution.errors, solution.values
    plain, curves = problem.plain_residuals(solution.x), []
    white = problem.whiten(plain)
    for own, term, block in zip(facts, problem.terms, errors.plain.blocks, strict=False):
        covariance = errors.parabolic[block.columns[:, None], block.columns]
        variance = np.einsum("ji,ji->i", covariance @ block.slopes, block.slopes)
        columns = {
            "t": own["t"],
            "data": term.y,
            "error": term.error,
            "fit": term.predict(values),
            "band": term.error * np.sqrt(np.maximum(variance, 0.0)),
            "residual": plain[block.rows],
        }
        lists = {name: column.tolist() for name, column in columns.items()}
        curves.append(Curve(chi2=float(np.square(white[block.rows]).sum()), **own | lists))
    return curves


def _not_found(name: str, what: str) -> Finding:
    return finding(
        "interval_open",
        f"{name} has no {what} result: χ² never rises enough along it.",
        parameters=[name],
    )


def _with_intervals(
    solution: Solution, asked: Asked, parameters: dict[str, Estimate]
) -> tuple[dict[str, Estimate], list[Finding]]:
    parameters, findings = dict(parameters), []
    for name in dict.fromkeys(asked.upper_limits):
        limit = intervals.upper_limit(solution, name)
        parameters[name] = changed(parameters[name], upper_limit=limit)
        findings += [_not_found(name, "upper limit")] if limit is None else []
    for name in asked.minos if solution.valid else ():
        errors = intervals.minos(solution, name)
        parameters[name] = changed(parameters[name], minos=errors)
        findings += [_not_found(name, "minos")] if errors is None else []
    return parameters, findings


def _derived(solution: Solution, asked: Asked) -> tuple[dict[str, Estimate], list[Finding]]:
    quantities, findings = {}, []
    for name, each in asked.derived.items():
        try:
            quantities[name] = propagated(
                solution, each.expression, unit=each.unit, role=each.role, state="derived"
            )
        except LimitError:
            message = (
                f"{name} is not reported: it has no finite value or error at the fitted values."
            )
            findings.append(finding("not_reported", message, parameters=[name]))
    return quantities, findings


def summarise(
    solution: Solution,
    curves: Sequence[Curve],
    asked: Asked,
    findings: Iterable[Finding] = (),
    **facts: object,
) -> FitResult:
    """`findings` are those made so far, and `facts` the result's other fields, such as `model`."""
    spread, assessment, curves = (
        spread_of(solution),
        assess(solution, range(len(curves))),
        list(curves),
    )
    for k, (first, last) in assessment.misfits.items():
        curves[k] = changed(curves[k], misfit=(curves[k].t[first], curves[k].t[last]))
    review = Review(solution, spread, assessment, curves)
    findings = [*findings, *(each for check in CHECKS for each in check(review))]
    parameters, open_ends = _with_intervals(solution, asked, parameter_estimates(solution, spread))
    derived, unreported = _derived(solution, asked)
    contours = [intervals.contour(solution, *pair) for pair in asked.contours if solution.valid]
    open_ends += [
        finding(
            "interval_open",
            f"the contour of {' and '.join(edge.names)} is open in places.",
            parameters=edge.names,
        )
        for edge, closed in contours
        if not closed
    ]
    names = solution.problem.names
    formulas = {name: v.tie for name, v in solution.problem.variables.items() if v.tie}
    formulas |= {name: asked.derived[name].expression for name in derived}
    content = {
        "version": version(),
        "valid": solution.valid,
        "quality": assessment.quality,
        "p_value": assessment.chance,
        "chi2": solution.chi2,
        "ndf": solution.ndf,
        "parameters": parameters,
        "derived": derived,
        "covariance": Matrix(names=names, values=solution.errors.matrix.tolist()),
        "correlation": Matrix(names=names, values=spread.correlation.tolist()),
        "slopes": {name: slopes_of(solution, formula) for name, formula in formulas.items()},
        "profiles": [intervals.profile(solution, name) for name in asked.profiles],
        "contours": [edge for edge, _ in contours],
        "curves": curves,
        "computed_by": solution.computed_by,
        "numerical_error": solution.numerical_error,
    }
    return with_findings(
        validated(FitResult, content | facts), [*findings, *open_ends, *unreported]
    )
