"""Groups of options, and how their text becomes the settings of a job."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..options import (
    BalanceOptions,
    CrystalOptions,
    FitOptions,
    FolderOptions,
    Option,
    ReductionOptions,
    WorkerOptions,
    options_of,
)

if TYPE_CHECKING:
    from ..schema import Settings


def option(text: str, metavar: str | None = None, panel: str | None = None, *names: str) -> object:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def flag_of(declared: Option, panel: str | None = None) -> object:
    first_sentence = re.split(r"(?<=\.) (?=[A-Z`a-z])", declared.text)[0]
    return option(first_sentence, declared.written or None, panel)


Text = str | None
Texts = list[str] | None
Data = Annotated[Path | None, flag_of(options_of(FolderOptions)["data"][1])]
Out = Annotated[Path | None, option("The folder for the output. Default: results.", "DIR")]
Fields = Annotated[
    Text, option("The signed field in G: one for all runs, or one for each.", "G,...")
]
Verbose = Annotated[
    bool, option("Print every finding, and the long tables.", None, None, "--verbose")
]
NoReport = Annotated[
    bool, option("Leave out report.html and plot.png, which is quicker.", None, None, "--no-report")
]
Set = Annotated[Texts, option("A parameter's value. May be repeated.", "NAME=VALUE", None, "--set")]


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag} '{text}' is not understood. Write numbers, as in 0.5,10."
        ) from None


def named(given: Sequence[str] | None, flag: str, form: str = "VALUE") -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value) or name in found:
            raise InputError(
                f"{flag} '{text}' is not understood. Write NAME={form}, once for each name."
            )
        found[name] = value
    return found


def pair(text: str, flag: str, form: str) -> list[str]:
    if len(parts := text.split(":")) != 2:
        raise InputError(f"{flag} '{text}' is not understood. Write {form}.")
    return parts


def one_temperature(text: str) -> "Settings":
    place, kind, change = [*text.split(":", 2), "", ""][:3]
    if kind == "range":
        times = dict(zip(("tmin", "tmax"), pair(change, "--at", "T:range:LOW:HIGH"), strict=True))
        return {"temperature": place.rstrip("K "), **{k: v for k, v in times.items() if v}}
    if kind not in ("start", "fix"):
        raise InputError(
            f"--at '{text}' is not understood. Write T:start:NAME=VALUE, T:fix:NAME=VALUE or "
            "T:range:LOW:HIGH."
        )
    return {"temperature": place.rstrip("K "), kind: named(change.split(","), "--at")}


def given(values: "Settings") -> "Settings":
    return {key: value for key, value in values.items() if value not in (None, {}, [], ())}


def _jump(text: str) -> "Settings":
    if len(path := numbers(text, "--jump")) != 3:
        raise InputError("--jump takes three numbers: SITES,VACANCY,LENGTH, as in 6,0.27,2.8.")
    return dict(zip(("sites", "vacancy", "length"), path, strict=True))


def setting_of(declared: Option, flag: str, value: Any) -> object:
    """Turn what was given with a flag into the value that a job file would have."""
    written = declared.written or ""
    match declared.form:
        case "names":
            return ",".join(value).replace(",", " ").split()
        case "joined":
            return ",".join(value)
        case "named":
            return named(value, flag)
        case "named pairs":
            pairs = named(value, flag, written.partition("=")[2])
            return {name: pair(text, flag, written) for name, text in pairs.items()}
        case "pair":
            return pair(value, flag, written)
        case "jumps":
            return [*map(_jump, value)]
        case "changes":
            return [*map(one_temperature, value)]
    return value


Reducing = Annotated[ReductionOptions, "Reduction"]
Balance = Annotated[BalanceOptions, "Reduction"]
Fitting = Annotated[FitOptions, "Fit"]
Crystal = Annotated[CrystalOptions, "Crystal"]
Working = Annotated[WorkerOptions, "Cores"]
"""An argument of such a type stands for a group's flags, under this heading of the help."""
