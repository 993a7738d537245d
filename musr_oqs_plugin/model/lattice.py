"""The function `lattice`, which is simulated from a crystal structure."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from ..constants import GAMMA_MU, Array
from ..errors import InputError, naming, unknown
from ..files import check_readable, checksum
from ..findings import Finding
from ..schema import changed, stored, validated
from ..structure.curves import Curves
from ..structure.environment import environment_of
from ..structure.settings import CrystalSettings, Position, crystal_of, with_vacancies
from ..structure.simulation import BLOCK, TIMES
from ..structure.summary import jump_doubts
from ..structure.tables import blocks_of
from .definition import Definition, Parameter, Values
from .function import Function, fit_function, tree_of
from .tree import Leaf

MUONS = 12 * BLOCK

_RATE = Parameter(
    "nu_i",
    unit="1/µs",
    default=0.3,
    lower=0,
    meaning="hops that an ion makes in a µs",
    role="hop_rate",
    symbol=r"\nu_i",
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


class LatticeSettings(CrystalSettings):
    """`quadrupole` names the nuclei that a strong radial field gradient holds. `nearest_weight`
    is the Boltzmann factor for an ion on the site nearest to the muon, below 1 if it is
    repelled."""

    muon_site: Position
    quadrupole: Literal["none", "ions", "host", "both"] = "none"
    nearest_weight: float = Field(1.0, ge=0.01, le=100)
    muons: int = Field(MUONS, ge=1, le=1000 * BLOCK)


_KEYWORDS = [key for key in LatticeSettings.model_fields if key not in ("structure", "muon_sites")]


def lattice_text(settings: LatticeSettings) -> str:
    """Write the call that `get_function` takes."""

    def text(value: object) -> object:
        if isinstance(value, dict):
            return ",".join(f"{name}={share:.8g}" for name, share in value.items())
        return ",".join(f"{x:.8g}" for x in value) if isinstance(value, list) else value

    given = stored(settings)
    arguments = [f"{key}={text(given[key])!r}" for key in _KEYWORDS if key in given]
    return f"lattice({Path(settings.structure).as_posix()!r}, {', '.join(arguments)})"


def _many(curves: Curves, width: float, t: Array, field: Array, nu_i: Array, scale: Array) -> Array:
    delta = width * scale
    return curves(np.outer(delta, t), GAMMA_MU * np.abs(field) / delta, nu_i / delta)


def _one(curves: Curves, width: float, t: Array, **values: float) -> Array:
    return np.asarray(_many(curves, width, t, **{n: np.array([v]) for n, v in values.items()})[0])


def _doubts(
    findings: list[Finding], width: float, t: Array, fields: list[float], values: Values
) -> list[Finding | str]:
    doubts: list[Finding | str] = [*findings]
    if (reach := TIMES[-1] / (width * values["scale"])) < min(t.max(), 10):
        doubts.append(
            f"the lattice's table ends at {reach:.3g} µs, and goes on as an exponential. End the "
            "fit there."
        )
    return doubts


@lru_cache(maxsize=32)
def _definition(given: str, content: str) -> Definition:
    """`given` is the settings as JSON. The file's checksum, `content`, tells its versions apart."""
    settings = LatticeSettings.model_validate_json(given)
    crystal, network = with_vacancies(crystal_of(settings), settings)
    ions, host = (settings.quadrupole in (each, "both") for each in ("ions", "host"))
    with naming(settings.structure):
        own = environment_of(
            crystal, network, np.array(settings.muon_site), ions, host, settings.nearest_weight
        )
    blocks = blocks_of(own, count := max(-(-settings.muons // BLOCK), 2))
    curves = Curves.of(blocks.mean(axis=0), own)
    early = blocks[:, :, : TIMES.size // 4, :-1]
    declare = fit_function(
        _RATE,
        _SCALE,
        tolerance=float(np.sqrt(early.var(axis=0, ddof=1).mean() / count)),
        derived={"delta": f"{own.width:.6g} * scale"},
        check=partial(_doubts, [*crystal.findings, *jump_doubts(network)], own.width),
        name=lattice_text(settings),
    )
    (leaf,) = tree_of(declare(partial(_one, curves, own.width))).leaves
    return replace(
        leaf.definition,
        summary=f"Classical nuclear spins on {settings.mobile} ions that hop in this crystal.",
        file=settings.structure,
        many=partial(_many, curves, own.width),
        calculated={"delta": float(f"{own.width:.6g}"), "q": float(f"{own.q:.6g}")},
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
