"""A result's first line, which must be enough for a reader who reads no other."""

from ..files import one_line
from ..fitting.result import FitResult, Result
from ..studies.engine.record import Analysis
from ..studies.results import Comparison, Scan
from .analysis_text import energy_line, memory_text
from .cells import with_error


def chi2_text(fit: FitResult) -> str:
    name = "χ²" if fit.statistic == "chi2" else "deviance"
    return f"{name} = {fit.chi2:.1f}, ndf = {fit.ndf}, ratio {fit.chi2 / fit.ndf:.3f}"


def energy_text(scan: Scan) -> str:
    if not (law := scan.arrhenius):
        return "no activation energy" if scan.rate or not scan.points else ""
    energy, t = law["activation_energy"], law.curves[0].t
    doubt = "" if law.quality in ("good", None) else f", but the law's fit is {law.quality}"
    if energy.value <= 0:
        doubt = ", so the rate is not activated"
    elif any(each.code == "wrong_model" for each in scan.findings):
        doubt += ", but the model may not suit the sample: use analyse"
    return f"E_a = {with_error(energy.value, energy.error)} meV from {t[0]:g} to {t[-1]:g} K{doubt}"


def _scan(scan: Scan) -> str:
    if scan.series:
        each = "; ".join(
            f"{own.sample}: {energy_text(own) or 'fitted'}" for own in scan.series.values()
        )
        return f"Scan of {len(scan.series)} samples with {scan.model}. {each}"
    places = "temperatures" if scan.axis.startswith("temperature (") else f"values of {scan.axis}"
    text = (
        f"Scan {f'of {scan.sample} ' if scan.sample else ''}with {scan.model} over "
        f"{len(scan.points)} {places}"
    )
    parts = [energy_text(scan)]
    if any(each.code == "not_shared" for each in scan.findings):
        parts.append("the data do not allow the sharing")
    said = ", but ".join(filter(None, parts))
    return f"{text}: {said}" if said else text


def _analysis(result: Analysis) -> str:
    if result.series:
        each = "; ".join(f"{own.sample}: {energy_line(own)}" for own in result.series.values())
        return f"Analysis of {len(result.series)} samples. {each}"
    line = energy_line(result)
    memory = f"; {memory_text(result.memory)}" if result.memory else ""
    return f"{line[0].upper()}{line[1:]}{memory}"


def _comparison(result: Comparison) -> str:
    verdicts = [
        f"{f'memory is {test.verdict}' if test.tested else 'no verdict on memory'} in {test.model}"
        for test in result.memory
        if test.verdict
    ]
    text = "Comparison of models" + (f": {'; '.join(verdicts)}" if verdicts else "")
    if any(each.code == "other_direction" for each in result.findings):
        return f"{text}, but it would be if the field's direction were the other"
    if any(test.direction for test in result.memory):
        return f"{text}, in either direction of the field"
    return text


def _quality(result: Result) -> str:
    if not result.quality:
        return "quality not assessed"
    text = f"quality {result.quality}"
    if isinstance(result, Comparison):
        return f"{text} for the best model"
    if isinstance(result, Scan) and result.quality != "good":
        count = sum(point.fit.quality == result.quality for point in result.points)
        return f"{text} at {count} of {len(result.points)}" if count else text
    return f"{text}: the model does not describe the data" if result.quality == "bad" else text


def heading(result: Result) -> str:
    if isinstance(result, FitResult):
        text = f"Fit of {result.model}: {chi2_text(result)}"
    elif isinstance(result, Analysis):
        text = _analysis(result)
    else:
        assert isinstance(result, Comparison | Scan)
        text = _scan(result) if isinstance(result, Scan) else _comparison(result)
    state = "valid" if result.valid else "NOT VALID"
    joint = ", but " if result.valid and result.quality in ("doubtful", "bad") else ", "
    return one_line(
        f"{text} ({state}{joint}{_quality(result)}{', simulated data' * result.simulated})"
    )
