"""From a job's names to its spectra, its calibration and its covariance."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..constants import Array
from ..data.columns import split_table
from ..data.locate import files_in, is_data_name, locate
from ..data.reading import ForeignFileError
from ..data.reduction import load_spectrum
from ..data.settings import Reduction
from ..data.spectrum import Spectrum
from ..errors import InputError
from ..files import check_readable, read_text
from ..fitting.calibration import fit_calibration, precesses
from ..fitting.result import FitResult
from ..fitting.settings import FitSettings, base_name
from ..progress import tell
from .job import Job, RunEntry, is_job

_NOT_RUNS = (".md", ".png", ".html", ".db", ".log", ".pdf", ".py", ".ipynb", ".npy", ".mlog")


@dataclass(frozen=True)
class Inputs:
    """`job` names each file, and `settings` has the calibration as a constraint on alpha."""

    job: Job
    spectra: list[Spectrum]
    settings: FitSettings
    calibration: FitResult | None
    problems: list[str]
    notes: list[str]


def _named(entry: RunEntry, paths: list[Path], folder: Path) -> RunEntry:
    whole = [path.absolute() for path in paths]
    return entry._with(
        file=[str(p.relative_to(folder) if p.is_relative_to(folder) else p) for p in whole]
    )


def expand(job: Job, entry: RunEntry, problems: list[str] | None = None) -> list[RunEntry]:
    """One entry for each spectrum that `entry` stands for."""
    folder = Path(job.data)
    if len(entry.file) > 1:
        found = [[path for name in entry.file for paths in locate(name, folder) for path in paths]]
    else:
        found = locate(entry.file[0], folder, problems)
    return [_named(entry, paths, folder) for paths in found]


def _load(job: Job, entry: RunEntry, settings: FitSettings, calibrating: bool = False) -> Spectrum:
    shared, own = job.reduction._given(), entry._given()
    apart = ("field", "packing", "widen_to", "periods") if calibrating else ()
    for key in (*apart, *(("t0", "t0_bin") if own.get("t0") or own.get("t0_bin") else ())):
        shared.pop(key, None)
    reduction = Reduction._of(
        shared | {k: v for k, v in own.items() if k in Reduction.model_fields}, entry.file[0]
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


def _read_series(
    job: Job, settings: FitSettings, problems: list[str], notes: list[str]
) -> list[tuple[RunEntry, Spectrum]]:
    """Every run of a scan that can be read. A folder stands for the data files in it."""
    found, foreign = [], []
    for entry in [each for given in job.runs for each in expand(job, given, problems)]:
        path = Path(job.data, entry.file[0])
        listed = [
            _named(entry, [file], Path(job.data))
            for file in (files_in(path) if path.is_dir() else ())
            if not is_job(file) and file.suffix.lower() not in _NOT_RUNS
        ]
        for each in listed if path.is_dir() else [entry]:
            try:
                found.append((each, _load(job, each, settings)))
            except InputError as error:
                if (
                    listed
                    and isinstance(error, ForeignFileError)
                    and not is_data_name(each.file[0])
                ):
                    foreign.append(Path(each.file[0]).name)
                else:
                    problems.append(str(error))
    if any(spectrum.width.all() and not spectrum.final for _, spectrum in found):
        # Exports that lie beside the runs would count the same muons twice.
        named = {name for entry in job.runs for name in entry.file}
        exports = [
            e
            for e, s in found
            if s.format.startswith(("text", "musr-oqs")) and e.file[0] not in named
        ]
        foreign += [Path(entry.file[0]).name for entry in exports]
        found = [pair for pair in found if pair[0] not in exports]
    if foreign:
        notes.append(f"not taken as runs: {', '.join(foreign[:8])}{', …' * (len(foreign) > 8)}.")
    return found


def gather(job: Job) -> Inputs:
    if not job.runs:
        raise InputError(
            "there are no runs to fit. Name files or run numbers, or set runs in the job."
        )
    settings, problems, notes = job._fit_only()._in_our_alpha(), list[str](), list[str]()
    said = [*settings.fix, *settings.constrain, *settings.tie]
    if job.calibration and "alpha" in map(base_name, said):
        raise InputError(
            "alpha is both given and calibrated. Keep the value or the calibration run."
        )
    if job.calibration:
        first, *others = expand(job, job.calibration)
        if others:
            raise InputError("the calibration must be one run. Add several as in 101+102.")
        job = job._with(calibration=first)
    if job.scan:
        series, entries = _read_series(job, settings, problems, notes), []
        for entry, spectrum in series:
            if job.calibration and entry.file == job.calibration.file:
                continue
            if not precesses(spectrum):
                entries.append((entry, spectrum))
            elif (
                job.calibration
                or spectrum.final
                or "alpha" in map(base_name, settings._mentioned())
            ):
                notes.append(
                    f"{spectrum.label} precesses, as in a transverse field, so it is not fitted."
                )
            else:
                job = job._with(calibration=entry)
                notes.append(f"{spectrum.label} precesses, so it is taken as the calibration run.")
    else:
        entries = [(e, _load(job, e, settings)) for given in job.runs for e in expand(job, given)]
    calibration = None
    if job.calibration:
        tell("calibrating alpha")
        calibration = fit_calibration(_load(job, job.calibration, settings, calibrating=True))
        if not calibration.valid:
            raise InputError(
                f"{job.calibration.file[0]}: its calibration fit is not valid. Fix alpha instead."
            )
        notes += [
            f"calibration: {note}"
            for note in calibration.warnings
            if "bound" not in note and "cannot determine" not in note
        ]
        alpha = calibration["alpha"]
        settings = settings._with(
            constrain=settings.constrain | {"alpha": (alpha.value, alpha.error)}
        )
        # A difference of periods is formed at one alpha, which is known only now.
        entries = [(e, _load(job, e, settings) if s.final else s) for e, s in entries]
    job = job._with(runs=[entry for entry, _ in entries])
    return Inputs(
        job, [spectrum for _, spectrum in entries], settings, calibration, problems, notes
    )


def read_matrix(path: Path) -> Array:
    """NumPy's .npy, or rows of numbers as text."""
    check_readable(path)
    with path.open("rb") as stream:
        binary = stream.read(6) == b"\x93NUMPY"
    try:
        if binary:
            return np.array(np.load(path, mmap_mode="r", allow_pickle=False), dtype=np.float64)
        rows = [row for block in split_table(read_text(path)).blocks for _, row in block]
        if not rows:
            raise ValueError("it has no rows")
        return np.array(rows, dtype=np.float64)
    except (ValueError, TypeError, OSError, EOFError) as error:
        raise InputError(
            f"{path}: this is not a matrix of numbers ({error}). Save it with numpy.save."
        ) from None
