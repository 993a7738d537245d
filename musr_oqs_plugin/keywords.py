"""Keywords that several public functions take: their description, and how they become settings."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeAlias, TypeVar

from .errors import InputError, unknown, warn

P = ParamSpec("P")
T = TypeVar("T")

Limits: TypeAlias = tuple[float | None, float | None]
Detectors: TypeAlias = str | int | Sequence[int]

_DESCRIPTIONS = {
    "fit": """\
fix : dict of str to float, optional
    Parameters to hold, with their values. Here and below, a name such as ``nu_run2`` or
    ``nu_group1`` means one run's or one group's parameter.
start : dict of str to float, optional
    Start values, in place of those that are found in the data.
free : list of str, optional
    Parameters to fit that are fixed by default, such as ``nu_mu``, ``alpha`` or ``field_offset``.
bounds : dict of str to (float, float), optional
    Lower and upper limits, in each parameter's own unit. None leaves that side open.
tie : dict of str to str, optional
    Formulas that compute parameters from others. They may use the temperature ``T`` in K,
    ``k_B`` in meV/K, the ``field`` in G, and ``run_order``.
constrain : dict of str to (float, float), optional
    The mean and standard deviation of a Gaussian constraint on each parameter.
define : dict of str to dict, optional
    The ``meaning``, ``unit``, ``default`` and ``limits`` of parameters that only ties use.
per_run, per_group, per_instrument : list of str, optional
    Parameters that have a value of their own in each run, at each temperature, or on each
    instrument. All others are shared.
derive : dict of str to str, optional
    Formulas for further quantities, which are reported with their errors.
jumps : list of dict, optional
    Jump paths, from which the diffusion coefficient is computed in cm²/s. Each has the number of
    ``sites``, their ``vacancy`` fraction, and the ``length`` in Å.
minos : bool or list of str, default False
    Find MINOS errors, of all free parameters or of these.
profile, upper_limit : list of str, optional
    Parameters for which to find the profile of χ², or the 95% upper limit.
contour : list of (str, str), optional
    Pairs of parameters for which to find the joint 68.3% region.
backend : {"iminuit", "lmfit"}, default "iminuit"
    The minimiser that ends the fit.
accuracy : {"draft", "fast", "default", "high", "reference"}, optional
    Simulate the model at this accuracy. By default its emulator is used where that is enough.
wide_bins : bool, default False
    Fit in about 32 bins that widen with time, which is far quicker for a whole series.""",
    "reduction": """\
forward, backward, exclude : str or list of int, optional
    The detectors of each group, and those to leave out, counted from 1, as in ``"1-16,33"``.
    This and the following settings come from the file unless they are given.
grouping : path, optional
    Mantid's XML file of groups, in place of `forward` and `backward`.
keep_detectors : bool, default False
    Keep a detector that is dead or hot in some of the runs.
periods : str or int, optional
    A period by number or label, a sum of counts as ``"1+2"``, or a difference of asymmetries as
    ``"1-2"``.
dead_time : bool, default True
    Correct each detector for its dead time.
dead_times : path, list of float or "estimate", optional
    Dead times in µs, a table or another run that has them, or an estimate from the counts.
t0, t0_bin : float or list of float, optional
    Time zero, in µs from the start of the histogram or as a bin counted from 0. Give one value,
    one for each group, or one for each detector.
good_bins : (int, int), optional
    The first and last bin to use.
background_bins : (int, int) or "none", optional
    Bins before time zero from which a flat background is taken. Four numbers give each group
    its own.
packing : int, default 1
    The number of raw bins in a point.
widen_to : float, optional
    Let bins widen with time, to this width in µs at 10 µs.
tmin, tmax : float, optional
    The fit range, in µs.
skip : list of (float, float), optional
    Ranges of time to leave out, in µs.
pulse_width, pulse_separation : float, optional
    The full width at half height of the muon pulse, and the time between two pulses, in µs. A
    fit then folds its model with them.
pulse_ratio : float, optional
    The size of the second pulse over that of the first. By default the counts give it.
field : float, optional
    The longitudinal field in G. Positive is parallel to the initial muon spin.
field_log, temperature_log : str, optional
    The names of the logs that give the field and the sample's temperature.
errors : {"unbiased", "musrfit"}, default "unbiased"
    How the error of the asymmetry is found. "musrfit" is the textbook formula.
unit : {"fraction", "percent"}, optional
    The unit of the asymmetry in a file that is already reduced.
time_unit : {"us", "ns"}, optional
    The unit of the time in such a file.
dataset : int, optional
    Which of several spectra in such a file to read, counted from 1.""",
    "balance": """\
alpha : float, optional
    The groups' relative efficiency as musrfit defines it, in A = (αF − B)/(αβF + B).
mantid_alpha : float, optional
    Its reciprocal, as Mantid and WiMDA define it, in place of `alpha`.
beta : float, default 1
    The ratio of the two groups' asymmetries.""",
    "folder": """\
data : str, optional
    The folder in which run numbers are looked for. This keyword and all that follow apply only
    if files are named, and not to spectra that are already reduced.
calibration : str, int or list, optional
    Transverse-field runs that give alpha. By default they are found among the runs.
exclude_runs : str or list, optional
    Runs to leave out, by number, range or file name.
logbook : path, optional
    A table, as CSV, TSV or xlsx, that gives the runs their temperature, field, sample or logs.
covariance : path or list of path, optional
    Files with the covariance of the reduced points. A series refuses them.
systematics : bool, default False
    Repeat the fit with other choices of range, alpha and time zero, and report the shifts.
reduction : dict, optional
    The settings that follow `beta`, as one table like that of a job file.""",
    "series": """\
temperature : {"set", "logged"}, default "set"
    Group the runs by the set point, or by the mean of the sample's thermometer.
within : float, optional
    Temperatures this close, in K, count as one. The default is 2%, and at most 1 K.""",
    "crystal": """\
mobile : str, optional
    The element whose ions hop, such as ``"Li"``.
occupancy : dict of str to float, optional
    The filled share of an element's sites, or of one labelled site, as in ``{"Li": 0.73}``.
isotopes : dict of str to float, optional
    Abundances that are not the natural ones, as in ``{"6Li": 0.95}`` or ``{"D": 1}``.
muon_sites : list of (float, float, float), optional
    Fractional coordinates of the muon. By default, sites are proposed.
longest_jump : float, optional
    The longest jump, in Å. By default, jumps are as short as lets the ions cross the crystal.
block : str, optional
    The name of the structure, in a file that has several.""",
    "workers": """\
workers : int, optional
    The number of processes. The default is one for each core.
scheduler : str, optional
    The address of a Dask scheduler, whose cluster is used instead.""",
}


def described(function: Callable[P, T]) -> Callable[P, T]:
    """Put the shared description in place of each line such as `{fit keywords}` in a docstring."""
    function.__doc__ = re.sub(
        r"(?m)^( *)\{(\w+) keywords\}$",
        lambda found: textwrap.indent(_DESCRIPTIONS[found[2]], found[1]),
        function.__doc__ or "",
    )
    return function


def checked_keywords(*without_effect: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Refuse a misspelt keyword as bad input, with the nearest right one. Those `without_effect`
    are keys of a job file that a call may repeat, and they get a warning."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        known = inspect.signature(function).parameters

        @functools.wraps(described(function))
        def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
            for name in [name for name in keywords if name not in known]:
                if name not in without_effect:
                    raise InputError(unknown("key", name, known))
                warn(f"{name} has no effect in a call of {function.__name__}.")
                del keywords[name]
            return function(*arguments, **keywords)

        return checked

    return decorate


def given_keywords(
    function: Callable[..., object], values: Mapping[str, Any], but: str = ""
) -> dict[str, Any]:
    """Return those of a call's keyword-only arguments that are not at their default, without the
    names in `but`. `values` is the call's `locals()`."""
    defaults, left_out = inspect.unwrap(function).__kwdefaults__, but.split()
    return {
        name: values[name]
        for name, default in defaults.items()
        if values[name] is not default and name not in left_out
    }
