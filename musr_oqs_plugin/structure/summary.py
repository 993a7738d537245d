"""What a crystal structure says before any measurement: muon sites, widths and jump paths."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from ..constants import Array
from ..display import Displayed
from ..errors import naming, warn
from ..files import PathLike
from ..findings import Finding, finding
from ..keywords import described
from ..schema import Record, validated
from .crystal import Crystal
from .jumps import CONNECTIONS, Network, network_of
from .nuclei import crossing_field
from .settings import CrystalSettings, crystal_of
from .sites import proposed_sites
from .widths import variances

_BOTH_FILLED = 1.8  # Å: two ions of a kind are hardly ever closer
_NEAR = 5.0  # Å: the reach of a site's nearest nuclei
_SHELLS, _SAME_SHELL = 4, 0.02  # so many shells are listed, each up to so many Å thick
_COMMON = 0.1  # the least chance of a spin on a site, for it to count as a neighbour. Judgement.


class Shell(Record):
    """`count` sites of an `element` lie `distance` Å from the muon, with this mean `occupancy`."""

    element: str
    count: int
    distance: float
    occupancy: float


class LevelCrossing(Record):
    """The nearest nucleus with a quadrupole moment, as an `isotope` at a `distance` in Å. A bare
    charge gives it the ω_Q `quadrupole`, in rad/µs. In the `field`, in G, the muon's Zeeman
    splitting matches its lowest quadrupole splitting. Screening lowers both."""

    isotope: str
    distance: float
    quadrupole: float
    field: float


class MuonSite(Record):
    """`position` is fractional, and widths are in 1/µs.

    width, width_quadrupolar: Δ without quadrupole coupling, and with a strong one.
    shares: each element's part of `width`². `q` is that of the ions that hop.
    delta_i, delta_mu: the widths of the field of those ions and of the rest.
    nearest: the nearest shells of nuclei with a moment.
    """

    position: tuple[float, float, float]
    origin: str
    width: float
    width_quadrupolar: float
    shares: dict[str, float]
    q: float | None = None
    delta_mu: float | None = None
    delta_i: float | None = None
    nearest: list[Shell] = Field(default_factory=list)
    crossing: LevelCrossing | None = None


class JumpPath(Record):
    """From a site `start`, `count` jumps of `length` Å lead to sites `end`. Of those the share
    `vacancy` is empty."""

    start: str
    end: str
    length: float
    count: float
    vacancy: float


class Structure(Record, Displayed):
    """`cell_content` has the atoms of each element in a cell. `connection` says whether the jumps
    form chains, layers or a network, and `dimension` is then 1, 2 or 3."""

    format: Literal[1] = 1
    file: str
    cell_content: dict[str, float]
    muon_sites: list[MuonSite]
    mobile: str = ""
    jumps: list[JumpPath] = Field(default_factory=list)
    connection: str = ""
    dimension: int | None = None
    findings: list[Finding] = Field(default_factory=list)


def _magnetic_shells(crystal: Crystal, position: Array) -> list[Shell]:
    """List the shells around a site, the nearest first, whose sites often hold a nuclear spin."""
    groups: dict[tuple[str, float], list[tuple[float, float]]] = {}
    starts: dict[str, float] = {}
    for atom, vector in zip(*crystal.around(position, _NEAR), strict=True):
        element, apart = str(crystal.elements[atom]), float(np.linalg.norm(vector))
        filled = float(crystal.occupancies[atom])
        if filled * sum(each.share for each in crystal.isotopes[element]) >= _COMMON:
            if apart > starts.get(element, 0.0) + _SAME_SHELL:
                starts[element] = apart
            groups.setdefault((element, starts[element]), []).append((apart, filled))
    shells = []
    for (element, _), sites in groups.items():
        apart, filled = np.mean(sites, axis=0)
        shells.append(Shell(element=element, count=len(sites), distance=apart, occupancy=filled))
    return shells


def _crossing(crystal: Crystal, shells: Sequence[Shell]) -> LevelCrossing | None:
    for shell in shells:
        feeling = [each for each in crystal.isotopes[shell.element] if each.spin > 0.5]
        if sum(each.share for each in feeling) >= _COMMON:
            isotope = max(feeling, key=lambda each: each.share)
            quadrupole = abs(isotope.bare_quadrupole(shell.distance))
            return LevelCrossing(
                isotope=f"{isotope.mass}{isotope.element}",
                distance=shell.distance,
                quadrupole=quadrupole,
                field=crossing_field(isotope.spin, quadrupole),
            )
    return None


def muon_site(crystal: Crystal, position: Array, origin: str, network: Network | None) -> MuonSite:
    free, coupled = (variances(crystal, position, each) for each in (False, True))
    hopping = variances(crystal, position, False, network.hopping_atoms) if network else {}
    total, moving = sum(free.values()), sum(hopping.values())
    shells = _magnetic_shells(crystal, position)
    return MuonSite(
        position=tuple(position.tolist()),
        origin=origin,
        width=math.sqrt(total),
        width_quadrupolar=math.sqrt(sum(coupled.values())),
        shares={element: each / (total or 1) for element, each in free.items()},
        q=moving / (total or 1) if network else None,
        delta_mu=math.sqrt(max(total - moving, 0)) if network else None,
        delta_i=math.sqrt(moving) if network else None,
        nearest=shells[:_SHELLS],
        crossing=_crossing(crystal, shells),
    )


def jump_paths(network: Network) -> list[JumpPath]:
    """Group the jumps by their sites' labels and their length. Where a file labels every atom
    apart, as in P1, they go by the sites' occupancies."""
    labels = network.labels
    if len(set(labels)) > 6:
        labels = [f"{network.element} ({each:.2g})" for each in network.occupancies]
    lengths, sites = np.linalg.norm(network.vectors, axis=1), Counter(labels)
    groups: dict[tuple[float, str, str], list[int]] = {}
    first = -1.0
    for k in np.argsort(lengths).tolist():
        first = first if lengths[k] < first + 0.02 else float(lengths[k])
        groups.setdefault((first, labels[network.start[k]], labels[network.end[k]]), []).append(k)
    return [
        JumpPath(
            start=start,
            end=end,
            length=lengths[own].mean(),
            count=len(own) / sites[start],
            vacancy=round(network.vacancies[network.end[own]].mean(), 6),
        )
        for (_, start, end), own in sorted(groups.items())
    ]


def jump_doubts(network: Network) -> Iterator[Finding]:
    if not network.dimension:
        message = "these jumps form closed groups, so no ion can cross the crystal by them."
        yield finding("structure", message, "Raise the longest jump.")
    if not network.has_jump.all():
        labels = [*dict.fromkeys(np.array(network.labels)[~network.has_jump].tolist())]
        named = ", ".join(labels[:6]) + f" and {len(labels) - 6} more" * (len(labels) > 6)
        longest = np.linalg.norm(network.vectors, axis=1).max()
        share = network.occupancies[~network.has_jump].sum() / network.occupancies.sum()
        yield finding(
            "assumption",
            f"no jump of up to {longest:.2f} Å leads from {named}, so that {share:.0%} of the "
            f"mobile {network.element} is taken to be at rest.",
            "If those ions hop too, raise --longest-jump.",
        )
    if (nearest := np.linalg.norm(network.vectors, axis=1).min()) < _BOTH_FILLED:
        yield finding(
            "assumption",
            f"sites of {network.element} are {nearest:.2f} Å apart, and are hardly ever filled "
            "together. The jumps and the lattice function take them to be independent.",
        )


def summary_of(settings: CrystalSettings, crystal: Crystal | None = None) -> Structure:
    """Describe a crystal, by default the one that the settings name."""
    crystal, mobile = crystal or crystal_of(settings), settings.mobile
    findings, sites = [*crystal.findings], [(np.array(p), "given") for p in settings.muon_sites]
    with naming(settings.structure):
        network = network_of(crystal, mobile, settings.longest_jump) if mobile else None
        if not sites:
            sites = [(each.position, each.kind) for each in proposed_sites(crystal)]
            message = "the muon sites are estimates from geometry and point charges, without DFT."
            message = message if sites else "no muon site was found with room for a muon."
            findings.append(finding("assumption", message, "Give known ones with --muon-site."))
        described = [muon_site(crystal, position, origin, network) for position, origin in sites]
    return Structure(
        file=settings.structure,
        cell_content=crystal.content,
        muon_sites=described,
        mobile=mobile,
        jumps=jump_paths(network) if network else [],
        connection=CONNECTIONS[network.dimension] if network else "",
        dimension=network.dimension if network else None,
        findings=[*findings, *(jump_doubts(network) if network else ())],
    )


@described
def read_structure(
    file: PathLike,
    *,
    mobile: str = "",
    occupancy: Mapping[str, float] | None = None,
    isotopes: Mapping[str, float] | None = None,
    muon_sites: Sequence[Sequence[float]] = (),
    longest_jump: float | None = None,
    block: str = "",
) -> Structure:
    """Read a crystal structure, and find its muon sites, their field widths, and the ions' jumps.

    Parameters
    ----------
    file : path
        The structure, as a CIF.
    {CrystalOptions}

    Returns
    -------
    Structure
        A record. `cell_content` has the atoms of each element in a cell. Each of `muon_sites` has a
        fractional `position`; the field `width` and `width_quadrupolar` in 1/µs, without and with
        strong quadrupole coupling; each element's `shares` of the variance; `q`, `delta_i` and
        `delta_mu`, in which only ions that hop count as moving; the `nearest` nuclei; and the level
        `crossing` that a bare charge would give, with its `field` in G.
        Each of `jumps` has a `length` in Å, a `count` and a `vacancy` fraction.
        `connection` says whether they form chains, layers or a network. Without `mobile` there is
        no q, and there are no jumps.

    Raises
    ------
    InputError
        If the file is cut short, ambiguous or too large, or its atoms overlap.

    Examples
    --------
    >>> crystal = oqs.read_structure("example_runs/LiCoO2.cif", mobile="Li", occupancy={"Li": 0.73})
    >>> crystal.connection, round(crystal.jumps[0].length, 2)
    ('layers', 2.82)
    """
    said = {
        "structure": file,
        "mobile": mobile,
        "occupancy": occupancy or {},
        "isotopes": isotopes or {},
        "muon_sites": [tuple(site) for site in muon_sites],
        "longest_jump": longest_jump,
        "block": block,
    }
    structure = summary_of(validated(CrystalSettings, said))
    warn(*structure.findings)
    return structure
