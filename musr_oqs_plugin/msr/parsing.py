"""A musrfit input file, split into its blocks. Every line keeps its number."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..files import read_text
from ..findings import Finding

_BLOCKS = [
    "FITPARAMETER",
    "THEORY",
    "FUNCTIONS",
    "GLOBAL",
    "RUN",
    "COMMANDS",
    "FOURIER",
    "PLOT",
    "STATISTIC",
]
GLOBAL_KEYS = ("fittype", "data", "t0", "addt0", "fit", "packing")
_RUN_KEYS = (
    *GLOBAL_KEYS,
    "alpha",
    "beta",
    "norm",
    "lifetime",
    "forward",
    "backward",
    "map",
    "xy-data",
    "backgr.fix",
    "backgr.fit",
    "background",
    "lifetimecorrection",
)


@dataclass(frozen=True)
class Line:
    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        """Without a comment, which begins at # or (."""
        return re.split(r"[#(]", self.text)[0].split()

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}"

    def say(self, message: str) -> str:
        return f"{self.place}: {message}"

    def error(self, message: str) -> InputError:
        return InputError(self.say(message))

    def number_from(self, word: str) -> float:
        try:
            if abs(value := float(word)) < 1e100 and "_" not in word:
                return value
        except ValueError:
            pass
        raise self.error(f"'{word:.40}' is not a number. Write one, with a decimal point.")

    def numbers(self, *counts: int) -> list[float]:
        """The numbers after the key, of which there must be one of `counts`, or else any."""
        key, *words = self.words
        if len(words) not in counts if counts else not words:
            wanted = " or ".join(map(str, counts)) or "some"
            raise self.error(f"{key} takes {wanted} values here, not {len(words)}. Mend the line.")
        return [self.number_from(word) for word in words]

    def whole_numbers(self, *counts: int) -> list[int]:
        values = self.numbers(*counts)
        if not all(0 <= value < 2**31 and value.is_integer() for value in values):
            raise self.error(f"{self.words[0]} takes whole numbers from 0. Mend the line.")
        return [int(value) for value in values]


@dataclass(frozen=True)
class FitParameter:
    line: Line
    name: str
    value: float
    step: float
    lower: float
    upper: float


@dataclass
class RunBlock:
    """`files` are its RUN and ADDRUN lines. `keys` takes what it lacks from GLOBAL."""

    files: list[Line] = field(default_factory=list)
    keys: dict[str, Line] = field(default_factory=dict)
    added_t0: list[Line] = field(default_factory=list)
    global_t0: Line | None = None

    def needed(self, key: str) -> Line:
        if key not in self.keys:
            raise self.files[0].error(f"this RUN block has no {key} line. Add one.")
        return self.keys[key]


@dataclass
class MsrFile:
    """`blocks` holds each block's lines but its first, and `heads` the last such first line."""

    path: Path
    lines: list[str]
    blocks: dict[str, list[Line]] = field(default_factory=lambda: {name: [] for name in _BLOCKS})
    heads: dict[str, Line] = field(default_factory=dict)
    parameters: list[FitParameter] = field(default_factory=list)
    runs: list[RunBlock] = field(default_factory=list)
    notes: list[str | Finding] = field(default_factory=list)

    def name_of(self, line: Line, word: object) -> str:
        """The name of the parameter with this number."""
        text = str(word)
        if not (re.fullmatch(r"[0-9]{1,6}", text) and 1 <= int(text) <= len(self.parameters)):
            raise line.error(
                f"'{text:.40}' is no parameter's number. Use 1 to {len(self.parameters)}."
            )
        return self.parameters[int(text) - 1].name


def _parameter(line: Line, earlier: list[FitParameter]) -> FitParameter:
    words = line.text.partition("#")[0].split()
    if len(words) not in (4, 5, 7):
        raise line.error(
            "a parameter is: number name value step [error [lower upper]]. Mend the line."
        )
    if words[0] != str(len(earlier) + 1):
        raise line.error(
            f"parameters count from 1 without gaps. Number this one {len(earlier) + 1}."
        )
    if words[1] in (parameter.name for parameter in earlier):
        raise line.error(f"the name {words[1]} is taken. Choose another.")
    value, step = map(line.number_from, words[2:4])
    _, lower, upper = (
        absent if word.lower() == "none" else line.number_from(word)
        for word, absent in zip(
            [*words[4:], *["none"] * 3], (0.0, -math.inf, math.inf), strict=False
        )
    )
    lower, upper = sorted((lower, upper))
    if step and lower == upper:
        raise line.error(
            f"both bounds of {words[1]} are {lower:g}. Widen them, or fix it with a step of 0."
        )
    if step and not lower <= value <= upper:
        side = (
            f"below its lower bound, {lower:g}"
            if value < lower
            else f"above its upper bound, {upper:g}"
        )
        raise line.error(f"{words[1]} starts at {value:g}, {side}. Change the start or the bound.")
    return FitParameter(line, words[1], value, step, lower, upper)


def _add_key(msr: MsrFile, block: RunBlock, line: Line, known: tuple[str, ...]) -> None:
    key = (line.words or [""])[0].lower()
    if key == "addrun" and block.files:
        block.files.append(line)
    elif key == "addt0":
        block.added_t0.append(line)
    elif key not in known:
        msr.notes.append(
            line.say(f"the key '{key:.40}' is not known here. It is kept, and has no effect.")
        )
    elif key in block.keys:
        raise line.error(f"{key} is already set on line {block.keys[key].number}. Keep one.")
    else:
        block.keys[key] = line


def parse(path: Path) -> MsrFile:
    text = read_text(path)
    if "\0" in text or "FITPARAMETER" not in text:
        raise InputError(
            f"{path}: it has no FITPARAMETER block, so it is not a musrfit input file. "
            "If it is a run, as TRIUMF's .msr files are, use: musr-oqs fit"
        )
    msr, shared, block = MsrFile(path, text.removesuffix("\n").split("\n")), RunBlock(), ""
    for number, raw in enumerate(msr.lines[1:], 2):
        line = Line(path, number, raw.strip())
        if not line.text or line.text.startswith("#"):
            continue
        if (first := re.split(r"[\s#(]", line.text)[0]) in _BLOCKS:
            if first in msr.heads and first not in ("RUN", "PLOT"):
                raise line.error(f"there is already a {first} block. Join the two.")
            block, msr.heads[first] = first, line
            msr.runs += [RunBlock([line])] if block == "RUN" else []
            continue
        if not block:
            raise line.error("this text lies before the first block. Start it with #.")
        msr.blocks[block].append(line)
        if block == "FITPARAMETER":
            msr.parameters.append(_parameter(line, msr.parameters))
        elif block == "RUN":
            _add_key(msr, msr.runs[-1], line, _RUN_KEYS)
        elif block == "GLOBAL":
            _add_key(msr, shared, line, GLOBAL_KEYS)
    for name in ("FITPARAMETER", "THEORY", "RUN", "COMMANDS"):
        if not (msr.runs if name == "RUN" else msr.blocks[name]):
            place = msr.heads.get(name, Line(path, len(msr.lines), ""))
            raise place.error(f"the {name} block is missing or empty. Add it.")
    for run in msr.runs:
        run.keys, run.global_t0 = shared.keys | run.keys, shared.keys.get("t0")
        run.added_t0 += shared.added_t0[len(run.added_t0) :]
    if views := [
        f"{n} (line {msr.heads[n].number})" for n in ("FOURIER", "PLOT") if n in msr.heads
    ]:
        msr.notes.append(f"{path}: kept for musrview, and not used here: {', '.join(views)}.")
    return msr
