"""Names for runs that are shown together: what differs between them, and what they share."""

from collections.abc import Iterator, Sequence

from ..data.run import Header
from ..data.spectrum import Spectrum
from .conditions import at_one_temperature, instrument_of, same_field


def _amount(value: float | None, unit: str) -> str:
    return "" if value is None else f"{float(f'{value:.5g}') + 0:g} {unit}".rstrip()


def _facts(runs: Sequence[Header], logs: Sequence[str]) -> Iterator[tuple[list[str], bool]]:
    """Yield each fact in words for each run, and whether it is the same in all."""
    samples = [run.sample for run in runs]
    yield samples, len({*samples}) == 1
    yield [run.instrument for run in runs], len({*map(instrument_of, runs)}) == 1
    heats = [_amount(run.temperature, "K") for run in runs]
    yield heats, at_one_temperature(runs) and all(heats) == any(heats)
    known = [run.field for run in runs if run.field is not None]
    alike = len(known) in (0, len(runs)) and all(same_field(known[0], each) for each in known)
    across = [isinstance(run, Spectrum) and bool(run.transverse and run.field) for run in runs]
    fields = [_amount(run.field, "G") + " TF" * own for run, own in zip(runs, across, strict=True)]
    yield fields, alike and len({*across}) == 1
    spectra = [run for run in runs if isinstance(run, Spectrum)]
    if len(spectra) < len(runs):
        return
    periods = [s.periods and f"period {s.period_names or s.periods}" for s in spectra]
    yield periods, len({*periods}) == 1
    for name in logs:
        amounts = [_amount(s.logs.get(name), s.log_units.get(name, "")) for s in spectra]
        yield [text and f"{name} {text}" for text in amounts], len({*amounts}) == 1


def labels_of(runs: Sequence[Header], logs: Sequence[str] = ()) -> tuple[list[str], str]:
    """Return a label for each run, and a title with what they share. Of the logs only those
    named count, since a file's own all differ a little."""
    facts = list(_facts(runs, logs))
    differing = [texts for texts, alike in facts if not alike]
    labels = [", ".join(filter(None, (own[k] for own in differing))) for k in range(len(runs))]
    names = [run.name or str(k) for k, run in enumerate(runs, 1)]
    labels = [
        name if not label else f"{label} ({name})" if labels.count(label) > 1 else label
        for label, name in zip(labels, names, strict=True)
    ]
    shared = [texts[0] for texts, alike in facts if alike]
    if all(run.simulated for run in runs):
        shared.append("simulated data")
    else:
        labels = [a + " (simulated)" * run.simulated for a, run in zip(labels, runs, strict=True)]
    return labels, ", ".join(filter(None, shared))
