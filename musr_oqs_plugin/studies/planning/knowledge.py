"""What an analysis or a scan knows of its Arrhenius law, in the form that a forecast needs.

That is a model with ties in the temperature, and the Fisher information on its variables, which is
the inverse of their covariance. The information of further runs adds to it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...constants import BOLTZMANN, Array
from ...errors import InputError
from ...fitting.layout import FIELD_OFFSET, FIELD_SCALE, T0_SHIFT, typical_size
from ...fitting.problem import Variable
from ...fitting.result import Curve, Estimate, FitResult, covariance_of
from ...fitting.settings import Defined, base_name
from ...fitting.setup import fit_model
from ...model.expression import on_arrays
from ...model.tree import Tree
from ...schema import changed
from ...trends.laws import arrhenius_rate
from ...trends.points import TEMPERATURE, Points
from ..analysis_result import Analysis
from ..estimators.arrhenius import ENERGY, LOG_PREFACTOR, PLATEAU, fit_law
from ..estimators.forecast import inverse
from ..results import Scan
from ..thresholds import KNOWN, RISE_SEEN

_OF_THE_INSTRUMENT = ("alpha", "beta", FIELD_OFFSET.name, FIELD_SCALE.name, T0_SHIFT.name)


@dataclass(frozen=True)
class Measured:
    """One temperature so far. `variable` names its hop rate in a fit of the whole series."""

    temperature: float
    rate: Estimate
    width: float
    fields: Sequence[float]
    in_law: bool
    variable: str

    @property
    def has_a_weight(self) -> bool:
        """Whether the rate is known, with an error by which a fit can weigh it."""
        return 0 < self.rate.error < KNOWN * self.rate.value


@dataclass(frozen=True, eq=False)
class FittedLaw:
    """A model with an activation energy among its variables.

    names, information: the variables that all temperatures share, and what is known of them.
        Any other free variable is fitted anew at each temperature.
    rate: the name of the hop rate, which is among the `ties`.
    """

    tree: Tree
    ties: Mapping[str, str]
    variables: Sequence[Variable]
    rate: str
    names: Sequence[str]
    information: Array

    def energy_error(self, information: Array) -> float:
        """Return the activation energy's error in meV, given this information on the `names`."""
        place = self.names.index(ENERGY)
        return math.sqrt(abs(inverse(information)[place, place]))


@dataclass(frozen=True, eq=False)
class Knowledge:
    """`runs` are typical of the experiment. `law` is None where the rates show none yet, and
    `span` has the temperatures beyond which the rates were seen to leave it."""

    measured: Sequence[Measured]
    runs: Sequence[Curve]
    law: FittedLaw | None
    span: tuple[float, float]


def _instance(fit: FitResult, name: str) -> str:
    """Return the parameter that stands for `name` in further runs, which is the last run's."""
    last = max(fit.curves, key=lambda curve: curve.order or 0).variables if fit.curves else {}
    instances = [each for each in fit.parameters if name in (each, base_name(each))]
    return last.get(name) or (instances[-1] if instances else "")


def _variables(fit: FitResult, tree: Tree, ties: Mapping[str, str]) -> dict[str, Variable]:
    """Return what the model and its ties need, by the fit's names for them."""
    defined = {n: Defined(**d).parameter(n) for n, d in fit.settings.get("define", {}).items()}
    described = {**tree.parameters, **defined}
    used = [name for text in ties.values() for name in on_arrays(text)[1]]
    variables = {}
    for name in dict.fromkeys([*tree.parameters, *used, *_OF_THE_INSTRUMENT]):
        if name not in ties and (instance := _instance(fit, name)):
            estimate, parameter = fit[instance], described.get(name)
            variable = Variable(
                name, estimate.value, fixed=estimate.state != "free", typical=estimate.error or 1
            )
            if parameter:
                lower, upper, size = parameter.lower, parameter.upper, typical_size(parameter)
                variable = replace(variable, lower=lower, upper=upper, typical=size)
            variables[instance] = variable
    return variables


def _ties(fit: FitResult) -> dict[str, str]:
    return {n: text for n, text in fit.settings.get("tie", {}).items() if n == base_name(n)}


def _fitted_law(fit: FitResult, tree: Tree, rate: str) -> FittedLaw:
    """Take the law as it stands in a fit of the whole series."""
    variables = _variables(fit, tree, ties := _ties(fit))
    shared = [n for n, v in variables.items() if not v.fixed and not _of_one_temperature(n)]
    names = [variables[name].name for name in shared]
    return FittedLaw(
        tree, ties, [*variables.values()], rate, names, inverse(covariance_of(fit, shared))
    )


def _of_one_temperature(instance: str) -> bool:
    return instance.removeprefix(base_name(instance)).startswith(("_group", "_run"))


def _line_through(rates: Sequence[Measured]) -> dict[str, float] | None:
    """Fit the Arrhenius law to the rates. Returns None unless they clearly rise."""
    if len({each.temperature for each in rates}) < 2:
        return None
    kelvin, values, errors = np.transpose(
        [(m.temperature, m.rate.value, m.rate.error) for m in rates]
    )
    law = fit_law(Points(TEMPERATURE, kelvin, values, np.diag(errors**2)), plateau=False)
    return law.values if law[ENERGY].value >= RISE_SEEN * law[ENERGY].error else None


def _law_of_rates(
    fit: FitResult,
    tree: Tree,
    rate: str,
    measured: Sequence[Measured],
    sharing: bool,
    fitted: FitResult | None = None,
) -> FittedLaw | None:
    """Put a law in the place of rates that were fitted one by one.

    `fit` gives the rest of the model, which all temperatures have in common if `sharing`. `fitted`
    is the Arrhenius fit, if there is one.
    """
    rates = [m for m in measured if m.in_law and m.has_a_weight]
    guess = fitted.values if fitted and fitted[ENERGY].value > 0 else _line_through(rates)
    if not (guess and rates):
        return None
    ties = _ties(fit) | {rate: arrhenius_rate("T")}
    variables = {n: v for n, v in _variables(fit, tree, ties).items() if v.name not in guess}
    shared = [
        n for n, v in variables.items() if sharing and not (v.fixed or _of_one_temperature(n))
    ]
    covariance = np.diag([*[0.0] * len(shared), *(each.rate.error**2 for each in rates)])
    every = [*shared, *(each.variable for each in rates)]
    joint = [k for k, name in enumerate(every) if sharing and name in fit.covariance.names]
    covariance[np.ix_(joint, joint)] = covariance_of(fit, [every[k] for k in joint])
    inverse_temperatures = np.array([1 / (BOLTZMANN * each.temperature) for each in rates])
    activated = np.exp(guess[LOG_PREFACTOR] - guess[ENERGY] * inverse_temperatures)
    slopes = {LOG_PREFACTOR: activated, ENERGY: -inverse_temperatures * activated}
    if fitted and fitted[PLATEAU].state == "free":
        slopes[PLATEAU] = np.ones(len(rates))
    change = np.eye(len(every), len(shared) + len(slopes))
    change[len(shared) :, len(shared) :] = np.transpose([*slopes.values()])
    of_law = [Variable(name, value, fixed=name not in slopes) for name, value in guess.items()]
    names = [*(variables[name].name for name in shared), *slopes]
    information = change.T @ inverse(covariance) @ change
    return FittedLaw(tree, ties, [*variables.values(), *of_law], rate, names, information)


def _span(measured: Sequence[Measured], law: tuple[float, float] | None) -> tuple[float, float]:
    """Return where the law may hold. A known rate outside its range closes that side."""
    if not law:
        return 0.0, math.inf
    known = [m.temperature for m in measured if m.rate.error < KNOWN * m.rate.value] or [*law]
    return law[0] if min(known) < law[0] else 0.0, law[1] if max(known) > law[1] else math.inf


def _hop_rate(tree: Tree, fit: FitResult) -> str:
    """Return the rate that the fit varies, through a tie or at each temperature."""
    rates = [(name, _instance(fit, name)) for name in tree.with_role("hop_rate")]
    return next((n for n, instance in rates if not instance or fit[instance].state != "fixed"), "")


def of_analysis(result: Analysis, tree: Tree | None = None) -> Knowledge:
    """Read an analysis. `tree` is the chosen model, for one that its text does not name."""
    if not (fit := result.fit):
        raise InputError("this analysis does not hold its fit. Run it again, and plan from that.")
    tree = tree or fit_model(fit.model)
    rate = _hop_rate(tree, fit)
    measured = [
        Measured(
            point.temperature,
            point.hop_rate,
            point.width.value,
            [curve.field or 0.0 for curve in point.curves],
            (point.visit or 1) == 1,
            f"{rate}_group{k}",
        )
        for k, point in enumerate(result.points, 1)
    ]
    law = None
    if ENERGY in fit.covariance.names and not fit[ENERGY].at_bound:
        seen = result.activation_energy or _line_through([m for m in measured if m.has_a_weight])
        law = _fitted_law(fit, tree, rate) if seen else None
    elif result.mover:  # it is named only where hopping shows
        law = _law_of_rates(fit, tree, rate, measured, sharing=True)
    return Knowledge(measured, fit.curves, law, _span(measured, result.range))


def _averaged(fits: Sequence[FitResult]) -> FitResult:
    """Return the first of separate fits, with each free parameter at its weighted mean over all."""
    means = {}
    for name, estimate in fits[0].parameters.items():
        estimates = [fit[name] for fit in fits if name in fit.parameters and fit[name].error > 0]
        if estimate.state == "free" and estimates:
            mean = np.average(
                [e.value for e in estimates], weights=[e.error**-2 for e in estimates]
            )
            means[name] = changed(estimate, value=float(mean))
    return changed(fits[0], parameters=fits[0].parameters | means)


def of_scan(scan: Scan) -> Knowledge:
    tree = fit_model(scan.model)
    valid = [point for point in scan.points if point.fit.valid]
    sound = [point for point in valid if point.fit.quality != "bad"] or valid
    rate = scan.rate or (_hop_rate(tree, sound[0].fit) if sound else "")
    runs = [curve for point in scan.points for curve in point.fit.curves]
    if scan.axis != "temperature (K)" or not (sound and runs and rate in sound[0].fit.parameters):
        raise InputError(
            "this scan has no fitted hop rate against the temperature. Plan from the result of "
            "analyse, or from one file in the scan's groups/."
        )
    widths = [name for name in tree.with_role("width") if name in sound[0].fit.parameters]
    measured = [
        Measured(
            point.temperature,
            point.fit[rate],
            math.hypot(*(point.fit[name].value for name in widths)) or 0.3,
            point.fields or [curve.field or 0.0 for curve in runs],
            not (scan.arrhenius and point.left_out) and not point.fit[rate].undetermined,
            f"{rate}_group{k}",
        )
        for k, point in enumerate(sound, 1)
    ]
    ends = scan.arrhenius.curves[0].t if scan.arrhenius else None
    span = _span(measured, (ends[0], ends[-1]) if ends else None)
    if scan.shared and ENERGY in scan.shared.covariance.names:
        return Knowledge(measured, runs, _fitted_law(scan.shared, tree, rate), span)
    fit = scan.shared or _averaged([point.fit for point in sound])
    law = _law_of_rates(fit, tree, rate, measured, bool(scan.shared), scan.arrhenius)
    return Knowledge(measured, runs, law, span)
