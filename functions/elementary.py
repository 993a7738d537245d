"""The constant, the simple decays and the cosine: what other models are combined with."""

import numpy as np

from musr_oqs_plugin import Array, Parameter, fit_function
from musr_oqs_plugin.model.function import with_many
from musr_oqs_plugin.model.oscillation import strongest_lines

RATE = Parameter(
    "rate",
    unit="1/µs",
    default=0.1,
    lower=0,
    meaning="relaxation rate",
    role="relaxation",
    symbol=r"\lambda",
)
FREQUENCY = Parameter(
    "frequency",
    unit="MHz",
    default=1.0,
    lower=0,
    meaning="precession frequency",
    role="other",
    symbol="f",
)
PHASE = Parameter(
    "phase", unit="rad", default=0.0, meaning="phase at t = 0", role="other", symbol=r"\phi"
)


@fit_function(Parameter("value", default=0.1, meaning="the constant", role="background"))
def constant(t: Array, *, field: float, value: float) -> Array:
    """A constant."""
    return np.full(t.shape, value)


@with_many(lambda t, field, rate: np.exp(-rate[:, None] * t))
@fit_function(RATE)
def exponential(t: Array, *, field: float, rate: float) -> Array:
    """exp(−rate t)."""
    return np.exp(-rate * t)


@fit_function(
    RATE,
    Parameter(
        "exponent",
        default=1,
        lower=0.05,
        upper=10,
        meaning="stretching",
        role="other",
        symbol=r"\beta",
    ),
)
def stretched_exponential(t: Array, *, field: float, rate: float, exponent: float) -> Array:
    """exp(−(rate t)^exponent)."""
    return np.exp(-((rate * t) ** exponent))


@fit_function(
    Parameter(
        "sigma",
        unit="1/µs",
        default=0.3,
        lower=0,
        meaning="Gaussian rate",
        role="width",
        symbol=r"\sigma",
    )
)
def gaussian(t: Array, *, field: float, sigma: float) -> Array:
    """exp(−σ²t²/2)."""
    return np.exp(-0.5 * (sigma * t) ** 2)


@fit_function(FREQUENCY, PHASE, guess=strongest_lines)
def cosine(t: Array, *, field: float, frequency: float, phase: float) -> Array:
    """cos(2π frequency t + phase)."""
    return np.cos(2 * np.pi * frequency * t + phase)
