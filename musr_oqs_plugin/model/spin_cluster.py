"""The function `spin_cluster`: a muon among quantum spins, from a crystal structure or a list."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from ..constants import GAMMA_MU, Array
from ..errors import InputError, naming, unknown
from ..files import check_readable, checksum
from ..findings import Finding, finding
from ..schema import changed, stored, validated
from ..structure.cluster import MOST_STATES, Cluster, cluster_in, listed_cluster
from ..structure.settings import CrystalSettings, Position, crystal_of
from ..structure.sites import proposed_sites
from .cluster_curves import DIRECT_STATES, RESOLVED, ClusterCurves, Point
from .definition import Definition, Option, Parameter, Values
from .factory import made_by
from .function import Function
from .lattice import as_keyword, crossing_formula, width_parameter
from .tree import Leaf

_MOVES = 0.6, 1.6  # the limits of `distance`, over its given value
_SHORT_BOND = 1.0  # Å: `distance` can always fall so far
_USUAL_MOVES = 1.0, 0.93, 1.06  # the start values of `distance`, over its given value
_F_MU_F = 1.17  # Å: a muon draws two fluorines to about this distance, in any fluoride
_MOST_LEFT_OUT = 0.25  # of the second moment, above which the cluster is in doubt. Judgement.
_SLOW_HOPS = 0.1  # 1/µs: the start of a hop rate that is fitted
_TOLERANCE = 1e-4  # of the grid in time
_CITATION = "M. Celio, Phys. Rev. Lett. 56, 2720 (1986)"


class ClusterSettings(CrystalSettings):
    """`states` is the most that a cluster from a crystal may have. `sampling` multiplies the random
    states of a large cluster, and the directions of a small one's powder. With `fitted` as "delta",
    the field width is the one parameter for all distances, and the hop rate is free."""

    nuclei: str = ""
    muon_site: Position | None = None
    states: int = Field(MOST_STATES // 2, ge=4, le=MOST_STATES)
    sampling: int = Field(1, ge=1, le=100)
    fitted: Literal["distance", "delta"] = "distance"

    def by_width(self) -> Function:
        """Return the same cluster, with Δ as its parameter."""
        given = stored(changed(self, fitted="delta"))
        keywords = {key: as_keyword(given[key]) for key in _KEYWORDS if key in given}
        return made_by("spin_cluster", self.structure or None, keywords)


_OF_A_CRYSTAL = ("muon_site", "occupancy", "isotopes", "block", "states")
_KEYWORDS = ("nuclei", "sampling", "fitted", *_OF_A_CRYSTAL)


def _geometry(cluster: Cluster) -> Iterator[Parameter]:
    given = cluster.nearest.distance
    yield Parameter(
        "distance",
        unit="Å",
        default=given,
        lower=min(round(_MOVES[0] * given, 2), _SHORT_BOND),
        upper=round(_MOVES[1] * given, 2),
        meaning="from the muon to the nearest shell of nuclei",
        role="other",
        symbol="r",
    )
    if cluster.outer.any():
        meaning = "the outer nuclei's couplings to the muon, over their given values"
        yield Parameter("scale", lower=0.1, upper=4, meaning=meaning, role="other", symbol="s")


def _parameters(cluster: Cluster, by_width: bool) -> Iterator[Parameter]:
    if by_width:
        yield width_parameter(float(f"{math.sqrt(cluster.variance):.6g}"))
    else:
        yield from _geometry(cluster)
    if cluster.quadrupolar:
        yield Parameter(
            "quadrupole",
            unit="rad/µs",
            default=cluster.bare_quadrupole,
            meaning=f"ω_Q of the nearest {cluster.quadrupolar.name}, whose sign matters",
            role="quadrupole",
            symbol=r"\omega_\mathrm{Q}",
        )
    yield Parameter(
        "nu_mu",
        unit="1/µs",
        default=_SLOW_HOPS if by_width else 0.0,
        lower=0,
        meaning="muon hop rate",
        fixed=not by_width,
        role="hop_rate",
        symbol=r"\nu_\mu",
    )


@lru_cache(maxsize=64)
def _curves(cluster: Cluster, sampling: int, seed: int, sketch: bool) -> ClusterCurves:
    return ClusterCurves(cluster, sampling, seed, sketch)


@dataclass(frozen=True, eq=False)
class _Formulas:
    """The forms in which the function is called. `findings` are said with every fit."""

    cluster: Cluster
    sampling: int
    findings: tuple[Finding, ...]

    def _coupling(self, values: Values) -> float:
        """Return the nearest shell's couplings over their given values."""
        if "delta" in values:
            return values["delta"] / math.sqrt(self.cluster.variance)
        return self.cluster.coupling(values["distance"])

    def _curve(self, curves: ClusterCurves, t: Array, values: Values) -> Array:
        coupling = self._coupling(values)
        point = Point(
            values.get("scale", coupling) / coupling,
            values.get("quadrupole", 0.0) / coupling,
            GAMMA_MU * abs(values["field"]) / coupling,
        )
        return curves(t * coupling, point, values["nu_mu"] / coupling)

    def exact(self, t: Array, *, seed: int, **values: float) -> Array:
        return self._curve(_curves(self.cluster, self.sampling, seed, False), t, values)

    def sketch(self, t: Array, **values: float) -> Array:
        return self._curve(_curves(self.cluster, 1, 0, True), t, values)

    def many(self, t: Array, **columns: Array) -> Array:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return np.array([self.sketch(t, **dict(zip(columns, row, strict=True))) for row in rows])

    def guess(self, t: Array, asymmetry: Array, error: Array) -> list[dict[str, float]]:
        """The geometry is nearly known, so the search for start values need not roam over it."""
        outer = {"scale": 1.0} if self.cluster.outer.any() else {}
        distances = [factor * self.cluster.nearest.distance for factor in _USUAL_MOVES]
        if self.cluster.nearest.isotope.element == "F":
            distances[-1] = _F_MU_F
        return [{"distance": distance, **outer} for distance in distances]

    def check(self, t: Array, fields: list[float], values: Values) -> list[Finding | str]:
        doubts: list[Finding | str] = [*self.findings]
        if self.cluster.states > DIRECT_STATES:
            curves = _curves(self.cluster, self.sampling, 0, False)
            error = 2 * max(curves.amplitudes(bool(field)) ** -0.5 for field in fields)
            message = f"the spin cluster's curves may be off by about {error:.1g} in G."
            remedy = f"To halve that, put sampling={4 * self.sampling} in the call."
            doubts.append(finding("assumption", message, remedy))
        if quadrupole := values.get("quadrupole"):
            message = (
                "the sign of ω_Q changes the curves, and a fit seldom leaves its start's sign."
            )
            remedy = f"Compare a fit that starts from quadrupole={-quadrupole:.2g}."
            doubts.append(finding("assumption", message, remedy))
        spins = self.cluster.spins(1.0, values.get("quadrupole", 0.0))
        width = self._coupling(values) * math.sqrt(self.cluster.variance)
        crossing = min(spins.widest_splitting, GAMMA_MU * max(map(abs, fields), default=0.0))
        if self.cluster.states > DIRECT_STATES and crossing > RESOLVED * width:
            doubts.append(
                f"a level crossing above {RESOLVED * width / GAMMA_MU:.0f} G is too narrow for the "
                f"table of this spin cluster. Use one of at most {DIRECT_STATES} states."
            )
        return doubts


def _width_formula(cluster: Cluster) -> str:
    """Write Van Vleck's Δ, without quadrupole coupling, in terms of the parameters."""
    nearest, rest = cluster.nearest_variance, max(cluster.variance - cluster.nearest_variance, 0)
    moved = f"{nearest:.8g} * ({cluster.nearest.distance:.8g} / distance)^6"
    return f"sqrt({moved} + {rest:.8g}{' * scale^2' if cluster.outer.any() else ''})"


def _distance_formula(cluster: Cluster) -> str:
    """Write the nearest shell's distance in terms of Δ. Outer nuclei move with it, if there are
    any. Those that are left out of a single shell stay."""
    nearest = cluster.variance if cluster.outer.any() else cluster.nearest_variance
    rest = max(cluster.variance - nearest, 0)
    return f"{cluster.nearest.distance:.8g} * ({nearest:.8g} / (delta^2 - {rest:.8g}))^(1/6)"


def _from_crystal(settings: ClusterSettings) -> tuple[Cluster, list[Finding]]:
    crystal = crystal_of(settings)
    with naming(settings.structure):
        if settings.muon_site:
            crystal = crystal.with_muon_sites_checked([settings.muon_site])
            position, origin = np.array(settings.muon_site), "the site"
        elif sites := proposed_sites(crystal):
            position, origin = sites[0].position, "the likeliest site, an estimate without DFT,"
        else:
            raise InputError("no site has room for a muon. Give one, as in muon_site='0.5,0,0.25'.")
        cluster = cluster_in(crystal, position, settings.states)
    left_out = cluster.rest / cluster.variance
    held = (
        f"the spin cluster at {origin} {','.join(f'{x:g}' for x in position)} holds "
        f"{cluster.shells()}, with {cluster.states:,} states. All other nuclei make {left_out:.1%} "
        f"of Δ², which is added to {'the outer ones' if cluster.outer.any() else 'these'}."
    )
    if (rarest := min(each.isotope.share for each in cluster.nuclei)) < 0.99:
        held += f" A nucleus that is there {rarest:.0%} of the time counts as a weaker one."
    findings = [*crystal.findings, finding("assumption", held)]
    if left_out > _MOST_LEFT_OUT:
        message = f"the spin cluster leaves out {left_out:.0%} of Δ², so its shape is only a guide."
        findings.append(finding("model_range", message, "Compare it with a Kubo-Toyabe function."))
    return cluster, findings


@lru_cache(maxsize=32)
def _definition(given: str, content: str) -> Definition:
    """`given` is the settings as JSON. The file's checksum, `content`, tells its versions apart."""
    settings = ClusterSettings.model_validate_json(given)
    if settings.structure:
        cluster, findings = _from_crystal(settings)
    else:
        with naming("spin_cluster"):
            cluster, findings = listed_cluster(settings.nuclei), []
        if cluster.outer.any() and settings.fitted == "distance":
            moved = int((~cluster.outer).sum())
            message = f"distance moves the nearest {moved} of the nuclei, and scale the others."
            findings.append(finding("assumption", message))
    formulas = _Formulas(cluster, settings.sampling, tuple(findings))
    by_width = settings.fitted == "delta"
    derived = {"delta": (_width_formula(cluster), "1/µs")}
    if by_width:
        derived = {"distance": (_distance_formula(cluster), "Å")}
        derived |= crossing_formula(cluster.quadrupolar.isotope.spin) if cluster.quadrupolar else {}
    return Definition(
        name="spin_cluster",
        formula=formulas.exact,
        parameters=tuple(_parameters(cluster, by_width)),
        options=(Option("seed", 0),),
        summary=f"A muon among quantum spins: {cluster.shells()}.",
        citation=_CITATION,
        tolerance=_TOLERANCE,
        derived=derived,
        guess=None if by_width else formulas.guess,
        check=formulas.check,
        sketch=formulas.sketch,
        many=formulas.many,
        made_from=settings,
    )


def called_spin_cluster(file: Path | None, keywords: Mapping[str, object]) -> Function:
    """Make the function that the text `spin_cluster(file, ...)` stands for."""
    for key in keywords:
        if key not in _KEYWORDS:
            raise InputError(f"spin_cluster: {unknown('option', key, _KEYWORDS)}")
        if key in _OF_A_CRYSTAL and not file:
            raise InputError(f"spin_cluster: {key} needs a structure. Name a CIF, or remove it.")
    if bool(file) == ("nuclei" in keywords):
        raise InputError(
            "spin_cluster needs either a structure or a list. Write spin_cluster('FILE.cif') "
            "or spin_cluster(nuclei='19F 0,0,1.17; 19F 0,0,-1.17')."
        )
    if file:
        check_readable(file)
    settings = validated(ClusterSettings, {**keywords, "structure": file or ""}, "spin_cluster")
    definition = _definition(settings.model_dump_json(), checksum(file) if file else "")
    return Function(Leaf(definition, {"seed": 0}))
