"""Which runs the user names, and from those entries to files and spectra."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeAlias

from pydantic import BeforeValidator, Field

from ..data.loading.locate import locate
from ..data.ranges import parse_numbers
from ..data.run import Run
from ..data.settings import Positive, Reduction
from ..data.spectrum import Spectrum
from ..findings import Finding
from ..progress import tell
from ..schema import Record, changed, given_values, validated
from .conditions import without_temperature_doubts
from .logbook_file import read_logbook_file
from .spectra import load_files, reduce_loaded
from .stated import stated_row, with_row, with_stated_field, without_row


def _several(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(item) if isinstance(item, Path) else item for item in values]


def _path(value: object) -> object:
    return str(value) if isinstance(value, Path) else value


def _entry(value: object) -> object:
    return value if isinstance(value, dict | Record | None) else {"file": value}


Texts = Annotated[tuple[str, ...], BeforeValidator(_several)]


RunKind: TypeAlias = Literal["calibration", "zero field", "longitudinal", "transverse", "unusable"]


class RunEntry(Reduction):
    """A file, number or range, or a list of them to add, with the settings of that run alone."""

    file: Annotated[Texts, Field(min_length=1)]
    group: str | None = None
    temperature: Positive | None = None
    sample: str | None = None
    kind: RunKind | None = None
    calibration: str | None = None


Entry = Annotated[RunEntry, BeforeValidator(_entry)]


Onlooker: TypeAlias = Callable[[RunEntry, Sequence[Run | Spectrum], Reduction], None]
"""It is shown each entry's files while they are in memory, with their settings."""


class Selection(Record):
    """The part of a job that says which runs there are, and how they are reduced."""

    data: Annotated[str, BeforeValidator(_path)] = ""
    runs: Annotated[tuple[Entry, ...], BeforeValidator(_several)] = ()
    exclude_runs: Texts = ()
    logbook: Annotated[str, BeforeValidator(_path)] = ""
    calibration: Entry | None = None
    reduction: Reduction = Field(default_factory=Reduction)


class Balance(NamedTuple):
    """Alpha, where it is known before the fit, and beta."""

    alpha: float | None = None
    beta: float = 1.0


def entry_for(entry: RunEntry, paths: list[Path], folder: Path) -> RunEntry:
    whole = [path.absolute() for path in paths]
    return changed(
        entry, file=[str(p.relative_to(folder) if p.is_relative_to(folder) else p) for p in whole]
    )


def expand(job: Selection, entry: RunEntry, problems: list[str] | None = None) -> list[RunEntry]:
    """One entry for each spectrum that `entry` stands for."""
    folder = Path(job.data)
    if len(entry.file) > 1:
        found = [[path for name in entry.file for paths in locate(name, folder) for path in paths]]
    else:
        found = locate(entry.file[0], folder, problems)
    return [entry_for(entry, paths, folder) for paths in found]


def is_logbook(job: Selection, entry: RunEntry) -> bool:
    """Tell whether a folder or a shell's pattern has put the job's logbook among its runs."""
    return (
        bool(job.logbook) and Path(job.data, entry.file[0]).resolve() == Path(job.logbook).resolve()
    )


def logbook_findings(job: Selection) -> list[Finding]:
    """Read the job's logbook, so that a fault of the whole file is said once, before any run."""
    return [*read_logbook_file(job.logbook).findings] if job.logbook else []


def stated_sample(job: Selection, entry: RunEntry, spectrum: Spectrum) -> str | None:
    """Return the sample that the job or its logbook names, which is then not guessed at."""
    if entry.sample is not None or not job.logbook:
        return entry.sample
    row = read_logbook_file(job.logbook).row_for(spectrum)
    return row.sample if row and row.sample else None


def load_entry(
    job: Selection,
    entry: RunEntry,
    balance: Balance,
    left_out: Sequence[int] = (),
    *,
    calibrating: bool = False,
    onlooker: Onlooker | None = None,
) -> Spectrum:
    shared, own = given_values(job.reduction), given_values(entry)
    apart = ("field", "packing", "widen_to", "periods", "skip", "field_log") if calibrating else ()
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
    tell(f"reading {entry.file[0]}")
    files = load_files([Path(job.data, name) for name in entry.file], reduction)
    book = read_logbook_file(job.logbook) if job.logbook else None
    row = stated_row(book, files) if book else None
    spectrum = reduce_loaded(files, with_stated_field(reduction, row, files), *balance)
    if onlooker:
        onlooker(entry, files, reduction)
    if book and row:
        spectrum = with_row(spectrum, book, row, files[0], reduction)
    elif book and not calibrating:
        spectrum = without_row(spectrum, book)
    if entry.sample is not None:
        spectrum = replace(spectrum, sample=entry.sample)
    if entry.temperature is None:
        return spectrum
    return replace(
        without_temperature_doubts(spectrum),
        temperature=entry.temperature,
        logged_temperature=entry.temperature,
    )
