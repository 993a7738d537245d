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


def _neighbours_row(site: MuonSite) -> list[str]:
    shells = (
        f"{shell.count} {shell.element} at {shell.distance:.2f}"
        + f" ({shell.occupancy:.0%})" * (shell.occupancy < 0.995)
        for shell in site.nearest
    )
    crossing = site.crossing
    return [
        position_text(site.position),
        ", ".join(shells) or "none",
        f"{crossing.field:.{0 if crossing.field >= 10 else 1}f} G, of {crossing.isotope}"
        if crossing
        else "",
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
    if any(site.nearest for site in structure.muon_sites):
        crosses = any(site.crossing for site in structure.muon_sites)
        header = ["position", "distances (Å)", "level crossing" * crosses]
        partly = any(s.occupancy < 0.995 for site in structure.muon_sites for s in site.nearest)
        notes = ["Occupancies are in brackets."] if partly else []
        if crosses:
            notes.append("The crossing is a bare charge's. Screening moves it to a lower field.")
        rows = [*map(_neighbours_row, structure.muon_sites)]
        tables.append(Table("Nearest nuclei with a moment", header, rows, notes))
    if structure.jumps:
        rows = [
            [path.start, path.end, f"{path.length:.3f}", f"{path.count:.3g}", f"{path.vacancy:.3f}"]
            for path in structure.jumps
        ]
        header = ["from", "to", "length (Å)", "jumps from a site", "vacancy fraction"]
        title = f"Jumps of {structure.mobile}, which form {structure.connection}"
        tables.append(Table(title, header, rows))
    return tables
