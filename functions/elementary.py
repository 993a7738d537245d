"""The constant, the simple decays and the cosine: what other models are combined with."""

import numpy as np

from musr_oqs_plugin import Array, Parameter, fit_function
from musr_oqs_plugin.model.function import with_many

RATE = Parameter(
    "rate",
    unit="1/µs",
    default=0.1,
    lower=0,
    meaning="relaxation rate",
    role="relaxation",
    symbol=r"\lambda",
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


def _strongest_lines(t: Array, y: Array, error: Array) -> list[dict[str, float]]:
    """Frequency and phase of the three highest peaks of the weighted periodogram."""
    if t.size < 8:
        return []
    step = max(float(np.percentile(np.diff(t), 10)), float(t[-1]) / 2**20)
    weights = error**-2.0
    signal = weights * (y - np.average(y, weights=weights))
    grid = np.bincount(np.rint((t - t[0]) / step).astype(int), signal)
    frequencies = np.fft.rfftfreq(4 * grid.size, step)
    lines = np.fft.rfft(grid, 4 * grid.size) * np.exp(-2j * np.pi * frequencies * t[0])
    power = np.abs(lines)
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return [
        {"frequency": float(frequencies[k]), "phase": float(np.angle(lines[k]))}
        for k in peaks[np.argsort(-power[peaks])[:3]]
    ]


@fit_function(
    Parameter(
        "frequency",
        unit="MHz",
        default=1.0,
        lower=0,
        meaning="precession frequency",
        role="other",
        symbol="f",
    ),
    Parameter(
        "phase", unit="rad", default=0.0, meaning="phase at t = 0", role="other", symbol=r"\phi"
    ),
    guess=_strongest_lines,
)
def cosine(t: Array, *, field: float, frequency: float, phase: float) -> Array:
    """cos(2π frequency t + phase)."""
    return np.cos(2 * np.pi * frequency * t + phase)
