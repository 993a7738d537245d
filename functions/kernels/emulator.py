"""Curves in tens of microseconds, from the trained networks, at any parameters.

Beyond what a network has seen, its inputs level off and the closed form takes over. A model
decides for itself where that is good enough to be its answer.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import kernel

from .network import LAST, Scaled, assemble, assemble_many, inputs_of_many, tail_spectrum
from .strong_field import smoothstep

MAX_RATE, MAX_TORQUE = 300.0, 5.0
"""The range of ν/Δ, and of `Scaled.torque`."""

FIELDS = {"spin_sde": (34.0, 42.0), "ito_kadono": (16.0, 21.0), "long_tail": (12.0, 16.5)}
"""The |ω|/Δ between which each network gives way to a closed form."""

ERROR_TORQUES, ERROR_TIMES = np.array([0.05, 0.7, 3.0]), np.array([1.0, 3.0, 9.0, 30.0])
"""Where the errors are tabulated, for a field along the spin and for one against it."""

_REVERSED_TORQUE, _REVERSED_FIELDS = 0.55, (1.5, 4.0)
_BEYOND = 1.2  # times its range: where an input has levelled off
_SLOPE_FROM = 0.75 * LAST


def most_torque(point: Scaled) -> float:
    """In a reversed field a strong torque flips the spin, at a time that a network finds hard."""
    reversed_share = smoothstep(-point.field, *_REVERSED_FIELDS)
    return float(MAX_TORQUE * (_REVERSED_TORQUE / MAX_TORQUE) ** reversed_share)


def weights_file(model: str) -> Path:
    return Path(__file__).with_name(f"{model}_network.npz")


@kernel
def _activate(sums: Array) -> None:
    for j in range(sums.size):
        sums[j] *= 0.5 * (1 + sums[j] / math.sqrt(1 + sums[j] * sums[j]))


@kernel
def _forward(inputs: Array, weights: NDArray[np.float32], sizes: NDArray[np.int64]) -> Array:
    """Each layer's rows, then its bias, stand one after the other in `weights`."""
    signal, at = inputs, 0
    for k in range(sizes.size):
        size = sizes[k]
        sums = np.zeros(size)
        for row in range(signal.size + 1):
            factor, own = signal[row] if row < signal.size else 1.0, weights[at:]
            for j in range(size):
                sums[j] += factor * own[j]
            at += size
        if k < sizes.size - 1:
            _activate(sums)
        signal = sums
    return signal


def _levelled(value: float, top: float) -> float:
    room = (_BEYOND - 1) * top
    return value if value <= top else top + room * math.tanh((value - top) / room)


def _as_seen(point: Scaled) -> Scaled:
    if point.rate <= MAX_RATE and point.torque <= MAX_TORQUE:
        return point
    rate, muon_rate = _levelled(point.rate, MAX_RATE), _levelled(point.muon_rate, MAX_RATE)
    memory = _levelled(point.torque, MAX_TORQUE) * (1 + rate / 2)
    return replace(point, rate=rate, muon_rate=muon_rate, memory=memory)


@dataclass(frozen=True, eq=False)
class Emulator:
    """`errors` are root mean squares on curves that training never saw, in units of the slow
    spline's factor, as [field against the spin, torque, time]."""

    weights: NDArray[np.float32]
    sizes: NDArray[np.int64]
    errors: Array
    fields: tuple[float, float]

    def closed_share(self, point: Scaled) -> float:
        return smoothstep(abs(point.field), *self.fields)

    def _to_the_last(self, tau: Array, point: Scaled) -> Array:
        share, seen = self.closed_share(point), _as_seen(point)
        if seen is not point:
            point = replace(point, memory=seen.torque * (1 + point.rate / 2))
        if share == 1:
            return np.asarray(point.frame(tau)[0])
        outputs = _forward(seen.inputs(), self.weights, self.sizes)
        return assemble(tau, point.frame(tau), (1 - share) * outputs if share else outputs)

    def curve(self, tau: Array, point: Scaled) -> Array:
        """After the last τ that was seen, it goes on as one exponential."""
        if tau.max() <= LAST:
            return self._to_the_last(tau, point)
        curve = self._to_the_last(np.append(np.minimum(tau, LAST), [_SLOPE_FROM, LAST]), point)
        earlier, last = curve[-2:]
        fall = math.log((earlier**2 + 1e-4) / (last**2 + 1e-4)) / (2 * (LAST - _SLOPE_FROM))
        share = self.closed_share(point)
        curve = curve[:-2] * np.exp(-max(fall, 0.0) * np.maximum(tau - LAST, 0.0))
        return np.asarray(
            curve + share * (point.frame(tau)[0] - curve) * (tau > LAST) if share else curve
        )

    def curves(
        self, t: Array, widths: Array, points: Array, other: Callable[[int], Array]
    ) -> Array:
        """Return a curve for each row of `points`, which has the fields of `Scaled`, in one pass
        through the network. `other(k)` gives the curve of a row at or beyond its edge."""
        signal, at = inputs_of_many(points), 0
        for number, size in enumerate(self.sizes.tolist()):
            layer = self._doubles[at : (at := at + (signal.shape[1] + 1) * size)].reshape(-1, size)
            signal = signal @ layer[:-1] + layer[-1]
            if number < self.sizes.size - 1:
                _activate(signal.ravel())
        _, rate, field, _, memory, tail = points.T
        spectrum = tail_spectrum(float(tail[0])) if tail[0] else (np.ones(1), np.ones(1))
        found = assemble_many(t, widths, points, *spectrum, signal)
        beyond = (widths * t.max() > LAST) | (np.abs(field) > self.fields[0]) | (tail != tail[0])
        beyond |= (rate > MAX_RATE) | (memory > MAX_TORQUE * (1 + rate / 2))
        for k in np.flatnonzero(beyond).tolist():
            found[k] = other(k)
        return found

    @cached_property
    def _doubles(self) -> Array:
        return self.weights.astype(np.float64)

    def error(self, tau: Array, point: Scaled) -> Array:
        table = self.errors[int(point.field < 0 and point.memory > 0)]
        row = [np.interp(point.torque, ERROR_TORQUES, column) for column in table.T]
        return np.asarray(np.interp(tau, ERROR_TIMES, row) * point.frame(tau)[1])


@cache
def emulator(model: str) -> Emulator:
    with np.load(weights_file(model), allow_pickle=False) as file:
        layers = [file[name] for name in sorted(file) if name.startswith("layer")]
        errors = file["errors"] if "errors" in file else np.empty(0)
    weights = np.concatenate([layer.ravel() for layer in layers])
    return Emulator(weights, np.array([layer.shape[1] for layer in layers]), errors, FIELDS[model])


def scaled(
    omega: float,
    width: float,
    q: float,
    rate: float,
    muon_rate: float = 0.0,
    memory: float = 0.0,
    tail: float = 0.0,
) -> Scaled:
    """From rates in 1/µs. `rate` includes the muon's, and `width` is above 0."""
    return Scaled(
        float(q), rate / width, omega / width, muon_rate / width, memory / width**2, float(tail)
    )
