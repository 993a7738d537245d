"""The kernel that applies small unitary matrices, or gates, to eight quantum states side by side.

Each of the eight has its own lane of the processor's vector registers, and its own matrices. numba
does not find that layout by itself, so the innermost loop is written in LLVM's vector types, which
LLVM translates for any processor.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..constants import Array
from ..jit import kernel
from ..structure.crystal import Integers

Singles: TypeAlias = NDArray[np.float32]

LANES = 8
ENTRY = 2 * LANES
"""The numbers in one complex entry: the real parts of all lanes, and then the imaginary parts."""

ROWS = 4
"""The rows of a gate that are summed at once. Their eight sums keep two multipliers busy."""

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def _apply_code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    state, scratch, matrices, places = (
        context.make_array(kind)(context, builder, value).data
        for kind, value in zip(signature.args[:4], arguments[:4], strict=True)
    )
    matrix, size, offsets, base = arguments[4:]
    whole = size.type

    def entry(array: Any, index: Any) -> list[Any]:
        """Point to the real and to the imaginary parts of an entry."""
        first = builder.mul(index, whole(ENTRY))
        parts = (builder.gep(array, [builder.add(first, whole(k))]) for k in (0, LANES))
        return [builder.bitcast(part, _VECTOR.as_pointer()) for part in parts]

    def load(array: Any, index: Any) -> list[Any]:
        return [builder.load(part, align=4) for part in entry(array, index)]

    def store(values: list[Any], array: Any, index: Any) -> None:
        for value, part in zip(values, entry(array, index), strict=True):
            builder.store(value, part, align=4)

    def place(row: Any) -> Any:
        return builder.add(base, builder.load(builder.gep(places, [builder.add(offsets, row)])))

    def accumulate(total: Any, operation: Any, a: Any, b: Any) -> None:
        product = builder.fmul(a, b, flags=["contract"])
        builder.store(operation(builder.load(total), product, flags=["contract"]), total)

    with cgutils.for_range(builder, size) as column:
        store(load(state, place(column.index)), scratch, column.index)
    sums = [[cgutils.alloca_once(builder, _VECTOR) for _ in range(2)] for _ in range(ROWS)]
    with cgutils.for_range_slice(builder, whole(0), size, whole(ROWS)) as (top, _):
        for total in (part for row in sums for part in row):
            builder.store(_VECTOR(None), total)
        with cgutils.for_range(builder, size) as column:
            x, y = load(scratch, column.index)
            first = builder.add(builder.mul(top, size), builder.mul(column.index, whole(ROWS)))
            for k, (real, imaginary) in enumerate(sums):
                a, b = load(matrices, builder.add(builder.add(matrix, first), whole(k)))
                accumulate(real, builder.fadd, a, x)
                accumulate(imaginary, builder.fadd, a, y)
                accumulate(real, builder.fsub, b, y)
                accumulate(imaginary, builder.fadd, b, x)
        for k, parts in enumerate(sums):
            row = builder.add(top, whole(k))
            with builder.if_then(builder.icmp_signed("<", row, size), likely=True):
                store([builder.load(part) for part in parts], state, place(row))


def _apply_types(
    _: Any,
    state: Any,
    scratch: Any,
    matrices: Any,
    places: Any,
    matrix: Any,
    size: Any,
    offsets: Any,
    base: Any,
) -> Any:
    """Multiply the `size` entries of the state at base + places[offsets:] by the gate that starts
    at the entry `matrix`."""
    return types.void(state, scratch, matrices, places, matrix, size, offsets, base), _apply_code


_apply: Any = intrinsic(_apply_types)


@kernel
def run_gates(
    state: Singles,
    scratch: Singles,
    matrices: Singles,
    places: Integers,
    program: Integers,
    polarisations: Array,
) -> None:
    """Follow a program, over and over, until `polarisations` is full as [time, lane].

    A row of the program has a gate's first entry in `matrices`, its size, and where its places
    start: its offsets, and then the bases to which they are added. A size of 0 records the muon's
    polarisation, whose spin is up in the first half of the state.
    """
    states, recorded = state.size // ENTRY, 0
    halves = np.empty((2, ENTRY), np.float32)
    while recorded < len(polarisations):
        for row in range(len(program)):
            matrix, size, offsets = program[row, 0], program[row, 1], program[row, 2]
            if size:
                for k in range(offsets + size, offsets + size + states // size):
                    _apply(state, scratch, matrices, places, matrix, size, offsets, places[k])
            else:
                for half in range(2):
                    _populations(state[half * state.size // 2 :], states // 2, halves[half])
                for lane in range(LANES):
                    up = float(halves[0, lane]) + float(halves[0, lane + LANES])
                    down = float(halves[1, lane]) + float(halves[1, lane + LANES])
                    polarisations[recorded, lane] = (up - down) / (up + down)
                recorded += 1


@kernel
def _populations(state: Singles, entries: int, sums: Singles) -> None:
    """Sum the squares of so many entries, for each of an entry's numbers."""
    wide = np.zeros(16 * ENTRY, np.float32)  # a long row, which the compiler makes into vectors
    for start in range(0, entries * ENTRY, wide.size):
        part = state[start : min(start + wide.size, entries * ENTRY)]
        for k in range(part.size):
            wide[k] += part[k] * part[k]
    sums[:] = 0
    for k in range(wide.size):
        sums[k % ENTRY] += wide[k]


def aligned(count: int) -> Singles:
    """Return zeros that start on a line of the cache, so that no vector lies across two lines."""
    spare = np.zeros(count + ENTRY, np.float32)
    return spare[-spare.ctypes.data // 4 % ENTRY :][:count]
