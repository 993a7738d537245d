"""A paragraph of methods, from the settings that a result really used."""

from collections.abc import Iterator, Sequence

from ..files import one_line
from ..fitting.result import FitResult, Result
from ..studies.results import Comparison, Scan
from ..studies.systematics import main_fit
from .cells import with_error
from .heading import energy_text

_MINUIT = "F. James and M. Roos, Comput. Phys. Commun. 10, 343 (1975)"


def citations_of(result: Result) -> list[str]:
    return [
        *result.citations,
        *[_MINUIT] * (result.settings.get("backend", "iminuit") == "iminuit"),
    ]


def _fits(result: Result) -> list[FitResult]:
    if isinstance(result, Scan):
        return [point.fit for point in result.points]
    return [fit] if (fit := main_fit(result)) else []


def _said(result: Result, code: str) -> list[str]:
    return [each.message for each in result.findings if each.code == code]


def _reduction(result: Result) -> Iterator[str]:
    settings = result.settings.get("reduction", {})
    if alpha := result.calibration:
        yield (
            f"The detector balance, alpha = {with_error(alpha.value, alpha.error)} in musrfit's "
            "convention, came from a transverse-field run, and its error was carried into the fit."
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
    if settings.get("packing", 1) > 1:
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
    span = (
        f" from {min(c.t[0] for c in curves):.3g} to {max(c.t[-1] for c in curves):.3g} µs"
        if curves
        else ""
    )
    where = (
        " at each point of the series"
        if isinstance(result, Scan)
        else f" at {fields} G" * bool(fields)
    )
    minimiser = "MINUIT" if _MINUIT in citations_of(result) else "lmfit"
    statistic = "χ²" if fits[0].statistic == "chi2" else "the Poisson deviance"
    yield (
        f"The {'simulated ' * result.simulated}spectra{where} were fitted together{span} with "
        f"{models}, by minimising {statistic} with {minimiser} in musr-oqs-plugin {result.version}."
    )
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
    yield (
        f"Errors are one standard deviation, from the curvature{' and the profile' * profiled} of "
        f"{statistic}, and are not rescaled."
    )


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
            f"{energy_text(scan)}."
        )


def methods(result: Result) -> str:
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
    if result.quality:
        sentences.append(
            "Tests of the residuals in wide bins rated the "
            f"{'worst ' * isinstance(result, Scan)}fit as {result.quality}."
        )
    return one_line(" ".join(sentences))
