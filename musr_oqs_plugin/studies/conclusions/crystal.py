"""What an analysis says with a crystal structure: the site, its widths, the hop rate and D."""

import math
from collections.abc import Iterator

from ...findings import Finding, finding
from ...fitting.result import Estimate, findings_in, with_findings
from ...model.effects.sample import SITE_FRACTION
from ...schema import changed
from ...structure.jumps import CONNECTIONS
from ...structure.settings import crystal_of, with_vacancies
from ...structure.summary import Structure
from ..analysis_result import Analysis, Answer, FittedSite, Mover
from ..selection import uncertainty
from ..selection.fits import Fit, best_fit
from ..selection.lattices import coupling_scale
from ..selection.models import Models
from ..thresholds import ALL_MOVES, SCALES, TOLD_APART
from .description import lattice_sites
from .mover import where_q_shows_best


def _sites(fit: Fit, width: Estimate | None = None) -> list[FittedSite]:
    """List a lattice model's sites. `width` is the final fit's Δ, which is its first site's."""
    pair = SITE_FRACTION in fit.model.parameters
    first = float(fit.at_each_temperature(SITE_FRACTION)[0]) if pair else 1.0
    scale, error = (float(each[0]) for each in fit.with_errors(coupling_scale(fit)))
    if width and fit.model.width:
        first_width = (fit.model.lattices[0].definition.calculated or {})["delta"]
        if math.isclose(width.value, scale * first_width, abs_tol=error * first_width):
            scale, error = width.value / first_width, width.error / first_width
    sites = []
    for leaf, site, share in zip(
        fit.model.lattices, lattice_sites(fit), (first, 1 - first), strict=False
    ):
        calculated = leaf.definition.calculated or {}
        sites.append(
            FittedSite(
                position=site.muon_site,
                quadrupole=site.quadrupole,
                share=share,
                calculated_width=calculated["delta"],
                calculated_q=calculated["q"],
                width=scale * calculated["delta"],
                width_error=error * calculated["delta"],
            )
        )
    return sites


def _site_doubts(models: Models, best: Fit, sites: list[FittedSite]) -> Iterator[Finding]:
    if best.score > models.chosen.score:
        yield finding(
            "structure",
            f"the best model from the structure has a penalised χ² "
            f"{best.score - models.chosen.score:.0f} "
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
    close = [f for f in models.all if f.model.lattices and f.score < best.score + TOLD_APART]
    if sites and any(places != {site.position for site in _sites(fit)} for fit in close):
        yield finding("assumption", "another choice of muon sites fits about as well.")


def _mover(
    models: Models, before: Mover | None, q: Answer | None, site: FittedSite
) -> Mover | None:
    """Tell what moves. A hopping muon gives dynamic Kubo-Toyabe, which is among the others."""
    if not before or before.verdict in ("both", "the muon") or models.chosen.quality == "bad":
        return before
    others = best_fit(fit for fit in models.all if not fit.model.lattices)
    lead = others.score - models.chosen.score if others else 0.0
    reason = f"The structure gives q = {site.calculated_q:.2f} at this site"
    reason += ", with the model's quadrupole coupling" * (site.quadrupole != "none")
    if q:
        reason += (
            f", and the best model without the structure has q = {q.value:.2f} ± {q.error:.2f}"
        )
    elif others:
        reason += ", and no model without the structure fits well enough to measure q"
    if lead >= TOLD_APART:
        reason += (
            f". A muon at rest among hopping ions has a penalised χ² {lead:.0f} below that of "
            "any model without the structure."
        )
    elif q and q.value + 2 * q.error < ALL_MOVES:
        reason += ". A muon's hop would give q = 1."
    else:
        return changed(before, q=q, reason=f"{reason}. Muon diffusion is not ruled out.")
    return changed(before, verdict="ions", q=q, reason=reason)


def _with_rates(result: Analysis, lattices: Models) -> Analysis:
    """Add the hop rate, and D from the same jumps unless the user gave paths."""
    settings = lattice_sites(lattices.chosen)[0]
    network = with_vacancies(crystal_of(settings), settings)[1]
    result = changed(result, ion_hop_rate=uncertainty.diffusion(lattices, 1.0))
    if result.diffusion or not network.dimension:
        return result
    length = (2e10 * network.dimension * network.diffusion_factor) ** 0.5
    note = (
        f"It is the jump diffusion coefficient Γs²/2d within {CONNECTIONS[network.dimension]}: Γ "
        f"is an ion's hop rate, s = {length:.2f} Å the root mean square jump, and d = "
        f"{network.dimension}. Correlations between hops, which lower a tracer's D, are left out. "
        "It equals the usual ΣZs²ν/N where each site has N = 2d jumps and ν = Γ/Z is the rate of "
        f"tries, with the vacancy fraction Z = {network.vacancies.mean():.2f}."
    )
    diffusion = uncertainty.diffusion(lattices, network.diffusion_factor)
    return changed(result, diffusion=diffusion, diffusion_note=note)


def with_crystal(result: Analysis, models: Models, structure: Structure | None) -> Analysis:
    """A site and a hop rate are given only from a lattice model that cannot be rejected. After a
    bad fit the structure may be the wrong one, so there is no rate, and no site is printed."""
    findings, result = [*findings_in(result)], changed(result, structure=structure)
    findings += structure.findings if structure else []
    on_lattices = [fit for fit in models.all if fit.model.lattices]
    # A job may name a model that scores worse than one of its alternatives.
    if not (best := models.chosen if models.chosen in on_lattices else best_fit(on_lattices)):
        return with_findings(result, findings)
    sound = best in (models.chosen, *models.plausible) and best.describes_data
    sites = _sites(best, result.points[0].width if best is models.chosen else None) if sound else []
    findings += _site_doubts(models, best, sites)
    settings = lattice_sites(best)[0]
    findings += with_vacancies(crystal_of(settings), settings)[0].findings
    result = changed(result, muon_sites=sites)
    if sites and best is models.chosen:
        others = [fit for fit in models.all if fit.moving_share is not None]
        usual, q = best_fit(others), None
        if usual and usual.quality != "bad":
            place = where_q_shows_best(usual.rates / usual.values[usual.model.width])
            q = uncertainty.moving_share(
                Models(usual, [f for f in others if f is not usual]), place
            )
        result = changed(result, mover=_mover(models, result.mover, q, sites[0]))
    if sites and result.activation_energy and best.energy and result.quality != "bad":
        rest = [fit for fit in on_lattices if fit is not best]
        result = _with_rates(result, Models(best, rest))
        findings.append(finding("assumption", "D assumes that the muon itself does not move."))
    return with_findings(result, findings)
