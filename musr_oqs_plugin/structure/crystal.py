"""One cell of a crystal with all of its atoms, and distances under its periodicity."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy  # which loads scipy.spatial only when it is used
from numpy.typing import NDArray

from ..constants import Array
from ..errors import InputError, unknown
from ..findings import Finding, finding
from .nuclei import Isotope, element_of, isotope_named, mixture

Integers: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

SAME_PLACE = 0.1
"""The distance in Å within which two positions are one. Rounded coordinates differ by less."""

_FRACTIONAL = 1.1  # Judgement: nobody writes a site further than this from the origin, in cells


def heights(cell: Array) -> Array:
    """Return the distances between a cell's opposite faces."""
    return np.asarray(1 / np.linalg.norm(np.linalg.inv(cell), axis=0))


def shifts_within(cell: Array, reach: float) -> Integers:
    """List the cells that hold every point within `reach` of the first cell."""
    counts = np.ceil(reach / heights(cell)).astype(int)
    return np.array([*itertools.product(*(range(-n, n + 1) for n in counts))])


def shortest(cell: Array, fractional: Array) -> Array:
    """Return the shortest Cartesian vector among the periodic images of each fractional one."""
    vectors = (fractional - np.round(fractional)) @ cell
    images = np.array([*itertools.product((0, -1, 1), repeat=3)]) @ cell
    growth = 2 * vectors @ images.T + (images**2).sum(axis=1)
    return np.asarray(vectors + images[growth.argmin(axis=-1)])


def images_within(cell: Array, positions: Array, reach: float) -> tuple[Integers, Array]:
    """Return the images of fractional positions that may lie within `reach` of the first cell, as
    the index of each and its place in Å."""
    images = (positions % 1 + shifts_within(cell, reach)[:, None]).reshape(-1, 3)
    near = np.flatnonzero((np.abs(images - 0.5) <= 0.5 + 1e-9 + reach / heights(cell)).all(axis=1))
    return near % len(positions), images[near] @ cell


def pairs_within(
    cell: Array, first: Array, second: Array, reach: float
) -> tuple[Integers, Integers, Array]:
    """Find every image of `second` within `reach` of `first`, which are fractional positions.
    Returns the two indices of each pair, and the vector from the first to the second."""
    here, (owners, there) = first % 1 @ cell, images_within(cell, second, reach)
    found = scipy.spatial.KDTree(here).sparse_distance_matrix(
        scipy.spatial.KDTree(there), reach, output_type="ndarray"
    )
    found = found[np.lexsort((found["j"], found["i"]))]
    return found["i"], owners[found["j"]], there[found["j"]] - here[found["i"]]


@dataclass(frozen=True, eq=False)
class Crystal:
    """`cell` has the lattice vectors as rows, in Å. `positions` are fractional, one row an atom.

    stated: the occupancies as given, which a refinement can put a little above 1.
    enriched: the shares of isotopes that are not natural.
    occupancy_doubts: by element, those of the findings that an occupancy from the user settles.
    """

    cell: Array
    positions: Array
    elements: NDArray[np.str_]
    labels: NDArray[np.str_]
    stated: Array
    findings: tuple[Finding, ...] = ()
    enriched: Mapping[str, float] = field(default_factory=dict)
    occupancy_doubts: Mapping[str, Finding] = field(default_factory=dict)

    @cached_property
    def occupancies(self) -> Array:
        return np.asarray(np.minimum(self.stated, 1))

    @cached_property
    def content(self) -> dict[str, float]:
        """The atoms of each element in a cell."""
        totals: dict[str, float] = defaultdict(float)
        for element, occupancy in zip(self.elements.tolist(), self.stated.tolist(), strict=True):
            totals[element] += occupancy
        return {element: round(total, 6) for element, total in sorted(totals.items())}

    @cached_property
    def isotopes(self) -> dict[str, list[Isotope]]:
        return {element: mixture(element, self.enriched) for element in self.content}

    @cached_property
    def _images(self) -> "dict[float, tuple[Integers, scipy.spatial.KDTree]]":
        """For each reach that `around` was asked for, the atoms' images and their search tree."""
        return {}

    def around(self, position: Array, reach: float) -> tuple[Integers, Array]:
        """Return the atoms within `reach` of a fractional position, the nearest first, and the
        vectors to them."""
        if reach not in self._images:
            owners, places = images_within(self.cell, self.positions, reach)
            self._images[reach] = owners, scipy.spatial.KDTree(places)
        (owners, tree), here = self._images[reach], position % 1 @ self.cell
        near = np.array(tree.query_ball_point(here, reach, return_sorted=True), np.intp)
        atoms, vectors = owners[near], tree.data[near] - here
        order = np.argsort(np.linalg.norm(vectors, axis=1).round(6), kind="stable")
        return atoms[order], vectors[order]

    def with_occupancies(self, given: Mapping[str, float]) -> "Crystal":
        """Set the occupancy of each site that is named, by its label or by its element."""
        stated, settled = self.stated.copy(), list[Finding | None]()
        for name in sorted(given, key=lambda each: each not in self.content):
            own = (self.elements if name in self.content else self.labels) == name
            if not own.any():
                known = [*self.content, *dict.fromkeys(self.labels.tolist())]
                raise InputError(f"occupancy: {unknown('element or site', name, known)}")
            if np.ptp(self.occupancies[own]) > 0.05:
                labels = ", ".join(dict.fromkeys(self.labels[own].tolist()))
                raise InputError(
                    f"the sites of {name} are not equally filled, so one occupancy is ambiguous. "
                    f"Give it for a site's label: {labels}."
                )
            stated[own] = given[name]
            settled += map(self.occupancy_doubts.get, set(self.elements[own].tolist()))
        kept = stated > 0
        columns = {key: getattr(self, key)[kept] for key in ("positions", "elements", "labels")}
        findings = tuple(each for each in self.findings if each not in settled)
        return replace(self, stated=stated[kept], findings=findings, **columns)

    def with_isotopes(self, enriched: Mapping[str, float]) -> "Crystal":
        """Set the shares of isotopes. For their elements, they replace what the file says."""
        for name, share in enriched.items():
            element = element_of(name)
            deuterated = isotope_named(name).mass == 2 and share == 1 and "D" in self.content
            if element not in self.content and not deuterated:
                raise InputError(f"there is no {element} in the cell. Remove the isotope {name}.")
            mixture(element, enriched)
        given = {element_of(name) for name in enriched}
        others = {n: share for n, share in self.enriched.items() if element_of(n) not in given}
        return replace(self, enriched={**others, **enriched})

    def with_muon_sites_checked(self, sites: Iterable[Sequence[float]]) -> "Crystal":
        """Add a finding for each site whose coordinates seem to be in Å."""
        doubts = [
            finding(
                "structure",
                f"the muon site {', '.join(f'{x:g}' for x in site)} lies outside the cell, and "
                "looks like a position in Å. It is read as fractions of the cell's edges.",
                "If it is in Å, with x along a and y in the plane of a and b, give "
                f"{','.join(f'{x + 0:.4g}' for x in (site @ np.linalg.inv(self.cell)).round(4))}.",
            )
            for site in map(np.array, sites)
            if np.abs(site).max() > _FRACTIONAL
        ]
        return replace(self, findings=(*self.findings, *doubts))


def formula(content: Mapping[str, float]) -> str:
    return " ".join(f"{element}{count:.4g}" for element, count in content.items())
