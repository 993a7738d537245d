"""What speaks against fitting spectra side by side."""

from collections.abc import Iterator, Sequence

from ..data.spectrum import Spectrum
from ..findings import Finding, finding
from .conditions import at_one_temperature
from .copies import counted_twice
from .samples import several_samples


def same_data_doubts(spectra: Sequence[Spectrum]) -> Iterator[Finding]:
    if twice := counted_twice(spectra):
        yield finding(
            "same_data",
            "the same data are given twice, which makes the errors too small.",
            runs=[spectrum.name for spectrum in twice],
        )


def pooling_doubts(spectra: Sequence[Spectrum]) -> Iterator[Finding]:
    """For spectra that share every parameter."""
    if not at_one_temperature(spectra):
        yield finding(
            "temperatures_differ",
            "the runs' temperatures differ, yet they share every parameter.",
            "See per_group, or scan.",
        )
    yield from several_samples(spectra, "fitted with the same parameters")
    labels: dict[str, dict[str, None]] = {}
    for spectrum in spectra:
        if spectrum.period_names:
            labels.setdefault(spectrum.periods, {})[spectrum.period_names] = None
    for periods, names in labels.items():
        if len({name.lower() for name in names}) > 1:
            yield finding(
                "runs_differ",
                f"period {periods} is {' or '.join(map(repr, names))}, yet the runs share every "
                "parameter.",
                "Choose periods by their labels.",
            )
