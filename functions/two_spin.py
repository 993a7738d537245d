"""A muon midway between two spins ½, as in F-µ-F and H-µ-H, in a powder (Brewer et al. 1986).

    H = ω_d Σ_k [S·I_k − 3 (S·r)(I_k·r)] − ω0 (S_z + g Σ_k I_kz)

The nuclei's coupling to each other is left out. They then act as one spin: 0 in a quarter of the
states, where the muon keeps its polarisation, and 1 in the rest, which is a 6 × 6 problem.
"""

import math
from functools import cache

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array, LimitError, Parameter, fit_function
from musr_oqs_plugin.jit import kernel

MAX_PHASE = 1500.0

_COUPLING = 1e-7 * 1.054571817e-34 * (GAMMA_MU * 1e10) ** 2 * 1e24
"""(µ0/4π) ħ γ_µ² in Å³/µs. The coupling is this times g/r³, at the distance r from each nucleus."""

_ROOT = math.sqrt(0.5)
_MUON_X, _MUON_Z = (np.kron(m, np.eye(3)) / 2 for m in ([[0, 1], [1, 0]], np.diag([1, -1])))
_PAIR_X = np.kron(np.eye(2), [[0, _ROOT, 0], [_ROOT, 0, _ROOT], [0, _ROOT, 0]])
_PAIR_Z = np.kron(np.eye(2), np.diag([1.0, 0, -1]))
_YY = -np.kron([[0, -0.5], [0.5, 0]], [[0, -_ROOT, 0], [_ROOT, 0, -_ROOT], [0, _ROOT, 0]])
_DIPOLAR = _MUON_X @ _PAIR_X + _YY - 2 * _MUON_Z @ _PAIR_Z  # the bond lies along z
_PAIRS = np.triu_indices(6, 1)


@cache
def _directions(count: int) -> tuple[Array, Array, Array]:
    """The muon's and the pair's spin along the field, at Gauss-Legendre angles, and the weights."""
    cos, weights = (half[count:] for half in np.polynomial.legendre.leggauss(2 * count))
    cos, sin = cos[:, None, None], np.sqrt(1 - cos**2)[:, None, None]
    return sin * _MUON_X + cos * _MUON_Z, sin * _PAIR_X + cos * _PAIR_Z, weights


@kernel
def _loss(t: Array, frequencies: Array, strengths: Array) -> Array:
    loss = np.zeros(t.size)
    for i in range(t.size):
        for k in range(frequencies.size):
            loss[i] += strengths[k] * (1 - math.cos(frequencies[k] * t[i]))
    return loss


@fit_function(
    Parameter(
        "omega_d",
        unit="1/µs",
        default=1.4,
        lower=0,
        meaning="dipolar coupling to each nucleus, as an angular frequency",
        role="width",
        symbol=r"\omega_\mathrm{d}",
    ),
    Parameter(
        "gamma_ratio",
        default=0.2957,
        lower=0,
        upper=1,
        meaning="the nuclei's γ over the muon's: 0.2957 for fluorine, 0.3141 for hydrogen",
        fixed=True,
        role="other",
        symbol="g",
    ),
    citation="J. H. Brewer et al., Phys. Rev. B 33, 7813 (1986)",
    tolerance=1e-6,
    derived={"distance": (f"({_COUPLING!r} * gamma_ratio / omega_d)^(1/3)", "Å")},
)
def two_spin(t: Array, *, field: float, omega_d: float, gamma_ratio: float) -> Array:
    """A muon bound between two spins ½, in a powder and a longitudinal field."""
    larmor = abs(GAMMA_MU * field)
    if (phase := min(omega_d, 2 * larmor) * float(t.max())) > MAX_PHASE:
        raise LimitError(
            f"coupling × time = {phase:.3g} is above the limit of {MAX_PHASE:g}. Lower the "
            "coupling, or shorten the time range."
        )
    muon, pair, weights = _directions(16 + 8 * int(phase / 8) if larmor else 2)
    levels, states = np.linalg.eigh(omega_d * _DIPOLAR - larmor * (muon + gamma_ratio * pair))
    spin = (states.transpose(0, 2, 1) @ muon @ states)[:, *_PAIRS]
    frequencies = levels[:, _PAIRS[1]] - levels[:, _PAIRS[0]]
    return 1 - _loss(t, frequencies.ravel(), (weights[:, None] * spin**2).ravel())
