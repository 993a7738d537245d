"""From a solver's own time steps to the times that were asked for."""

import numpy as np

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import kernel

MARGIN = 6
"""Nodes in each interpolating polynomial; a grid needs this many beyond the last time."""


@kernel
def interpolate(nodes: Array, values: Array, t: Array) -> Array:
    """Local quintic interpolation, so that no value depends on where the grid ends."""
    table = np.empty((MARGIN, nodes.size))
    for k in range(nodes.size):  # a slice would take seconds to compile
        table[0, k] = values[k]
    for order in range(1, MARGIN):
        for k in range(nodes.size - order):
            rise = table[order - 1, k + 1] - table[order - 1, k]
            table[order, k] = rise / (nodes[k + order] - nodes[k])
    result = np.empty(t.size)
    k = 0
    for i in range(t.size):
        if t[i] < nodes[k]:
            k = 0
        stride = 1
        while stride:  # a galloping search: sorted times cost one comparison each
            if k + stride < nodes.size and nodes[k + stride] <= t[i]:
                k += stride
                stride *= 2
            else:
                stride //= 2
        first = k - 2 if k > 2 else 0
        if first > nodes.size - MARGIN:
            first = nodes.size - MARGIN
        value = 0.0
        for order in range(MARGIN - 1, -1, -1):
            value = value * (t[i] - nodes[first + order]) + table[order, first]
        result[i] = value
    return result
