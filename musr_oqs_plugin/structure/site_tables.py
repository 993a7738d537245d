"""All the tables of one muon site, each simulated when it is first needed, joined smoothly."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from ..constants import Array
from . import gradient
from .curves import Curves, in_time
from .environment import Environment, with_nearest_moved
from .simulation import TIMES
from .tables import blocks_of, digest, kept_blocks

DISTANCE_RATIOS = np.array([0.8, 1.0, 1.25])
"""The distances of the nearest ions at which a site is simulated, over the structure's."""

_GRADIENT_CODE = ("gradient.py", "gradient_walk.py", "simulation.py", "walk.py")
_FOR_THE_GRADIENT = 4  # times fewer blocks, since each costs more, and only a difference is needed

# The polarisation no longer changes with ω_Q once the gradient holds the spins.
_NODES = np.eye(gradient.QUADRUPOLES.size)
_BY_QUADRUPOLE = CubicSpline(gradient.QUADRUPOLES, _NODES, bc_type=("not-a-knot", "clamped"))
_BY_DISTANCE = CubicSpline(np.log(DISTANCE_RATIOS), np.eye(DISTANCE_RATIOS.size))


@dataclass(frozen=True, eq=False)
class SiteTables:
    """`spin` is that of the ions' nuclei, and `count` the number of blocks of the main table."""

    environment: Environment
    spin: float
    count: int

    @cached_property
    def _blocks(self) -> Array:
        return blocks_of(self.environment, self.count)

    @property
    def noise(self) -> float:
        """The standard error of the main table at early times."""
        early = self._blocks[:, :, : TIMES.size // 4, :-1]
        return float(np.sqrt(early.var(axis=0, ddof=1).mean() / self.count))

    @cached_property
    def _plain(self) -> Curves:
        return Curves.of(self._blocks.mean(axis=0), self.environment)

    def _changes(self, sign: float) -> Array:
        """Return what each ω_Q of the grid, with this sign, adds to the main table's spline."""
        subject = gradient.Gradient(self.environment, self.spin, sign)
        name = digest(_GRADIENT_CODE, [*astuple(self.environment), self.spin, sign])
        blocks = kept_blocks(
            f"gradient-{name}",
            gradient.simulate_change,
            {str(k): (subject, k) for k in range(-(-self.count // _FOR_THE_GRADIENT))},
            gradient.SHAPE,
            "simulating the field gradient at the nearest ions",
        )
        finer = CubicSpline(TIMES[:: gradient.STRIDE], blocks.mean(axis=0), axis=1)(TIMES)
        return np.array([in_time(change) for change in finer.transpose(2, 0, 1, 3)])

    @cached_property
    def _positive_changes(self) -> Array:
        return self._changes(1.0)

    @cached_property
    def _negative_changes(self) -> Array:
        return self._changes(-1.0)

    @cached_property
    def _at_distances(self) -> list[Curves]:
        moved = [with_nearest_moved(self.environment, ratio) for ratio in DISTANCE_RATIOS[::2]]
        nearer, farther = (
            Curves.of(blocks_of(each, self.count).mean(axis=0), each) for each in moved
        )
        return [nearer, self._plain, farther]

    def curves(self, quadrupole: float, distance_ratio: float) -> Curves:
        """`quadrupole` is ω_Q over Δ. What it changes is taken as the same at every distance."""
        curves = self._plain
        if distance_ratio != 1:
            pairs = list(zip(_BY_DISTANCE(np.log(distance_ratio)), self._at_distances, strict=True))
            curves = replace(
                curves,
                spline=np.sum([weight * each.spline for weight, each in pairs], axis=0),
                q=sum(weight * each.q for weight, each in pairs),
            )
        if quadrupole:
            weights = _BY_QUADRUPOLE(min(abs(quadrupole), gradient.QUADRUPOLES[-1]))
            changes = self._positive_changes if quadrupole > 0 else self._negative_changes
            curves = replace(curves, spline=curves.spline + np.tensordot(weights, changes, 1))
        return curves
