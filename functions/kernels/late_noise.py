"""Less noise in a wide field's simulation.

At Δt above 6 or so the trajectories have lost their common phase. Their noise then swings with
every parameter, and a fit takes that for information. What the simulation differs by from the
emulator is slow, so there that difference is smoothed.
"""

from collections.abc import Callable

import numpy as np

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import kernel

from .interpolation import interpolate
from .strong_field import smoothstep

_REACH = 0.45  # of a time: how far to each side it is averaged
_WIDE = 0.6, 1.0  # 1/µs: below these widths, few muons live to see the noise
_LATE = 2.5, 7.0  # the Δt over which the smoothing sets in


def reach_at(width: float) -> float:
    return _REACH * smoothstep(width, *_WIDE)


@kernel
def _local_lines(nodes: Array, values: Array, halves: Array) -> Array:
    """At each node, a straight line through its neighbours, whose weights fall smoothly to 0."""
    result = values.copy()
    for k in range(1, nodes.size - 1):
        total = first = second = mean = tilt = 0.0
        for j in range(1, nodes.size - 1):
            if abs(nodes[j] - nodes[k]) < halves[k]:
                u = (nodes[j] - nodes[k]) / halves[k]
                weight = (nodes[j + 1] - nodes[j - 1]) * (1 - u * u) ** 3
                total, first, second = total + weight, first + weight * u, second + weight * u * u
                mean, tilt = mean + weight * values[j], tilt + weight * u * values[j]
        if total > 0:
            second += 1e-3 * total
            result[k] = (second * mean - first * tilt) / (second * total - first * first)
    return result


def smoothed(
    t: Array, nodes: Array, simulated: Array, width: float, emulated: Callable[[Array], Array]
) -> Array:
    """The curve at `t`, from its `simulated` values at `nodes` that reach far enough beyond."""
    late = np.clip((width * nodes - _LATE[0]) / (_LATE[1] - _LATE[0]), 0, 1)
    halves = reach_at(width) * nodes * late * late * (3 - 2 * late)
    difference = _local_lines(nodes, simulated - emulated(nodes), halves)
    return emulated(t) + interpolate(nodes, difference, t)
