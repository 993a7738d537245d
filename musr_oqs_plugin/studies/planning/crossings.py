"""Whether a planned field lies near a level crossing of the sample's crystal structure."""

from collections.abc import Iterable

from ...structure.summary import MuonSite
from ..analysis_result import Analysis
from ..thresholds import NEAR_CROSSING


def _occupied_sites(result: Analysis) -> list[MuonSite]:
    """Return the structure's sites that fit, or else its likeliest one."""
    proposed = result.structure.muon_sites if result.structure else []
    fitted = {_rounded(site.position) for site in result.muon_sites}
    return [site for site in proposed if _rounded(site.position) in fitted] or proposed[:1]


def _rounded(position: Iterable[float]) -> tuple[float, ...]:
    return tuple(round(coordinate, 4) for coordinate in position)


def crossing_notes(result: Analysis, fields: Iterable[float]) -> list[str]:
    """Return a warning for each crossing that one of the fields lies near."""
    sizes, notes = sorted({abs(field) for field in fields}), []
    for crossing in filter(None, (site.crossing for site in _occupied_sites(result))):
        low, high = (ratio * crossing.field for ratio in NEAR_CROSSING)
        if near := [f"{size:g}" for size in sizes if low <= size <= high]:
            notes.append(
                f"A run in {' or '.join(near)} G may lie on the level crossing of "
                f"{crossing.isotope}, which a bare charge puts at {crossing.field:.2g} G. A muon "
                "loses polarisation there although nothing moves, and the forecast leaves that "
                f"out. To avoid it, give a --field outside {low:.2g} to {high:.2g} G."
            )
    return notes
