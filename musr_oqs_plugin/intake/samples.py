"""Which runs are of one sample. Names are often blank, stale or misspelt, and titles say more."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from ..data.appearance import precesses
from ..data.run import Header, about
from ..data.spectrum import Spectrum
from ..data.units import TO_GAUSS, TO_KELVIN
from ..findings import Finding, finding
from .conditions import measured_order

_NUMBER = r"[-+~]?\d+(?:[.,]\d+)?(?:\s?\(\d*\.?\d*\))?"
_UNIT = r"\(?(?:m?K|°?C|k?G|m?T|Oe|gauss|kelvin)\)?(?![a-z0-9=])"
_CONDITION = re.compile(
    r"(?i)(?<![a-z0-9])(?<!\d[.,])(?:(?P<labelled>(?:temp(?:erature)?|(?:magnetic )?field|[TFBH]|"
    rf"w?[ZLT]F)\s*[=:]\s*{_NUMBER}\s*(?:{_UNIT})?"
    rf"|w?[ZLT]F\s?{_NUMBER}\s*(?:{_UNIT})?(?![a-z])|{_NUMBER}\s*w?[ZLT]F)"
    rf"|[TFB]\s?{_NUMBER}\s*(?:{_UNIT})?(?![a-z])|{_NUMBER}\s*{_UNIT})"
)
_NO_NAME = re.compile(
    r"(?i)\b(?:w?[zlt]f|simulated|cooling|warming|heating|cool|warm|up|down|cal|calib|calibration|alpha|scan|repeat|"
    r"again|run|unknown|none|n/?a|null|untitled|sample|at|in|on|zero|field|transverse|longitudinal)\b"
)
_OWN_SERIES = 3  # temperatures from which runs can be a series of their own


def _quantity(words: str) -> tuple[float, str]:
    """The number and the unit of a temperature or a field as people write it."""
    found = re.search(r"(?i)(-?\d+(?:[.,]\d+)?)[\s\d.()°]*([a-z]*)", words)
    assert found
    return float(found[1].replace(",", ".")), re.sub(r"w?[zlt]f", "", found[2].lower())


def _is_its_own(words: str, run: Header) -> bool:
    """Whether they give the run's temperature or field."""
    value, unit = _quantity(words)
    if unit in TO_KELVIN:
        factor, offset = TO_KELVIN[unit]
        for known in filter(None, (run.temperature, run.logged_temperature)):
            if any(math.isclose(v * factor + offset, known, rel_tol=0.02) for v in (value, -value)):
                return True
    size = abs(value) * TO_GAUSS.get(unit, math.nan)
    return math.isclose(size, abs(run.field or 0), rel_tol=0.05, abs_tol=0.3)


def _names_the_sample(words: str, runs: Sequence[Header], in_title: bool) -> bool:
    """Whether what reads as a temperature or field is part of the name, as in "NMC 700C".

    A title may be stale, so there it must also stay while the runs' own conditions change.
    """
    own = [_is_its_own(words, run) for run in runs]
    if not in_title:
        return 2 * sum(own) <= len(own)
    unit = _quantity(words)[1]
    temperatures, fields = {run.temperature for run in runs}, {run.field for run in runs}
    if unit == "c":
        return not any(own) or (len(temperatures) >= _OWN_SERIES and 2 * sum(own) <= len(own))
    stays = (unit in TO_KELVIN and len(temperatures) > 1) or (unit in TO_GAUSS and len(fields) > 1)
    return stays and not any(own)


def _stems(texts: Sequence[str], runs: Sequence[Header], in_title: bool) -> list[str]:
    """Without the temperature, the field, and words that name no sample."""
    texts, bearers = [text.replace("_", " ") for text in texts], defaultdict(list)
    for text, run in zip(texts, runs, strict=True):
        for found in _CONDITION.finditer(text):
            if not (in_title and found["labelled"]):
                bearers[found[0].lower()].append(run)
    naming = {words for words, own in bearers.items() if _names_the_sample(words, own, in_title)}
    stems = []
    for text in texts:
        rest = _CONDITION.sub(lambda found: found[0] if found[0].lower() in naming else " ", text)
        words = _NO_NAME.sub(" ", rest).split()
        stems.append(" ".join(word.strip(",;") for word in words if re.search(r"\w", word)))
    return stems


def _numbers(name: str) -> tuple[str, ...]:
    """With their points and signs. A hyphen that joins words is no sign, and a 0 among letters
    is taken for an O."""
    tidy = re.sub(r"(?i)(?<=[a-z])0(?=[a-z])", "o", name.replace("−", "-"))
    found = re.findall(r"((?<![^\W_])[-+])?(\d*[.,]\d+|\d+)([-+](?!\S))?", tidy)
    return tuple(
        f"{'-' if before == '-' else ''}{float(digits.replace(',', '.')):.12g}{after}"
        for before, digits, after in found
    )


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower()).replace("0", "o")


def _key(name: str) -> tuple[str, tuple[str, ...]]:
    """The same for names that differ in case, in punctuation, or by O for 0, but in no number."""
    return _letters(name), _numbers(name)


def _one_slip_apart(a: str, b: str) -> bool:
    """By one letter. A final label that differs is another sample."""
    labelled = any(re.search(r"[\s#_-]\w$", name) for name in (a, b))
    a, b = sorted(map(_letters, (a, b)), key=len)
    if labelled or len(b) < 5:
        return False
    start = len(os.path.commonprefix([a, b]))  # noqa: RUF071 (these are no paths)
    a, b = a[start:], b[start:]
    return a[1:] == b[1:] or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def _resemble(rarer: str, other: str, single: bool) -> bool:
    """Names that differ by a number never do, unless a `single` run's is cut short in a word."""
    if _numbers(rarer) != _numbers(other):
        rest = other.lower().removeprefix(rarer.lower())
        cut = len(rarer) >= 5 and rarer[-1].isalpha() and len(rest) < len(other) and rest.isalnum()
        return single and cut
    first, second = (set(map(_letters, name.split())) for name in (rarer, other))
    short, long = sorted(map(_letters, (rarer, other)), key=len)
    cut_short = len(short) >= 5 and long.startswith(short)
    return first <= second or second <= first or cut_short or _one_slip_apart(rarer, other)


def _is_transverse(run: Header) -> bool:
    return isinstance(run, Spectrum) and precesses(run)


def _conditions(runs: Iterable[Header]) -> set[tuple[float, float]]:
    return {
        (round(s.temperature or 0, 1), round(s.field or 0, 1))
        for s in runs
        if not _is_transverse(s)
    }


def _is_series(runs: Iterable[Header]) -> bool:
    return len({temperature for temperature, _ in _conditions(runs)}) >= _OWN_SERIES


def _first_names(runs: Sequence[Header]) -> list[tuple[str, str]]:
    """The sample's name, or the title where that is blank or was not renewed: as it is shown, and
    as it is compared."""
    samples = _stems([run.sample for run in runs], runs, in_title=False)
    titles = _stems([run.title for run in runs], runs, in_title=True)
    by_both = defaultdict(list)
    for sample, title, run in zip(samples, titles, runs, strict=True):
        by_both[_key(sample), _key(title)].append(run)
    whole = Counter(
        sample for (sample, title), own in by_both.items() if title[0] and _is_series(own)
    )
    names = []
    for sample, title, run in zip(samples, titles, runs, strict=True):
        stale = whole[_key(sample)] > 1 and title and _key(title) != _key(sample)
        names.append((title, title) if stale or not sample else (run.sample.strip(), sample))
    return names


def sample_names(runs: Sequence[Header]) -> tuple[list[str], list[Finding]]:
    """A name for each of the runs, which are in the order of measurement."""
    pairs, findings = _first_names(runs), []
    names, stems = [name for name, _ in pairs], dict(pairs)
    members: dict[tuple[str, tuple[str, ...]], list[int]] = defaultdict(list)
    for k, (_, stem) in enumerate(pairs):
        members[_key(stem)].append(k)
    nameless, chosen = members.pop(_key(""), []), dict[str, list[int]]()
    for own in sorted(members.values(), key=len, reverse=True):
        name, named = Counter(names[k] for k in own).most_common(1)[0][0], [runs[k] for k in own]
        for other, theirs in chosen.items():
            repeats = _conditions(named) & _conditions(runs[k] for k in theirs)
            apart = min(own) > max(theirs) or max(own) < min(theirs)
            if _resemble(stems[name], stems[other], len(own) == 1 < len(theirs)) and not (
                _is_series(named) and (apart or len(repeats) > 1)
            ):
                theirs += own
                message = f"'{name}' is taken to be the sample '{other}'."
                findings.append(finding("samples", message, runs=[s.name for s in named]))
                break
        else:
            chosen[name] = own
    found = {k: name for name, own in chosen.items() for k in own}
    for k in nameless if found else ():
        before, after = [j for j in found if j < k], [j for j in found if j > k]
        # A calibration opens a series, and any other run continues one.
        follows = after and (not before or any(map(_is_transverse, runs[max(before) + 1 : k + 1])))
        names[k] = found[min(after) if follows else max(before)]
        if len(chosen) > 1:
            message = f"it names no sample, and is taken to be '{names[k]}' like its neighbour."
            findings += about(runs[k], [finding("samples", message)])
    return [found.get(k, name) for k, name in enumerate(names)], findings


def several_samples(runs: Sequence[Header], pooled: str) -> list[Finding]:
    """A finding if the runs, which are `pooled` in this way, are not plainly of one sample."""
    if len({run.sample for run in runs}) == 1 and runs[0].sample:
        return []
    runs = [runs[k] for k in measured_order(runs)]
    names, guesses = sample_names(runs)
    if len(samples := list(dict.fromkeys(names))) < 2:
        return guesses
    message = f"runs of the samples {' and '.join(map(repr, samples))} are {pooled}."
    return [finding("samples", message, "Fit them apart.", runs=[run.name for run in runs])]
