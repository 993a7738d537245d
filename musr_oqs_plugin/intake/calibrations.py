"""Which transverse-field run gives each run its alpha."""

import itertools
import math
from collections.abc import Iterator, Sequence

from ..data.spectrum import Spectrum
from ..findings import Finding, finding
from .conditions import instrument_of, measured_order

_CALIBRATING = 300.0  # G: a stronger transverse field is a calibration only if there is no other
_DISAGREE = 3.0  # the σ from which two alphas differ


def able_to_calibrate(transverse: Sequence[Spectrum]) -> list[Spectrum]:
    """Keep the runs that show the middle of their precession. Of each instrument's, prefer those
    in the stated field and in a weak one."""

    def rank(run: Spectrum) -> tuple[bool, bool]:
        return run.precession == "unexpected", abs(run.field or 0) > _CALIBRATING

    able = [s for s in transverse if not s.final and s.precession not in ("brief", "muonium")]
    return [
        run
        for run in able
        if rank(run) == min(rank(s) for s in able if instrument_of(s) == instrument_of(run))
    ]


def calibration_for(run: Spectrum, calibrations: Sequence[Spectrum]) -> Spectrum:
    """Return the nearest earlier calibration on the run's own instrument, or else the first."""
    own = [s for s in calibrations if instrument_of(s) == instrument_of(run)] or list(calibrations)
    order = measured_order([*own, run])
    place = order.index(len(own))
    return own[order[place - 1] if place else order[1]]


def calibration_doubts(spectra: Sequence[Spectrum]) -> Iterator[Finding]:
    """Say where alpha changes on one instrument, among spectra that have their own calibrations."""
    by_instrument: dict[str, dict[object, Spectrum]] = {}
    for spectrum in (spectra[k] for k in measured_order(spectra)):
        own = by_instrument.setdefault(instrument_of(spectrum), {})
        own.setdefault(spectrum.calibration, spectrum)
    changes = [
        (before, after)
        for own in by_instrument.values()
        for before, after in itertools.pairwise(
            s.calibration for s in own.values() if s.calibration
        )
        if abs(after.alpha - before.alpha) > _DISAGREE * math.hypot(before.error, after.error)
    ]
    if changes:
        steps = [
            f"{a.alpha:.4f} in run {a.run} and {b.alpha:.4f} in run {b.run}" for a, b in changes
        ]
        more = f"; and {len(steps) - 3} more changes" * (len(steps) > 3)
        yield finding(
            "calibrations_differ",
            f"the calibrations disagree: alpha is {'; '.join(steps[:3])}{more}. Each run takes "
            "that of the last calibration before it.",
            "If alpha changed at another time, name each run's calibration in a job.",
            runs=[each.run for pair in changes for each in pair],
        )
