"""Small networks that imitate a model with a static muon, for a fit's search and for sliders.

With Δ² = Δ_mu² + Δ_i², such a curve depends only on Δt and on q = Δ_i²/Δ², ν/Δ, Λ/Δ² and ω/Δ. A
network maps those four to the principal components of the curve. tools/train_surrogates.py makes
the weights.
"""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from musr_oqs_plugin import Array

MAX_RATE, MAX_MEMORY, MAX_FIELD = 300.0, 5.0, 12.0
"""The range of ν/Δ, Λ/Δ² and |ω|/Δ that the networks have seen."""

NODES = 1.2 * np.sinh(np.linspace(0, math.asinh(20), 128))
"""The values of Δt at which curves are known. Beyond the last, 24, a curve is held."""

_KNEE = 0.15  # ν/Δ and Λ/Δ² count linearly below this, and by their logarithm above
_FIELD_KNEE = 1.5
_SOFT = 1.03  # keeps the axis of q from growing infinitely steep at q = 1
_REFINEMENT = 8  # points between nodes, so that straight lines between those are good to 1e-5


def coordinates(q: float, rate: float, memory: float, field: float) -> list[float]:
    """The network's inputs, from 0 to 1 but for the field's, which has a sign."""
    low, high = math.sqrt(_SOFT - 1), math.sqrt(_SOFT)
    return [
        (math.sqrt(_SOFT - q) - low) / (high - low),
        math.log1p(rate / _KNEE) / math.log1p(MAX_RATE / _KNEE),
        math.log1p(memory / _KNEE) / math.log1p(MAX_MEMORY / _KNEE),
        math.asinh(field / _FIELD_KNEE) / math.asinh(MAX_FIELD / _FIELD_KNEE),
    ]


def weights_file(model: str) -> Path:
    return Path(__file__).with_name(f"{model}.npz")


def _refined(rows: Array) -> Array:
    """Each row on a finer grid, by cubics through four neighbours."""
    size = rows.shape[-1]
    place = np.arange((size - 1) * _REFINEMENT + 1) / _REFINEMENT
    first = np.clip(place.astype(int) - 1, 0, size - 4)
    x = place - first
    shares = [math.prod((x - j) / (k - j) for j in range(4) if j != k) for k in range(4)]
    return np.asarray(sum(share * rows[..., first + k] for k, share in enumerate(shares)))


@dataclass(frozen=True)
class Network:
    layers: list[tuple[Array, Array]]
    times: Array
    mean: Array
    components: Array

    def curve(self, scaled_times: Array, inputs: list[float]) -> Array:
        signal = np.array(inputs)
        for weights, bias in self.layers[:-1]:
            signal = np.tanh(signal @ weights + bias)
        weights, bias = self.layers[-1]
        values = self.mean + (signal @ weights + bias) @ self.components
        return np.asarray(np.interp(scaled_times, self.times, values))


@cache
def network(model: str) -> Network:
    with np.load(weights_file(model), allow_pickle=False) as file:
        stored = {name: file[name].astype(np.float64) for name in file}
    depth = sum(name.startswith("bias") for name in stored)
    layers = [(stored[f"weights{k}"], stored[f"bias{k}"]) for k in range(depth)]
    return Network(layers, *map(_refined, (NODES, stored["mean"], stored["components"])))
