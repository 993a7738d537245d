"""Which detectors are forward and which backward. Forward sees the larger initial asymmetry."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from musr_oqs_plugin.data.ranges import format_numbers

from .tree import Node, as_text

Pair: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]


def _halves(count: int) -> Pair:
    return tuple(range(1, count // 2 + 1)), tuple(range(count // 2 + 1, count + 1))


_STANDARD: dict[tuple[str, int], Pair] = {
    ("EMU", 96): _halves(96),
    ("EMU", 32): _halves(32),
    ("HIFI", 64): _halves(64),
    ("ARGUS", 192): _halves(192),
    ("MUSR", 64): (_halves(64)[1], _halves(64)[0]),
    ("GPD", 2): ((2,), (1,)),  # its decay beam's spins point downstream, at the second histogram
    ("GPS", 2): ((2,), (1,)),
    ("MS1", 640): _halves(640),
    ("MD1", 640): _halves(640),
}

# PSI and TRIUMF name detectors along the beam, and the muon's spin points against it.
_OPPOSITES = (("b|back|backw(ard)?", "f|for|forw(ard)?|fwd|front"), ("l|left", "r|righ?t?|rite"),
              ("u|up|top", "d|down|bott?(om)?"))  # fmt: skip


def _describe(pair: Pair) -> str:
    forward, backward = (format_numbers(group) for group in pair)
    return f"forward {forward:.40} and backward {backward:.40}"


def grouping_from_numbers(
    node: Node | None, instrument: str, detectors: int, notes: dict[str, str]
) -> Pair:
    """From a NeXus `grouping` field, or else from the instrument's standard."""
    numbers = node.numbers("") if node else None
    if node and numbers is not None and numbers.size % detectors == 0:
        numbers, labels = (
            numbers[:detectors],
            as_text(node.attribute("name_groups")).lower().split(";"),
        )
        codes = np.unique(
            numbers[numbers > 0] if len(labels) != np.unique(numbers).size else numbers
        )
        if codes.size >= 2:
            named = [
                next(
                    (
                        k
                        for k, label in enumerate(labels[: codes.size])
                        if label.strip().startswith(letter)
                    ),
                    None,
                )
                for letter in "fb"
            ]
            f, b = (0, 1) if named[0] is None or named[1] is None else (named[0], named[1])
            forward, backward = (
                tuple((np.flatnonzero(numbers == codes[k]) + 1).tolist()) for k in (f, b)
            )
            if codes.size > 2:
                notes["grouping"] = (
                    f"it has {codes.size} groups. Using {_describe((forward, backward))}."
                )
            return forward, backward
    name = instrument.upper()
    if (name, detectors) in _STANDARD:
        pair, reason = _STANDARD[name, detectors], f"{instrument}'s standard"
    elif (name, detectors / 2) in _STANDARD:
        pair = _STANDARD[name, detectors // 2]
        reason = f"its {detectors} rows look like two periods of {instrument}; this is the first"
    elif name == "CHRONUS":
        pair = tuple(range(1, detectors + 1, 2)), tuple(range(2, detectors + 1, 2))
        reason = "odd and even, as on CHRONUS"
    else:
        pair, reason = _halves(detectors), "a guess: set forward and backward"
    notes["grouping"] = f"its grouping is missing or all zero. Using {_describe(pair)} ({reason})."
    return pair


def grouping_from_names(
    names: Sequence[str], totals: Sequence[float], notes: dict[str, str]
) -> Pair:
    """The first pair of opposite directions that the names offer and that has counts."""
    # LEM's "e+ Left D(F)" is a left detector: only the first word gives the direction.
    words = [re.sub(r"^e\+\W*|[\W\d_].*", "", name.strip().lower()) for name in names]
    for rank, patterns in enumerate(_OPPOSITES):
        forward, backward = (
            tuple(
                d + 1 for d, word in enumerate(words) if totals[d] and re.fullmatch(pattern, word)
            )
            for pattern in patterns
        )
        if forward and backward:
            if rank:
                shown = " against ".join(
                    f"'{names[group[0] - 1]}'" for group in (forward, backward)
                )
                notes["grouping"] = (
                    f"it names no forward and backward. Using {shown}: "
                    f"{_describe((forward, backward))}."
                )
            return forward, backward
    notes["grouping"] = (
        "its histograms' names give no direction. Using forward 1 and backward 2, a guess."
    )
    return (1,), (2,)


def as_at_gpd(names: Sequence[str], pair: Pair, notes: dict[str, str]) -> Pair:
    """GPD's spins point downstream, so the pair that lies along the beam is the other way round."""
    if not re.match(_OPPOSITES[0][0], names[pair[0][0] - 1].lower()):
        return pair
    turned = pair[1], pair[0]
    notes.setdefault(
        "grouping",
        f"it is taken as a run of GPD, whose spins point downstream. Using {_describe(turned)}.",
    )
    return turned
