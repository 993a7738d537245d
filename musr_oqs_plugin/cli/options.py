"""Groups of options, and how their text becomes the settings of a job."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError

if TYPE_CHECKING:
    from ..schema import Settings


def option(text: str, metavar: str | None = None, panel: str | None = None, *names: str) -> object:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def _reducing(text: str, metavar: str | None = None) -> object:
    return option(text, metavar, "Reduction")


def _fitting(text: str, metavar: str | None = None) -> object:
    return option(text, metavar, "Fit")


Text = str | None
Texts = list[str] | None
Data = Annotated[
    Path | None, option("The folder in which to look for runs and run numbers.", "DIR")
]
Out = Annotated[Path | None, option("The folder for the output. Default: results.", "DIR")]
ExcludeRuns = Annotated[Texts, option("Runs to leave out, by number or file name.", "12,20-22")]
Fields = Annotated[
    Text, option("The signed field in G: one for all runs, or one for each.", "G,...")
]
Calibration = Annotated[Text, option("A transverse-field run that gives alpha, or several.", "RUN")]
LogbookName = Annotated[
    Text, option("A table of the runs' temperatures, fields or samples: CSV or xlsx.", "FILE")
]
Verbose = Annotated[
    bool, option("Print every finding, and the long tables.", None, None, "--verbose")
]
Jumps = Annotated[Texts, _fitting("A jump path, for D; the length in Å.", "SITES,VACANCY,LENGTH")]
Fix = Annotated[
    Texts, _fitting("Hold a parameter. Options with NAME may be repeated.", "NAME=VALUE")
]
Start = Annotated[Texts, _fitting("A start value, in place of the automatic one.", "NAME=VALUE")]
Bounds = Annotated[Texts, _fitting("Limits; either may be left out.", "NAME=LOW:HIGH")]
Constrain = Annotated[Texts, _fitting("A Gaussian constraint.", "NAME=MEAN:SIGMA")]
Derive = Annotated[Texts, _fitting("Report a quantity, with its error.", "NAME=EXPR")]
Minos = Annotated[bool | None, _fitting("MINOS errors of every free parameter.")]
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


@dataclass(frozen=True)
class Reducing:
    forward: Annotated[Text, _reducing("Forward detectors, from 1.", "1-48")] = None
    backward: Annotated[Text, _reducing("Backward detectors.", "49-96")] = None
    exclude: Annotated[
        Text, _reducing("Detectors to leave out. For runs: --exclude-runs.", "3,17")
    ] = None
    periods: Annotated[
        Text, _reducing("A period by number or label, a sum or a difference.", "1+2")
    ] = None
    dead_time: Annotated[bool | None, _reducing("Correct for dead time. Default: yes.")] = None
    t0: Annotated[
        Text, _reducing("Time zero in µs, for all or for each group or detector.", "US,...")
    ] = None
    t0_bin: Annotated[Text, _reducing("Time zero as a bin number, counted from 0.", "BIN,...")] = (
        None
    )
    good_bins: Annotated[Text, _reducing("The bins to use.", "FIRST-LAST")] = None
    background_bins: Annotated[
        Text, _reducing("The bins that give the background, or none.", "FIRST-LAST")
    ] = None
    packing: Annotated[int | None, _reducing("Raw bins in a point.", "N")] = None
    widen_to: Annotated[
        float | None, _reducing("Widen the bins with time, to this at 10 µs.", "US")
    ] = None
    tmin: Annotated[float | None, _reducing("The start of the fit range, in µs.", "US")] = None
    tmax: Annotated[float | None, _reducing("The end of the fit range, in µs.", "US")] = None
    errors: Annotated[Text, _reducing("unbiased (the default), or musrfit.", "KIND")] = None
    unit: Annotated[
        Text, _reducing("The unit of a text file's asymmetry: fraction or percent.", "UNIT")
    ] = None
    time_unit: Annotated[Text, _reducing("The unit of a text file's times: us or ns.", "UNIT")] = (
        None
    )
    dataset: Annotated[int | None, _reducing("Which of a text file's spectra, from 1.", "N")] = None

    grouping: Annotated[Text, _reducing("Mantid's XML file of groups.", "FILE")] = None
    keep_detectors: Annotated[bool | None, _reducing("Keep a detector that dies or runs hot.")] = (
        None
    )
    dead_times: Annotated[
        Text, _reducing("Dead times from a run or a table, or estimate[:RUN].", "SOURCE")
    ] = None
    skip: Annotated[Texts, _reducing("Times to leave out. May be repeated.", "US:US")] = None
    pulse_width: Annotated[
        float | None, _reducing("Fold the model with a pulse of this FWHM.", "US")
    ] = None
    pulse_separation: Annotated[
        float | None, _reducing("Fold it with a second pulse too, this much later.", "US")
    ] = None
    pulse_ratio: Annotated[
        float | None, _reducing("The second pulse over the first. Default: from the counts.", "X")
    ] = None
    field_log: Annotated[Text, _reducing("The log that is the field, or auto.", "NAME")] = None
    temperature_log: Annotated[Text, _reducing("The log that is the temperature.", "NAME")] = None

    def settings(self) -> "Settings":
        return given(asdict(self))


@dataclass(frozen=True)
class Balance:
    alpha: Annotated[float | None, _reducing("musrfit's alpha: (αF − B)/(αF + B).", "X")] = None
    mantid_alpha: Annotated[
        float | None, _reducing("Mantid's and WiMDA's: its reciprocal.", "X")
    ] = None
    beta: Annotated[float | None, _reducing("The ratio of the groups' asymmetries.", "X")] = None

    def settings(self) -> "Settings":
        return given(asdict(self))


@dataclass(frozen=True)
class Fitting:
    fix: Fix = None
    start: Start = None
    free: Annotated[Texts, _fitting("Fit what is fixed by default, such as alpha.", "NAME")] = None
    bounds: Bounds = None
    tie: Annotated[Texts, _fitting("Compute a parameter from others.", "NAME=EXPR")] = None
    constrain: Constrain = None
    per_run: Annotated[Texts, _fitting("One value for each run.", "NAME")] = None
    per_group: Annotated[Texts, _fitting("One value for each temperature.", "NAME")] = None
    per_instrument: Annotated[Texts, _fitting("One value for each instrument.", "NAME")] = None
    derive: Derive = None
    jump: Jumps = None
    minos: Minos = None
    profile: Annotated[Texts, _fitting("The profile of χ² along a parameter.", "NAME")] = None
    contour: Annotated[Texts, _fitting("Two parameters' joint region.", "NAME,NAME")] = None
    upper_limit: Annotated[Texts, _fitting("A 95% upper limit.", "NAME")] = None
    systematics: Annotated[
        bool | None, _fitting("Refit with other choices of analysis, and give the shifts.")
    ] = None
    backend: Annotated[Text, _fitting("iminuit (the default), or lmfit.", "NAME")] = None
    accuracy: Annotated[
        Text,
        _fitting(
            "Simulate at draft, fast, default, high or reference. Default: as the data need.",
            "LEVEL",
        ),
    ] = None

    def settings(self) -> "Settings":
        found = asdict(self)
        for key in ("fix", "start", "tie", "derive"):
            found[key] = named(found[key], f"--{key}")
        for key, form in (("bounds", "LOW:HIGH"), ("constrain", "MEAN:SIGMA")):
            found[key] = {
                n: pair(v, f"--{key}", f"NAME={form}")
                for n, v in named(found[key], f"--{key}", form).items()
            }
        for key in ("free", "per_run", "per_group", "per_instrument", "profile", "upper_limit"):
            found[key] = ",".join(found[key] or ()).replace(",", " ").split()
        paths = [numbers(text, "--jump") for text in found.pop("jump") or ()]
        if any(len(path) != 3 for path in paths):
            raise InputError("--jump takes three numbers: SITES,VACANCY,LENGTH, as in 6,0.27,2.8.")
        return given(
            found
            | {"jumps": [dict(zip(("sites", "vacancy", "length"), p, strict=True)) for p in paths]}
        )


@dataclass(frozen=True)
class Working:
    workers: Annotated[
        int | None, option("Local processes. Default: one for each core.", "N", "Cores")
    ] = None
    scheduler: Annotated[Text, option("A Dask scheduler to use instead.", "ADDRESS", "Cores")] = (
        None
    )
