"""Each option that several commands or functions take, declared once.

From here come the flag and its help, the keyword in a function's signature, and its entry in the
docstring. A job file has the same keys. The record that holds a group's values checks them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias, TypedDict, get_args

from .files import PathLike

if TYPE_CHECKING:
    from .fitting.result import FitResult

Limits: TypeAlias = tuple[float | None, float | None]
Detectors: TypeAlias = str | int | Sequence[int]
Form: TypeAlias = Literal["names", "named", "named pairs", "pair", "jumps", "changes", "joined"]


@dataclass(frozen=True)
class Option:
    """`text` is the docstring's entry, and its first sentence is the flag's help.

    written: how the flag's value is shown in the help. Without it, there is no flag.
    takes: the type of that value. A list is a flag that may be repeated.
    form: how the flag's text becomes the setting, if it is not taken as it is.
    flag: its name, where that is not the keyword's.
    """

    text: str
    written: str | None = None
    takes: Any = str
    _: KW_ONLY
    default: object = None
    form: Form | None = None
    flag: str = ""


def switch(text: str, default: bool = False) -> Option:
    return Option(text, "", bool, default=default)


def names(text: str, written: str = "NAME") -> Option:
    return Option(text, written, list[str], default=(), form="names")


def named(text: str, written: str) -> Option:
    return Option(text, written, list[str], form="named pairs" if ":" in written else "named")


def options_of(group: Any) -> dict[str, tuple[Any, Option]]:
    """Return the Python type and the declaration of each of a group's options."""
    return {name: get_args(hint)[:2] for name, hint in group.__annotations__.items()}


class ParameterOptions(TypedDict, total=False):
    """What any fit may say of its parameters."""

    fix: Annotated[
        Mapping[str, float] | None,
        named(
            "Hold a parameter at a value. Here and below, a name such as ``nu_run2`` or "
            "``nu_group1`` means one run's or one group's parameter.",
            "NAME=VALUE",
        ),
    ]
    start: Annotated[
        "Mapping[str, float] | FitResult | None",
        named(
            "Start values, in place of those that are found in the data. `fit` also takes an "
            "earlier result.",
            "NAME=VALUE",
        ),
    ]
    free: Annotated[
        Sequence[str], names("Fit what is held by default, such as nu_mu, alpha or a law's offset.")
    ]
    bounds: Annotated[
        Mapping[str, Limits] | None,
        named(
            "Lower and upper limits, of which either may be left open. None stands for an open "
            "side.",
            "NAME=LOW:HIGH",
        ),
    ]
    constrain: Annotated[
        Mapping[str, tuple[float, float]] | None,
        named("The mean and the standard deviation of a Gaussian constraint.", "NAME=MEAN:SIGMA"),
    ]
    derive: Annotated[
        Mapping[str, str] | None,
        named(
            "Formulas for further quantities, which are reported with their errors.", "NAME=EXPR"
        ),
    ]
    minos: Annotated[
        bool | Sequence[str],
        switch("Find MINOS errors of every free parameter. A list names some of them."),
    ]


class FitOptions(ParameterOptions, total=False):
    """The settings of a fit of spectra."""

    tie: Annotated[
        Mapping[str, str] | None,
        named(
            "Compute a parameter by a formula. It may use other parameters, the temperature "
            "``T`` in K, ``k_B`` in meV/K, the ``field`` in G, ``run_order`` and the runs' "
            "logs.",
            "NAME=EXPR",
        ),
    ]
    define: Annotated[
        Mapping[str, Mapping[str, Any]] | None,
        Option(
            "The ``meaning``, ``unit``, ``default`` and ``limits`` of parameters that only ties "
            "use."
        ),
    ]
    per_run: Annotated[
        Sequence[str], names("Parameters that have a value of their own in each run.")
    ]
    per_group: Annotated[
        Sequence[str], names("Parameters that have a value of their own at each temperature.")
    ]
    per_instrument: Annotated[
        Sequence[str], names("Parameters that have a value of their own on each instrument.")
    ]
    jumps: Annotated[
        Sequence[Mapping[str, float]],
        Option(
            "Jump paths, from which D is computed, with their lengths in Å. Each has the number "
            "of ``sites``, their ``vacancy`` fraction, and the ``length``.",
            "SITES,VACANCY,LENGTH",
            list[str],
            default=(),
            form="jumps",
            flag="jump",
        ),
    ]
    profile: Annotated[Sequence[str], names("Parameters along which to find the profile of χ².")]
    contour: Annotated[
        Sequence[tuple[str, str]],
        Option(
            "Pairs of parameters for which to find the joint 68.3% region.",
            "NAME,NAME",
            list[str],
            default=(),
        ),
    ]
    upper_limit: Annotated[
        Sequence[str], names("Parameters for which to find the 95% upper limit.")
    ]
    backend: Annotated[
        str,
        Option(
            "The minimiser that ends the fit: iminuit (the default) or lmfit.",
            "NAME",
            default="iminuit",
        ),
    ]
    accuracy: Annotated[
        str | None,
        Option(
            "Simulate the model at draft, fast, default, high or reference. By default its "
            "emulator is used where that is enough.",
            "LEVEL",
        ),
    ]
    wide_bins: Annotated[
        bool,
        Option(
            "Fit in about 32 bins that widen with time, which is far quicker for a whole series.",
            default=False,
        ),
    ]


class ReductionOptions(TypedDict, total=False):
    """How counts become a spectrum. What is not given comes from the file."""

    forward: Annotated[
        Detectors | None,
        Option(
            "The forward detectors, counted from 1. This and the following settings come from "
            "the file unless they are given.",
            "1-48",
        ),
    ]
    backward: Annotated[Detectors | None, Option("The backward detectors.", "49-96")]
    exclude: Annotated[Detectors | None, Option("Detectors, not runs, to leave out.", "3,17")]
    grouping: Annotated[
        PathLike | None,
        Option("Mantid's XML file of groups, in place of forward and backward.", "FILE"),
    ]
    keep_detectors: Annotated[
        bool, switch("Keep a detector that is dead or hot in some of the runs.")
    ]
    periods: Annotated[
        str | int | Sequence[int] | None,
        Option(
            "A period by number or label, a sum of counts as 1+2, or a difference of "
            "asymmetries as 1-2.",
            "1+2",
        ),
    ]
    dead_time: Annotated[
        bool, switch("Correct each detector for its dead time, as by default.", True)
    ]
    dead_times: Annotated[
        PathLike | float | Sequence[float] | None,
        Option(
            "Dead times from a table or another run, or estimate[:RUN] from the counts. Numbers "
            "are in µs.",
            "SOURCE",
        ),
    ]
    t0: Annotated[
        float | Sequence[float] | None,
        Option(
            "Time zero in µs from the start of the histogram: one value, or one for each group "
            "or detector.",
            "US,...",
        ),
    ]
    t0_bin: Annotated[
        float | Sequence[float] | None, Option("Time zero as a bin, counted from 0.", "BIN,...")
    ]
    good_bins: Annotated[
        str | tuple[int, int] | None, Option("The first and the last bin to use.", "FIRST-LAST")
    ]
    background_bins: Annotated[
        str | Sequence[int] | None,
        Option(
            "Bins before time zero from which a flat background is taken, or none. Four numbers "
            "give each group its own.",
            "FIRST-LAST",
        ),
    ]
    packing: Annotated[int, Option("The number of raw bins in a point.", "N", int, default=1)]
    widen_to: Annotated[
        float | None, Option("Let bins widen with time, to this width in µs at 10 µs.", "US", float)
    ]
    tmin: Annotated[float | None, Option("The start of the fit range, in µs.", "US", float)]
    tmax: Annotated[float | None, Option("The end of the fit range, in µs.", "US", float)]
    skip: Annotated[
        str | Sequence[tuple[float, float]],
        Option("Ranges of time to leave out, in µs.", "US:US", list[str], default=()),
    ]
    pulse_width: Annotated[
        float | None,
        Option(
            "Fold the model with a pulse of this full width at half height, in µs.", "US", float
        ),
    ]
    pulse_separation: Annotated[
        float | None, Option("Fold it with a second pulse too, this many µs later.", "US", float)
    ]
    pulse_ratio: Annotated[
        float | None,
        Option(
            "The size of the second pulse over that of the first. By default the counts give it.",
            "X",
            float,
        ),
    ]
    field: Annotated[
        float | None,
        Option("The longitudinal field in G. Positive is parallel to the initial muon spin."),
    ]
    field_log: Annotated[str | None, Option("The log that gives the field, or auto.", "NAME")]
    temperature_log: Annotated[
        str | None, Option("The log that gives the sample's temperature.", "NAME")
    ]
    errors: Annotated[
        str,
        Option(
            "How the asymmetry's error is found: unbiased (the default), or musrfit for the "
            "textbook formula.",
            "KIND",
            default="unbiased",
        ),
    ]
    unit: Annotated[
        str | None, Option("The unit of a reduced file's asymmetry: fraction or percent.", "UNIT")
    ]
    time_unit: Annotated[
        str | None, Option("The unit of a reduced file's times: us or ns.", "UNIT")
    ]
    dataset: Annotated[
        int | None, Option("Which of a reduced file's spectra to read, counted from 1.", "N", int)
    ]


class BalanceOptions(TypedDict, total=False):
    alpha: Annotated[
        float | None,
        Option(
            "The groups' relative efficiency as musrfit defines it, in (αF − B)/(αβF + B).",
            "X",
            float,
        ),
    ]
    mantid_alpha: Annotated[
        float | None,
        Option("Its reciprocal, as Mantid and WiMDA define it, in place of alpha.", "X", float),
    ]
    beta: Annotated[
        float | None,
        Option("The ratio of the two groups' asymmetries, which is 1 by default.", "X", float),
    ]


class FolderOptions(TypedDict, total=False):
    """Which files are meant, and what is known of them."""

    data: Annotated[
        PathLike | None,
        Option("The folder in which runs and run numbers are looked for.", "DIR", Path),
    ]
    exclude_runs: Annotated[
        str | Sequence[str | int],
        Option(
            "Runs to leave out, by number, range or file name.", "12,20-22", list[str], default=()
        ),
    ]
    logbook: Annotated[
        PathLike | None,
        Option(
            "A table, as CSV, TSV or xlsx, that gives the runs their temperature, field, sample "
            "or logs.",
            "FILE",
        ),
    ]


class RunsOptions(FolderOptions, total=False):
    calibration: Annotated[
        PathLike | int | Sequence[PathLike | int] | None,
        Option(
            "Transverse-field runs that give alpha. By default they are found among the runs.",
            "RUN",
        ),
    ]


class JobOptions(TypedDict, total=False):
    """What only a study of files can do."""

    covariance: Annotated[
        PathLike | Sequence[PathLike],
        Option(
            "Files with the covariance of the reduced points. A series refuses them.", default=()
        ),
    ]
    systematics: Annotated[
        bool,
        switch(
            "Repeat the fit with other choices of range, alpha and time zero, and report the "
            "shifts."
        ),
    ]
    reduction: Annotated[
        Mapping[str, Any] | None,
        Option("The settings of the reduction, as one table like that of a job file."),
    ]


class SeriesOptions(TypedDict, total=False):
    temperature: Annotated[
        str,
        Option(
            "Group the runs by the set (the default) or the logged temperature.",
            "KIND",
            default="set",
        ),
    ]
    within: Annotated[
        float | None,
        Option(
            "Temperatures this close, in K, count as one. The default is 2%, and at most 1 K.",
            "K",
            float,
        ),
    ]


class ScanOptions(SeriesOptions, total=False):
    against: Annotated[
        str,
        Option(
            "The axis of the series: temperature (the default), field, time, or the name of a log.",
            "AXIS",
            default="temperature",
        ),
    ]
    share: Annotated[
        Sequence[str],
        names(
            "Parameters that have one value at all points. The whole series is then fitted at "
            "once.",
            "NAME,...",
        ),
    ]
    show: Annotated[
        Sequence[str],
        names(
            "The parameters and derived quantities to tabulate and draw, if not all that vary.",
            "NAME,...",
        ),
    ]
    arrhenius: Annotated[
        Limits | None,
        Option(
            "The range of the Arrhenius fit in K, within which bad fits count too. By default "
            "it is chosen from the rates of the fits that are not bad.",
            "LOW:HIGH",
            form="pair",
        ),
    ]
    plateau: Annotated[bool, switch("Add a constant rate to the Arrhenius law.")]
    at: Annotated[
        Sequence[Mapping[str, Any]],
        Option(
            "Changes for single temperatures, such as 250:start:nu_i=0.5, 250:fix:q=1 or "
            "250:range:0.1:8. In Python each has a ``temperature`` in K, and its own ``start``, "
            "``fix``, ``tmin`` or ``tmax``.",
            "T:CHANGE",
            list[str],
            default=(),
            form="changes",
        ),
    ]


class CrystalOptions(TypedDict, total=False):
    mobile: Annotated[str, Option("The element whose ions hop.", "Li", default="")]
    occupancy: Annotated[
        Mapping[str, float] | None,
        Option(
            "The filled share of an element's sites, or of one labelled site. In Python write "
            '``{"Li": 0.73}``.',
            "Li=0.73",
            list[str],
            form="joined",
        ),
    ]
    isotopes: Annotated[
        Mapping[str, float] | None,
        Option(
            'Abundances that are not the natural ones. In Python write ``{"6Li": 0.95}`` or '
            '``{"D": 1}``.',
            "6Li=0.95",
            list[str],
            form="joined",
            flag="isotope",
        ),
    ]
    muon_sites: Annotated[
        Sequence[Sequence[float]],
        Option(
            "Fractional coordinates of the muon, in place of the proposed sites.",
            "x,y,z",
            list[str],
            default=(),
            flag="muon_site",
        ),
    ]
    longest_jump: Annotated[
        float | None,
        Option(
            "The longest jump, in Å. By default, jumps are as short as lets the ions cross the "
            "crystal.",
            "LENGTH",
            float,
        ),
    ]
    block: Annotated[
        str, Option("The name of the structure, in a file that has several.", "NAME", default="")
    ]


class SearchOptions(SeriesOptions, total=False):
    require: Annotated[
        Sequence[str],
        names(
            "Model terms that the model must have, such as plateau or memory. strong_collisions "
            "and gaussian_markov name the two default kinds of dynamics.",
            "NAME,...",
        ),
    ]
    forbid: Annotated[Sequence[str], names("Model terms that it must not have.", "NAME,...")]
    structure: Annotated[
        PathLike | None, Option("A crystal structure, whose functions join the search.", "FILE.cif")
    ]
    set_aside: Annotated[
        Sequence[float] | None,
        Option(
            "Temperatures to leave out, in K. By default the data decide, and an empty list "
            "keeps all."
        ),
    ]
    alternatives: Annotated[
        Sequence[Mapping[str, Any]],
        Option(
            "More models like `model`, from which the error and the verdicts then come.", default=()
        ),
    ]


class BootstrapOptions(TypedDict, total=False):
    bootstrap: Annotated[
        int,
        Option(
            "The number of data sets to simulate without memory, for the test of Λ = 0.",
            "N",
            int,
            default=0,
        ),
    ]
    seed: Annotated[int, Option("The seed of those data sets.", "N", int, default=0)]


class TrendOptions(TypedDict, total=False):
    range: Annotated[
        Limits | None,
        Option(
            "The part of the axis to fit, of which either side may be left open.",
            "LOW:HIGH",
            form="pair",
        ),
    ]
    exclude: Annotated[
        Sequence[float], names("Points to leave out, by their places on the axis.", "X,...")
    ]
    include: Annotated[
        Sequence[float], names("Points to use, whatever speaks against them.", "X,...")
    ]
    at: Annotated[
        float | None,
        Option("The temperature in K, if points along another axis have several.", "K", float),
    ]
    against: Annotated[
        str,
        Option(
            "The column of a table that is the axis, if the law does not tell.", "NAME", default=""
        ),
    ]
    error: Annotated[
        str,
        Option(
            "The column of a table that holds the errors, if its heading does not tell.",
            "NAME",
            default="",
        ),
    ]


class WorkerOptions(TypedDict, total=False):
    workers: Annotated[
        int | None,
        Option("The number of processes, which is one for each core by default.", "N", int),
    ]
    scheduler: Annotated[
        str | None,
        Option("The address of a Dask scheduler, whose cluster is used instead.", "ADDRESS"),
    ]
