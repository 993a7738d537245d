"""The nuclei that are treated as quantum spins, from a list or from a crystal, and how they move.

The nuclei that are left out still add to the field's second moment. To keep it, the cluster's outer
nuclei act as if they were nearer: J. M. Wilkinson and S. J. Blundell, Phys. Rev. Lett. 125, 087201
(2020). A cluster of one shell has no outer nuclei, so there that shell does so.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..constants import Array
from ..errors import InputError
from .crystal import Crystal, Mask
from .nuclei import MUON_RATIO, Isotope, isotope_named
from .quantum import Spins
from .widths import NEAREST, strength, variances

MOST_STATES = 16_384

_SHELL = 0.01  # distances that differ by less than this share are those of one shell
_ROUGH_SHELL = 0.1  # the same for the nearest shell in a crystal, whose site is seldom symmetric
_REACH = 8.0  # Å: a nucleus that is farther away is only a part of the second moment
_FARTHEST = 100.0  # Å
_MOSTLY = 0.5  # the least chance that a site has a certain spin, for it to be in a cluster
_WEAKEST = 1e-3  # the least share of the second moment for which a shell is worth its states


@dataclass(frozen=True, eq=False)
class Nucleus:
    """`vector` leads from the muon to it, in Å. `isotope.share` is the chance that it is there."""

    name: str
    isotope: Isotope
    vector: Array

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.vector))

    @property
    def variance(self) -> float:
        return strength([self.isotope], quadrupolar=False) / self.distance**6

    def is_beside(self, other: "Nucleus", thickness: float = _SHELL) -> bool:
        """Tell whether both are of one shell: one element at one distance."""
        is_alike = self.isotope.element == other.isotope.element
        return is_alike and math.isclose(self.distance, other.distance, rel_tol=thickness)


def _states(nuclei: Sequence[Nucleus]) -> int:
    return 2 * math.prod(round(2 * each.isotope.spin + 1) for each in nuclei)


@dataclass(frozen=True, eq=False)
class Cluster:
    """`nuclei` has the strongest first. `rest` is the part of Δ² that is from all others.
    `thickness` is that of the nearest shell, as a share of its distance."""

    nuclei: tuple[Nucleus, ...]
    rest: float = 0.0
    thickness: float = _SHELL

    @property
    def states(self) -> int:
        return _states(self.nuclei)

    @cached_property
    def nearest(self) -> Nucleus:
        """Of several that are equally near, as fluorine and sodium in NaF, it is the strongest."""
        return min(self.nuclei, key=lambda each: round(each.distance, 2))

    @cached_property
    def outer(self) -> Mask:
        """Whether each nucleus lies beyond the nearest shell."""
        return np.array([not each.is_beside(self.nearest, self.thickness) for each in self.nuclei])

    @cached_property
    def quadrupolar(self) -> Nucleus | None:
        """The nearest nucleus that feels a field gradient."""
        feeling = (each for each in self.nuclei if each.isotope.spin > 0.5)
        return min(feeling, key=lambda each: round(each.distance, 2), default=None)

    @property
    def bare_quadrupole(self) -> float:
        """The size of that nucleus's ω_Q beside a charge that nothing screens."""
        nucleus = self.quadrupolar
        return abs(nucleus.isotope.bare_quadrupole(nucleus.distance)) if nucleus else 0.0

    @cached_property
    def variance(self) -> float:
        """The whole Δ² in the geometry as it was given."""
        return self.rest + sum(each.variance for each in self.nuclei)

    @property
    def nearest_variance(self) -> float:
        return sum(n.variance for n, far in zip(self.nuclei, self.outer, strict=True) if not far)

    @property
    def carriers(self) -> Mask:
        """Whether each nucleus stands in for those that are left out."""
        return self.outer if self.outer.any() else ~self.outer

    @property
    def carried(self) -> float:
        """The second moment that is left out, over that of the nuclei that stand in for it."""
        return float(self.rest / np.dot(self.carriers, [each.variance for each in self.nuclei]))

    def coupling(self, distance: float) -> float:
        """Return the factor on the nearest shell's couplings when it moves to this distance."""
        unmoved = 0.0 if self.outer.any() else self.rest / self.variance
        return math.sqrt((1 - unmoved) * (self.nearest.distance / distance) ** 6 + unmoved)

    def spins(self, scale: float, quadrupole: float) -> Spins:
        """Return the spins with the outer nuclei moved until their couplings to the muon have the
        factor `scale`. `quadrupole` is ω_Q of the nearest nucleus that has one."""
        isotopes = [each.isotope for each in self.nuclei]
        moved = np.where(self.outer, scale ** (-1 / 3), 1.0)[:, None]
        vectors = moved * [each.vector for each in self.nuclei]
        bare = np.array([*map(Isotope.bare_quadrupole, isotopes, np.linalg.norm(vectors, axis=1))])
        if self.quadrupolar:
            bare *= quadrupole / bare[self.nuclei.index(self.quadrupolar)]
        gains = (1 + self.carriers * self.carried) * [each.share for each in isotopes]
        return Spins(
            np.array([0.5, *(each.spin for each in isotopes)]),
            np.array([MUON_RATIO, *(each.ratio for each in isotopes)]),
            np.vstack([np.zeros(3), vectors * gains[:, None] ** (-1 / 6)]),
            np.append(0.0, bare),
        )

    def reduced(self, most_states: int) -> "Cluster":
        """Return the cluster of the strongest nuclei that fit, with the same second moment. It
        keeps a nearest, an outer and a quadrupolar nucleus, so that every parameter acts on it."""
        outer = [each for each, far in zip(self.nuclei, self.outer, strict=True) if far]
        needed = [self.nearest, *outer[:1], *filter(None, [self.quadrupolar])]
        held = [*dict.fromkeys(needed)]
        for nucleus in self.nuclei:
            if nucleus not in held and _states([*held, nucleus]) <= most_states:
                held.append(nucleus)
        left = sum(each.variance for each in self.nuclei if each not in held)
        kept = tuple(each for each in self.nuclei if each in held)
        return replace(self, nuclei=kept, rest=self.rest + left)

    def shells(self) -> str:
        """Say which nuclei it holds, as in `2 × 19F at 1.37 Å`."""
        ordered = sorted(self.nuclei, key=lambda each: each.distance)
        counts = Counter((each.name, f"{each.distance:.2f}") for each in ordered)
        return ", ".join(f"{count} × {name} at {at} Å" for (name, at), count in counts.items())


def _strongest_first(nuclei: Sequence[Nucleus]) -> list[Nucleus]:
    return sorted(nuclei, key=lambda each: -float(f"{each.variance:.5g}"))


def _listed(text: str) -> Nucleus:
    name, *numbers = re.split(r"[\s,]+", text.strip())
    try:
        vector = np.array(numbers, np.float64).reshape(3)
    except ValueError:
        raise InputError(
            f"'{text.strip()}' is no nucleus. Write an isotope and its position in Å, as in "
            "'19F 0,0,1.17', with a semicolon between two nuclei."
        ) from None
    if not NEAREST <= math.hypot(*vector) <= _FARTHEST:
        raise InputError(
            f"'{text.strip()}' is not {NEAREST} to {_FARTHEST:g} Å from the muon. Give positions "
            "in Å, with the muon at 0,0,0."
        )
    if name.isalpha() and name != "D":
        raise InputError(f"'{name}' is no isotope. Put its mass number first, as in 19F.")
    isotope = replace(isotope_named(name), share=1.0)
    return Nucleus(f"{isotope.mass}{isotope.element}", isotope, vector)


def listed_cluster(text: str) -> Cluster:
    """Read a list such as `19F 0,0,1.17; 19F 0,0,-1.17`."""
    if not (nuclei := [_listed(each) for each in text.split(";") if each.strip()]):
        raise InputError("the list of nuclei is empty. Write one as '19F 0,0,1.17'.")
    if (states := _states(nuclei)) > MOST_STATES:
        raise InputError(
            f"these nuclei and the muon have {states:,} states, and the limit is {MOST_STATES:,}. "
            "Leave out the farthest nuclei."
        )
    for k, nucleus in enumerate(nuclei):
        if any(math.dist(nucleus.vector, other.vector) < NEAREST for other in nuclei[:k]):
            raise InputError(
                f"two nuclei are within {NEAREST} Å of each other, at "
                f"{','.join(f'{x:g}' for x in nucleus.vector)}. Check their positions."
            )
    return Cluster(tuple(_strongest_first(nuclei)))


def _commonest(isotopes: Sequence[Isotope]) -> tuple[str, Isotope]:
    """Return the name and the mean of those of an element's isotopes that have its usual spin."""
    spin = max(isotopes, key=lambda each: each.share).spin
    alike = [each for each in isotopes if each.spin == spin]
    shares = [each.share for each in alike]
    square = np.average([each.ratio**2 for each in alike], weights=shares)
    mean = replace(
        alike[0],
        share=sum(shares),
        ratio=math.copysign(math.sqrt(square), alike[0].ratio),
        quadrupole_moment=float(np.average([i.quadrupole_moment for i in alike], weights=shares)),
    )
    return "/".join(str(each.mass) for each in alike) + mean.element, mean


def _candidates(crystal: Crystal, position: Array) -> list[Nucleus]:
    usual = {element: _commonest(own) for element, own in crystal.isotopes.items() if own}
    found = list[Nucleus]()
    for atom, vector in zip(*crystal.around(position, _REACH), strict=True):
        if (element := str(crystal.elements[atom])) in usual:
            name, isotope = usual[element]
            share = isotope.share * float(crystal.occupancies[atom])
            is_taken = any(math.dist(vector, each.vector) < NEAREST for each in found)
            if share >= _MOSTLY and not is_taken:
                found.append(Nucleus(name, replace(isotope, share=share), vector))
    return _strongest_first(found)


def cluster_in(crystal: Crystal, position: Array, most_states: int) -> Cluster:
    """Take whole shells, the strongest nuclei first, while they fit into so many states. A part of
    the next shell is added if the rest would outweigh the nuclei that stand in for it."""
    whole = sum(variances(crystal, position, quadrupolar=False).values())
    waiting, held = _candidates(crystal, position), list[Nucleus]()

    def cluster() -> Cluster:
        rest = max(whole - sum(each.variance for each in held), 0.0)
        return Cluster(tuple(held), rest, _ROUGH_SHELL)

    while waiting:
        shell = [n for n in waiting if n.is_beside(waiting[0])]
        if _states(held + shell) > most_states:
            break
        if sum(each.variance for each in shell) < _WEAKEST * whole:
            waiting = []
        else:
            held, waiting = held + shell, [each for each in waiting if each not in shell]
    if not held or cluster().carried > 1:
        while waiting and _states([*held, waiting[0]]) <= most_states:
            held.append(waiting.pop(0))
    if not held:
        raise InputError(
            f"no site within {_REACH:g} Å of the muon mostly holds a nuclear spin that fits into "
            f"{most_states:,} states. List the nuclei yourself, or use a Kubo-Toyabe function."
        )
    return cluster()
