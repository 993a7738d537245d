"""What the analysis of a whole experiment finds, as a value that saves to JSON and loads back."""

from collections.abc import Callable
from typing import Literal

from numpy.typing import ArrayLike
from pydantic import Field

from ..constants import Array
from ..errors import InputError
from ..fitting.prediction import Trend, fitted_curve
from ..fitting.result import Curve, Estimate, FitResult, Matrix, Quality, Result
from ..schema import Record
from ..structure.summary import Structure


class Answer(Record):
    """`error` is its three parts in quadrature: the fit's own, the spread over the models that
    cannot be rejected, and an allowance for physics that no model has.

    error_above: the error on the upper side, if it is above `error`. It is 0 otherwise.
    """

    value: float
    error: float
    statistical: float
    model: float
    unmodelled: float = 0.0
    error_above: float = 0.0


class Tried(Record):
    """A model, in plain words. `gain` is the χ² by which it beats the one before it among the
    steps. Elsewhere it is how far its score lies below the chosen model's, and `difference` says
    how it differs from that one."""

    description: str
    chi2: float
    parameters: int
    gain: float
    activation_energy: float | None = None
    difference: str = ""


class OtherFit(Record):
    """Another model on one temperature's runs: its asymmetry in each curve's bins, and its χ²."""

    chi2: float
    asymmetry: list[list[float]]


class Measurement(Record):
    """What to measure at one temperature, in K.

    fields: in G, one run each. `events` is the counts of those runs together, in equal shares.
    hours: how long they take at the measured runs' own rate, if the files tell that.
    statistical_error: of the activation energy in meV, expected once this and all before it are
        measured. It is None while the data give no law to go by.
    """

    temperature: float
    fields: list[float]
    events: float
    hours: float | None = None
    statistical_error: float | None = None


class SeriesPoint(Record):
    """One temperature. `hop_rate` comes from a fit in which every temperature has its own.

    width: the chosen model's Δ. It is shared or follows a trend, so it is not measured at this one
        temperature. `free_width` is, in a fit in which both ν and Δ are free at each.
    law_rate: what the law gives, if `in_law`. `memory` is Λ, free at each temperature.
    dynamic_kt: plain dynamic Kubo-Toyabe, with a width and a rate of this temperature's own.
        `dynamic_kt_rate` is that rate.
    common: if it is set aside, the chosen model. Its `curves` are then of a plain fit of its own.
    exponential: a plain exponential fits as well, so the rate rests on the other temperatures.
    curves: of the chosen model, in wide bins. `chi2` is theirs, and `ndf` counts their bins.
    visit: from 1, where the visits to its temperature disagree.
    reason: if it is set aside, how it differs from the rest.
    """

    temperature: float
    runs: list[str]
    hop_rate: Estimate
    width: Estimate
    memory: Estimate | None = None
    law_rate: float | None = None
    in_law: bool = False
    exponential: bool = False
    quality: Quality
    curves: list[Curve] = Field(default_factory=list)
    chi2: float | None = None
    ndf: int | None = None
    visit: int | None = None
    reason: str = ""
    free_width: Estimate | None = None
    dynamic_kt: OtherFit | None = None
    common: OtherFit | None = None
    dynamic_kt_rate: Estimate | None = None


class Rate(Record):
    """What the points' hop rate is: a `formula` in the model's parameters, and its `meaning`.

    in_a_crystal: it counts the hops of one ion, and not the changes of the whole field.
    """

    formula: str
    meaning: str
    in_a_crystal: bool = False


class SeriesMemory(Record):
    """Unless it was `tested`, there is no verdict, and `verdict` is "ambiguous". `source` says
    which model gives the Λ of each temperature.

    sigma_against_zero: the significance of Λ against the same model with Λ = 0.
    sigma_against_alternatives: its significance against the best model without memory, on which
        the verdict rests. So is `sigma`.
    """

    verdict: Literal["supported", "not seen", "ambiguous"]
    reason: str
    sigma: float = 0.0
    tested: bool = True
    source: str = ""
    sigma_against_zero: float | None = None
    sigma_against_alternatives: float | None = None


class Mover(Record):
    """`q` is the share of the field's variance that ion hops change, at `temperature`."""

    verdict: Literal["ions", "the muon", "both", "cannot tell"]
    reason: str
    q: Answer | None = None
    temperature: float | None = None


class FittedSite(Record):
    """A muon site of the best model from a crystal structure, at the lowest temperature.

    quadrupole: the nuclei that a strong field gradient holds. The calculated values are for that.
    share: of the muons. `width` is the fitted Δ in 1/µs, with its statistical error.
    """

    position: tuple[float, float, float]
    quadrupole: str
    share: float
    calculated_width: float
    calculated_q: float
    width: float
    width_error: float


class Analysis(Result):
    """What `analyse` found for a temperature series.

    It also has `valid`, `quality`, `findings`, `settings`, `to_frame` and the other attributes that
    all results share with `FitResult`.

    Each of the energies, `diffusion` and `ion_hop_rate` is None, or has a `value` and an `error`.
    The error's three parts, which add in quadrature, are `statistical`, `model` and `unmodelled`.
    If the activation energy may be too low, `error_above` is its larger error on the upper side,
    and a finding says why.

    Attributes
    ----------
    answer : {"activation energy", "no diffusion", "cannot tell"}
        Which of the three answers the data give.
    activation_energy, muon_activation_energy
        In meV. The second is there if the muon is seen to hop too, with an energy of its own.
    range : (float, float) or None
        The temperatures between which the model's law for the hop rate is fitted, in K.
    activated_range : (float, float) or None
        The part of that range which measures the energy. There the rate is known, and the Arrhenius
        term gives most of it, rather than a plateau or tunnelling.
    reason, next_measurement : str
        Why there is no energy, and what would help.
    rate_limit : float or None
        With "no diffusion", the 95% upper limit on the hop rate, in 1/µs.
    readings : list of str
        With "cannot tell", the models that compete.
    diffusion, diffusion_note
        D at 300 K in cm²/s, if jump paths or a structure were given, and which D that is. Its
        errors are those of ln D, times D.
    memory, mover
        The `verdict`, with its `reason`, on memory and on what moves. `mover.q` is the share of the
        field's variance that ion hops change.
    fit : FitResult
        The chosen model as an ordinary fit. ``fit.settings["tie"]`` has its dependence on
        temperature.
    model, expression, formula, symbols
        The chosen model in words, as text for `get_function`, and as lines of a formula whose
        symbols are defined in `symbols`. `latex_symbols` has those that a parameter declares.
    parameters, covariance, chi2, ndf
        Those of the chosen model's fit. The errors are statistical.
    empirical : list of str
        The chosen model terms that help the fit, but need not be in the sample.
    points, set_aside : list
        The temperatures that are used, and those that are unlike the rest. Each has its
        `temperature`, `hop_rate`, `free_width` and `memory` as fitted at that temperature, and its
        `curves`.
    rate
        The `meaning` of the points' `hop_rate`. Their `dynamic_kt_rate` is the conventional one.
    point_correlations : dict
        For `hop_rate`, `free_width` and `memory`, the correlation matrix of that quantity between
        the `points`, in their order.
    trends : dict
        The chosen model's `hop_rate`, `width`, `delta_mu`, `delta_i` and `memory` against
        temperature.
    law_test : (float, int) or None
        By how much χ² falls when ν is fitted at each temperature, and for how many more parameters.
    steps, alternatives, rejected : list
        The models on the way to the chosen one, those that cannot be rejected, and the best that
        can.
    dynamic_kt, dynamic_kt_quality
        The energy in meV that plain dynamic Kubo-Toyabe would have given, and that fit's quality.
    structure, muon_sites, ion_hop_rate
        With a crystal structure: what it gives before any fit, the sites that fit, and the hops
        that an ion makes in a µs at 300 K. After a bad fit there is no rate, and the sites only say
        which were fitted.
    next_run
        The first measurement that `plan` advises, where more data would help.
    sample, problems, series
        The sample's name, the runs that could not be used, and one analysis for each sample if
        there are several. In that case there is nothing else here.

    Examples
    --------
    >>> result = oqs.analyse("example_runs", models="spin_sde", require=["memory"], workers=1)
    >>> result.expression
    'amplitude * spin_sde + background'
    >>> result.model_at(250, field=5)([0.0]).round(2)
    array([0.23])
    """

    kind: Literal["analysis"] = "analysis"
    sample: str = ""
    activation_energy: Answer | None = None
    reason: str = ""
    next_measurement: str = ""
    range: tuple[float, float] | None = None
    diffusion: Answer | None = None
    model: str = ""
    parameters: dict[str, Estimate] = Field(default_factory=dict)
    chi2: float = 0.0
    ndf: int = 0
    law_test: tuple[float, int] | None = None
    memory: SeriesMemory | None = None
    mover: Mover | None = None
    steps: list[Tried] = Field(default_factory=list)
    alternatives: list[Tried] = Field(default_factory=list)
    rejected: list[Tried] = Field(default_factory=list)
    dynamic_kt: Estimate | None = None
    dynamic_kt_quality: Quality | None = None
    points: list[SeriesPoint] = Field(default_factory=list)
    set_aside: list[SeriesPoint] = Field(default_factory=list)
    problems: list[str] = Field(default_factory=list)
    series: dict[str, "Analysis"] = Field(default_factory=dict)
    answer: Literal["activation energy", "no diffusion", "cannot tell"] | None = None
    rate_limit: float | None = None
    readings: list[str] = Field(default_factory=list)
    muon_activation_energy: Answer | None = None
    expression: str = ""
    formula: list[str] = Field(default_factory=list)
    symbols: dict[str, str] = Field(default_factory=dict)
    empirical: list[str] = Field(default_factory=list)
    fit: FitResult | None = None
    structure: Structure | None = None
    muon_sites: list[FittedSite] = Field(default_factory=list)
    ion_hop_rate: Answer | None = None
    diffusion_note: str = ""
    trends: dict[str, Trend] = Field(default_factory=dict)
    next_run: Measurement | None = None
    point_correlations: dict[str, list[list[float]]] = Field(default_factory=dict)
    activated_range: tuple[float, float] | None = None
    rate: Rate | None = None
    latex_symbols: dict[str, str] = Field(default_factory=dict)

    def _chosen_fit(self) -> FitResult:
        if not self.fit:
            raise InputError(
                "this analysis has no fit of its own. Take one sample's from `series`, or "
                "run it again."
            )
        return self.fit

    @property
    def covariance(self) -> Matrix:
        """The statistical covariance of the chosen model's free parameters."""
        return self._chosen_fit().covariance

    def model_at(self, temperature: float, field: float = 0.0) -> Callable[[ArrayLike], Array]:
        """Return the fitted asymmetry as a function of time.

        Parameters
        ----------
        temperature : float
            In K. Between the measured temperatures, the model's own dependence on it is followed.
        field : float, default 0
            The longitudinal field, in G.

        Returns
        -------
        callable
            It takes times in µs, and returns the asymmetry.

        Raises
        ------
        InputError
            If this analysis holds several samples, or was saved without its fit.
        """
        return fitted_curve(self._chosen_fit(), temperature, field)
