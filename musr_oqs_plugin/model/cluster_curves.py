"""Smooth curves of a cluster of quantum spins, for any geometry, field and rate of muon hops.

Multiplying every coupling by one factor only stretches time and field. So the nearest shell stays
where it was given, and a static curve depends on a `Point` of three numbers. Small clusters are
solved at that point. Large ones are solved at the nodes of a grid around it, when those are first
needed, and cubic polynomials join the nodes.
"""

import dataclasses
import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..constants import Array
from ..errors import LimitError
from ..structure.cluster import Cluster
from ..structure.quantum import diagonalised
from ..structure.tables import digest, kept_blocks
from .collisions import with_collisions
from .propagation import propagated

DIRECT_STATES = 128
"""Up to so many states, a cluster is diagonalised for each set of values."""

RESOLVED = 40.0
"""Beyond so many times the field width, the nodes in the field and in ω_Q grow apart. What still
oscillates there has an amplitude near 1e-3."""

_SKETCH_STATES = 1024
_DIAGONALISED_NODES = 1024  # states, up to which that is as quick as random states in zero field
_CODE = (
    "quantum.py",
    "../model/propagation.py",
    "../model/gates.py",
    "cluster.py",
    "../model/cluster_curves.py",
)

_SHORTEST, _LONGEST = 16.0, 1024.0  # µs: curves end at the first, times a power of 2
_FIRST_STEP, _GROWTH, _STEP = 2e-4, 1.06, 0.02  # the grid of times, whose steps are in 1/Δ
_MOST_TIMES = 30_000
_NODE_PHASE = 0.5  # the frequency between two nodes, over the width that damps oscillations
_SCALE_STEP = 0.1  # between two nodes, in the logarithm


class Point(NamedTuple):
    """The outer nuclei's couplings over their given values, ω_Q, and the Larmor frequency."""

    scale: float
    quadrupole: float
    larmor: float


@lru_cache(maxsize=64)
def _times(width: float, end: float) -> Array:
    """Return times whose steps grow from very short ones, which fast hopping needs."""
    early = np.cumsum(np.append(0, _FIRST_STEP * _GROWTH ** np.arange(80)))
    return (
        np.append(
            early, np.arange(early[-1] + _STEP, max(end * width, early[-1]) + 12 * _STEP, _STEP)
        )
        / width
    )


def _cubic_weights(place: float) -> list[tuple[int, float]]:
    """Return the nodes around a place, with Catmull and Rom's weights, which make no kinks."""
    if abs(place - round(place)) < 1e-9:
        return [(round(place), 1.0)]
    x = place - (first := math.floor(place))
    y = 1 - x
    weights = -x * y * y / 2, y * (1 + x - 1.5 * x * x), x * (1 + y - 1.5 * y * y), -x * x * y / 2
    return [*enumerate(weights, first - 1)]


@dataclass(frozen=True)
class _Axis:
    """Nodes that are `step` apart near 0, and grow apart beyond the `knee`."""

    step: float
    knee: float

    def place(self, value: float) -> float:
        return math.asinh(value / self.knee) * self.knee / self.step

    def value(self, node: int) -> float:
        return math.sinh(node * self.step / self.knee) * self.knee


@dataclass(frozen=True, eq=False)
class ClusterCurves:
    """`sampling` multiplies the number of random states. Another `seed` changes those, and also the
    directions of the powder and the places of the nodes. A `sketch` is quick and rough."""

    cluster: Cluster
    sampling: int = 1
    seed: int = 0
    sketch: bool = False
    _nodes: dict[tuple[float, ...], Array] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return ClusterCurves, (self.cluster, self.sampling, self.seed, self.sketch)

    @cached_property
    def width(self) -> float:
        return math.sqrt(self.cluster.variance)

    @cached_property
    def _cluster_in_a_field(self) -> Cluster:
        """A sketch needs fewer nuclei there, since G depends less on their number."""
        return self.cluster.reduced(_SKETCH_STATES) if self.sketch else self.cluster

    @cached_property
    def _axes(self) -> tuple[_Axis, _Axis]:
        """The nodes in ω_Q, of which a bare charge's is one, and those in the field."""
        spins, knee = self.cluster.spins(1.0, 1.0), RESOLVED * self.width
        # The two strongest nuclei make oscillations, and the others damp them.
        damping = max(math.sqrt(np.sort(spins.variances)[:-2].sum()), 0.1 * self.width)
        step = _NODE_PHASE * damping * self._spacing
        splitting = spins.widest_splitting or 1.0
        by_quadrupole = _Axis(step / splitting, knee / splitting)
        if (place := by_quadrupole.place(self.cluster.bare_quadrupole)) > 1 and not self.seed:
            by_quadrupole = _Axis(by_quadrupole.step * place / round(place), by_quadrupole.knee)
        return by_quadrupole, _Axis(step, knee)

    @property
    def _spacing(self) -> float:
        return (1.6 if self.sketch else 1.0) * (1 - 0.3 * (self.seed * 0.382 % 1))

    def amplitudes(self, in_field: bool) -> int:
        """Return the number of random states at a node, times their length. It is less where a
        curve needs more nodes."""
        axes = in_field + bool(self.cluster.quadrupolar) + bool(self.cluster.outer.any())
        if self.sketch:
            return 2**13 if in_field else 2**16 if axes == 2 else 2**17
        return self.sampling * {2: 3 * 2**17 if in_field else 2**20, 3: 2**18}.get(
            axes, 2**20 if in_field else 2**21
        )

    def _solved(self, point: Point, end: float) -> Array:
        """Return G − 1, which single precision holds well at its start."""
        cluster = self._cluster_in_a_field if point.larmor else self.cluster
        spins = cluster.spins(point.scale, point.quadrupole)
        t, states = _times(self.width, end), spins.states
        if self.sketch:
            is_exact = states <= (32 if point.larmor else DIRECT_STATES)
        else:
            is_exact = states <= (DIRECT_STATES if point.larmor else _DIAGONALISED_NODES)
        if is_exact:
            directions = 25 if self.sketch else self.sampling * max(7000 // states, 151)
            return diagonalised(spins, point.larmor, t, directions, self.seed) - 1
        count = max(self.amplitudes(bool(point.larmor)) // states, 16 if self.sketch else 32)
        nuclear_pairs = not self.sketch or not (point.larmor or cluster.quadrupolar)
        return propagated(spins, point.larmor, t, count, self.seed, nuclear_pairs) - 1

    @cached_property
    def _table(self) -> str:
        spins = dataclasses.astuple(self.cluster.spins(1.0, 1.0))
        chances = [each.isotope.share for each in self.cluster.nuclei]
        content = (
            *spins,
            self.cluster.outer,
            chances,
            self.cluster.rest,
            self.cluster.bare_quadrupole,
        )
        return f"cluster-{digest(_CODE, (*content, self.sampling, self.seed, self.sketch))}"

    def _interpolated(self, point: Point, end: float) -> Array:
        (by_quadrupole, by_field), scale_step = self._axes, _SCALE_STEP * self._spacing
        # A search roams far into the strong limit, where a sketch needs no more nodes.
        strong = 2 * by_quadrupole.knee if self.sketch else math.inf
        around = itertools.product(
            _cubic_weights(math.log(point.scale) / scale_step),
            _cubic_weights(by_quadrupole.place(min(max(point.quadrupole, -strong), strong))),
            _cubic_weights(by_field.place(point.larmor)),
        )
        weighted = [((i, j, abs(k), end), a * b * c) for (i, a), (j, b), (k, c) in around]
        if missing := [*dict.fromkeys(node for node, _ in weighted if node not in self._nodes)]:
            tasks: dict[str, tuple[object, ...]] = {
                f"{i}_{j}_{k}_{end:g}": (
                    Point(math.exp(i * scale_step), by_quadrupole.value(j), by_field.value(k)),
                    end,
                )
                for i, j, k, _ in missing
            }
            what = "sketching quantum spins" if self.sketch else "following quantum spins"
            found = kept_blocks(
                self._table, self._solved, tasks, _times(self.width, end).shape, what
            )
            self._nodes.update(zip(missing, found, strict=True))
        return np.asarray(sum(weight * self._nodes[node] for node, weight in weighted))

    def static(self, point: Point, end: float) -> Array:
        """Return G − 1 for a muon at rest, on the grid of times."""
        is_small = self.cluster.states <= DIRECT_STATES
        return (self._solved if is_small else self._interpolated)(point, end)

    def __call__(self, t: Array, point: Point, rate: float) -> Array:
        """Return G for a muon that hops at this rate."""
        end = _SHORTEST * 2.0 ** math.ceil(math.log2(max(t.max() / _SHORTEST, 1)))
        if end > max(min(_LONGEST, _MOST_TIMES * _STEP / self.width), _SHORTEST):
            raise LimitError("these times are too late for such couplings. Shorten the time range.")
        return with_collisions(_times(self.width, end), _static(self, point, end), rate, t)


_static = lru_cache(maxsize=128)(ClusterCurves.static)
