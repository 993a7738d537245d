"""What became of each run of a job."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from ..data.loading.locate import number_in_name
from ..data.loading.reading import load
from ..data.run import Header
from ..errors import InputError
from ..fitting.result import Result, RunFate
from ..intake.entries import RunEntry
from ..intake.logbook import Logged


def _fate(line: Logged, calibrations: Collection[RunEntry], result: Result, home: Path) -> RunFate:
    name, spectrum = "+".join(Path(file).name for file in line.entry.file), line.spectrum
    facts = {"file": name, "number": number_in_name(Path(line.entry.file[0]).stem)}
    header: Header | None = spectrum
    if not spectrum and not line.faulty:
        with suppress(InputError):
            header = load(home / line.entry.file[0])
    if header:
        facts |= {key: getattr(header, key) for key in ("number", "temperature", "field")}
        facts["sample"] = line.sample or header.sample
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
    lines: Sequence[Logged], calibrations: Collection[RunEntry], result: Result, home: Path
) -> list[RunFate]:
    """A run that the user left out is read in `home` all the same, for its temperature."""
    listed = {line.entry.file for line in lines}
    apart = [Logged(each, None, "calibration") for each in calibrations if each.file not in listed]
    return [_fate(line, calibrations, result, home) for line in (*apart, *lines)]
