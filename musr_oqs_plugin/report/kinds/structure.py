"""A crystal structure's muon sites and jump paths, as tables."""

from collections.abc import Sequence

from ...structure.crystal import formula
from ...structure.summary import MuonSite, Structure
from ..cells import Table


def position_text(position: Sequence[float]) -> str:
    return ", ".join(f"{x:.4g}" for x in position)


def _site_row(site: MuonSite) -> list[str]:
    shares = sorted(site.shares.items(), key=lambda each: -each[1])
    return [
        position_text(site.position),
        site.origin,
        f"{site.width:.3f}",
        f"{site.width_quadrupolar:.3f}",
        *("" if each is None else f"{each:.3f}" for each in (site.q, site.delta_mu, site.delta_i)),
        ", ".join(f"{name} {share:.1%}" for name, share in shares if share >= 0.0005),
    ]


def structure_tables(structure: Structure) -> list[Table]:
    moving = ["q", "Δ_µ", "Δ_i"] if structure.mobile else [""] * 3
    header = ["position", "where", "Δ", "Δ, quadrupolar", *moving, "shares of Δ²"]
    notes = [
        "Widths are Van Vleck's, in 1/µs, without and with strong quadrupole coupling. Neighbours "
        "that move out by 5% lower them by up to 14%."
    ]
    given = all(site.origin == "given" for site in structure.muon_sites)
    title = f"Muon sites in {formula(structure.cell_content)}" + ", the likeliest first" * (
        not given
    )
    tables = [Table(title, header, [*map(_site_row, structure.muon_sites)], notes)]
    if structure.jumps:
        rows = [
            [path.start, path.end, f"{path.length:.3f}", f"{path.count:.3g}", f"{path.vacancy:.3f}"]
            for path in structure.jumps
        ]
        header = ["from", "to", "length (Å)", "jumps from a site", "vacancy fraction"]
        title = f"Jumps of {structure.mobile}, which form {structure.connection}"
        tables.append(Table(title, header, rows))
    return tables
