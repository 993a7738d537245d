"""A paragraph of methods, from the settings that a result really used."""

from collections.abc import Iterator, Sequence

from ..files import one_line
from ..fitting.result import FitResult, Result, worst_quality
from ..studies.engine.policy import PER_PARAMETER
from ..studies.engine.record import Analysis
from ..studies.results import Comparison, Scan
from ..studies.systematics import main_fit
from .analysis_text import energy_line, set_aside_text
from .cells import with_error
from .heading import energy_text

_DESCENT = "a trust-region Gauss-Newton method"
_MINUIT = "F. James and M. Roos, Comput. Phys. Commun. 10, 343 (1975)"


def citations_of(result: Result) -> list[str]:
    minuit = result.settings.get("backend", "iminuit") == "iminuit"
    fitted = not isinstance(result, Analysis) or result.fit is not None
    return [*result.citations, *[_MINUIT] * (minuit and fitted)]


def _fits(result: Result) -> list[FitResult]:
    if isinstance(result, Scan):
        return [point.fit for point in result.points]
    return [fit] if (fit := main_fit(result)) else []


def _said(result: Result, code: str) -> list[str]:
    return [each.message for each in result.findings if each.code == code]


def _reduction(result: Result) -> Iterator[str]:
    settings = result.settings.get("reduction", {})
    if (alpha := result.calibration) and "local_field" not in getattr(result, "derived", ()):
        held = isinstance(result, Analysis) and not result.fit
        carried = "" if held else ", and its error was carried into the fit"
        yield (
            f"The detector balance, alpha = {with_error(alpha.value, alpha.error)} in musrfit's "
            f"convention, came from a transverse-field run{carried}."
        )
    elif (given := result.settings.get("fix", {}).get("alpha")) is not None:
        yield f"The detector balance was held at alpha = {given:g}, in musrfit's convention."
    elif _said(result, "no_alpha"):
        yield "The detector balance was not calibrated, and was held at alpha = 1."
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


def _fitting(result: Result, fits: Sequence[FitResult]) -> Iterator[str]:
    curves = [curve for fit in fits for curve in fit.curves]
    fields = ", ".join(f"{b:g}" for b in sorted({c.field for c in curves if c.field is not None}))
    models = (
        ", ".join(m.name for m in result.models)
        if isinstance(result, Comparison)
        else fits[0].model
    )
    span = ""
    if curves and not result.settings.get("scan", {}).get("at"):
        span = f" from {min(c.t[0] for c in curves):.3g} to {max(c.t[-1] for c in curves):.3g} µs"
    where = (
        " at each point of the series"
        if isinstance(result, Scan)
        else f" at {fields} G" * bool(fields)
    )
    last = "MINUIT's MIGRAD" if _MINUIT in citations_of(result) else "lmfit"
    statistic = "χ²" if fits[0].statistic == "chi2" else "the Poisson deviance"
    yield (
        f"The {'simulated ' * result.simulated}spectra{where} were fitted together{span} with "
        f"{models}, in musr-oqs-plugin {result.version}. The minimum of {statistic} was found by "
        f"{_DESCENT}, and {last} then confirmed or improved it."
    )
    if computed := sorted({fit.computed_by for fit in fits} - {""}):
        ways = [
            "its emulator" if way == "emulator" else f"simulation at {way} accuracy"
            for way in computed
        ]
        yield f"The stochastic model's final curves came from {' or from '.join(ways)}."
    if held := [
        f"{name} = {e.value:g}"
        for name, e in fits[0].parameters.items()
        if e.state == "fixed" and name != "alpha"
    ]:
        yield f"Held fixed were {', '.join(held[:12])}{' and others' * (len(held) > 12)}."
    if ties := result.settings.get("tie"):
        yield (
            "The fit was constrained by "
            f"{', '.join(f'{name} = {text}' for name, text in ties.items())}."
        )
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


def _series(scan: Scan) -> Iterator[str]:
    options = scan.settings.get("scan", {})
    if scan.shared and options.get("share"):
        yield f"All temperatures were then fitted at once, sharing {', '.join(options['share'])}."
    if law := scan.arrhenius:
        plateau = " with a constant term" * (law["plateau"].state == "free")
        origin = "given beforehand" if "arrhenius" in options else "chosen from the data"
        yield (
            f"An Arrhenius law{plateau} was fitted to the logarithm of "
            f"{scan.rate}{', with its full covariance,' * bool(scan.shared)} against the "
            f"{options.get('temperature', 'set')} temperature, over a range {origin}: "
            f"{energy_text(scan)}. Its error includes the choice of "
            f"{'plateau' if 'arrhenius' in options else 'range and plateau'}."
        )


def _analysis(result: Analysis) -> Iterator[str]:
    curves = [curve for point in result.points for curve in point.curves]
    fields = ", ".join(f"{b:g}" for b in sorted({curve.field or 0.0 for curve in curves}))
    last = "MINUIT's MIGRAD" if _MINUIT in citations_of(result) else "lmfit"
    yield (
        f"The {'simulated ' if result.simulated else ''}spectra at {len(result.points)} "
        f"temperatures, in {fields} G, were fitted all at once with musr-oqs-plugin "
        f"{result.version}, in bins that widen with time. The minimum of χ² was found by "
        f"{_DESCENT}{f', and {last} then confirmed or improved it' * bool(result.fit)}."
    )
    yield (
        f"Models were ranked by χ² + {PER_PARAMETER:g} for each free parameter. The chosen one "
        f"was: {result.model}, with χ²/ndf = {result.chi2:.0f}/{result.ndf}."
    )
    if result.formula:
        yield f"Its formula is {'; '.join(result.formula)}."
    if result.set_aside:
        yield f"The spectra at {set_aside_text(result)} were set aside as unlike the rest."
    yield f"The result is {energy_line(result)}."
    if (energy := result.activation_energy) and energy.unmodelled:
        yield (
            "That is the value of this fit. Its error adds three parts in quadrature: the "
            "statistical error, the spread over the other models that could not be rejected, and "
            "an allowance for physics that none of them has, which was set on simulated "
            "experiments and grows with the misfit."
        )
    if result.diffusion_note:
        yield f"D came from the crystal's jump paths. {result.diffusion_note}"
    if memory := result.memory:
        verdict = f"Memory is {memory.verdict}" if memory.tested else "No verdict on memory"
        yield f"{verdict}: {memory.reason}"


def methods(result: Result) -> str:
    if isinstance(result, Analysis) and result.points:
        return one_line(" ".join([*_analysis(result), *_reduction(result)]))
    if not (fits := _fits(result)):
        return "Each sample's own report has its methods."
    sentences = [
        *_fitting(result, fits),
        *_reduction(result),
        *(_series(result) if isinstance(result, Scan) else ()),
    ]
    if isinstance(result, Comparison):
        sentences += [
            f"Memory in {test.model} is {test.verdict}: {test.reason}"
            for test in result.memory
            if test.verdict
        ]
    if not all(fit.valid for fit in fits):
        sentences.append(f"{'At least one' if len(fits) > 1 else 'The'} fit is not valid.")
    elif quality := worst_quality(fits):
        which = (
            "worst "
            if isinstance(result, Scan)
            else "best "
            if isinstance(result, Comparison)
            else ""
        )
        sentences.append(f"Tests of the residuals in wide bins rated the {which}fit as {quality}.")
    return one_line(" ".join(sentences))
