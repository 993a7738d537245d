"""Which functions from a crystal structure join the search: screen the muon sites and the
quadrupole limits on quick tables, and simulate the best few in full."""

import itertools
import math
from collections.abc import Iterator, Sequence

from ...errors import InputError
from ...model.effects.sample import SITE_FRACTION
from ...model.function import Function
from ...model.lattice import MUONS, LatticeSettings, lattice_function, lattice_text
from ...model.registry import get_function
from ...schema import validated
from ...structure.settings import CrystalSettings, crystal_of
from ...structure.simulation import BLOCK
from ...structure.summary import Structure
from .fits import Fit, fitted
from .policy import PER_PARAMETER, SCALES
from .series import Series
from .starts import changing_sites_start, first_fit

_MOST_SITES = 4  # of the proposed ones
_QUICK = 2 * BLOCK  # the muons of a table that only screens
_NEAREST_WEIGHTS = (0.6, 0.3)  # a repulsion of about a half and one k_B T
_WITH_REPULSION = 2  # the best sites, for which those are tried
_SEEN = 0.02  # the share of Δ² from which a quadrupole coupling matters
_SUPPLE = {"electronic_power", "fast", "width_trend"}  # so that these do not choose the site
_CLOSE = 150.0  # in χ²: the noise of quick tables, within which a runner-up is kept
_FAR = 1000.0  # in χ²: no few effects bring back a frozen crystal from so far behind


def _variants(settings: CrystalSettings, structure: Structure) -> Iterator[list[LatticeSettings]]:
    """For each site, list the quadrupole limits that differ."""
    isotopes, mobile = crystal_of(settings).isotopes, settings.mobile
    coupled = {
        name for name, own in isotopes.items() if any(i.spin > 0.5 and i.share > 0.1 for i in own)
    }
    said = {key: getattr(settings, key) for key in CrystalSettings.model_fields}
    for site in structure.muon_sites[: None if settings.muon_sites else _MOST_SITES]:
        ions = mobile in coupled
        host = sum(site.shares[name] for name in coupled - {mobile}) > _SEEN
        limits = ["none", *["ions"] * ions, *["host"] * host, *["both"] * (ions and host)]
        own = said | {"muon_sites": (), "muon_site": site.position, "muons": _QUICK}
        yield [validated(LatticeSettings, own | {"quadrupole": each}) for each in limits]


def _function(sites: Sequence[LatticeSettings]) -> Function:
    if len(sites) == 1:
        return lattice_function(sites[0])
    first, second = (f"{lattice_text(each)}(nu_i=nu_i)" for each in sites)
    return get_function(f"{SITE_FRACTION} * {first} + (1 - {SITE_FRACTION}) * {second}")


def _alone(series: Series, sites: Sequence[LatticeSettings]) -> tuple[Series, str]:
    function, other = _function(sites), series.unsteered.with_settings(series.unsteered.settings)
    vars(other)["dynamics"] = {function.name: function}
    return other, function.name


def _score(fit: Fit) -> float:
    """A site whose couplings would have to be far from the calculated ones must fit far better."""
    scale = float(fit.at_each_temperature("scale")[0])
    return fit.score + _CLOSE * (not SCALES[0] < scale < SCALES[1])


def _with_hopping(series: Series, sites: Sequence[LatticeSettings]) -> float:
    own, name = _alone(series, sites)
    free = first_fit(own, name)
    supple = fitted(own, free.candidate.with_effects(_SUPPLE), free.values, steps=10)
    return min(_score(free), _score(supple))


def lattice_models(
    series: Series, settings: CrystalSettings, structure: Structure
) -> list[Function]:
    """Return the best site, a close second, and the pairs that fit best with and without hops."""
    if not (variants := [*_variants(settings, structure)]):
        raise InputError(
            f"{settings.structure}: no muon site was found. Give one with --muon-site."
        )
    scores = [[_with_hopping(series, [each]) for each in own] for own in variants]
    likeliest = sorted(range(len(variants)), key=lambda k: min(scores[k]))[:_WITH_REPULSION]
    for k, weight in itertools.product(likeliest, _NEAREST_WEIGHTS):
        plain = variants[k][scores[k].index(min(scores[k]))]
        variants[k].append(plain.model_copy(update={"nearest_weight": weight}))
        scores[k].append(_with_hopping(series, variants[k][-1:]))
    singles = sorted((score, k, j) for k, own in enumerate(scores) for j, score in enumerate(own))
    best, k, j = singles[0]
    kept = [[variants[k][j]] for score, k, j in singles[:2] if score < best + _CLOSE]
    # The gradient comes from the muon's charge, so both sites of a pair have the same limit.
    limit = variants[k][j].quadrupole
    sites = [
        min(zip(own, points, strict=True), key=lambda each: (each[0].quadrupole != limit, each[1]))[
            0
        ]
        for own, points in zip(variants, scores, strict=True)
    ]
    pairs = [[*pair] for pair in itertools.combinations(sites, 2)]
    hopping = [_with_hopping(series, pair) for pair in pairs]
    frozen = [changing_sites_start(*_alone(series, pair)).score for pair in pairs]
    for own, reach in ((hopping, -PER_PARAMETER), (frozen, _FAR)):
        if min(own, default=math.inf) < best + reach:
            kept.append(pairs[own.index(min(own))])
    return [_function([each.model_copy(update={"muons": MUONS}) for each in own]) for own in kept]
