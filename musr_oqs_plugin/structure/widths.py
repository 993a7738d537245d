"""Van Vleck's widths: the dipolar field of the nuclei at a muon, in zero field and in a powder.

A nucleus at the distance r adds f × coupling²/r⁶ to Δ². Without quadrupole coupling f is 2/3. In a
strong radial field gradient, as the muon's charge makes, f is (4 + 2a)/9 for a spin above ½, where
a is the share that the spin keeps across the gradient.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..constants import Array
from ..errors import InputError
from .crystal import Crystal, Integers
from .nuclei import Isotope

_REACH = 14.0  # Å: beyond it the sum is an integral, which is under 0.5% of the whole
NEAREST = 0.6  # Å: no bond of a muon is shorter


def strength(isotopes: Sequence[Isotope], quadrupolar: bool) -> float:
    """Return the mean of f × coupling² over an element's atoms, in Å⁶/µs²."""
    return sum(
        each.share
        * each.coupling**2
        * ((4 + 2 * each.across_gradient) / 9 if quadrupolar and each.spin > 0.5 else 2 / 3)
        for each in isotopes
    )


def inverse_sixths(crystal: Crystal, position: Array) -> Array:
    """Return the sum of 1/r⁶ over the images of each atom of the cell."""
    atoms, vectors = crystal.around(position, _REACH)
    apart = np.linalg.norm(vectors, axis=1)
    if apart.size and apart[0] < NEAREST:
        raise InputError(
            f"the muon site {', '.join(f'{x:g}' for x in position)} is {apart[0]:.2f} Å from "
            f"{crystal.labels[atoms[0]]}. Give fractional coordinates in this file's cell."
        )
    beyond = 4 * math.pi / (3 * _REACH**3 * abs(np.linalg.det(crystal.cell)))
    return np.asarray(np.bincount(atoms, apart**-6.0, len(crystal.positions)) + beyond)


def variances(
    crystal: Crystal, position: Array, quadrupolar: bool, atoms: Integers | None = None
) -> dict[str, float]:
    """Return each element's part of Δ², in 1/µs², from all atoms or from these."""
    sums = inverse_sixths(crystal, position) * crystal.occupancies
    if atoms is not None:
        sums *= np.isin(np.arange(sums.size), atoms)
    return {
        element: strength(isotopes, quadrupolar) * float(sums[crystal.elements == element].sum())
        for element, isotopes in crystal.isotopes.items()
    }
