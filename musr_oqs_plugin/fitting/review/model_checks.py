"""What a fit of spectra is checked for, beyond its solution. SPECTRA_CHECKS lists the checks."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...constants import GAMMA_MU, Array
from ...data.appearance import precesses
from ...findings import Finding, finding
from ...intake.detectors import detector_doubts, empty_detector_doubts
from ...intake.lists import pooling_doubts, same_data_doubts
from ...model.definition import Values
from ...model.formula.evaluation import value_of
from ...model.formula.nodes import Leaf, Node, depends_on_time, map_leaves, products
from ...model.tree import Tree
from ..minimise.levels import SKETCH
from ..problem import Problem
from ..setup import Setup
from ..solution import Solution
from ..uncertainty.covariance import inverse_among

LARGEST_ASYMMETRY = 0.45
"""No spectrometer sees more: the decay's own asymmetry is 1/3, and degraders add a little."""

_CANCELLING = 0.25  # the share of the amplitudes that others must take back, to count
_ROUGH = 5.0  # the χ² distance between two accuracies from which the better one is tested too
_STATED = 2.0  # the χ² from which an emulator's error is worth a finding
_OTHER_SEED = 1001
_SMEARED = 0.02  # of the signal: about what changes an amplitude in its second digit
_NOTICED = 4.0  # a χ² distance of 2σ
_TRUE_CURVATURE = 0.75  # below this share, an error is more than 15% too small


def leaf_findings(leaf: Leaf, t: Array, fields: list[float], values: Values) -> list[Finding]:
    """What a model has to say of its own fitted values."""
    said = leaf.definition.check(t, fields, values) if leaf.definition.check else []
    return [finding("model_range", each) if isinstance(each, str) else each for each in said]


def untested_memory(solution: Solution, remedy: str) -> Iterator[Finding]:
    values = solution.values
    if names := [
        v.name for v in solution.problem.free if v.role == "memory" and values[v.name] > 0
    ]:
        yield finding(
            "memory_untested",
            "a fitted Λ > 0 is not yet evidence of memory, since many ordinary things look "
            "like it.",
            remedy,
            parameters=names,
        )


def _from_reading(setup: Setup, solution: Solution) -> Iterator[Finding]:
    for spectrum in setup.task.spectra:
        yield from spectrum.findings


def _alpha(setup: Setup, solution: Solution) -> Iterator[Finding]:
    spectra = setup.task.spectra
    if "alpha" not in setup.layout.table:
        if any(spectrum.alpha is None for spectrum in spectra):
            yield finding(
                "no_alpha",
                "alpha is held at 1, since none was given.",
                "Use a calibration run, or fix or free alpha.",
            )
        return
    for s in spectra:
        if s.final and s.format.startswith(("text", "Mantid")):
            yield finding(
                "setting_unused",
                "it is already reduced, so alpha is not applied again.",
                runs=[s.name],
                file=s.path or s.label,
            )


def _transverse(setup: Setup, solution: Solution) -> Iterator[Finding]:
    for s in () if setup.task.model.oscillates else setup.task.spectra:
        if s.transverse or (s.transverse is None and s.path and precesses(s)):
            message = f"{s.label} precesses, as in a transverse field."
            yield finding(
                "transverse", message, "Is it the calibration run (--calibration)?", runs=[s.name]
            )


def _belonging_together(setup: Setup, solution: Solution) -> Iterator[Finding]:
    spectra, layout = setup.task.spectra, setup.layout
    alphas = {own.get("alpha") or s.alpha for s, own in zip(spectra, layout.own, strict=True)}
    yield from detector_doubts(spectra, one_alpha=len(alphas) == 1)
    fitted = any(layout.base[name] == "alpha" for name in solution.problem.names)
    if alphas != {None} and not fitted:
        yield from empty_detector_doubts(spectra)
    yield from same_data_doubts(spectra)
    shapes = [{name: own[name] for name in setup.task.model.parameters} for own in layout.own]
    if all(own == shapes[0] for own in shapes):
        yield from pooling_doubts(spectra)


def _models_own(setup: Setup, solution: Solution) -> Iterator[Finding]:
    spectra, values = setup.task.spectra, solution.values
    longest = max((spectrum.t for spectrum in spectra), key=lambda t: t[-1])
    for leaf in setup.task.model.leaves:
        fields: dict[tuple[tuple[str, float], ...], list[float]] = {}
        for spectrum, own in zip(spectra, setup.layout.own, strict=True):
            fitted = leaf.own_values({name: values[own[name]] for name in own})
            fields.setdefault(tuple(fitted.items()), []).append(spectrum.field or 0.0)
        for pairs, used in fields.items():
            yield from leaf_findings(leaf, longest, used, dict(pairs))


def _with_noisy_slopes(solution: Solution, other_seed: Problem) -> list[str]:
    """Sampling noise in the slopes passes for curvature, and shrinks the errors. Only the true
    curvature is common to two seeds."""
    x, errors, problem = solution.x, solution.errors, solution.problem
    inverse = inverse_among(errors.white.normal, problem.scale(x), ~errors.at_bound)
    again = other_seed.jacobian(x, ~errors.at_bound)
    common = np.array([errors.white.change(row) @ again.change(row) for row in inverse])
    return [problem.names[k] for k in np.flatnonzero(common < _TRUE_CURVATURE * np.diag(inverse))]


def _simulation_error(setup: Setup, solution: Solution) -> Iterator[Finding]:
    if (cost := solution.numerical_error) is not None:
        if cost > _STATED + len(setup.task.spectra) / 10:
            yield finding(
                "simulation_error",
                f"the emulator's own error adds about {cost:.0f} to χ², in a fit that is bad "
                "anyway.",
                "Set accuracy to simulate all the same.",
            )
        return
    accuracy, unrefined = solution.computed_by, setup.levels.fast is setup.levels.exact
    finished = accuracy and accuracy == setup.levels.accuracy
    if setup.task.model.seeded and finished and (solution.roughness > _ROUGH or unrefined):
        other = setup.problem(accuracy, _OTHER_SEED)
        for_slopes = other if unrefined else setup.problem("fast", _OTHER_SEED)
        if names := _with_noisy_slopes(solution, for_slopes):
            yield finding(
                "simulation_error",
                f"the simulation is too noisy at these widths, so the errors of {', '.join(names)} "
                "are too small, and the minimum may be a false one.",
                "End the fit range soon after the relaxation does (tmax), or use ito_kadono.",
                parameters=names,
            )
        change = other.residuals(solution.x) - solution.problem.residuals(solution.x)
        if (cost := float(change @ change) / 2) > 1:
            yield finding(
                "simulation_error",
                f"the simulation's own error adds about {cost:.1f} to χ².",
                "Pack the bins, or end them sooner." if accuracy == "reference" else "",
            )


def _components(model: Tree, values: Values, field: float) -> dict[tuple[Node, ...], float]:
    """Return the asymmetry at t = 0 of each product of curves. The background has no curve."""

    def at_zero(leaf: Leaf) -> Node:
        return values[leaf.names[0]] if leaf.definition.is_constant else 1.0

    found: dict[tuple[Node, ...], float] = defaultdict(float)
    known = {**values, "t": 0.0, "field": field}
    for product in products(model.root):
        size = math.prod(value_of(map_leaves(factor, at_zero), known) for factor in product)
        if math.isfinite(size):
            found[tuple(filter(depends_on_time, product))] += size
    return found


def _amplitudes(setup: Setup, solution: Solution) -> Iterator[Finding]:
    model, values = setup.task.model, solution.values
    correcting = any(leaf.pinned for leaf in model.leaves)  # functions that share parameters
    names = [v.name for v in solution.problem.free if v.role in ("amplitude", "background")]
    for spectrum, own in zip(setup.task.spectra, setup.layout.own if names else (), strict=False):
        fitted = {name: values[instance] for name, instance in own.items()}
        parts = _components(model, fitted, spectrum.field or 0.0)
        swinging = model.oscillates  # a phase can take the sign
        relaxing = [abs(size) if swinging else size for shape, size in parts.items() if shape]
        up, down = (sum(max(sign * size, 0.0) for size in relaxing) for sign in (1, -1))
        listed = ", ".join(f"{size:.2g}" for size in parts.values())
        if min(up, down) > max(_CANCELLING * max(up, down), 0.02) and not correcting:
            cause = "cancel each other, so the components mean nothing on their own"
        elif max(up, down, abs(sum(parts.values()))) > LARGEST_ASYMMETRY:
            cause = "are more than a spectrometer can see"
        else:
            continue
        yield finding(
            "amplitudes",
            f"the amplitudes ({listed}) {cause}.",
            "Drop a component, or bound or fix an amplitude.",
            runs=[spectrum.name] if len(set(map(str, setup.layout.own))) > 1 else [],
            parameters=[name for name in names if name in own.values()],
        )


def _no_amplitude(setup: Setup, solution: Solution) -> Iterator[Finding]:
    """A polarisation starts at 1, and an asymmetry near 0.2."""
    model, spectra = setup.task.model, setup.task.spectra
    scaled = any(
        not depends_on_time(factor)
        for product in products(model.root)
        if any(map(depends_on_time, product))
        for factor in product
    )
    roles = {
        parameter.role
        for leaf in model.leaves
        for parameter in leaf.definition.parameters
        if not leaf.definition.is_constant
    }
    misses = solution.problem.chi2(solution.x) > 3 * solution.problem.size
    if (
        misses
        and not scaled
        and "amplitude" not in roles
        and all(np.median(s.asymmetry[:9]) < 0.6 for s in spectra)
    ):
        yield finding(
            "no_amplitude",
            "the model has no amplitude, so it starts at 1, far above the data. That is the "
            "likely cause of the bad fit.",
            f"Write it as: amplitude * ({model.text}) + background",
        )


def _names_like_constants(setup: Setup, solution: Solution) -> Iterator[Finding]:
    """Any name is a parameter, which a user may not expect of these."""
    fitted = {setup.layout.base[name] for name in solution.problem.names}
    for name in sorted(fitted & {"gamma_mu", "k_B"}):
        yield finding(
            "setting_unused",
            f"{name} is no constant here, but a parameter that is fitted.",
            f"Hold it with --fix. The muon's γ is {GAMMA_MU:.7g} rad/(µs G).",
            parameters=[name],
        )


def _held_on_a_bound(setup: Setup, solution: Solution) -> Iterator[Finding]:
    values = solution.values
    for name in solution.adjustments.held:
        variable = solution.problem.variables[name]
        bound = min(variable.lower, variable.upper, key=lambda end: abs(end - values[name]))
        yield finding(
            "at_bound",
            f"its tie would take {name} beyond its bound, so it is held at {bound:g}. All errors "
            "are those with it held there.",
            "Check the tie and the bound.",
            parameters=[name],
        )


def _pulse(setup: Setup, solution: Solution) -> Iterator[Finding]:
    """Fold the fitted model with the pulse that the counts show, and see whether that matters."""
    spectra = setup.task.spectra
    if setup.stack or not any(s.seen_pulse_width and not s.pulse_width for s in spectra):
        return
    folded = [replace(s, pulse_width=s.pulse_width or s.seen_pulse_width) for s in spectra]
    other = replace(setup, task=replace(setup.task, spectra=folded)).problem(SKETCH)
    values, losses = solution.values, {}
    for spectrum, *terms in zip(spectra, setup.levels.sketch.terms, other.terms, strict=False):
        sharp, smeared = (term.predict(values) for term in terms)
        weights = terms[0].error ** -2.0
        signal = float(weights @ (sharp - np.average(sharp, weights=weights)) ** 2)
        change = float(weights @ (sharp - smeared) ** 2)
        if change > max(_SMEARED**2 * signal, _NOTICED):
            losses[spectrum] = math.sqrt(change / max(signal, change))
    if losses:
        width = round(float(np.median([s.seen_pulse_width for s in losses])), 3)
        yield finding(
            "pulse_width",
            f"the counts rise as with a pulse {width:g} µs wide, which the fit leaves out. That "
            f"pulse takes up to {max(losses.values()):.0%} off a signal as fast as the fitted one, "
            "so the amplitude is not the sample's.",
            f"Set pulse_width (--pulse-width {width:g}).",
            runs=[s.name for s in losses],
        )


def _memory(setup: Setup, solution: Solution) -> Iterator[Finding]:
    return untested_memory(solution, "Test it with musr-oqs compare on the same runs.")


SPECTRA_CHECKS = (
    _from_reading,
    _alpha,
    _transverse,
    _belonging_together,
    _models_own,
    _simulation_error,
    _no_amplitude,
    _names_like_constants,
    _amplitudes,
    _held_on_a_bound,
    _pulse,
    _memory,
)
