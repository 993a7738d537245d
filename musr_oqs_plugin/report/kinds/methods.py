"""The sentences of a paper's Methods that several kinds of result have.

They say what was done to the data, and never how the program was told to do it.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

from ...fitting.result import Curve, FitResult, Result, worst_quality
from ...fitting.settings import Jump, base_name
from ...intake.exclusion import BY_CHOICE
from ...studies.wording import listed
from ..cells import with_error
from ..findings import run_list, run_name
from ..paper.equations import Notation, model_text


def paragraph(*parts: Iterable[str]) -> list[str]:
    """Join sentences into one paragraph, or into none if there are none."""
    text = " ".join(filter(None, (sentence for part in parts for sentence in part)))
    return [text] if text else []


def _said(result: Result, code: str) -> list[str]:
    return [each.message for each in result.findings if each.code == code]


def minimiser(result: Result) -> str:
    last = "MINUIT's MIGRAD" if result.settings.get("backend", "iminuit") == "iminuit" else "lmfit"
    return f"a trust-region Gauss-Newton method, and {last} then confirmed or improved it"


def fields_text(curves: Sequence[Curve]) -> str:
    fields = sorted({curve.field for curve in curves if curve.field is not None})
    return f" at {listed([f'{field:g}' for field in fields])} G" if fields else ""


def times_text(curves: Sequence[Curve]) -> str:
    """Say from when to when the spectra were fitted. A wide bin's time is that of its middle."""
    spans = [curve.span or (curve.t[0], curve.t[-1]) for curve in curves]
    return f" from {min(a for a, _ in spans):.3g} to {max(b for _, b in spans):.3g} µs"


def _calibration(result: Result, held: bool) -> Iterator[str]:
    runs = {run_name(run): run for run in result.fates if run.fate == "calibration"}
    if not (alpha := result.calibration) or "local_field" in getattr(result, "derived", ()):
        return
    parts = []
    for name, own in (result.calibrations or {next(iter(runs), ""): alpha}).items():
        run = runs.get(name)
        at = (
            [f"{x:g} {unit}" for x, unit in ((run.field, "G"), (run.temperature, "K")) if x]
            if run
            else []
        )
        source = f"run {name}" if name else "one run"
        conditions = f" ({', '.join(at)})" * bool(at)
        parts.append(f"α = {with_error(own.value, own.error)} from {source}{conditions}")
    yield (
        "The asymmetry is (αF − B)/(αF + B), for the forward and backward counts F and "
        f"B. Calibration in a transverse field gave {listed(parts)}"
        f"{', and its error was carried into the fit' * (not held)}."
    )
    if len(parts) > 1:
        yield "Each run took α from the latest calibration before it on its own instrument."


def reduction(result: Result, alpha_held: bool = False) -> Iterator[str]:
    settings = result.settings.get("reduction", {})
    if result.calibration:
        yield from _calibration(result, alpha_held)
    elif (given := result.settings.get("fix", {}).get("alpha")) is not None:
        yield f"The detector balance was held at α = {given:g}, in musrfit's convention."
    elif _said(result, "no_alpha"):
        yield "The detector balance was not calibrated, and was held at α = 1."
    if settings.get("dead_time") is False or any(
        text.startswith("no dead-time") for text in _said(result, "dead_time")
    ):
        yield "Dead time was not corrected for."
    elif "dead_times" in settings:
        yield (
            "Dead times were estimated from the counts."
            if str(settings["dead_times"]).startswith("estimate")
            else "Dead times were supplied separately."
        )
    if "exclude" in settings:
        yield f"Detectors {settings['exclude']} were left out."
    yield from (
        text[0].upper() + text[1:] for text in _said(result, "detector") if "left out" in text
    )
    if widest := settings.get("widen_to"):
        yield f"Raw bins were added in groups that widen to {widest:g} µs at 10 µs."
    elif settings.get("packing", 1) > 1:
        yield f"Raw bins were added in groups of {settings['packing']}."
    if spans := settings.get("skip"):
        yield f"The times {', '.join(f'{a:g} to {b:g}' for a, b in spans)} µs were left out."
    if width := settings.get("pulse_width"):
        yield f"The model was folded with a Gaussian pulse of {1000 * width:g} ns at half height."
    if gap := settings.get("pulse_separation"):
        yield f"The muons were taken to arrive in two pulses, {1000 * gap:g} ns apart."


def _why(reason: str) -> str:
    """Keep the cause, and drop the remedy that follows it."""
    cause = re.split(r"[.?] |; ", reason)[0].rstrip(".")
    return "by the experimenters' choice" if reason in BY_CHOICE else cause


def left_out(result: Result) -> Iterator[str]:
    """Name every run that was not fitted, in the order of their temperatures."""
    groups: dict[tuple[float, str], list[str]] = {}
    for run in result.fates:
        if run.fate == "left out":
            groups.setdefault((run.temperature or 0.0, _why(run.reason)), []).append(run_name(run))
    parts = [
        f"{f'at {kelvin:g} K' if kelvin else 'at an unknown temperature'}, {run_list(names)}: {why}"
        for (kelvin, why), names in sorted(groups.items())
    ]
    if parts:
        yield f"These runs were left out: {'; '.join(parts)}."
    elif result.fates:
        yield "No run was left out."


def diffusion_from_paths(result: Result) -> Iterator[str]:
    if jumps := [Jump.model_validate(each) for each in result.settings.get("jumps", ())]:
        paths = [f"N = {j.sites:g}, Z = {j.vacancy:g} and s = {j.length:g} Å" for j in jumps]
        yield (
            "The diffusion coefficient is D = Σ Z s² ν/N over the jump paths, where N is the "
            "number "
            "of neighbouring sites, Z their vacancy fraction and s the jump length: "
            f"{'; '.join(paths)}. This assumes that the muon is at rest, that ν is the ions' hop "
            "rate, and that hops are not correlated."
        )


def model_blocks(notation: Notation, more: str = "") -> list[str]:
    """Write the model's equations, and then say what their functions are. `more` goes on in that
    paragraph."""
    equations = notation.equations()
    functions = [f"{call} is this function: {what}." for call, what in notation.functions()]
    held = [
        str(equation) for name, equation in notation.held().items() if base_name(name) != "alpha"
    ]
    sentences = [*functions, f"The fit held {listed(held)}." if held else ""]
    return [*equations.values(), *paragraph(sentences, [more])]


def fitting(
    result: Result, fits: Sequence[FitResult], models: str = "", where: str = ""
) -> list[str]:
    """Describe the fits, with their equations unless several `models` are named. `where` stands in
    for the list of fields."""
    curves = [curve for fit in fits for curve in fit.curves]
    span = times_text(curves) if curves and not result.settings.get("scan", {}).get("at") else ""
    notation = Notation.of(fits[:1] if models else fits, result.settings)
    equations = [] if models else model_blocks(notation)
    if not notation.equations():
        models, equations = models or model_text(fits[0].model), []
    opening = (
        f"The {'simulated ' * result.simulated}spectra{where or fields_text(curves)} were fitted "
        f"together{span} in musr-oqs-plugin {result.version}, with "
        f"{f'{models}.' if models else 'the asymmetry'}"
    )
    settings = [] if equations else [*_held_and_tied(result, fits[0])]
    if result.settings.get("scan", {}).get("at"):
        equations.append("Some points had settings of their own, which the saved job lists.")
    return [*paragraph([opening], settings), *equations]


def _held_and_tied(result: Result, fit: FitResult) -> Iterator[str]:
    held = {n: e.value for n, e in fit.parameters.items() if e.state == "fixed" and n != "alpha"}
    if values := [f"{name} = {value:g}" for name, value in held.items() if value]:
        yield f"Held fixed were {', '.join(values[:12])}{' and others' * (len(values) > 12)}."
    if ties := [f"{name} = {text}" for name, text in result.settings.get("tie", {}).items()]:
        yield f"The fit was constrained by {', '.join(ties)}."


def minimising(result: Result, fits: Sequence[FitResult]) -> Iterator[str]:
    statistic = "χ²" if fits[0].statistic == "chi2" else "the Poisson deviance"
    yield f"The minimum of {statistic} was found by {minimiser(result)}."
    if computed := sorted({fit.computed_by for fit in fits} - {""}):
        ways = [
            "its emulator" if way == "emulator" else f"simulation at {way} accuracy"
            for way in computed
        ]
        yield f"The stochastic model's final curves came from {' or from '.join(ways)}."
    profiled = any(e.minos for fit in fits for e in fit.parameters.values())
    widened = any(each.code == "not_parabolic" for fit in fits for each in fit.findings)
    yield (
        "Errors are one standard deviation, from the Jacobian at the minimum, and are not "
        f"rescaled by {statistic}."
    )
    if widened:
        yield (
            f"Where the profile of {statistic} was far from a parabola, they were widened to "
            "cover it."
        )
    if profiled:
        yield "Asymmetric errors are where that profile rises by 1, as in MINOS."


def validity(fits: Sequence[FitResult], which: str = "") -> Iterator[str]:
    """`which` is "worst " or "best ", where the quality is that of one among several fits."""
    if not all(fit.valid for fit in fits):
        yield f"{'At least one' if len(fits) > 1 else 'The'} fit is not valid."
    elif quality := worst_quality(fits):
        yield f"Tests of the residuals in wide bins rated the {which}fit as {quality}."
