"""From a solution to a result: estimates, curves, and what the user must be told about them."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..errors import LimitError
from ..files import checksum
from ..model.expression import Expression
from ..plugins import version
from . import intervals
from .result import Contour, Curve, Estimate, FitResult, Input, Matrix, Profile
from .solve import Solution


def inputs_of(paths: Iterable[str | Path]) -> list[Input]:
    files = dict.fromkeys(Path(path).absolute() for path in paths)
    return [Input(path=str(path), sha256=checksum(path)) for path in files if path.is_file()]


def curve_of(solution: Solution, k: int, t: Any, **facts: Any) -> Curve:
    problem, errors = solution.problem, solution.errors
    term, rows = problem.terms[k], problem.rows[k]
    slopes = errors.jacobian[rows] * term.error[:, None]
    variance = np.einsum("ij,ij->i", slopes @ errors.parabolic, slopes)
    return Curve(
        chi2=float(np.square(problem.residuals(solution.x)[rows]).sum()),
        t=t.tolist(),
        data=term.y.tolist(),
        error=term.error.tolist(),
        fit=(term.predict(problem.values(solution.x)) + term.offset).tolist(),
        band=np.sqrt(np.maximum(variance, 0.0)).tolist(),
        residual=problem.plain_residuals(solution.x)[rows].tolist(),
        **facts,
    )


def _propagated(solution: Solution, expression: Expression, **facts: Any) -> Estimate:
    values = solution.problem.values
    error = solution.errors.error_of(lambda x: expression(values(x)))
    return Estimate(value=expression(values(solution.x)), error=error, **facts)


def _parameters(solution: Solution, correlation: Any, notes: list[str]) -> dict[str, Estimate]:
    problem, errors, x = solution.problem, solution.errors, solution.x
    sigma, free = np.sqrt(np.diag(errors.matrix)), problem.free
    room = np.minimum(x - problem.lower, problem.upper - x)
    span = np.minimum(
        problem.upper - problem.lower, np.abs(x) + np.array([v.typical for v in free])
    )
    vague = (
        errors.singular
        | ((sigma > room / 2) & ~errors.at_bound & (sigma > 0.1 * span))
        | (sigma > span)
    )
    if errors.singular.any():
        names = ", ".join(np.array(problem.names)[errors.singular])
        notes.append(
            f"the data cannot determine {names}: some change in them leaves the fit as it is. "
            "Fix one."
        )
    for a, b in itertools.combinations(np.flatnonzero(~errors.singular), 2):
        spread = max(sigma[k] / max(abs(x[k]), 0.3 * free[k].typical) for k in (a, b))
        alike = free[a].unit == free[b].unit and free[a].name[:2] == free[b].name[:2]
        tight = abs(correlation[a, b])
        # Two parts of one total, such as two widths, lie on a curved valley, where errors mislead.
        if (spread > 0.25 and tight > (0.8 if alike else 0.99)) or (
            alike and spread > 0.08 and tight > 0.98
        ):
            vague[[a, b]] |= alike
            notes.append(
                f"the data cannot separate {free[a].name} from {free[b].name} (correlation "
                f"{correlation[a, b]:+.3f}). Quote only a combination, or fix one of them."
            )
    for k, variable in enumerate(free):
        if errors.at_bound[k]:
            notes.append(f"{variable.name} is at its bound, {x[k]:g}, so its error is one-sided.")
    if unclear := [free[k].name for k in np.flatnonzero(vague & ~errors.singular)]:
        notes.append(
            f"the data cannot determine {', '.join(unclear)}, whatever the errors suggest. "
            "Fix one, or add runs."
        )
    if widened := [
        v.name for k, v in enumerate(free) if sigma[k] ** 2 > 1.5 * errors.parabolic[k, k]
    ]:
        notes.append(
            f"χ² is far from a parabola in {', '.join(widened)}: distant values fit almost as "
            "well, and the errors are widened to cover them. Look at a profile."
        )
    found = {
        v.name: Estimate(
            value=x[k],
            error=sigma[k],
            unit=v.unit,
            at_bound=bool(errors.at_bound[k]),
            undetermined=bool(vague[k]),
        )
        for k, v in enumerate(free)
    }
    return {
        v.name: found.get(v.name)
        or (
            _propagated(solution, v.tie, unit=v.unit, state="tied")
            if v.tie
            else Estimate(value=v.start, error=0.0, unit=v.unit, state="fixed")
        )
        for v in problem.variables
    }


def summarise(
    solution: Solution,
    *,
    derived: Mapping[str, tuple[Expression, str]] | None = None,
    minos: Iterable[str] = (),
    upper_limits: Iterable[str] = (),
    profiles: Iterable[str] = (),
    contours: Iterable[tuple[str, str]] = (),
    warnings: Iterable[str] = (),
    **facts: Any,
) -> FitResult:
    problem, matrix = solution.problem, solution.errors.matrix
    sigma = np.sqrt(np.diag(matrix))
    correlation = np.clip(matrix / np.outer(sigma, sigma), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    chi2, ndf = problem.chi2(solution.x), problem.size - len(problem.free)
    valid = solution.converged and not solution.errors.singular.any()
    notes = [*warnings]
    if not valid:
        cause = (
            "its parameters are not independent" if solution.converged else "it did not converge"
        )
        notes.append(f"the fit is not valid: {cause}. Give start values, or fix a parameter.")
    if chdtrc(ndf, chi2) < 1e-3:
        notes.append(
            f"χ²/ndf = {chi2 / ndf:.3g} is too high for chance: the model does not describe the "
            "data, and the errors, which are never rescaled, do not allow for that."
        )
    parameters = _parameters(solution, correlation, notes)
    extras: list[tuple[str, str, Any]] = [
        (name, "upper_limit", intervals.upper_limit(solution, name)) for name in upper_limits
    ]
    if valid and (names := list(minos)):
        extras += [(name, "minos", pair) for name, pair in intervals.minos(solution, names).items()]
    for name, key, value in extras:
        parameters[name] = parameters[name]._with(**{key: value})
        if value is None:
            notes.append(
                f"{name} has no {key.replace('_', ' ')} result: χ² never rises enough along it."
            )
    quantities = {}
    for name, (expression, unit) in (derived or {}).items():
        try:
            quantities[name] = _propagated(solution, expression, unit=unit, state="derived")
        except LimitError:
            notes.append(
                f"{name} is not reported: it has no finite value or error at the fitted values."
            )
    scans = {name: intervals.profile(solution, name) for name in profiles}
    return FitResult(
        version=version(),
        valid=valid,
        chi2=chi2,
        ndf=ndf,
        parameters=parameters,
        derived=quantities,
        covariance=Matrix(names=problem.names, values=matrix.tolist()),
        correlation=Matrix(names=problem.names, values=correlation.tolist()),
        profiles=[Profile(name=name, values=x, delta_chi2=y) for name, (x, y) in scans.items()],
        contours=[
            Contour(names=pair, points=intervals.contour(solution, *pair))
            for pair in contours
            if valid
        ],
        warnings=list(dict.fromkeys(notes)),
        **facts,
    )
