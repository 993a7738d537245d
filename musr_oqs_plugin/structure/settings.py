"""What a user says of a crystal, and the crystal and the jumps that follow from it."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..errors import InputError, naming
from ..findings import finding
from ..schema import Record
from .crystal import Crystal
from .jumps import Network, network_of

ASSUMED_VACANCIES = 0.1
"""The share of empty sites where a file has none. Judgement: it is typical of a working cathode."""

_NO_VACANCIES = 0.01  # a share of empty sites that a refinement cannot tell from 0


def _pairs(value: object) -> object:
    """Read text such as `Li=0.73, Co=1`. A name alone stands for 1."""
    if not isinstance(value, str):
        return value
    parts = (each.partition("=") for each in value.split(",") if each.strip())
    return {name.strip(): share.strip() or 1 for name, _, share in parts}


def _triple(value: object) -> object:
    if not isinstance(value, str):
        return value
    if len(parts := value.replace(",", " ").split()) != 3:
        raise ValueError(
            f"'{value}' is no site. Write three fractional coordinates, as 0.5,0,0.25."
        )
    return parts


Shares = Annotated[dict[str, Annotated[float, Field(ge=0, le=1)]], BeforeValidator(_pairs)]
Position = Annotated[tuple[float, float, float], BeforeValidator(_triple)]


class CrystalSettings(Record):
    """The keys of a crystal structure, which docs/how_to/crystal.md describes."""

    structure: Annotated[str, BeforeValidator(str)] = ""
    mobile: str = ""
    occupancy: Shares = Field(default_factory=dict)
    isotopes: Shares = Field(default_factory=dict)
    muon_sites: tuple[Position, ...] = ()
    longest_jump: Annotated[float, Field(gt=0, le=12)] | None = None
    block: str = ""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        said = [key for key in CrystalSettings.model_fields if getattr(self, key)]
        if said and not self.structure:
            raise ValueError(f"{said[0]} needs a structure. Name a CIF file too.")
        if self.longest_jump and not self.mobile:
            raise ValueError("longest_jump needs a mobile element. Name that too.")
        return self


def crystal_of(settings: CrystalSettings) -> Crystal:
    from .cif import check_distances, read_cif  # it loads gemmi, which most commands do without

    crystal = read_cif(Path(settings.structure), settings.block)
    with naming(settings.structure):
        crystal = crystal.with_occupancies(settings.occupancy).with_isotopes(settings.isotopes)
        if not crystal.occupancies.any():
            raise InputError("no atom is left. Raise an occupancy.")
        check_distances(crystal)
    return crystal.with_muon_sites_checked(settings.muon_sites)


def with_vacancies(crystal: Crystal, settings: CrystalSettings) -> tuple[Crystal, Network]:
    """Return the crystal in which ions can hop, and its jumps. A full one is given vacancies."""
    with naming(settings.structure):
        network = network_of(crystal, settings.mobile, settings.longest_jump)
    if network.vacancies.mean() >= _NO_VACANCIES:
        return crystal, network
    stated = crystal.stated.copy()
    stated[network.atoms] = np.minimum(stated[network.atoms], 1) * (1 - ASSUMED_VACANCIES)
    doubt = finding(
        "structure",
        f"every site of {settings.mobile} is full, so {ASSUMED_VACANCIES:.0%} of them are taken to "
        "be empty. The hop rate and D depend on that, and so does the activation energy: it came "
        "out 14% too high for a simulated crystal with 27% of its sites empty.",
        f"Give the real share, as in --occupancy {settings.mobile}=0.95.",
    )
    crystal = replace(crystal, stated=stated, findings=(*crystal.findings, doubt))
    return crystal, network_of(crystal, settings.mobile, settings.longest_jump)
