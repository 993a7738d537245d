"""A candidate in plain words."""

from collections.abc import Collection
from typing import cast

from ...model.lattice import LatticeSettings
from ..selection.fits import Fit
from ..wording import listed

_DYNAMICS = {"jumps": "strong collisions", "drifts": "Gaussian-Markov fluctuations"}
_LAWS = {
    "activated": "at an activated rate",
    "constant": "at a constant rate",
    "free": "at a rate fitted at each temperature",
}
_COUPLED = {"ions": "the ions", "host": "the host", "both": "all nuclei"}


def lattice_sites(fit: Fit) -> list[LatticeSettings]:
    """Return what each of a model's lattice functions was made from."""
    return [cast(LatticeSettings, leaf.definition.made_from) for leaf in fit.model.lattices]


def _dynamics(fit: Fit) -> str:
    if clusters := fit.model.clusters:
        spins = clusters[0].definition.summary.partition(": ")[2].rstrip(".")
        crossing = ", with their level crossing," if fit.model.with_role("quadrupole") else ""
        return f"a muon among the quantum spins of {spins}{crossing} that hops"
    if not (sites := lattice_sites(fit)):
        return _DYNAMICS.get(fit.candidate.dynamics, fit.candidate.dynamics)
    places = listed([f"({', '.join(f'{x:.3g}' for x in site.muon_site)})" for site in sites])
    coupled = _COUPLED.get(sites[0].quadrupole)
    coupling = f", with quadrupole coupling of {coupled}" if coupled else ""
    repelled = "are repelled by it and " if any(site.nearest_weight < 1 for site in sites) else ""
    return f"a muon at {places}{coupling}, among {sites[0].mobile} ions that {repelled}hop"


def _law_range(fit: Fit) -> str:
    return "from {:g} to {:g} K".format(*fit.candidate.law_range(fit.series))


def described(fit: Fit, empirical: Collection[str] = ()) -> str:
    """Name the dynamics, the law and the terms. Those that are `empirical` are only counted."""
    candidate = fit.candidate
    text = f"{_dynamics(fit)} {_LAWS[candidate.law]}"
    if candidate.law == "activated" and (candidate.below or candidate.above):
        text += f" {_law_range(fit)}"
    parts = [term.meaning for term in fit.terms if term.name not in empirical]
    if candidate.reshaped:
        parts.append("another field distribution above that range")
    if count := len(empirical):
        parts.append(f"{count} empirical terms" if count > 1 else "one empirical term")
    return f"{text}, with {listed(parts)}" if parts else text


def difference(fit: Fit, chosen: Fit) -> str:
    """Say what a model has that the chosen one has not, and what it lacks."""
    this, that, parts = fit.candidate, chosen.candidate, []
    if this.dynamics != that.dynamics:
        parts.append(_dynamics(fit))
    if this.law != that.law:
        parts.append(f"hopping {_LAWS[this.law]}")
    if this.law == "activated" and (this.below, this.above) != (that.below, that.above):
        parts.append(f"the Arrhenius law {_law_range(fit)}")
    for word, one, other in (("with", fit, chosen), ("without", chosen, fit)):
        terms = [term.meaning for term in one.terms if term not in other.terms]
        if one.candidate.reshaped and not other.candidate.reshaped:
            terms.append("another field distribution above its range")
        if terms:
            parts.append(f"{word} {listed(terms)}")
    if this.step_after and that.step_after not in (0, this.step_after):
        parts.append("the baseline's step at another run")
    return "; ".join(parts) or "the same terms, at another minimum"
