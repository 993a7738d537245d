"""The findings of an analysis, and the terms of its model that need not be real."""

from collections.abc import Iterator

from ...chance import chi2_chance
from ...findings import Finding, finding
from ...fitting.result import FitResult, findings_in
from ...fitting.review.quality import BAD, grade
from ...fitting.settings import base_name
from ...model.effects.effect import Effect
from ..analysis_result import Answer
from ..estimators.arrhenius import ENERGY, PREFACTOR
from ..selection.candidate import LOG_RATE, Candidate
from ..selection.fits import evaluate, quality_of
from ..selection.models import Models
from ..selection.user_settings import named_parameters, user_names
from ..thresholds import NOT_REJECTED, PRIOR_REACH, TOLD_APART
from ..wording import kelvin, listed
from .formula import readable_expression
from .free_rates import FreeRates

_OF_THE_FIT = ("not_valid", "model_range", "simulation_error", "interval_open", "not_reported")
"""The findings of the chosen model's fit that an analysis repeats. Its `fit` has them all."""


def structure_is_in_doubt(models: Models, fit: FitResult) -> bool:
    """Tell whether the fit is bad although models from a crystal structure were tried."""
    return quality_of(fit) == "bad" and any(each.model.lists_nuclei for each in models.all)


def _is_told_apart(term: Effect, models: Models) -> bool:
    """Tell whether every model that makes no such claim is clearly worse. To blame the instrument,
    each must be rejected, since a detail of the sample that no model has can pass for a fault."""
    alike = models.chosen.series.terms_like(term)
    without = models.best(lambda fit: not alike & fit.candidate.effects)
    margin = NOT_REJECTED if term.prior else TOLD_APART
    return not without or without.score >= models.chosen.score + margin


def _is_empirical(term: Effect, models: Models) -> bool:
    if 0 < PRIOR_REACH * term.prior < abs(models.chosen.values.get(term.strength, 0.0)):
        return True
    # A term of the hop rate only describes that, and claims no cause.
    return term.quantity != "hop_rate" and not _is_told_apart(term, models)


def empirical_terms(models: Models, fit: FitResult) -> list[str]:
    """List the chosen terms that only help the fit: all of them in a bad fit, those that another
    model does about as well without, and faults of the instrument that are too large to believe."""
    bad = quality_of(fit) == "bad"
    return [term.name for term in models.chosen.terms if bad or _is_empirical(term, models)]


def fit_doubts(models: Models, fit: FitResult, free: FreeRates) -> Iterator[Finding]:
    chosen = models.chosen
    yield from (each for each in findings_in(fit) if each.code in _OF_THE_FIT)
    if quality_of(fit) != "good":
        missed = [point.temperature for point in free.points if point.quality != "good"]
        wide = f", and p = {fit.p_value:.1g} for smooth residuals"
        hidden = grade(chi2_chance(fit.chi2, fit.ndf)) != quality_of(fit)
        where = f", most at {kelvin(missed)}" if 0 < len(missed) < len(free.points) else ""
        ratio, suspect = f"{fit.chi2 / fit.ndf:.2f}", structure_is_in_doubt(models, fit)
        yield finding(
            "misfit" if quality_of(fit) == "bad" else "doubtful_fit",
            f"even the best model misses the data (χ²/ndf = {ratio}{wide * hidden}){where}.",
            "Suspect the structure first." if suspect else "Look at the residuals in the report.",
        )
    if not readable_expression(fit):
        message = "the model has a part that is not a registered function, so there is no fit.toml."
        yield finding(
            "not_reported", message, "Register the function, or write an Addition as an effect."
        )
    settings, known = chosen.series.settings, user_names(chosen.model)
    if unused := sorted(
        {name for name in named_parameters(settings) if base_name(name) not in known}
    ):
        message = f"the chosen model has no {listed(unused)}, so what is said of that does nothing."
        yield finding("setting_unused", message, "Require its model term.", parameters=unused)
    if idle := [name for name in settings.define if name not in fit.curves[0].variables]:
        yield finding(
            "setting_unused", f"{listed(idle)} is defined, but the model does not use it."
        )
    if settings.accuracy and not any(
        "accuracy" in leaf.options for leaf in chosen.model.tree.leaves
    ):
        yield finding(
            "setting_unused", "the chosen model simulates nothing, so accuracy does nothing."
        )
    held = [n for n in fit.settings.get("fix", ()) if n in chosen.problem.names]
    if held:
        values = listed([f"{name} = {fit[name].value:.3g}" for name in held])
        message = f"the data cannot determine {listed(held)}, so the final fit holds {values}."
        yield finding("undetermined", message, "Do not quote it.", parameters=held)


def baseline_doubts(models: Models, fit: FitResult) -> Iterator[Finding]:
    """Ask about a change of the baseline, if it is told apart from the sample's physics. In a bad
    fit it never is."""
    chosen, runs = models.chosen, models.chosen.series.runs
    remedy = "Was the beam steered, or the sample moved? Calibrate again then."
    cause = "as when alpha changes. The fit allows for that."
    for term in chosen.terms if quality_of(fit) != "bad" else ():
        if term.quantity != "baseline" or not _is_told_apart(term, models):
            continue
        size = fit[term.strength].value
        if term.form == "step":
            order = runs.stack.constants["run_order"][0].tolist()
            first = runs.spectra[order.index(chosen.candidate.step_after + 1)]
            message = f"the baseline steps by {size:+.4f} from run {first.name or first.label} on"
            yield finding("unsteady", f"{message}, {cause}", remedy, runs=[first.name])
        else:
            message = f"the baseline drifts by {size:+.4f} during the experiment, {cause}"
            yield finding("unsteady", message, remedy)


def uncomputed_doubts(models: Models) -> Iterator[Finding]:
    """Name the functions that the search had to leave out."""
    series = models.chosen.series
    for name in series.dynamics:
        unused = not any(fit.candidate.dynamics == name and fit.computable for fit in models.all)
        if unused and not evaluate(series, Candidate(name, "free"), {}).computable:
            yield finding("model_range", f"{name} cannot be computed here, so it was not tried.")


def bias_doubts(models: Models, energy: Answer | None) -> Iterator[Finding]:
    """Say why the energy's error is larger on the upper side, if it is."""
    if not (energy and energy.error_above):
        return
    message = (
        "the energy may be too low, so its error is larger on the upper side. The model has a "
        "field width that changes with temperature, which can stand in for a part of the rise in "
        "the hop rate."
    )
    if rigid := models.with_constant_width:
        message += (
            f" With a constant width the best model gives {rigid.energy:.0f} meV, at a penalised "
            f"χ² that is {rigid.score - models.chosen.score:.0f} higher."
        )
    yield finding("one_sided_error", message)


def law_doubts(models: Models, free: FreeRates) -> Iterator[Finding]:
    chosen = models.chosen
    gain, more = free.law_test(chosen)
    if chi2_chance(gain, more) < BAD:
        message = (
            f"fitting ν at each temperature lowers χ² by {gain:.0f} against the Arrhenius law, "
            f"for {more} more parameters."
        )
        yield finding("arrhenius", message)
    if outside := [p.temperature for p in free.points if not p.in_law and (p.visit or 1) == 1]:
        low, high = chosen.candidate.law_range(chosen.series)
        message = (
            f"the Arrhenius law holds from {low:g} to {high:g} K, and the rate leaves it at "
            f"{kelvin(outside)}."
        )
        whole = models.best(lambda f: f.energy and not (f.candidate.below or f.candidate.above))
        if whole and whole.score < chosen.score + TOLD_APART:
            message = (
                f"the Arrhenius law is fitted from {low:g} to {high:g} K. With {kelvin(outside)} "
                f"too it fits about as well, and gives {whole.energy:.0f} meV."
            )
        yield finding("arrhenius", message, "Edit the range in job.toml to change that.")
    if any(fit.has("second_phase") for fit in models.plausible):
        message = (
            "two phases with constant hop rates, whose shares change with T, fit almost as well."
        )
        yield finding("assumption", message, "Rule that out, as by diffraction.")
    if not models.others:
        message = "the job names no alternatives, so the error has no part for the choice of model."
        yield finding("assumption", message, "Remove the job's model to search again.")
    if not any(chosen.series.runs.fields):
        message = (
            "all runs are in zero field, where a static spread of fields can pass for slow hopping."
        )
        yield finding("assumption", message, "Add a weak longitudinal field, such as 10 G.")
    if {ENERGY, PREFACTOR, LOG_RATE} & set(chosen.series.settings.constrain):
        yield finding(
            "assumption", "the energy rests in part on your constraint, and not on the data."
        )
    if chosen.series.settings.jumps:
        yield finding("assumption", "D assumes that the muon itself does not move.")
