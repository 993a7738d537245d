"""What an analysis says with a crystal structure: the site, its widths, the hop rate and D."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...findings import Finding, finding
from ...fitting.result import findings_in, with_findings
from ...model.effects.sample import SITE_FRACTION
from ...model.lattice import LatticeSettings
from ...schema import changed
from ...structure.jumps import CONNECTIONS
from ...structure.settings import crystal_of, with_vacancies
from ...structure.summary import Structure
from . import energy
from .choice import Choice
from .fits import Fit, best_among
from .policy import ALL_MOVES, SCALES, TOLD_APART
from .record import Analysis, Answer, FittedSite, Mover


def _sites(fit: Fit) -> list[FittedSite]:
    pair = SITE_FRACTION in fit.model.parameters
    first = float(fit.at_each_temperature(SITE_FRACTION)[0]) if pair else 1.0
    scale, error = (float(each[0]) for each in fit.with_errors("scale"))
    sites = []
    for leaf, share in zip(fit.model.lattices, (first, 1 - first), strict=False):
        own, calculated = (
            cast(LatticeSettings, leaf.definition.made_from),
            leaf.definition.calculated or {},
        )
        sites.append(
            FittedSite(
                position=own.muon_site,
                quadrupole=own.quadrupole,
                share=share,
                calculated_width=calculated["delta"],
                calculated_q=calculated["q"],
                width=scale * calculated["delta"],
                width_error=error * calculated["delta"],
            )
        )
    return sites


def _site_doubts(choice: Choice, best: Fit, sites: list[FittedSite]) -> Iterator[Finding]:
    if best is not choice.chosen:
        yield finding(
            "structure",
            f"the best model from the structure has a penalised χ² "
            f"{best.score - choice.chosen.score:.0f} "
            "above the chosen one's.",
            "Check the occupancies, or give other sites with --muon-site.",
        )
    if sites and not SCALES[0] < (scale := sites[0].width / sites[0].calculated_width) < SCALES[1]:
        yield finding(
            "structure",
            f"the fitted width is {scale:.2f} times the calculated one. The lattice's relaxation "
            "cannot do that, so the muon is probably elsewhere.",
            "Give other sites with --muon-site.",
        )
    places = {site.position for site in sites}
    close = [f for f in choice.all if f.model.lattices and f.score < best.score + TOLD_APART]
    if sites and any(places != {site.position for site in _sites(fit)} for fit in close):
        yield finding("assumption", "another choice of muon sites fits about as well.")


def _mover(
    choice: Choice, before: Mover | None, q: Answer | None, site: FittedSite
) -> Mover | None:
    """A hopping muon gives the dynamic Kubo-Toyabe function, which is among the other models."""
    if not before or before.verdict in ("both", "the muon") or choice.chosen.quality == "bad":
        return before
    others = best_among(fit for fit in choice.all if not fit.model.lattices)
    lead = others.score - choice.chosen.score if others else 0.0
    reason = f"The structure gives q = {site.calculated_q:.2f} at this site"
    if q:
        reason += (
            f", and the best model without the structure has q = {q.value:.2f} ± {q.error:.2f}"
        )
    elif others:
        reason += ", and no model without the structure fits well enough to measure q"
    if lead >= TOLD_APART:
        reason += (
            f". A muon at rest among hopping ions has a penalised χ² {lead:.0f} below that of "
            "any such model."
        )
    elif q and q.value + 2 * q.error < ALL_MOVES:
        reason += ". A muon's hop would give q = 1."
    else:
        return changed(before, q=q, reason=f"{reason}. Muon diffusion is not ruled out.")
    return changed(before, verdict="ions", q=q, reason=reason)


def _with_rates(result: Analysis, lattices: Choice) -> Analysis:
    """Add the hop rate, and D from the same jumps unless the user gave paths."""
    own = cast(LatticeSettings, lattices.chosen.model.lattices[0].definition.made_from)
    network = with_vacancies(crystal_of(own), own)[1]
    result = changed(result, ion_hop_rate=energy.diffusion(lattices, 1.0))
    if result.diffusion or not network.dimension:
        return result
    length = (2e10 * network.dimension * network.diffusion_factor) ** 0.5
    note = (
        f"It is the jump diffusion coefficient Γs²/2d within {CONNECTIONS[network.dimension]}: Γ "
        f"is the hop rate, s = {length:.2f} Å the root mean square jump, and d = "
        f"{network.dimension}. Correlations between hops, which lower a tracer's D, are left out. "
        "It equals the usual ΣZs²ν/N where each site has N = 2d jumps and ν = Γ/Z is the rate of "
        f"tries, with the vacancy fraction Z = {network.vacancies.mean():.2f}."
    )
    diffusion = energy.diffusion(lattices, network.diffusion_factor)
    return changed(result, diffusion=diffusion, diffusion_note=note)


def with_crystal(result: Analysis, choice: Choice, structure: Structure | None) -> Analysis:
    """A site and a hop rate are given only from a lattice model that cannot be rejected."""
    findings, result = [*findings_in(result)], changed(result, structure=structure)
    findings += structure.findings if structure else []
    if not (best := best_among(fit for fit in choice.all if fit.model.lattices)):
        return with_findings(result, findings)
    sound = best in (choice.chosen, *choice.plausible) and best.describes
    sites = _sites(best) if sound else []
    findings += _site_doubts(choice, best, sites)
    own = cast(LatticeSettings, best.model.lattices[0].definition.made_from)
    findings += with_vacancies(crystal_of(own), own)[0].findings
    result = changed(result, muon_sites=sites)
    if sites and best is choice.chosen:
        others = [fit for fit in choice.all if "q" in fit.values]
        usual, q = best_among(others), None
        if usual and usual.quality != "bad":
            place = int(np.argmin(np.abs(np.log(usual.rates / usual.values["delta"] / 2 + 1e-12))))
            q = energy.moving_share(Choice(usual, [f for f in others if f is not usual]), place)
        result = changed(result, mover=_mover(choice, result.mover, q, sites[0]))
    if sites and result.activation_energy and best.energy:
        rest = [fit for fit in choice.all if fit.model.lattices and fit is not best]
        result = _with_rates(result, Choice(best, rest))
        findings.append(finding("assumption", "D assumes that the muon itself does not move."))
    return with_findings(result, findings)
