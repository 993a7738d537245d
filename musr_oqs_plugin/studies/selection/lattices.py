"""Which functions from a crystal structure join the search: screen the muon sites and the
quadrupole limits on quick tables, and simulate the best few in full. Without a mobile element it is
the muon that hops, among the quantum spins of a cluster."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...errors import InputError
from ...jobs.job import AnalyseSettings
from ...model.effects.sample import SITE_FRACTION
from ...model.function import Function
from ...model.lattice import MUONS, LatticeSettings, lattice_function, lattice_text
from ...model.registry import get_function
from ...model.spin_cluster import ClusterSettings
from ...schema import validated
from ...structure.settings import CrystalSettings, crystal_of
from ...structure.simulation import BLOCK
from ...structure.summary import Structure
from ..thresholds import (
    CLOSE_SITE,
    COMMON_ISOTOPE,
    FAR_BEHIND,
    PER_PARAMETER,
    SCALES,
    SEEN_COUPLING,
)
from .fits import Fit, fit_candidate
from .series import CLUSTER, Series, dynamics_of
from .starts import fit_changing_sites, fit_starting_model

_MOST_SITES = 4  # of the proposed ones
_QUICK = 2 * BLOCK  # the muons of a table that only screens
_NEAREST_WEIGHTS = (0.6, 0.3)  # a repulsion of about a half and one k_B T
_WITH_REPULSION = 2  # the best sites, for which those are tried
_SCREENING_TERMS = [("electronic", "power"), ("fast", ""), ("width", "trend")]
"""These are free while the sites are compared, so that they do not choose the site."""


def _variants(settings: CrystalSettings, structure: Structure) -> Iterator[list[LatticeSettings]]:
    """For each site, list the quadrupole limits that differ."""
    isotopes, mobile = crystal_of(settings).isotopes, settings.mobile
    coupled = {
        element
        for element, kinds in isotopes.items()
        if any(isotope.spin > 0.5 and isotope.share > COMMON_ISOTOPE for isotope in kinds)
    }
    given = {key: getattr(settings, key) for key in CrystalSettings.model_fields}
    for site in structure.muon_sites[: None if settings.muon_sites else _MOST_SITES]:
        ions = mobile in coupled
        host = sum(site.shares[name] for name in coupled - {mobile}) > SEEN_COUPLING
        limits = {"none": True, "ions": ions, "host": host, "both": ions and host}
        quick = given | {"muon_sites": (), "muon_site": site.position, "muons": _QUICK}
        yield [
            validated(LatticeSettings, quick | {"quadrupole": limit})
            for limit, differs in limits.items()
            if differs
        ]


def _function(sites: Sequence[LatticeSettings]) -> Function:
    if len(sites) == 1:
        return lattice_function(sites[0])
    first, second = (f"{lattice_text(each)}(nu_i=nu_i)" for each in sites)
    return get_function(f"{SITE_FRACTION} * {first} + (1 - {SITE_FRACTION}) * {second}")


def _only_on(series: Series, sites: Sequence[LatticeSettings]) -> tuple[Series, str]:
    """Return the series with these sites' function as its only one, and that function's name."""
    function = _function(sites)
    return replace(series.without_user_settings, dynamics={function.name: function}), function.name


def coupling_scale(fit: Fit) -> str:
    """Write a lattice's couplings over their calculated values as a formula."""
    model = fit.model
    if not model.width:
        return model.with_role("width")[0]
    return f"{model.width} / {(model.lattices[0].definition.calculated or {})['delta']}"


def _score_with_hopping(series: Series, sites: Sequence[LatticeSettings]) -> float:
    """Score these sites. Couplings far from the calculated ones must fit far better."""
    free = fit_starting_model(*_only_on(series, sites))
    candidate = free.candidate_with(*(series.term(*kind).name for kind in _SCREENING_TERMS))
    scores = []
    for fit in (free, fit_candidate(free.series, candidate, free.values, steps=10)):
        believable = SCALES[0] < fit.at_each_temperature(coupling_scale(fit))[0] < SCALES[1]
        scores.append(fit.score if believable else fit.score + CLOSE_SITE)
    return min(scores)


def _likeliest_sites(
    series: Series, settings: CrystalSettings, structure: Structure
) -> list[list[LatticeSettings]]:
    """Return the best site, a close second, and the pairs that fit best with and without hops."""
    if not (variants := [*_variants(settings, structure)]):
        raise InputError(
            f"{settings.structure}: no muon site was found. Give one with --muon-site."
        )
    scores = [[_score_with_hopping(series, [each]) for each in site] for site in variants]
    likeliest = sorted(range(len(variants)), key=lambda k: min(scores[k]))[:_WITH_REPULSION]
    for k, weight in itertools.product(likeliest, _NEAREST_WEIGHTS):
        plain = variants[k][scores[k].index(min(scores[k]))]
        variants[k].append(plain.model_copy(update={"nearest_weight": weight}))
        scores[k].append(_score_with_hopping(series, variants[k][-1:]))
    singles = sorted((score, k, j) for k, row in enumerate(scores) for j, score in enumerate(row))
    best = singles[0][0]
    kept = [[variants[k][j]] for score, k, j in singles[:2] if score < best + CLOSE_SITE]
    # The gradient comes from the muon's charge, so both sites of a pair have the same limit.
    best_of_site: dict[int, LatticeSettings] = {}
    for _, k, j in sorted(
        singles, key=lambda s: variants[s[1]][s[2]].quadrupole != kept[0][0].quadrupole
    ):
        best_of_site.setdefault(k, variants[k][j])
    pairs = [
        [best_of_site[a], best_of_site[b]]
        for a, b in itertools.combinations(sorted(best_of_site), 2)
    ]
    hopping = [_score_with_hopping(series, pair) for pair in pairs]
    frozen = [fit_changing_sites(*_only_on(series, pair)).score for pair in pairs]
    for pair_scores, reach in ((hopping, -PER_PARAMETER), (frozen, FAR_BEHIND)):
        if min(pair_scores, default=math.inf) < best + reach:
            kept.append(pairs[pair_scores.index(min(pair_scores))])
    return [[each.model_copy(update={"muons": MUONS}) for each in sites] for sites in kept]


def with_lattices(series: Series, options: AnalyseSettings, structure: Structure) -> Series:
    """Offer the likeliest sites. Only the best is tried with the terms that need more tables. For
    a finite gradient, its ions must not be held by a strong one. It gets at most the milder
    repulsion, since a screening without the gradient takes that for a strong one."""
    offered = _likeliest_sites(series, options, structure)
    gradient, distance = series.term("level_crossing", "gradient"), series.term("ion_distance")
    (best,) = offered[0]
    host = "host" if best.quadrupole in ("host", "both") else "none"
    weight = max(best.nearest_weight, _NEAREST_WEIGHTS[0])
    turning = best.model_copy(update={"quadrupole": host, "nearest_weight": weight})
    functions = [*map(_function, [*offered, [turning]])]
    spared = {each.name: frozenset({gradient.name, distance.name}) for each in functions}
    spared[functions[0].name] = frozenset({gradient.name})
    spared[functions[-1].name] = frozenset()
    return replace(series, dynamics={**series.dynamics, **dynamics_of(functions)}, spared=spared)


def with_cluster(series: Series, options: AnalyseSettings, structure: Structure) -> Series:
    """Offer a muon that hops between sites like the likeliest one, if that has nuclei near it."""
    if CLUSTER in options.forbid or not structure.muon_sites:
        return series
    given = {key: getattr(options, key) for key in ("structure", "occupancy", "isotopes", "block")}
    settings = validated(ClusterSettings, given | {"muon_site": structure.muon_sites[0].position})
    try:
        cluster = settings.by_width()
    except InputError:
        return series
    return replace(series, dynamics={**series.dynamics, **dynamics_of([cluster])})
