"""A guess, a doubt or a failed check, as one typed value."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from .codes import CODES, Severity


@dataclass(frozen=True)
class Finding:
    """Something that the program guessed, doubts, or found wrong.

    Attributes
    ----------
    code : str
        Its kind, which keeps its meaning from release to release.
    severity : {"problem", "warning", "note"}
        With a problem, do not use the result as it stands.
    message, remedy : str
        What was found, and what to do about it.
    runs, parameters : tuple of str
        Those that it concerns. A run is named by its number, or by its file if it has none.
    place, file : str
        Where it arose, such as "at 200 K", and the file that it is about.
    temperatures : tuple of float
        Those of its place in K, if that is nothing but temperatures.

    Examples
    --------
    >>> spectrum = oqs.read_spectrum("12", data="example_runs", packing=10)
    >>> result = oqs.fit(spectrum, "dynamic_kt")
    >>> [each.severity for each in result.findings if each.code == "no_alpha"]
    ['warning']
    """

    code: str
    severity: Severity
    message: str
    remedy: str
    runs: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    place: str = ""
    file: str = ""
    temperatures: tuple[float, ...] = ()

    def __str__(self) -> str:
        """Its entry in `warnings`."""
        standard = self.code in CODES and self.remedy == CODES[self.code].remedy
        text = self.message if standard else f"{self.message} {self.remedy}"
        return ": ".join(filter(None, (self.place, self.file, text)))


def finding(
    code: str,
    message: str,
    remedy: str = "",
    *,
    runs: Iterable[str] = (),
    parameters: Iterable[str] = (),
    file: str = "",
) -> Finding:
    kind = CODES[code]
    return Finding(
        code,
        kind.severity,
        message,
        remedy or kind.remedy,
        tuple(dict.fromkeys(runs)),
        tuple(parameters),
        file=file,
    )


def placed(place: str, findings: Iterable[Finding]) -> list[Finding]:
    return [
        replace(each, place=": ".join(filter(None, (place, each.place))), temperatures=())
        for each in findings
    ]


def at_places(
    places: Sequence[float], in_kelvin: bool, findings: Iterable[Finding]
) -> list[Finding]:
    """The findings, as arising at these points of a series."""
    text = "at " + ", ".join(f"{place:g}" for place in places)
    if not in_kelvin:
        return placed(text, findings)
    return [replace(each, temperatures=tuple(places)) for each in placed(f"{text} K", findings)]


def typed(warnings: Iterable[str], known: Sequence[Finding], code: str = "other") -> list[Finding]:
    """A finding for each text: the `known` one that reads so, or else one with this code."""
    by_text = {str(each): each for each in known}
    return [by_text.get(text) or finding(code, text) for text in warnings]


def once_each(findings: Iterable[Finding]) -> list[Finding]:
    """Findings that read the same become one, which names all of their runs."""
    merged: dict[str, Finding] = {}
    for each in findings:
        first = merged.setdefault(str(each), each)
        merged[str(each)] = replace(first, runs=tuple(dict.fromkeys(first.runs + each.runs)))
    return list(merged.values())


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    rank = {code: k for k, code in enumerate(CODES)}
    return sorted(findings, key=lambda each: rank.get(each.code, rank["other"]))
