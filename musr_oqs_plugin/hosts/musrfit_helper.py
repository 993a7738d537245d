"""The process that musrfit's library starts, and that answers it over standard input.

A request is a line: NAME REACH ARGUMENT... The answer is a 64-bit count n, then the curve as n
doubles at the times REACH × (k/(n − 1))². A negative count is the length of a reason instead.
musrfit_bridge.h is the other end.
"""

import os
import signal
import socket
import struct
import sys
from contextlib import suppress
from functools import lru_cache

# The matrices are small, and idle BLAS threads would take musrfit's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from ..constants import Array
from ..jit import starting_plainly
from ..model.registry import get_function
from ..msr.user_functions import from_musrfit
from .trial import REFUSED, trial_curve

_TOLERANCE = 3e-6  # on every second node; the error on all of them is some fifty times less
_FIRST, _MOST = 1 << 10, 1 << 22
_MIDPOINT = np.array([3, -25, 150, 150, -25, 3]) / 256

_intervals: dict[tuple[str, float, float], int] = {}


@lru_cache(32)
def sample(name: str, reach: float, *arguments: float) -> Array:
    """The curve on nodes that are close enough to interpolate. Their number never falls, so that
    a minimiser's small steps meet the same ones."""
    function = get_function(name)
    values = from_musrfit(function, arguments)
    key = name, reach, round(np.log2(abs(values["field"]) + 1))
    while (count := _intervals.setdefault(key, _FIRST)) <= _MOST:
        curve = trial_curve(function, reach * np.linspace(0, 1, count + 1) ** 2, values)
        error = np.abs(np.convolve(curve[::2], _MIDPOINT, "valid") - curve[5:-5:2])
        if (excess := error[1:].max() / (_TOLERANCE * max(np.abs(curve).max(), 1.0))) <= 1:
            return curve
        _intervals[key] = count << max(int(np.log2(excess) / 6 + 1), 1)
    del _intervals[key]
    print(f"{name} changes too fast to follow at {values}. Bound its parameters.", file=sys.stderr)
    return np.full(_FIRST + 1, REFUSED)


def _answer(request: bytes) -> bytes:
    try:
        name, *numbers = request.decode().split()
        curve = sample(name, *map(float, numbers))
    except Exception as error:  # musrfit has no other way to hear of it
        reason = f"{type(error).__name__}: {error}".encode()
        return struct.pack("=q", -len(reason)) + reason
    return struct.pack("=q", curve.size) + curve.tobytes()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C ends musrfit, and that ends this
    with socket.socket(fileno=0) as link, suppress(ConnectionError), starting_plainly():
        for request in link.makefile("rb"):
            link.sendall(_answer(request))


if __name__ == "__main__":
    main()
