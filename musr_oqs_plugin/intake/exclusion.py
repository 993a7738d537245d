"""The runs that the user leaves out, and saying what was left out."""

import re
from collections.abc import Iterator
from pathlib import Path

from ..data.loading.locate import number_in_name
from ..data.ranges import format_numbers, parse_numbers
from ..data.spectrum import Spectrum
from ..errors import InputError
from ..findings import Finding, finding
from .entries import RunEntry, Selection

REASON = "exclude_runs names it"
AS_THE_JOB_SAYS = "as the job says"
BY_CHOICE = (REASON, AS_THE_JOB_SAYS)
"""The reasons of runs that the user left out."""


class Exclusion:
    """Runs by number, range or file name. It remembers which of those it has met."""

    def __init__(self, job: Selection) -> None:
        self._job, self._met = job, set[int | str]()
        self._wanted: dict[str, set[int | str]] = {}
        for text in job.exclude_runs:
            for item in text.split(","):
                if re.fullmatch(r"[\d\s–-]+", item := item.strip()):
                    self._wanted[item] = {*parse_numbers(item, of_runs=True)}
                elif item:
                    self._wanted[item] = {Path(item).name.lower()}

    def names(self, entry: RunEntry, spectrum: Spectrum | None = None) -> bool:
        """A header's number counts only where the file's name has none."""
        marks: set[int | str | None] = set()
        for path in map(Path, entry.file):
            number = number_in_name(path.stem)
            own = spectrum.number if number is None and spectrum else number
            marks |= {path.name.lower(), path.stem.lower(), own}
        hits = {mark for wanted in self._wanted.values() for mark in wanted if mark in marks}
        if hits and len(entry.file) > 1:
            raise InputError(
                f"{'+'.join(entry.file)}: a run to leave out is part of this sum. Write the sum "
                "without it."
            )
        self._met |= hits
        return bool(hits)

    def findings(self) -> Iterator[Finding]:
        if self._met:
            numbers = sorted(mark for mark in self._met if isinstance(mark, int))
            names = [
                *[format_numbers(numbers)] * bool(numbers),
                *sorted(m for m in self._met if isinstance(m, str)),
            ]
            many = len(self._met) > 1
            yield finding(
                "excluded",
                f"run{'s' * many} {', '.join(names)} {'are' if many else 'is'} left out, as asked.",
                runs=map(str, numbers),
            )
        if unmet := [item for item, wanted in self._wanted.items() if not wanted & self._met]:
            yield finding(
                "not_excluded", f"no run is {', '.join(unmet)}, so nothing is left out for that."
            )
        if detectors := self._job.reduction.exclude:
            yield finding(
                "excluded",
                f"detector {format_numbers(parse_numbers(detectors))} is left out of every run. "
                "To leave out a run, use --exclude-runs.",
            )

    def check_calibration(self) -> None:
        if self._job.calibration and self.names(self._job.calibration):
            raise InputError(
                f"{self._job.calibration.file[0]}: it is both the calibration and left out. Name "
                "another calibration, or give alpha."
            )
