"""The picture of a cell, with its muon sites and jump paths, seen along each axis."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...constants import Array
from ...structure.crystal import Crystal, formula
from ...structure.jumps import Network
from ...structure.summary import Structure

_CORNERS = np.array([*itertools.product((0, 1), repeat=3)])


def _projection(cell: Array, along: int) -> Array:
    """Return the matrix that takes Cartesian vectors to the plane across one axis."""
    sight, right = cell[along] / np.linalg.norm(cell[along]), cell[(along + 1) % 3]
    right = right - sight * (right @ sight)
    return np.asarray(np.column_stack([right, np.cross(sight, right)]) / np.linalg.norm(right))


def _on_faces(positions: Array) -> tuple[Array, Array]:
    """Repeat what lies on a face of the cell on the opposite one. Returns each one's index too."""
    images = (positions + 0.01) % 1 - 0.01 + _CORNERS[:, None]
    inside = (images < 1.01).all(axis=2)
    return images[inside], np.nonzero(inside)[1].astype(np.float64)


def _draw(
    axes: Axes, along: int, crystal: Crystal, network: Network | None, structure: Structure
) -> None:
    view = _projection(crystal.cell, along)
    flat = crystal.cell @ view
    edges = [(a, b) for a, b in itertools.combinations(_CORNERS, 2) if abs(a - b).sum() == 1]
    axes.add_collection(LineCollection([*np.array(edges) @ flat], colors="0.6", linewidths=0.8))
    for k, element in enumerate(crystal.content):
        points = _on_faces(crystal.positions[crystal.elements == element])[0] @ flat
        size = 70 if element == structure.mobile else 30
        axes.scatter(
            points[:, 0], points[:, 1], s=size, color=f"C{k}", alpha=0.75, label=element, zorder=2
        )
    if network:
        starts, jumps = _on_faces(network.positions[network.start])
        ends = starts @ flat + network.vectors[jumps.astype(int)] @ view / 2
        lines = [*np.stack([starts @ flat, ends], axis=1)]
        axes.add_collection(LineCollection(lines, colors="0.2", linewidths=1.2, label="jumps"))
    for k, site in enumerate(structure.muon_sites):
        x, y = np.array(site.position) % 1 @ flat
        label = "muon sites" * (k == 0)
        axes.scatter(x, y, s=140, marker="*", color="gold", edgecolors="k", label=label, zorder=3)
        axes.annotate(str(k + 1), (x, y), xytext=(6, 6), textcoords="offset points")
    axes.set(aspect="equal", title=f"along {'abc'[along]}", xlabel=f"towards {'bca'[along]} (Å)")
    axes.set_ylabel("Å")


def plot_structure(crystal: Crystal, network: Network | None, structure: Structure) -> Figure:
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    for along in range(3):
        _draw(axes := figure.add_subplot(1, 3, along + 1), along, crystal, network, structure)
    figure.suptitle(formula(structure.cell_content))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=9)
    return figure
