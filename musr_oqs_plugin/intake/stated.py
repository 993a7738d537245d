"""A spectrum with what the user's logbook states of it. An option or a job's own entry overrules
the logbook, and the logbook overrules the file's header. Each disagreement is a finding."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from ..data.run import Header, about
from ..data.settings import Reduction
from ..data.spectrum import Spectrum, noting
from ..errors import InputError
from ..findings import Finding, finding
from ..schema import changed
from .conditions import same_field, temperature_groups, without_temperature_doubts
from .logbook_file import LogbookFile, Row


def _agree(*temperatures: float) -> bool:
    return not any(temperature_groups(temperatures))


def stated_row(book: LogbookFile, runs: Sequence[Header]) -> Row | None:
    """Return a run's row. Runs that are added must agree in theirs, and give their mean."""
    rows = [row for run in runs if (row := book.row_for(run))]
    if len(rows) < 2:
        return next(iter(rows), None)
    temperatures = [row.temperature for row in rows if row.temperature is not None]
    fields = [row.field for row in rows if row.field is not None]
    samples = {row.sample for row in rows if row.sample}
    for what, alike in (
        ("temperatures", _agree(*temperatures)),
        ("fields", all(same_field(fields[0], each) for each in fields)),
        ("samples", len(samples) < 2),
    ):
        if not alike:
            raise InputError(
                f"{' + '.join(run.path for run in runs)}: {book.path.name} gives them different "
                f"{what}, so they cannot be added. Fit them apart, or mend the logbook."
            )
    names = [name for name in rows[0].logs if all(name in row.logs for row in rows)]
    return Row(
        temperature=fmean(temperatures) if temperatures else None,
        field=fields[0] if fields else None,
        sample=next(iter(samples), ""),
        title=rows[0].title,
        logs={name: fmean(row.logs[name] for row in rows) for name in names},
    )


def with_stated_field(settings: Reduction, row: Row | None, runs: Sequence[Header]) -> Reduction:
    """The field is needed before the reduction, which looks for precession in it. One that only
    repeats the header changes nothing, so a signed log still gives its direction."""
    if not row or row.field is None or settings.field is not None or settings.field_log:
        return settings
    repeats = all(run.field is not None and same_field(run.field, row.field) for run in runs)
    return settings if repeats else changed(settings, field=row.field)


def _disagreements(
    book: LogbookFile, row: Row, header: Header, spectrum: Spectrum, settings: Reduction
) -> Iterator[Finding]:
    name, mend = book.path.name, "If the header is right, mend the logbook."
    for role, stated, own in (
        ("temperature", row.temperature, spectrum.temperature),
        ("field", row.field, spectrum.field),
    ):
        if stated is None and own is not None and book.gives(role):
            yield finding("logbook", f"{name} leaves its {role} blank, so it keeps its own.")
    if row.field is not None and spectrum.field is not None:
        if not same_field(row.field, spectrum.field):
            message = f"its field is set to {spectrum.field:g} G, in place of {name}'s "
            yield finding("logbook", f"{message}{row.field:g} G.", "Drop one of the two.")
        elif header.field is not None and not same_field(row.field, header.field):
            message = f"{name} gives it {row.field:g} G, in place of its header's "
            yield finding("logbook", f"{message}{header.field:g} G.", mend)
    known = [each for each in (spectrum.temperature, spectrum.logged_temperature) if each]
    if row.temperature and known and not any(_agree(row.temperature, each) for each in known):
        if settings.temperature_log:
            message = f"its log gives {known[0]:.4g} K, in place of {name}'s {row.temperature:g} K."
            yield finding("logbook", message, "Drop one of the two.")
        else:
            message = f"{name} gives it {row.temperature:g} K, in place of its header's "
            yield finding("logbook", f"{message}{known[0]:g} K.", mend)


def with_row(
    spectrum: Spectrum, book: LogbookFile, row: Row, header: Header, settings: Reduction
) -> Spectrum:
    """`header` is that of its file, and `settings` are those with which it was reduced."""
    doubts = about(spectrum, _disagreements(book, row, header, spectrum, settings))
    if row.temperature and not settings.temperature_log:
        # A logbook that only repeats the set point does not answer a doubt about it.
        if not (spectrum.temperature and _agree(row.temperature, spectrum.temperature)):
            spectrum = without_temperature_doubts(spectrum)
        logged = spectrum.logged_temperature or row.temperature
        spectrum = replace(spectrum, temperature=row.temperature, logged_temperature=logged)
    replaced = {name.lower() for name in row.logs}
    logs = {name: mean for name, mean in spectrum.logs.items() if name.lower() not in replaced}
    spectrum = replace(
        spectrum,
        sample=row.sample or spectrum.sample,
        title=row.title or spectrum.title,
        logs=logs | row.logs,
        log_units={**spectrum.log_units, **{name: book.log_units[name] for name in row.logs}},
    )
    return noting(spectrum, doubts)


def without_row(spectrum: Spectrum, book: LogbookFile) -> Spectrum:
    message = f"{book.path.name} has no row for it, so it keeps what its file says."
    return noting(spectrum, about(spectrum, [finding("logbook", message, "Add its row.")]))
