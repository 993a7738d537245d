"""What became of each run of a job."""

from collections.abc import Collection, Sequence
from pathlib import Path

from ..data.loading.locate import number_in_name
from ..fitting.result import Result, RunFate
from ..intake.entries import RunEntry
from ..intake.logbook import Logged


def _fate(line: Logged, calibrations: Collection[RunEntry], result: Result) -> RunFate:
    name, spectrum = "+".join(Path(file).name for file in line.entry.file), line.spectrum
    facts = {"file": name, "number": number_in_name(Path(line.entry.file[0]).stem)}
    if spectrum:
        facts |= {key: getattr(spectrum, key) for key in ("number", "temperature", "field")}
    if any(line.entry.file == each.file for each in calibrations):
        return RunFate.model_validate(facts | {"fate": "calibration", "reason": "it gives alpha"})
    reason = line.reason.rpartition(f"{name}: ")[2]
    if line.fitted and spectrum:
        points = getattr(result, "points", None)
        if points is None or any(spectrum.label in point.runs for point in points):
            return RunFate.model_validate(facts | {"fate": "used"})
        if any(spectrum.label in point.runs for point in getattr(result, "set_aside", ())):
            reason = "its temperature is unlike the rest"
            return RunFate.model_validate(facts | {"fate": "left out", "reason": reason})
        marks = spectrum.label, f"at {spectrum.temperature or 0:g} K"
        said = (text for mark in marks for text in getattr(result, "problems", ()) if mark in text)
        reason = next(said, "its fit failed").rpartition(f"{name}: ")[2]
    elif line.kind != "unusable":
        reason = "it is in a transverse field"
    return RunFate.model_validate(facts | {"fate": "left out", "reason": reason})


def fates_of(
    lines: Sequence[Logged], calibrations: Collection[RunEntry], result: Result
) -> list[RunFate]:
    listed = {line.entry.file for line in lines}
    apart = [Logged(each, None, "calibration") for each in calibrations if each.file not in listed]
    return [_fate(line, calibrations, result) for line in (*apart, *lines)]
