"""What comparisons and scans find, and any saved result read back."""

from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import Field

from ..files import MAX_FILE_BYTES, PathLike, read_text
from ..fitting.result import FitResult, Result
from ..fitting.settings import base_name
from ..jobs.stored import stored_result
from ..schema import Record, validated
from ..trends.points import Axis
from ..trends.result import TrendFit
from .analysis_result import Analysis
from .relocating import relocated


class Candidate(Record):
    """One model of a comparison. AIC is χ² + 2k and BIC is χ² + k ln N."""

    name: str
    aic: float
    bic: float
    fit: FitResult


class Explanation(Record):
    """One or two ordinary explanations, set against the memory.

    gain: in χ², with Λ held at 0. `memory`, `error` and `sigma` are of Λ with them free beside it.
    refitted: by a fit of its own, and not only from slopes.
    parts: the explanations that `name` joins.
    """

    name: str
    gain: float
    memory: float
    error: float
    sigma: float
    refitted: bool
    parts: list[str] = Field(default_factory=list)


class MemoryTest(Record):
    """The test of Λ = 0 in one model. `p` allows for Λ lying on its boundary.

    bootstrap: the gain in χ² of each data set simulated without memory.
    upper_limits: at 95%, where the memory falls short of 3σ. None if the data set no limit.
    verdict: with its `reason`. A stored result may have none.
    rival, next_measurement: where it is ambiguous, what else it could be and what would decide.
    direction: where it is not seen, which direction of the field that assumes, and what the other
        would give.
    sigma_against_zero: the significance of Λ against the same model with Λ = 0. So is `sigma`.
    sigma_against_alternatives: its significance against the best alternative without memory.
    tested: False where the fit is too bad for a verdict. `verdict` is then "ambiguous".
    """

    model: str
    delta_chi2: float
    p: float
    sigma: float
    bootstrap: list[float] = Field(default_factory=list)
    bootstrap_p: float | None = None
    upper_limits: dict[str, float | None] = Field(default_factory=dict)
    verdict: Literal["supported", "not seen", "ambiguous"] | None = None
    reason: str = ""
    rival: str = ""
    next_measurement: str = ""
    direction: str = ""
    explanations: list[Explanation] = Field(default_factory=list)
    tested: bool = True
    sigma_against_zero: float | None = None
    sigma_against_alternatives: float | None = None


class Comparison(Result):
    """The fits of several models to the same runs, and the verdicts on memory, from `compare`.

    It also has `valid`, `quality`, `findings`, `settings`, `to_frame` and the other attributes that
    all results share with `FitResult`. Its quality is that of the model with the lowest AIC.

    Attributes
    ----------
    models : list
        Each has a `name`, its `fit` as a `FitResult`, `aic` = χ² + 2k and `bic` = χ² + k ln N, for
        k parameters and N points.
    memory : list
        One test for each model with a free Λ. It has the `verdict` ("supported", "not seen" or
        "ambiguous") and its `reason`; `delta_chi2`, `p` and `sigma` against Λ = 0;
        `upper_limits` in 1/µs²; the alternatives to memory as `explanations`, and the closest as
        `rival`; and the `next_measurement` that would decide. `tested` is False if the fit is too
        bad for a verdict.
    failed : dict of str to str
        For each model that could not be computed, the reason.

    Examples
    --------
    >>> runs = ["11", "12", "13"]
    >>> spectra = [oqs.read_spectrum(n, data="example_runs", alpha=1.03, packing=10) for n in runs]
    >>> result = oqs.compare(spectra, ["dynamic_kt", "keren"], workers=1)
    >>> [model.name for model in result.models], result.memory
    (['dynamic_kt', 'keren'], [])
    """

    kind: Literal["comparison"] = "comparison"
    models: list[Candidate]
    memory: list[MemoryTest] = Field(default_factory=list)
    failed: dict[str, str] = Field(default_factory=dict)


class Point(Record):
    """One temperature of a scan. `file` holds its whole fit, with the curves.

    x: its place on the scan's axis, if that is not the temperature.
    visit: from 1, where the visits to its temperature disagree.
    left_out: why the Arrhenius law does not use it.
    """

    temperature: float
    runs: list[str]
    number: int | None = None
    title: str = ""
    file: str = ""
    fit: FitResult
    x: float | None = None
    logged_temperature: float | None = None
    visit: int | None = None
    left_out: str = ""
    fields: list[float] = Field(default_factory=list)


class Scan(Result):
    """The fit of one model at each temperature, and the Arrhenius fit of its hop rates, from
    `scan`.

    It also has `valid`, `quality`, `findings`, `settings`, `to_frame` and the other attributes that
    all results share with `FitResult`.

    Attributes
    ----------
    model : str
        The model's text.
    points : list
        One for each temperature. It has the `temperature` in K, its `runs`, its `fit` as a
        `FitResult`, and `left_out`, which says why the Arrhenius fit does not use it. On another
        axis, `x` is its place.
    rate : str or None
        The name of the hop rate.
    arrhenius : FitResult or None
        The fit of ln ν, with ``activation_energy`` in meV, and ``prefactor`` and ``plateau`` in
        1/µs.
    range_shifts : dict of str to float
        The activation energy over neighbouring ranges of temperature, in meV.
    shared : FitResult or None
        The fit of the whole series at once, if parameters were shared. The points then come from
        it.
    axis, axis_unit : str
        What the series runs along.
    problems : list of str
        The runs and temperatures that could not be used, and why.
    sample : str
        The sample's name.
    series : dict of str to Scan
        One scan for each sample, if there are several. There are then no points here.

    Examples
    --------
    >>> result = oqs.scan("example_runs", "dynamic_kt", packing=20, exclude_runs="8-22", workers=1)
    >>> result.rate, len(result.to_frame())
    ('nu', 2)
    """

    kind: Literal["scan"] = "scan"
    model: str
    points: list[Point]
    rate: str | None = None
    arrhenius: FitResult | None = None
    problems: list[str] = Field(default_factory=list)
    sample: str = ""
    axis: str = "temperature (K)"
    axis_unit: str = ""
    shared: FitResult | None = None
    range_shifts: dict[str, float] = Field(default_factory=dict)
    series: dict[str, "Scan"] = Field(default_factory=dict)


def shared_names(whole: FitResult) -> list[str]:
    """List the fitted parameters that have one value for a whole series, other than alpha."""
    return [name for name in whole.covariance.names if name == base_name(name) != "alpha"]


def sharing_at(scan: Scan, point: Point) -> Literal["", "joined", "held", "not shared"]:
    """Say whether a point is in the fit of the whole series, only takes its values, or neither."""
    if not (whole := scan.shared):
        return ""
    shared = [point.fit.parameters.get(name) for name in shared_names(whole)]
    if [each and each.value for each in shared] != [whole[n].value for n in shared_names(whole)]:
        return "not shared"
    return "held" if any(each and each.state == "fixed" for each in shared) else "joined"


def axis_of(scan: Scan) -> Axis:
    """Older results have the unit only in the axis's label."""
    name, _, unit = scan.axis.partition(" (")
    return Axis(name, scan.axis_unit or unit.rstrip(")"))


AnyStudy: TypeAlias = FitResult | Comparison | Scan | Analysis

_KINDS: dict[str, type[AnyStudy]] = {
    "fit": FitResult,
    "comparison": Comparison,
    "scan": Scan,
    "analysis": Analysis,
    "trend": TrendFit,
}


def load_result(path: PathLike) -> AnyStudy:
    """Load a result that this release or an earlier one has saved.

    Parameters
    ----------
    path : path
        A result.json, or the folder that holds it.

    Returns
    -------
    FitResult, Comparison, Scan, Analysis or TrendFit
        The result, equal to the one that was saved. If its folder was moved together with a file
        that its model names, such as a CIF, the model names that file in its new place.

    Raises
    ------
    InputError
        If the file is not a result, or has a newer format.

    Examples
    --------
    >>> spectrum = oqs.read_spectrum("12", data="example_runs", alpha=1.03, packing=10)
    >>> result = oqs.fit(spectrum, "dynamic_kt")
    >>> _ = oqs.save_result(result, "saved")
    >>> oqs.load_result("saved") == result
    True
    """
    file = Path(path, "result.json") if Path(path).is_dir() else Path(path)
    content = stored_result(file, read_text(file, MAX_FILE_BYTES))
    return validated(_KINDS[content["kind"]], relocated(content, file.parent), file)


def sample_files(folder: Path) -> list[Path]:
    """Return the results in the folder of a job with several samples, which has none of its own."""
    several = (folder / "samples.csv").is_file() and not (folder / "result.json").exists()
    return sorted(folder.glob("*/result.json")) if several else []
