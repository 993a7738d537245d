"""Simulated experiments on made-up crystals, from ../shared/crystal.py and none of our models.

The ions hop along chains, within layers or through a cubic network, and their nuclei precess in the
applied field. Each crystal is simulated once, over a ladder of hop rates.
"""

import measure

# isort: split
import sys
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

sys.path.append(str(Path(__file__).parents[2] / "shared"))

FIELDS = (0, 5, 10, 20)
HOPS = np.append(0, np.geomspace(0.015, 4, 8))  # that an ion makes in a µs
MUONS = 80_000
NETWORKS = {
    "chains": ((1, 1.6, 1.9), (10, 2, 2)),
    "layers": ((1, 1, 1.7), (5, 5, 2)),
    "a network": ((1, 1, 1), (4, 4, 4)),
}
"""The cell's edges in units of the jump length, and how often the cell is repeated."""


def network_of(number):
    return list(NETWORKS)[number % len(NETWORKS)]


def made_up_crystal(number):
    import crystal

    rng = np.random.default_rng([3, number])
    (edges, repeats), jump = NETWORKS[network_of(number)], rng.uniform(2.9, 3.6)
    cell, ion = np.diag(edges) * jump, ("Li", "H", "Na", "F")[number % 4]
    corners = np.array(np.meshgrid(*[(0, 1)] * 3)).reshape(3, -1).T
    while True:
        muon = rng.uniform(0, 1, 3)
        to_ion = np.linalg.norm((corners - muon) @ cell, axis=1).min()
        to_host = np.linalg.norm((0.5 - muon) @ cell)
        if 1.6 < to_ion < 2.2 and to_host > 1.5:
            break
    host = "La" if to_host < 2 else str(rng.choice(["Al", "P", "La"]))
    return crystal.sample(
        cell,
        {ion: [[0, 0, 0]], host: [[0.5, 0.5, 0.5]]},
        muon,
        ion=ion,
        host=host,
        filling=rng.uniform(0.5, 0.85),
        repeats=repeats,
        reach=1.1 * jump,
        axes=(None, "radial" if rng.random() < 0.5 else None),
    )


def ladder(number, t):
    """The polarisation as [hop rate, field, time]."""

    def curves():
        import crystal

        made = made_up_crystal(number)
        attempts = np.maximum(HOPS, 1e-6) / (1 - made["filling"])
        return [
            crystal.polarisation(t, FIELDS, each, made, muons=MUONS, seed=number + 1)
            for each in attempts
        ]

    return measure.kept(f"crystal-{number}", curves)


def polarisation(number, t, fields, hops):
    """As [hop rate, field, time]. Without memory it is even in the field."""
    knee = HOPS[1]
    between = CubicSpline(np.arcsinh(HOPS / knee), ladder(number, t))
    columns = [FIELDS.index(abs(field)) for field in fields]
    return between(np.arcsinh(np.minimum(hops, HOPS[-1]) / knee))[:, columns]
