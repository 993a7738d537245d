"""How often chance alone gives so large a χ².

This is SciPy's `chdtrc`, whose import would take a sixth of a short command's time. The series and
the continued fraction are those of Abramowitz and Stegun, 6.5.29 and 6.5.31.
"""

import itertools
import math

_PRECISION = 1e-15


def _series(a: float, x: float) -> float:
    term = total = 1 / a
    for n in itertools.count(1):
        term *= x / (a + n)
        total += term
        if term < _PRECISION * total:
            break
    return total


def _continued_fraction(a: float, x: float) -> float:
    """Sum it upwards, from a depth at which it has converged for any x above a + 1."""
    tail = 0.0
    for n in range(100 + int(4 * math.sqrt(a)), 0, -1):
        tail = n * (a - n) / (x + 2 * n + 1 - a + tail)
    return 1 / (x + 1 - a + tail)


def chi2_chance(chi2: float, dof: float) -> float:
    if not (chi2 > 0 and 0 < dof < math.inf):
        return 1.0
    a, x = float(dof) / 2, float(chi2) / 2
    if x in (0, math.inf):
        return float(x == 0)
    factor = math.exp(a * math.log(x) - x - math.lgamma(a))
    return 1 - factor * _series(a, x) if x < a + 1 else factor * _continued_fraction(a, x)
