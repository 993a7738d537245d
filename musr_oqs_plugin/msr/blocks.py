"""One RUN block as a term of a fit."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..constants import MUON_LIFETIME, Array
from ..data.run import Header, Run
from ..data.spectrum import Spectrum, distort
from ..fitting.problem import Term
from ..model.definition import Values
from .commands import Commands
from .finding import COLUMNS, find, format_of
from .histograms import from_histograms
from .parsing import Line, MsrFile, RunBlock
from .theory import Arguments, Factor, curve
from .xy import read_xy

Places = NDArray[np.intp]

_HISTOGRAM, _ASYMMETRY, _XY = 0, 2, 8
_BACKGROUNDS = ("backgr.fit", "backgr.fix", "background")  # the first that is there holds
_WITHOUT_HEADER_IN_MUSRFIT = "ISIS NeXus v2"
_KEYS_OF = {
    _HISTOGRAM: "norm lifetime backgr.fit forward backgr.fix background data t0",
    _ASYMMETRY: "alpha beta forward backward backgr.fix background data t0",
    _XY: "xy-data",
}


def _facts(run: Run) -> dict[str, float]:
    temperatures = run.thermometers or (run.temperature,)
    facts = {"b": run.field, "en": run.energy} | {f"t{k}": t for k, t in enumerate(temperatures)}
    return {name: value for name, value in facts.items() if value is not None}


def _without_effect(block: RunBlock, kind: int) -> Iterator[str]:
    for key in sorted({*" ".join(_KEYS_OF.values()).split()} - {*_KEYS_OF[kind].split()}):
        if key in block.keys:
            yield block.keys[key].say(f"{key} has no effect in fit type {kind}.")
    backgrounds = [
        key for key in _BACKGROUNDS if key in block.keys and key in _KEYS_OF[kind].split()
    ]
    for key in backgrounds[1:]:
        yield block.keys[key].say(f"{key} has no effect beside {backgrounds[0]}.")
    for line in block.added_t0[len(block.files) - 1 :]:
        yield line.say("addt0 has no effect without an ADDRUN of its own.")
    if view := block.keys.get("lifetimecorrection"):
        yield view.say("lifetimecorrection is for musrview's plots, and has no effect on a fit.")


class BlockFit:
    """`own` are the values of the block's lines, such as alpha, and `theory` pairs each THEORY
    line with its arguments."""

    header: Header

    def __init__(
        self,
        msr: MsrFile,
        block: RunBlock,
        theory: list[list[Factor]],
        commands: Commands,
        load: Callable[[Path], Run | Spectrum],
    ) -> None:
        self.block, self._likelihood = block, bool(commands.likelihood)
        (self.kind,) = block.needed("fittype").whole_numbers(1)
        if self.kind not in _KEYS_OF:
            raise block.keys["fittype"].error(
                f"fit type {self.kind} is not supported. Use 0, 2 or 8, or musrfit."
            )
        if commands.likelihood and self.kind != _HISTOGRAM:
            raise commands.likelihood.error(
                "a likelihood needs counts, fit type 0, in every run. Remove it."
            )
        msr.notes.extend(_without_effect(block, self.kind))
        for line in block.files:
            if (format_of(line) in COLUMNS) != (self.kind == _XY):
                raise line.error(
                    f"the formats {', '.join(COLUMNS)} go with fit type 8, and no others do. "
                    "Change one."
                )
        self.found = [find(line) for line in block.files]
        paths = [path for path, _ in self.found]
        if self.kind == _XY:
            self.points, self.header, facts = read_xy(
                block, paths[0], format_of(block.files[0]), msr.notes
            )
            self.simulated = self.header.simulated
        else:
            runs = [run for run in map(load, paths) if isinstance(run, Run)]
            if len(runs) < len(paths):
                raise block.files[0].error(
                    "its file holds an asymmetry, not counts. Use the raw run."
                )
            self.points = from_histograms(
                block, runs, 1 + (self.kind == _ASYMMETRY), commands.per_ns, msr.notes
            )
            self.header, facts, self.simulated = (
                runs[0],
                _facts(runs[0]),
                any(r.simulated for r in runs),
            )
            if any(run.dead_times is not None and run.dead_times.any() for run in runs):
                msr.notes.append(
                    f"{paths[0]}: its dead times are not corrected for, as in musrfit."
                )
        arguments = Arguments(msr, block, facts)
        defaults: dict[int, dict[str, float | None]] = {
            _HISTOGRAM: {
                "norm": None,
                "lifetime": MUON_LIFETIME,
                "backgr.fit": self.points.background,
            },
            _ASYMMETRY: {"alpha": None, "beta": 1.0},
            _XY: {},
        }
        self.own = [arguments.key(key, default) for key, default in defaults[self.kind].items()]
        self.theory = [
            [(f, [arguments(f.line, word) for word in f.words]) for f in product]
            for product in theory
        ]
        self.factors = [pair for product in self.theory for pair in product]
        if self.header.format == _WITHOUT_HEADER_IN_MUSRFIT:
            for name, line in arguments.from_header.items():
                note = line.say(
                    f"{name} is read from the run here, but musrfit 1.9.1 does not read it from "
                    "this version of NeXus, and takes B as 0. For musrfit, use a fixed parameter."
                )
                msr.notes.extend([] if note in msr.notes else [note])
        used = [*self.own, *(argument for _, given in self.factors for argument in given)]
        self.names = tuple(dict.fromkeys(name for expression in used for name in expression.names))

    @property
    def quantity(self) -> str:
        unit = "counts in a bin" if self.points.counts == 1 else "counts per ns"
        return {_HISTOGRAM: unit, _ASYMMETRY: "(F − B)/(F + B)", _XY: "y"}[self.kind]

    @property
    def label(self) -> str:
        text = " + ".join(path.name for path, _ in self.found)
        if self.kind == _HISTOGRAM:
            text += f", histogram {' '.join(self.block.keys['forward'].words[1:])}"
        return text + " (simulated)" * self.simulated

    def _edge(self, line: Line, word: str) -> float:
        if not (match := re.fullmatch(r"([fl])gb([-+]\d{1,9})?", word.lower())):
            return line.number_from(word)
        return self.points.good[match[1] == "l"] + int(match[2] or 0) * self.points.step

    def chosen(self, command: Line | None, k: int, runs: int) -> Places:
        """The places of the points in the fit range. A FIT_RANGE `command` may set it for run k."""
        line, t = command or self.block.keys.get("fit"), self.points.t
        if line is None:
            return np.arange(t.size)
        words: Sequence[str] = line.words[1:]
        words = words[2 * k : 2 * k + 2] if command and len(words) == 2 * runs else words
        if len(words) != 2:
            raise line.error(
                f"a fit range is two times{', or two for each run' * bool(command)}. Mend the line."
            )
        low, high = (self._edge(line, word) for word in words)
        slack = 1e-6 * self.points.step
        if not (places := np.flatnonzero((t >= low - slack) & (t <= high + slack))).size:
            raise line.error(f"the range holds no point. The data span {t[0]:.4g} to {t[-1]:.4g}.")
        return places

    def term(self, places: Places, accuracy: str) -> Term:
        t, y, error = (
            column[places] for column in (self.points.t, self.points.y, self.points.error)
        )
        theory = curve(self.theory, t, accuracy)
        if not error.min() > 0:
            raise self.block.files[0].error("a point has the error 0. Raise the packing.")

        def predict(values: Values) -> Array:
            own = [expression(values) for expression in self.own]
            if self.kind == _HISTOGRAM:
                norm, lifetime, background = own
                return (
                    norm * np.exp(-t / (lifetime or math.nan)) * (1 + theory(values)) + background
                )
            return distort(theory(values), *own) if own else theory(values)

        return Term(self.names, predict, y, error, self.points.counts, self._likelihood)
