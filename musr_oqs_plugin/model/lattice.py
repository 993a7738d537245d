"""The function `lattice`, which is simulated from a crystal structure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
from pydantic import Field

from ..constants import GAMMA_MU, Array
from ..errors import InputError, naming, unknown
from ..files import check_readable, checksum
from ..findings import Finding
from ..schema import changed, stored, validated
from ..structure.environment import Environment, environment_of, hopping_share, nearest_shell
from ..structure.gradient import QUADRUPOLES
from ..structure.nuclei import crossing_field
from ..structure.settings import CrystalSettings, Position, crystal_of, with_vacancies
from ..structure.simulation import BLOCK, TIMES
from ..structure.site_tables import DISTANCE_RATIOS, SiteTables
from ..structure.summary import jump_doubts
from .definition import Definition, Parameter, Values
from .function import Function, fit_function, tree_of
from .tree import Leaf

MUONS = 12 * BLOCK

Number = TypeVar("Number", float, Array)

_RATE = Parameter(
    "nu_i",
    unit="1/µs",
    default=0.3,
    lower=0,
    meaning="hops that an ion makes in a µs",
    role="hop_rate",
    symbol=r"\Gamma",
)
_SCALE = Parameter(
    "scale",
    default=1.0,
    lower=1e-3,
    upper=100,
    meaning="dipolar couplings over their calculated values",
    role="width",
    symbol="s",
)
_QUADRUPOLE = Parameter(
    "quadrupole",
    unit="rad/µs",
    default=0.0,
    meaning="ω_Q of an ion on the nearest site, with the sign of its quadrupole moment",
    fixed=True,
    role="quadrupole",
    symbol=r"\omega_\mathrm{Q}",
)
_DISTANCE = Parameter(
    "distance_ratio",
    default=1.0,
    lower=DISTANCE_RATIOS[0],
    upper=DISTANCE_RATIOS[-1],
    meaning="the nearest ions' distance over the structure's, in proportion to the other nuclei's",
    fixed=True,
    role="distance_ratio",
    symbol=r"\rho",
)


def width_parameter(calculated: float) -> Parameter:
    """Return Δ as the parameter of a function of listed nuclei, which give it this value."""
    return Parameter(
        "delta",
        unit="1/µs",
        default=calculated,
        lower=float(f"{0.01 * calculated:.2g}"),
        upper=float(f"{50 * calculated:.2g}"),
        meaning="field width per Cartesian component",
        role="width",
        symbol=r"\Delta",
    )


def crossing_formula(spin: float) -> dict[str, tuple[str, str]]:
    """Write the field of the lowest level crossing of a nucleus with this spin."""
    return {"crossing_field": (f"abs(quadrupole) * {crossing_field(spin, 1.0):.6g}", "G")}


class LatticeSettings(CrystalSettings):
    """`quadrupole` names the nuclei that a strong radial field gradient holds. `nearest_weight`
    is the Boltzmann factor for an ion on the site nearest to the muon, below 1 if it is
    repelled. `fitted` names the parameter that multiplies all couplings."""

    muon_site: Position
    quadrupole: Literal["none", "ions", "host", "both"] = "none"
    nearest_weight: float = Field(1.0, ge=0.01, le=100)
    muons: int = Field(MUONS, ge=1, le=1000 * BLOCK)
    fitted: Literal["scale", "delta"] = "scale"

    def by_width(self) -> Function:
        """Return the same lattice, with Δ as its parameter."""
        return lattice_function(changed(self, fitted="delta"))


_KEYWORDS = [key for key in LatticeSettings.model_fields if key not in ("structure", "muon_sites")]


def as_keyword(value: object) -> object:
    """Write a stored setting as a call in a model takes it."""
    if isinstance(value, dict):
        return ",".join(f"{name}={share:.8g}" for name, share in value.items())
    return ",".join(f"{x:.8g}" for x in value) if isinstance(value, list) else value


def lattice_text(settings: LatticeSettings) -> str:
    """Write the call that `get_function` takes."""
    given = stored(settings)
    arguments = [f"{key}={as_keyword(given[key])!r}" for key in _KEYWORDS if key in given]
    return f"lattice({Path(settings.structure).as_posix()!r}, {', '.join(arguments)})"


def _width(calculated: float, values: Mapping[str, Number]) -> Number:
    return values["delta"] if "delta" in values else calculated * values["scale"]


def _many(given: str, content: str, t: Array, **values: Array) -> Array:
    """The tables are looked up by their settings, so that a worker finds them in its own cache."""
    tables, sign = (site := _site(given, content)).tables, site.sign
    delta = _width(tables.environment.width, values)
    quadrupole, ratio = (
        sign * values.get(_QUADRUPOLE.name, 0 * delta) / delta,
        values[_DISTANCE.name],
    )
    times, larmor = np.outer(delta, t), GAMMA_MU * np.abs(values["field"]) / delta
    rate, found = values["nu_i"] / delta, np.empty(times.shape)
    for shape in dict.fromkeys(zip(quadrupole.tolist(), ratio.tolist(), strict=True)):
        rows = (quadrupole == shape[0]) & (ratio == shape[1])
        found[rows] = tables.curves(*shape)(times[rows], larmor[rows], rate[rows])
    return found


def _one(given: str, content: str, t: Array, **values: float) -> Array:
    return np.asarray(_many(given, content, t, **{n: np.array([v]) for n, v in values.items()})[0])


def _doubts(
    findings: list[Finding], width: float, t: Array, fields: list[float], values: Values
) -> list[Finding | str]:
    doubts: list[Finding | str] = [*findings]
    if (reach := TIMES[-1] / (delta := _width(width, values))) < min(t.max(), 10):
        doubts.append(
            f"the lattice's table ends at {reach:.3g} µs, and goes on as an exponential. End the "
            "fit there."
        )
    if abs(values.get(_QUADRUPOLE.name, 0)) > (highest := QUADRUPOLES[-1] * delta):
        doubts.append(
            f"the lattice's table ends at a quadrupole of {highest:.3g} rad/µs, and takes any "
            "higher one as that. For a strong gradient, write quadrupole='ions'."
        )
    return doubts


@dataclass(frozen=True)
class _Site:
    """`sign` is that of the ions' γ."""

    tables: SiteTables
    sign: float
    findings: list[Finding]


@lru_cache(maxsize=32)
def _site(given: str, content: str) -> _Site:
    """`given` is the settings as JSON. The file's checksum, `content`, tells its versions apart."""
    settings = LatticeSettings.model_validate_json(given)
    crystal = crystal_of(settings).with_muon_sites_checked([settings.muon_site])
    crystal, network = with_vacancies(crystal, settings)
    ions, host = (settings.quadrupole in (each, "both") for each in ("ions", "host"))
    with naming(settings.structure):
        environment = environment_of(
            crystal, network, np.array(settings.muon_site), ions, host, settings.nearest_weight
        )
    strongest = max(crystal.isotopes[network.element], key=lambda i: i.share * i.coupling**2)
    tables = SiteTables(environment, strongest.spin, max(-(-settings.muons // BLOCK), 2))
    return _Site(
        tables, math.copysign(1, strongest.ratio), [*crystal.findings, *jump_doubts(network)]
    )


def _distance_formula(environment: Environment, scale: str) -> str:
    """Write the distance in Å at which the nearest ions have their fitted coupling."""
    _, distance, share = nearest_shell(environment)
    variance = f"({1 - share:.6g} * distance_ratio^6 + {share:.6g})"
    return f"{distance:.6g} * ({variance} / ({scale})^2)^(1/6)"


@lru_cache(maxsize=32)
def _definition(given: str, content: str) -> Definition:
    settings = LatticeSettings.model_validate_json(given)
    tabulated = changed(settings, fitted="scale").model_dump_json()
    environment = (site := _site(tabulated, content)).tables.environment
    feels_a_gradient = site.tables.spin > 0.5 and settings.quadrupole in ("none", "host")
    width = float(f"{environment.width:.6g}")
    if settings.fitted == "scale":
        size, scale, other = _SCALE, "scale", {"delta": (f"{width} * scale", "")}
    else:
        size, scale = width_parameter(width), f"delta / {width}"
        other = {"scale": (scale, "")}
        other |= crossing_formula(site.tables.spin) if feels_a_gradient else {}
    declare = fit_function(
        _RATE,
        size,
        *([_QUADRUPOLE] if feels_a_gradient else []),
        _DISTANCE,
        tolerance=site.tables.noise,
        derived={**other, "distance": (_distance_formula(environment, scale), "Å")},
        check=partial(_doubts, site.findings, environment.width),
        name=lattice_text(settings),
    )
    (leaf,) = tree_of(declare(partial(_one, tabulated, content))).leaves
    return replace(
        leaf.definition,
        summary=f"Nuclear spins on {settings.mobile} ions that hop in this crystal.",
        file=settings.structure,
        many=partial(_many, tabulated, content),
        calculated={"delta": width, "q": float(f"{hopping_share(environment):.6g}")},
        made_from=settings,
    )


def lattice_function(settings: LatticeSettings) -> Function:
    if not settings.mobile:
        raise InputError("a lattice needs its mobile element. Name it, as in mobile='Li'.")
    check_readable(path := Path(settings.structure).absolute())
    settings = changed(settings, structure=str(path), muon_sites=())
    return Function(Leaf(_definition(settings.model_dump_json(), checksum(path)), {}))


def called_lattice(path: str, keywords: Mapping[str, object]) -> Function:
    """Make the function that the text `lattice(path, ...)` stands for."""
    for key in keywords:
        if key not in _KEYWORDS:
            raise InputError(f"lattice: {unknown('option', key, _KEYWORDS)}")
    if "muon_site" not in keywords:
        raise InputError(
            "a lattice needs a muon site, as in muon_site='0.5,0,0.25'. The command `musr-oqs "
            "structure` proposes some."
        )
    return lattice_function(validated(LatticeSettings, {**keywords, "structure": path}, "lattice"))
