"""A spectrum as CSV, as text that musrfit fits, or as NeXus. Each reads back unchanged."""

import itertools
import json
from pathlib import Path

import numpy as np

from ..constants import Array, Settings
from ..files import PathLike, atomic, csv_text, one_line, write_file
from .spectrum import SharedErrors, Spectrum, header_of

FORMAT = 1
SIGNATURE = "musr-oqs spectrum"


def stored_facts(spectrum: Spectrum) -> Settings:
    facts = {**header_of(spectrum), "alpha": spectrum.alpha, "beta": spectrum.beta}
    del facts["path"], facts["format"]
    more = {
        name: getattr(spectrum, name)
        for name in ("periods", "pulse_width", "pulse_separation", "first_pulse")
    }
    if spectrum.pulse_ratio != 1:
        more["pulse_ratio"] = spectrum.pulse_ratio
    if shared := spectrum.shared_errors:
        more["shared_errors"] = shared.at(spectrum.t).round(5).tolist()
    return {
        **facts,
        "final": spectrum.final,
        **{name: value for name, value in more.items() if value not in ("", None)},
    }


def restored_facts(facts: Settings, t: Array) -> Settings:
    """The inverse of `stored_facts`, for a spectrum at the times `t`."""
    shifts = np.array(facts.get("shared_errors", []), dtype=np.float64)
    whole = shifts.ndim == 2 and shifts.shape[1] == t.size and np.isfinite(shifts).all()
    return facts | {"shared_errors": SharedErrors(t, shifts) if whole else None}


def spectrum_csv(spectrum: Spectrum) -> str:
    """Three plain columns. A simulated spectrum says so in the header."""
    label = "asymmetry (simulated)" if spectrum.simulated else "asymmetry"
    rows = np.column_stack([spectrum.t, spectrum.asymmetry, spectrum.error]).tolist()
    return csv_text(["time_us", label, "error"], rows)


def _comments(spectrum: Spectrum) -> list[str]:
    """What the columns leave out. musrfit reads no line longer than 511 characters."""
    lines = [f"# {SIGNATURE} format {FORMAT}: time in us, asymmetry as a fraction, error"]
    for key, value in stored_facts(spectrum).items():
        text = json.dumps(value)
        lines += [f"# @{key} {text[k : k + 400]}|" for k in range(0, len(text), 400)]
    widths = itertools.groupby(spectrum.width.tolist())
    return lines + [f"# @width {width!r} {len(list(same))}|" for width, same in widths]


def musrfit_text(spectrum: Spectrum) -> str:
    title = ("simulated: " if spectrum.simulated else "") + one_line(spectrum.title)[:100]
    lines = [*_comments(spectrum), "HEADER", f"TITLE: {title or 'untitled'}"]
    facts = {"FIELD": spectrum.field, "TEMP": spectrum.temperature}
    lines += [f"{key}: {float(value)!r}" for key, value in facts.items() if value is not None]
    lines += ["X-AXIS-TITLE: time (us)", "Y-AXIS-TITLE: asymmetry", "DATA"]
    rows = np.column_stack([spectrum.t, spectrum.asymmetry, spectrum.error]).tolist()
    return "\n".join(lines + [", ".join(map(repr, row)) for row in rows]) + "\n"


def _write_nexus(spectrum: Spectrum, path: Path) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        entry = file.create_group("entry")
        entry.attrs.update(NX_class="NXentry", default="data")
        entry["definition"], entry["format_version"] = SIGNATURE, FORMAT
        entry["title"], entry["header"] = (
            one_line(spectrum.title),
            json.dumps(stored_facts(spectrum)),
        )
        data = entry.create_group("data")
        data.attrs.update(NX_class="NXdata", signal="asymmetry", axes="time")
        data["asymmetry"], data["asymmetry_errors"] = spectrum.asymmetry, spectrum.error
        for name, values in (("time", spectrum.t), ("bin_width", spectrum.width)):
            data.create_dataset(name, data=values).attrs["units"] = "microsecond"


def write_spectrum(spectrum: Spectrum, path: PathLike) -> None:
    """Save a spectrum with its header, so that `read_spectrum` reads it back unchanged.

    Parameters
    ----------
    spectrum : Spectrum
        The spectrum to save.
    path : path
        The suffix decides the format: NeXus for .nxs and .h5, CSV for .csv, and musrfit's ASCII for
        any other.

    Raises
    ------
    InputError
        If the file cannot be written, or is one that the spectrum was made from.

    Examples
    --------
    >>> oqs.write_spectrum(oqs.read_spectrum("12", data="example_runs", alpha=1.03), "run.csv")
    >>> oqs.read_spectrum("run.csv").field
    5.0
    """
    suffix = Path(path).suffix.lower()
    if suffix in (".nxs", ".h5", ".hdf5"):
        with atomic(path, spectrum.inputs) as scratch:
            _write_nexus(spectrum, scratch)
    elif suffix == ".csv":
        # In a spreadsheet a comma would begin a new cell, which could then hold a formula.
        lines = [
            line.replace(",", "\\u002c") if "@" in line else line for line in _comments(spectrum)
        ]
        write_file(path, "\n".join([*lines, spectrum_csv(spectrum)]), spectrum.inputs)
    else:
        write_file(path, musrfit_text(spectrum), spectrum.inputs)
