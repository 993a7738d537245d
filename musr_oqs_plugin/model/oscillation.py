"""Start values for a frequency and a phase, from the Fourier transform of the data."""

import math
from dataclasses import dataclass

import numpy as np

from ..constants import Array
from .definition import Values
from .formula.evaluation import value_of
from .formula.mathematics import MATHEMATICS
from .formula.nodes import (
    TIME,
    Call,
    Leaf,
    Node,
    Operation,
    depends_on_time,
    names_in,
    substituted,
    subtrees,
    walk,
)


def strongest_lines(t: Array, y: Array, error: Array) -> list[dict[str, float]]:
    """Return the frequency and the phase of the three highest peaks of the weighted periodogram."""
    if t.size < 8:
        return []
    step = max(float(np.percentile(np.diff(t), 10)), float(t[-1]) / 2**20)
    weights = error**-2.0
    signal = weights * (y - np.average(y, weights=weights))
    grid = np.bincount(np.rint((t - t[0]) / step).astype(int), signal)
    frequencies = np.fft.rfftfreq(4 * grid.size, step)
    lines = np.fft.rfft(grid, 4 * grid.size) * np.exp(-2j * np.pi * frequencies * t[0])
    power = np.abs(lines)
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return [
        {"frequency": float(frequencies[k]), "phase": float(np.angle(lines[k]))}
        for k in peaks[np.argsort(-power[peaks])[:3]]
    ]


def _solved(formula: Node, name: str, wanted: float, values: Values) -> float | None:
    """Find the value of `name` at which the formula is ±`wanted`, if the formula is linear in it
    or a power of it."""
    at_one, at_two = (value_of(formula, {**values, name: x}) for x in (1.0, 2.0))
    if at_one == at_two or not math.isfinite(at_one - at_two):
        return None
    linear = [1 + (sign * wanted - at_one) / (at_two - at_one) for sign in (1, -1)]
    trials = sorted(linear, key=lambda x: x < 0)
    if at_one * at_two > 0 and wanted and abs(power := math.log2(at_two / at_one)) > 0.1:
        trials.append(abs(wanted / at_one) ** (1 / power))
    reached = (abs(value_of(formula, {**values, name: x})) for x in trials)
    return next((x for x, y in zip(trials, reached, strict=True) if math.isclose(y, wanted)), None)


@dataclass(frozen=True)
class Oscillation:
    """One cos, sin or j0 of a typed formula, whose start values come from the Fourier transform."""

    call: Call

    def _argument_at(self, time: float) -> Node:
        return substituted(self.call.arguments[0], {TIME.name: time})

    def guess(
        self, t: Array, asymmetry: Array, error: Array, values: Values, free: list[str]
    ) -> list[dict[str, float]]:
        """Offer values of the `free` parameters for each of the strongest lines.

        `values` has the field, and a value of every parameter.
        """
        offset = self._argument_at(0.0)
        speed = Operation("-", self._argument_at(1.0), offset)
        names = [name for name in names_in(self.call) if name in free]
        guesses = []
        for line in strongest_lines(t, asymmetry, error):
            omega, guess = 2 * math.pi * line["frequency"], {}
            for name in names:
                if (value := _solved(speed, name, omega, values)) is not None:
                    guess[name] = value
                    break
            now = {**values, **guess}
            phase = math.copysign(1, value_of(speed, now)) * line["phase"]
            phase = math.remainder(phase - (MATHEMATICS[self.call.function].phase or 0), math.tau)
            for name in (name for name in names if name not in guess):
                at_zero, at_one = (value_of(offset, now | {name: x}) for x in (0.0, 1.0))
                if math.isfinite(at_one - at_zero) and at_one != at_zero:
                    guess[name] = (phase - at_zero) / (at_one - at_zero)
                    break
            guesses.append(guess)
        return guesses


def oscillations(root: Node) -> list[Oscillation]:
    """List the calls of cos, sin and j0 whose argument is plain arithmetic on the time."""
    calls = (node for node in subtrees(root) if isinstance(node, Call))
    return [
        Oscillation(call)
        for call in dict.fromkeys(calls)
        if MATHEMATICS[call.function].phase is not None
        and depends_on_time(call)
        and not any(isinstance(atom, Leaf) for atom in walk(call))
    ]
