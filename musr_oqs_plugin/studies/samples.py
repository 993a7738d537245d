"""Which runs are of one sample. Names are often blank, stale or misspelt, and titles say more."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from ..data.appearance import precesses
from ..data.run import about
from ..data.spectrum import Spectrum
from ..findings import Finding, finding

_NUMBER = r"[-+~]?\d+(?:[.,]\d+)?(?:\s?\(\d*\.?\d*\))?"
_UNIT = r"\(?(?:m?K|°?C|k?G|m?T|Oe|gauss|kelvin)\)?(?![a-z0-9=])"
_CONDITIONS = re.compile(
    r"(?i)(?<![a-z0-9])(?:(?:temp(?:erature)?|(?:magnetic )?field|[TFBH]|"
    rf"w?[ZLT]F)\s*[=:]\s*{_NUMBER}\s*(?:{_UNIT})?"
    rf"|(?:w?[ZLT]F|[TFB])\s?{_NUMBER}\s*(?:{_UNIT})?(?![a-z])|{_NUMBER}\s*(?:{_UNIT}|w?[ZLT]F))"
)
_NO_NAME = re.compile(
    r"(?i)\b(?:w?[zlt]f|simulated|cooling|warming|heating|cool|warm|up|down|cal|calib|calibration|alpha|scan|repeat|"
    r"again|run|unknown|none|n/?a|null|untitled|sample|at|in|on|zero|field|transverse|longitudinal)\b"
)
_OWN_SERIES = 3  # temperatures from which runs can be a series of their own


def _stem(text: str) -> str:
    """Without the temperature, the field, and words that name no sample."""
    words = _NO_NAME.sub(" ", _CONDITIONS.sub(" ", text.replace("_", " "))).split()
    return " ".join(word.strip(",;") for word in words if re.search(r"\w", word))


def _key(name: str) -> str:
    """The same for names that differ in case, in punctuation, or by O for 0."""
    return re.sub(r"[\W_]", "", name.lower()).replace("0", "o")


def _one_slip_apart(a: str, b: str) -> bool:
    """By one letter. A number or a final label that differs is another sample."""
    numbers = [re.findall(r"[1-9]\d*", name) for name in (a, b)]
    labelled = any(re.search(r"[\s#_-]\w$", name) for name in (a, b))
    a, b = sorted(map(_key, (a, b)), key=len)
    if numbers[0] != numbers[1] or labelled or len(b) < 5:
        return False
    start = len(os.path.commonprefix([a, b]))  # noqa: RUF071 (these are no paths)
    a, b = a[start:], b[start:]
    return a[1:] == b[1:] or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def _resemble(a: str, b: str) -> bool:
    first, second = (set(map(_key, name.split())) for name in (a, b))
    short, long = sorted(map(_key, (a, b)), key=len)
    cut_short = len(short) >= 5 and long.startswith(short)
    return first <= second or second <= first or cut_short or _one_slip_apart(a, b)


def _conditions(runs: Iterable[Spectrum]) -> set[tuple[float, float]]:
    return {
        (round(s.temperature or 0, 1), round(s.field or 0, 1)) for s in runs if not precesses(s)
    }


def _is_series(runs: Iterable[Spectrum]) -> bool:
    return len({temperature for temperature, _ in _conditions(runs)}) >= _OWN_SERIES


def _first_names(spectra: Sequence[Spectrum]) -> list[str]:
    """The sample's name, or the title where that is blank or was not renewed."""
    samples = [s.sample.strip() if _stem(s.sample) else "" for s in spectra]
    titles = [_stem(s.title) for s in spectra]
    by_both: dict[tuple[str, str], list[Spectrum]] = defaultdict(list)
    for sample, title, spectrum in zip(samples, titles, spectra, strict=True):
        by_both[_key(sample), _key(title)].append(spectrum)
    whole = Counter(
        sample for (sample, title), runs in by_both.items() if title and _is_series(runs)
    )
    names = []
    for sample, title in zip(samples, titles, strict=True):
        stale = whole[_key(sample)] > 1 and title and _key(title) != _key(_stem(sample))
        names.append(title if stale or not sample else sample)
    return names


def sample_names(spectra: Sequence[Spectrum]) -> tuple[list[str], list[Finding]]:
    """A name for each of the spectra, which are in the order of measurement."""
    names, findings = _first_names(spectra), []
    members: dict[str, list[int]] = defaultdict(list)
    for k, name in enumerate(names):
        members[_key(_stem(name))].append(k)
    nameless, chosen = members.pop("", []), dict[str, list[int]]()
    for own in sorted(members.values(), key=len, reverse=True):
        name, runs = Counter(names[k] for k in own).most_common(1)[0][0], [spectra[k] for k in own]
        for other, theirs in chosen.items():
            repeats = _conditions(runs) & _conditions(spectra[k] for k in theirs)
            apart = min(own) > max(theirs) or max(own) < min(theirs)
            if _resemble(_stem(name), _stem(other)) and not (
                _is_series(runs) and (apart or len(repeats) > 1)
            ):
                theirs += own
                message = f"'{name}' is taken to be the sample '{other}'."
                findings.append(finding("samples", message, runs=[s.name for s in runs]))
                break
        else:
            chosen[name] = own
    found = {k: name for name, own in chosen.items() for k in own}
    for k in nameless if found else ():
        before, after = [j for j in found if j < k], [j for j in found if j > k]
        # A calibration opens a series, and any other run continues one.
        follows = after and (
            not before or any(precesses(spectra[j]) for j in range(max(before) + 1, k + 1))
        )
        names[k] = found[min(after) if follows else max(before)]
        if len(chosen) > 1:
            message = f"it names no sample, and is taken to be '{names[k]}' like its neighbour."
            findings += about(spectra[k], [finding("samples", message)])
    return [found.get(k, name) for k, name in enumerate(names)], findings
