"""Reduced asymmetry as text: WiMDA, musrfit, Mantid, BEAMS, our own, and plain columns."""

import json
import re
from contextlib import suppress

import numpy as np

from musr_oqs_plugin import Array, InputError, Reader, Source, Spectrum
from musr_oqs_plugin.constants import Settings
from musr_oqs_plugin.data.loading.columns import Table, cells, is_finite, split_table
from musr_oqs_plugin.data.writing import SIGNATURE, restored_facts
from musr_oqs_plugin.files import check_version, decode, read_text

from .units import FIELD, TEMPERATURE, from_text

_DIALECTS = {
    # name: what marks its header. Each writes µs, and a fraction unless it says percent.
    "musrfit dump": r"^\W*time \(us\)\W+value\W+error\W+theory",
    "musrfit export": r"\bxdata0\b",
    "BEAMS": r"^\W*beams\W*$",
    "musr-oqs CSV": r"^\W*time_us\W+asymmetry(\W+simulated)?\W+error\W*$",
}
_TIME, _VALUE, _ERROR = range(3)
_WORDS = {
    _ERROR: r"e|d[ya]|err\w*|unc|uncert\w*|sig|sigma|std\w*|sd|\w+err(or)?",
    _TIME: r"t|x|xdata|times?|time(us|ns)|zeit",
    _VALUE: r"a|y|value|data|asy\w*",
}
_OF_ANOTHER_QUANTITY = re.compile(
    r"fit\w*|theory|model|calc\w*|resid\w*|diff|width|step|resolution|temp\w*|k|kelvin|field|alpha"
    r"|counts?|forward|backward|fwd|bwd|background|bkg|bg|run|start|end|dead|life|(t|x|time)err(or)?"
)
_FACTS = {"field": r"(?:magnetic[ _])?field|\bb", "temperature": r"temp(?:erature)?"}
_NOT_ASYMMETRY = "{}. Export the asymmetry, or give the facility's own file."


def _dialect(header: str) -> str:
    found = (name for name, mark in _DIALECTS.items() if re.search(mark, header, re.MULTILINE))
    return next(found, "WiMDA" if "datarow" in header else "")


def _labels(table: Table, width: int) -> list[str]:
    """The columns' names, if a line of the header has one for each."""
    for line in reversed(table.header):
        text = line.lower().lstrip(" \t#!%/").removeprefix("datarow:")
        if not re.search("[,;\t]", text):
            text = re.sub(r"(?<=\w)\s+(?=[(\[%/])", "", text)
        names = cells(text)
        if len(names) == width and ":" not in text:
            return names
    return []


def _role(label: str) -> int | None:
    """By all of its words: an error of time, or a fit of the asymmetry, is none of the three."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"\b[ap]\w* ?\(t\)", "a", label))
    found = {role for role, kind in _WORDS.items() for w in words if re.fullmatch(kind, w)}
    about_time = _TIME in found and (_ERROR in found or {"d", "delta"} & set(words))
    if about_time or any(map(_OF_ANOTHER_QUANTITY.fullmatch, words)):
        return None
    if _VALUE in found and {"d", "delta"} & set(words):
        return _ERROR
    return next((role for role in _WORDS if role in found), None)


def _columns(
    table: Table, wanted: int | None, notes: list[str]
) -> tuple[list[tuple[int, list[float | None]]], list[str]]:
    """The rows of one data set as (line, [time, value, error]), and those columns' names."""
    width = max(len(row) for _, row in table.blocks[0])
    if width < 3:
        raise InputError("it has two columns. A fit needs three: time, asymmetry and error.")
    labels = _labels(table, width)
    roles: list[list[int]] = [[], [], []]
    for k, label in enumerate(labels):
        if (role := _role(label)) is not None:
            roles[role].append(k)
    if roles[_TIME] and roles[_VALUE] and not roles[_ERROR]:
        others = [k for k in range(roles[_VALUE][0] + 1, width) if _role(labels[k]) is None]
        words = {k: re.findall(r"[^\W\d_]+", labels[k]) for k in others}
        known = "|".join([_OF_ANOTHER_QUANTITY.pattern, *_WORDS.values(), "d[tx]"])
        roles[_ERROR] = [k for k in others if not any(re.fullmatch(known, w) for w in words[k])][:1]
        if not roles[_ERROR]:
            raise InputError(
                f"none of its columns ({', '.join(labels):.80}) is the asymmetry's error. "
                "Add that, or name it error."
            )
        notes.append(
            f"taking its column '{labels[roles[_ERROR][0]]:.40}' as the asymmetry's error."
        )
    sets = [
        (t, y, e)
        for t, y, e in zip(
            roles[0] * width if len(roles[0]) == 1 else roles[0], *roles[1:], strict=False
        )
    ]
    if not sets:
        start = next(
            k
            for k in range(width)
            if any(len(r) > k and r[k] is not None for _, r in table.blocks[0])
        )
        sets = [(start, start + 1, start + 2)]
        if width > start + 3:
            notes.append(
                f"it has {width - start} columns. "
                "Taking the first three as time, asymmetry and error."
            )
    choices = [(block, picks) for block in table.blocks for picks in sets]
    if (wanted or 1) > len(choices):
        raise InputError(
            f"it holds {len(choices)} data set(s), not {wanted}. Choose another dataset."
        )
    if wanted is None and len(choices) > 1:
        notes.append(f"it holds {len(choices)} data sets. Using the first; set dataset to choose.")
    block, picks = choices[(wanted or 1) - 1]
    rows = [(line, [row[k] if k < len(row) else None for k in picks]) for line, row in block]
    return [row for row in rows if row[1] != [None] * 3], [
        labels[k] for k in picks if k < len(labels)
    ]


def _points(rows: list[tuple[int, list[float | None]]], notes: list[str]) -> Array:
    points, skipped, previous = [], [], -np.inf
    for line, (t, y, error) in rows:
        if t is None or not is_finite(t) or y is None or error is None or error < 0:
            raise InputError(
                f"line {line}: a value is missing, or the error is negative. "
                "Mend or remove the line."
            )
        if t <= previous:
            raise InputError(
                f"line {line}: the time {t:g} does not rise from {previous:g} before it. "
                "Mend one of them."
            )
        previous = t
        if is_finite(y) and is_finite(error) and error > 0:
            points.append((t, y, error))
        else:
            skipped.append(line)
    if len(points) < 2:
        raise InputError("it has fewer than two points with an error above 0. Is it a spectrum?")
    if skipped:
        notes.append(
            f"{len(skipped)} row(s) with no finite value or no error are left out, from line "
            f"{skipped[0]}."
        )
    return np.array(points).T


def looks_like_counts(y: Array, error: Array) -> bool:
    """Poisson errors follow the root of the value, and an asymmetry's grow as the counts fall."""
    if np.count_nonzero(y) < 5 or y.min() < 0:
        return False
    ratio = error[y > 0] ** 2 / y[y > 0]
    middle = np.median(ratio)
    follows = np.percentile(np.abs(ratio / middle - 1), 80) < 0.05
    return bool(follows and (abs(middle - 1) < 0.05 or y.max() > 2 * np.median(y)))


def _scale(
    y: Array, error: Array, said: str, known: bool, hint: str | None, notes: list[str]
) -> float:
    """What the values must be divided by to be a fraction."""
    weights = (error.min() / error) ** 2
    size = float(np.average(np.abs(y), weights=weights))
    if re.search(r"count|raw data|events", said) and "asym" not in said:
        raise InputError(_NOT_ASYMMETRY.format("its header says that it holds counts"))
    if size > 100 or looks_like_counts(y, error):
        raise InputError(_NOT_ASYMMETRY.format("its values and errors look like counts"))
    stated = (
        "percent"
        if re.search(r"%|per ?cent|pct", said)
        else "fraction"
        if known or "fraction" in said
        else None
    )
    unit = hint or stated or ("percent" if size > 1 else "fraction")
    if unit == "fraction" and size > 1.2:
        raise InputError(
            f"values near {size:.3g} cannot be a fraction. Set unit to percent, if they are that."
        )
    if not (hint or stated):
        notes.append(
            f"it gives no unit. Taking values near {size:.2g} as {unit}; set unit to change that."
        )
    return 100.0 if unit == "percent" else 1.0


def _time_scale(t: Array, said: str, known: bool, hint: str | None, notes: list[str]) -> float:
    nano = re.search(r"(?<![a-z])(ns|nsec|nano)", said)
    micro = known or re.search(r"(?<![a-z])([uµμ]s|micro|#mus|mus)", said)
    unit = hint or ("ns" if nano or (t[-1] > 200 and not micro) else "us")
    if not (hint or nano or micro):
        notes.append(
            f"it gives no time unit. Taking times up to {t[-1]:g} as {unit}; "
            "set time_unit to change that."
        )
    return 1000.0 if unit == "ns" else 1.0


def _line(header: str, key: str) -> str:
    found = re.search(
        rf"^\W*(?:{key})\s*[:=][\s,;\"]*?([^\n]*)", header, re.IGNORECASE | re.MULTILINE
    )
    return found[1].strip(' \t,;"') if found else ""


def _facts(header: str, notes: list[str]) -> Settings:
    title = re.split(r",\s*BinSize:", _line(header, "title"), flags=re.IGNORECASE)[0]
    facts: Settings = {"title": title, "simulated": "simulated" in header.lower()}
    musrfit = re.search(r"^\W*header\W*$", header, re.IGNORECASE | re.MULTILINE)
    for (name, key), units in zip(_FACTS.items(), (FIELD, TEMPERATURE), strict=True):
        pattern = (
            rf"(?:^|[,;\t])[\s#!%\"]*(?:{key})\s*(?:[(\[](\w+)[)\]])?\s*[:=,;\t][ \t,;\"]*([^\n]*)"
        )
        if found := re.search(pattern, header, re.IGNORECASE | re.MULTILINE):
            doubts: dict[str, str] = {}
            unit = found[1] or (units.assumed if musrfit else "")
            facts[name] = from_text(
                re.sub(r'[\t;"]|,(?!\d)', " ", found[2]) + f" {unit}", units, name, doubts
            )
            notes += doubts.values()
    number = re.match(r"\d{1,12}", _line(header, "run number|run"))
    return {**facts, "number": int(number[0]) if number else None}


def _as_written(line: str) -> str:
    """A line of comment without the quotes and empty cells that a spreadsheet gave it."""
    line = line.strip().rstrip(",;\t ")
    if line.startswith('"'):
        line = re.sub(r'"[,;\t]"', " ", line[1:].removesuffix('"')).replace('""', '"')
    return line


def _json_value(key: str, text: str) -> object:
    text = text if text.startswith('"') else text.lower().replace("\\u002c", ",")
    for spelling in (text, re.sub(r"\\[UNTRBF]", lambda escape: escape[0].lower(), text)):
        with suppress(ValueError):
            return json.loads(spelling)
    raise InputError(f"its line '@{key}' is spoilt. Mend or remove it.")


def _own_facts(header: str) -> Settings:
    """What `write_spectrum` put into comments."""
    header = "\n".join(map(_as_written, header.split("\n")))
    version = re.search(rf"{SIGNATURE} format (\d+)", header, re.IGNORECASE)
    check_version(int(version[1]) if version else None)
    texts: dict[str, str] = {}
    widths: list[float] = []
    for key, text in re.findall(r"^\W*@(\w+) (.*)\|", header, re.MULTILINE):
        if key.lower() == "width":
            widths += [float(text.split()[0])] * min(int(text.split()[1]), 1 << 24)
        else:
            texts[key.lower()] = texts.get(key.lower(), "") + text
    return {key: _json_value(key, text) for key, text in texts.items()} | {
        "width": np.array(widths)
    }


def _read(source: Source) -> Spectrum | None:
    start = decode(source.head)
    if (
        sum(not (c.isprintable() or c.isspace()) or c == "\ufffd" for c in start)
        > 2 + len(start) / 50
    ):
        return None
    text = read_text(source.path)
    if re.search("^FITPARAMETER", text, re.MULTILINE):
        raise InputError("this is a musrfit input file, not data. Run it with: musr-oqs msr")
    if not re.search(r"^[^\n\w]*\d[\d.,eE+-]*[^\n\w]+\d", text, re.MULTILINE):
        return None
    table, notes = split_table(text), list[str]()
    if not table.blocks:
        return None
    if table.doubtful:
        notes.append(f"line {table.doubtful} is not all numbers, so it is taken as a title.")
    header = "\n".join(table.header)
    rows, labels = _columns(table, source.hints.get("dataset"), notes)
    t, y, error = _points(rows, notes)
    if SIGNATURE in header.lower():
        facts = _own_facts(header)
        if facts["width"].size != t.size:
            notes.append(
                "rows were added or removed since it was saved, so its bin widths are not used."
            )
            facts["width"] = 0.0
        return Spectrum(
            t=t,
            asymmetry=y,
            error=error,
            format="musr-oqs text",
            warnings=tuple(notes),
            **restored_facts(facts, t),
        )
    dialect = _dialect(header.lower())
    known = dialect in _DIALECTS
    lines = [
        line
        for line in table.header
        if re.search(r"\bunits?\b|\bin (per ?cent|%|[nuµμ]s\b)", line.lower())
    ]
    about_y = " ".join(
        [_line(header, "ylabel|y-axis-title"), _line(header, "datarow"), *labels[1:2]]
    )
    about_t = " ".join([_line(header, "xlabel|x-axis-title"), *labels[:1]])
    stated = " ".join(line.lstrip(" %") for line in lines)
    scale = _scale(y, error, f"{about_y} {stated}".lower(), known, source.hints.get("unit"), notes)
    t = t / _time_scale(
        t, f"{about_t} {stated}".lower(), known, source.hints.get("time_unit"), notes
    )
    raw = dialect == "musrfit dump"
    return Spectrum(
        t=t,
        asymmetry=y / scale,
        error=error / scale,
        alpha=None if raw else 1.0,
        final=not raw,
        format=f"text ({dialect})" if dialect else "",
        **_facts(header, notes),
        warnings=tuple(notes),
    )


reader = Reader("text columns", _read, last=True)
