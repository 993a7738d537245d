"""From a job's entries to files, and to their spectra."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..data.locate import locate, parse_numbers
from ..data.reduction import load_spectrum
from ..data.settings import Reduction
from ..data.spectrum import Spectrum
from ..fitting.settings import FitSettings
from ..progress import tell
from ..schema import changed, given_values, validated
from .job import Job, RunEntry


def entry_for(entry: RunEntry, paths: list[Path], folder: Path) -> RunEntry:
    whole = [path.absolute() for path in paths]
    return changed(
        entry, file=[str(p.relative_to(folder) if p.is_relative_to(folder) else p) for p in whole]
    )


def expand(job: Job, entry: RunEntry, problems: list[str] | None = None) -> list[RunEntry]:
    """One entry for each spectrum that `entry` stands for."""
    folder = Path(job.data)
    if len(entry.file) > 1:
        found = [[path for name in entry.file for paths in locate(name, folder) for path in paths]]
    else:
        found = locate(entry.file[0], folder, problems)
    return [entry_for(entry, paths, folder) for paths in found]


def load_entry(
    job: Job,
    entry: RunEntry,
    settings: FitSettings,
    left_out: Sequence[int] = (),
    *,
    calibrating: bool = False,
) -> Spectrum:
    shared, own = given_values(job.reduction), given_values(entry)
    apart = ("field", "packing", "widen_to", "periods", "skip") if calibrating else ()
    for key in (*apart, *(("t0", "t0_bin") if own.get("t0") or own.get("t0_bin") else ())):
        shared.pop(key, None)
    for key in ("grouping", "dead_times"):
        for table in (shared, own):
            if isinstance(name := table.get(key), str) and Path(job.data, name).is_file():
                table[key] = str(Path(job.data, name))
    if left_out:
        given = own.pop("exclude", None) or shared.get("exclude")
        shared["exclude"] = [*(parse_numbers(given) if given else ()), *left_out]
    reduction = validated(
        Reduction,
        shared | {k: v for k, v in own.items() if k in Reduction.model_fields},
        entry.file[0],
    )
    alpha = (
        settings.constrain["alpha"][0]
        if "alpha" in settings.constrain
        else settings.fix.get("alpha")
    )
    tell(f"reading {entry.file[0]}")
    spectrum = load_spectrum(
        [Path(job.data, name) for name in entry.file],
        reduction,
        alpha,
        settings.fix.get("beta", 1.0),
    )
    if entry.temperature is None:
        return spectrum
    return replace(spectrum, temperature=entry.temperature, logged_temperature=entry.temperature)
