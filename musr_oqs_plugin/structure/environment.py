"""What a muon at one site feels: the ions of a periodic box, and the nuclei that stay in place.

Nuclear spins are classical vectors. A field is a rate of precession, in units of the site's Δ.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from ..constants import Array
from ..errors import InputError
from .crystal import Crystal, Integers, heights, shortest
from .jumps import Network
from .nuclei import MUON_RATIO, Isotope
from .sites import SCREENING, sphere
from .widths import inverse_sixths, strength

_ALONG = {0: 10.0, 1: 72.0, 2: 16.0, 3: 12.5}
"""The least size in Å of the box along the paths, by their dimension. A chain must be long, since
its ions keep their order and its few vacancies come back."""

_ACROSS = 9.0  # Å
_SHELL = 1.15  # nearest distances, within which an ion couples over two thirds as strongly
_MOST_SITES, _HOSTS, _DIRECTIONS = 1500, 24, 4096


@dataclass(frozen=True, eq=False)
class Environment:
    """Everything that the simulation needs, and nothing else.

    tensors: [site, 3, 3], from an ion's spin to its field. The sites of each cell lie together.
    vectors: from the muon to each site, in Å.
    moved: for a muon in each cell of the box, the site that stands in each site's place.
    links, acceptance: [site, slot], where an ion can come from, and the chance that it does.
    tries: how often a vacancy tries each slot, while the ions hop once each.
    spins: the vectors from which an ion's is drawn. Their lengths differ between isotopes.
    host_tensors, host_presence: for the nearest other nuclei, and the chance that each is there.
    distant: the Gaussian width of all the rest.
    ratios: the precession of the ions' and of the host's nuclei, over the muon's.
    width, q: Δ in 1/µs, and the share of Δ² that the ions make.
    """

    tensors: Array
    vectors: Array
    moved: Integers
    occupancies: Array
    links: Integers
    acceptance: Array
    tries: float
    spins: Array
    host_tensors: Array
    host_presence: Array
    distant: float
    ratios: tuple[float, float]
    width: float
    q: float


def _dipolar(vectors: Array, across: Array | float) -> Array:
    """Return the tensors from a spin to its field. Of the spin's mean square across the line to
    the muon, only the share `across` acts."""
    apart = np.linalg.norm(vectors, axis=1)[:, None, None]
    along = vectors[:, :, None] * vectors[:, None, :] / apart**2
    return np.asarray(
        (2 * along - np.sqrt(np.reshape(across, (-1, 1, 1))) * (np.eye(3) - along)) / apart**3
    )


def _variance(tensors: Array) -> Array:
    """Return what a spin of length 1 adds to Δ², which is a third of the mean square field."""
    return np.asarray((tensors**2).sum(axis=(1, 2)) / 9)


def _kept_across(isotopes: Sequence[Isotope], quadrupolar: bool) -> float:
    free = strength(isotopes, False)
    return min(max(3 * strength(isotopes, quadrupolar) / free - 2, 0), 1) if free else 1.0


def _ratio(isotopes: Sequence[Isotope], quadrupolar: bool) -> float:
    """Return the mean γ over the muon's. A spin that a gradient holds does not precess."""
    own = (strength([i], False) * i.ratio * (i.spin == 0.5 or not quadrupolar) for i in isotopes)
    return sum(own) / (strength(isotopes, False) or 1) / MUON_RATIO


def _repeats(network: Network) -> Integers:
    open_ = np.any([loops.any(axis=0) for loops in network.periods], axis=0)
    along = _ALONG[network.dimension] if open_.sum() == network.dimension else _ALONG[2]
    repeats = np.ceil(np.where(open_, along, _ACROSS) / heights(network.cell) - 0.05).astype(int)
    if repeats.prod() * len(network.positions) > _MOST_SITES:
        raise InputError(
            f"a box of this crystal has over {_MOST_SITES} sites of {network.element}. Use a "
            "smaller cell."
        )
    return np.asarray(repeats)


def _links(network: Network, cells: Integers, repeats: Integers) -> tuple[Integers, Array]:
    count, slots = len(network.positions), int(np.bincount(network.end).max())
    links = np.zeros((len(cells), count, slots), np.intp)
    acceptance, used = np.zeros(links.shape), np.zeros(count, np.intp)
    for k, end in enumerate(network.end.tolist()):
        before = np.ravel_multi_index((*(cells - network.shifts[k]).T,), (*repeats,), mode="wrap")
        links[:, end, used[end]] = before * count + network.start[k]
        acceptance[:, end, used[end]] = network.acceptance[k]
        used[end] += 1
    return links.reshape(-1, slots), acceptance.reshape(-1, slots)


def _spins(isotopes: Sequence[Isotope]) -> Array:
    """Return vectors in all directions, with each isotope's coupling as often as it occurs."""
    places = np.arange(_DIRECTIONS) * (2**0.5 - 1) % 1
    kinds = np.searchsorted(np.cumsum([each.share for each in isotopes]), places, side="right")
    lengths = np.array([*(each.coupling for each in isotopes), 0.0])[kinds]
    return np.asarray(sphere(_DIRECTIONS) * (lengths / np.sqrt(np.mean(lengths**2)))[:, None])


def _host(
    crystal: Crystal, network: Network, position: Array, quadrupolar: bool
) -> tuple[Array, Array, float, float]:
    """Return the strongest nuclei's tensors and presence, the whole host's Δ², and its ratio. A
    mixture of isotopes becomes one, with the same second and fourth moments."""
    filled, kinds = crystal.occupancies.copy(), [crystal.isotopes[e] for e in crystal.elements]
    filled[network.atoms] = 0
    sums = inverse_sixths(crystal, position) * filled
    each = sums * [strength(own, quadrupolar) for own in kinds]
    ratio = each @ [_ratio(own, quadrupolar) for own in kinds] / (each.sum() or 1)
    second, fourth = (
        np.array([sum(i.share * i.coupling**power for i in own) for own in kinds])
        for power in (2, 4)
    )
    atoms, vectors = crystal.around(position, 7.0)
    weights = (filled * second)[atoms] / np.linalg.norm(vectors, axis=1) ** 6
    strongest = np.argsort(-weights, kind="stable")[: min(_HOSTS, np.count_nonzero(weights))]
    atoms, vectors = atoms[strongest], vectors[strongest]
    across = np.array([_kept_across(kinds[k], quadrupolar) for k in atoms])
    tensors = _dipolar(vectors, across) * np.sqrt(fourth[atoms] / second[atoms])[:, None, None]
    presence = filled[atoms] * second[atoms] ** 2 / fourth[atoms]
    return tensors, presence, float(each.sum()), float(ratio)


def _repelled(own: Environment, apart: Array, weight: float) -> Environment:
    """Multiply the odds that the nearest site is filled by `weight`, and those of the others by
    less, as the muon's screened potential falls. The muon's cell is then unlike the rest."""
    potential = erfc(apart / SCREENING) / apart
    odds = own.occupancies / (1 - own.occupancies) * weight ** (potential / potential.max())
    occupancies = odds / (1 + odds)
    acceptance = (own.acceptance > 0) * np.minimum(odds[:, None] / odds[own.links], 1)
    return _normalised(
        replace(own, moved=own.moved[:1], occupancies=occupancies, acceptance=acceptance)
    )


def _normalised(changed: Environment) -> Environment:
    """Put the fields in units of Δ again, after a change in what the ions add to it."""
    moving = float(changed.occupancies @ _variance(changed.tensors))
    factor = (moving + 1 - changed.q) ** 0.5
    return replace(
        changed,
        tensors=changed.tensors / factor,
        host_tensors=changed.host_tensors / factor,
        distant=changed.distant / factor,
        width=changed.width * factor,
        q=moving / factor**2,
    )


def nearest_shell(environment: Environment) -> tuple[NDArray[np.bool_], float, float]:
    """Return which sites are the nearest ions', the least distance in Å, and their share of Δ²."""
    apart = np.linalg.norm(environment.vectors, axis=1)
    near = apart < _SHELL * apart.min()
    share = (environment.occupancies * near) @ _variance(environment.tensors)
    return near, float(apart.min()), float(share)


def hopping_share(environment: Environment) -> float:
    """Return the share of Δ² from the ions whose site has a jump."""
    has_jump = environment.acceptance.any(axis=1)
    return float((environment.occupancies * has_jump) @ _variance(environment.tensors))


def with_nearest_moved(environment: Environment, ratio: float) -> Environment:
    """Multiply the distance of the nearest ions by `ratio`."""
    factors = np.where(nearest_shell(environment)[0], ratio**-3, 1.0)
    return _normalised(replace(environment, tensors=environment.tensors * factors[:, None, None]))


def environment_of(
    crystal: Crystal,
    network: Network,
    position: Array,
    ions_held: bool,
    host_held: bool,
    nearest_weight: float = 1.0,
) -> Environment:
    """`ions_held` and `host_held` say which nuclei a strong radial field gradient holds.
    `nearest_weight` is the Boltzmann factor for an ion on the site that is nearest to the muon."""
    isotopes = crystal.isotopes[network.element]
    sums = inverse_sixths(crystal, position) * crystal.occupancies
    if not (moving := strength(isotopes, ions_held) * float(sums[network.atoms].sum())):
        raise InputError(
            f"{network.element} has no nuclear moment, so a muon does not see it hop. Name another "
            "element."
        )
    host_tensors, presence, resting, host_ratio = _host(crystal, network, position, host_held)
    width, repeats, count = (moving + resting) ** 0.5, _repeats(network), len(network.positions)
    cells = np.array([*itertools.product(*map(range, repeats))])
    places = (cells[:, None] + network.positions - position).reshape(-1, 3) / repeats
    vectors = shortest(network.cell * repeats[:, None], places)
    tensors = _dipolar(vectors, _kept_across(isotopes, ions_held))
    occupancies = np.tile(network.filled, len(cells))
    # The box and the joining of split sites lose a little of the exact sum, which is put back.
    tensors *= (moving / (occupancies @ _variance(tensors))) ** 0.5
    relative = (*np.moveaxis(cells - cells[:, None], -1, 0),)
    moved = np.ravel_multi_index(relative, (*repeats,), mode="wrap")[..., None] * count
    links, acceptance = _links(network, cells, repeats)
    own = Environment(
        tensors=tensors / width,
        vectors=vectors,
        moved=(moved + np.arange(count)).reshape(len(cells), -1),
        occupancies=occupancies,
        links=links,
        acceptance=acceptance,
        tries=float(network.filled.sum() / network.flux.sum()),
        spins=_spins(isotopes),
        host_tensors=host_tensors / width,
        host_presence=presence,
        distant=max(resting - float(presence @ _variance(host_tensors)), 0) ** 0.5 / width,
        ratios=(_ratio(isotopes, ions_held), host_ratio),
        width=width,
        q=moving / width**2,
    )
    apart = np.linalg.norm(vectors, axis=1)
    return own if nearest_weight == 1 else _repelled(own, apart, nearest_weight)
