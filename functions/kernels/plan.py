"""How many steps and trajectories a spin SDE curve gets.

Both are smooth functions of the parameters and do not depend on the times asked for, which only
say where to stop. So a curve has no jump, and a time has the same value in any array. The
constants were fitted to measured errors, so they have no other reason; benchmarks/sde_accuracy.py
measures them again.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from musr_oqs_plugin import Array, LimitError
from musr_oqs_plugin.jit import kernel

from .abragam import second_order
from .interpolation import MARGIN, interpolate
from .noise import stepped_second_order
from .samples import CHUNK, POOL
from .stepping import memory_steps

MAX_STEPS = 60_000
"""At the default accuracy."""

NO_WIDTH = 1e-30
"""Added to a width, so that ratios to it stay finite."""

_LEVELS: dict[str, tuple[float, float, float, float]] = {
    # accuracy: steps relative to the default, log2 of the trajectories at a sampling cost of 1
    # (see _sampling_cost) or 0 for always the least, and the least and most that this may come to
    "draft": (0.7, 0.0, 11, 11),
    "fast": (1.0, 0.0, 14, 14),
    "default": (1.0, 16.65, 13, 18),
    "high": (1.7, 19.65, 16, 20),
    "reference": (2.5, 21.65, 18, 21),
}
_MAX_WORK = 3e9  # trajectory steps: about ten seconds
_USUAL_RATE = 30.0  # steps per µs, beyond which a fit's rough curves get no more work


@dataclass(frozen=True)
class Bath:
    """The muon and the ion channel, in that order. `memory` is Λ/S."""

    omega: float
    widths: Array
    rates: Array
    memory: Array
    anisotropy: float = 0.0

    @cached_property
    def width(self) -> float:
        return math.hypot(*self.widths) + NO_WIDTH

    @cached_property
    def precession(self) -> float:
        """A typical spin's angular frequency."""
        return math.sqrt(self.omega**2 + 3 * self.width**2)

    @cached_property
    def damping(self) -> float:
        """The rate at which the memory torque turns such a spin toward its field."""
        return float((self.memory * self.precession / (self.rates**2 + self.precession**2)).sum())

    @property
    def instability(self) -> float:
        """The part of that which works against the spin: a reversed field amplifies errors."""
        return self.damping * max(-self.omega, 0.0) / self.precession


def _sampling_cost(bath: Bath) -> float:
    """The χ² cost that 16,384 trajectories are expected to have."""
    rates, width = bath.rates, bath.width
    moving = bath.widths**2 * (0.02 + rates / (rates + 0.3)) / (1 + rates / 5)
    moving = moving / (1 + (bath.omega / (8 * width + 2 * rates)) ** 2)
    return float(moving.sum()) * (40 * width**2 + 80 * bath.instability) + 1e-30


@kernel
def _fill_nodes(
    nodes: Array,
    end: float,
    steady: float,
    start: float,
    memory: Array,
    rates: Array,
    fineness: float,
) -> int:
    """The number of nodes that reach beyond `end`, or 0 if there is no room for them."""
    t, beyond = 0.0, 0
    for k in range(nodes.size):
        nodes[k] = t
        beyond += t > end
        if beyond == MARGIN:
            return k + 1
        torque = 0.0
        for c in range(2):
            torque += memory[c] * (-math.expm1(-rates[c] * t) / rates[c] if rates[c] > 0 else t)
        # Steps grow with time, since few muons live to see the late ones.
        growth = 1 + 2.5 * t * t / (t * t + 100)
        rate = (steady**4.0 + (3 * torque) ** 4.0) / growth**4.0 + (
            2 * start / (1 + start * t)
        ) ** 4.0
        t += rate**-0.25 / fineness
    return 0


def _steady_rate(bath: Bath) -> float:
    """Steps per µs at early times."""
    width, turn = bath.width, bath.precession
    # A strong field leaves little to relax, so it can do with fewer steps a turn.
    weak = 1 / (1 + (bath.omega / (20 * width)) ** 2)
    memory = (600 * width * bath.damping + 700 * bath.instability * weak) * turn**2
    powers = 5.5**4 + (bath.omega * (2.5 + 4.5 * weak)) ** 4 + (17 * width) ** 4
    return float((powers + (memory * weak) ** 2 + (800 * bath.anisotropy * turn) ** 2) ** 0.25)


@dataclass(frozen=True)
class Plan:
    bath: Bath
    nodes: Array  # the edges of the steps, through the window
    window: float  # the time in which the noise's leading modes are chosen
    used: int  # nodes that the times asked for need
    points: int
    fade: float  # the weight of the second half of the points

    @classmethod
    def of(cls, t: Array, bath: Bath, accuracy: str, extra_bits: int = 0) -> "Plan":
        fineness, bits, least, most = _LEVELS[accuracy]
        window = 22.0 / (1 + (bath.width / 0.7) ** 4) ** 0.25
        steady = _steady_rate(bath)
        start = min(float(bath.rates.max()), 1e3 * steady)
        end = max(float(t.max()), window)
        nodes = np.empty(int(MAX_STEPS * fineness) + 1)
        nodes = nodes[: _fill_nodes(nodes, end, steady, start, bath.memory, bath.rates, fineness)]
        if not nodes.size:
            raise LimitError(
                f"reaching {end:.3g} µs at this field, width and Λ would take more than the limit "
                f"of {MAX_STEPS:,} time steps. Lower them, or shorten the time range."
            )
        used = int(np.searchsorted(nodes, t.max(), "right")) + MARGIN // 2
        used = max(used, MARGIN)
        # Where steps are very many, trajectories give way, so that the work stays bounded.
        affordable = math.log2(_MAX_WORK / (20 * fineness * (steady + 30 * bath.memory.sum())))
        wanted = min(bits + extra_bits + math.log2(_sampling_cost(bath)), affordable)
        # A strong field needs many steps and leaves little to relax, so there the floor sinks.
        least -= math.log2(math.hypot(1, bath.omega / (15 * bath.width + 1)))
        if not bits:  # a fit asks for thousands of these curves
            least, wanted = min(least, most - math.log2(steady / _USUAL_RATE)), 0.0
        level = max(min(wanted, most), least, math.log2(POOL))
        x = min((level - math.ceil(level) + 1) / 0.4, 1.0)
        return cls(
            bath, nodes, window, used, 2 ** math.ceil(level), x**3 * (10 - 15 * x + 6 * x * x)
        )

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.nodes[: self.used])

    @property
    def chunks(self) -> int:
        return -(-self.points // CHUNK)

    def memory_rows(self) -> tuple[Array, Array]:
        muon, ion = (
            memory_steps(self.steps, rate, self.bath.precession) for rate in self.bath.rates
        )
        return muon, ion

    def empty_sums(self) -> Array:
        return np.zeros((self.points // POOL, self.used))

    def curve(self, sums: Array, transverse: Array, t: Array) -> Array:
        """G(t) from the sums of 1 − G and each channel's variance across the field."""
        bath, nodes = self.bath, self.nodes[: self.used]
        weights = np.full(len(sums), self.fade)
        weights[: len(sums) // 2] = 1.0
        mean = 1 - (weights[:, None] * sums).sum(axis=0) / (POOL * weights.sum())
        # Averaging over a step weakens the noise at the Larmor frequency. That is known exactly
        # to second order in the widths, which is what counts in a strong field, and is put back.
        missed = np.zeros(nodes.size)
        for variance, rate in zip(transverse, bath.rates, strict=True):
            exact = 2 * second_order(rate - 1j * bath.omega, nodes)
            missed += variance * (exact - stepped_second_order(nodes, bath.omega, rate))
        mean *= np.exp(-missed / (1 + 0.7 * bath.damping * nodes))
        return np.clip(interpolate(nodes, mean, t), -1.0, 1.0)
