"""What the analysis of a whole experiment finds, as a value that saves to JSON and loads back."""

from typing import Literal

from pydantic import Field

from ....fitting.result import Curve, Estimate, Quality, Result
from ....schema import Record


class Answer(Record):
    """`error` is `statistical` and `model` in quadrature."""

    value: float
    error: float
    statistical: float
    model: float


class Tried(Record):
    """A model, in plain words. `gain` is the χ² by which it beats the one before it among the
    steps. Elsewhere it is how far its score lies below the chosen model's."""

    description: str
    chi2: float
    parameters: int
    gain: float
    activation_energy: float | None = None


class SeriesPoint(Record):
    """One temperature. `hop_rate` and `width` come from a fit in which every rate is free.

    law_rate: what the law gives, if `in_law`. `memory` is Λ, free at each temperature.
    exponential: a plain exponential fits as well, so the rate rests on the other temperatures.
    curves: of the chosen model, in wide bins.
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


class SeriesMemory(Record):
    verdict: Literal["supported", "not seen", "ambiguous"]
    reason: str
    sigma: float = 0.0


class Mover(Record):
    verdict: Literal["ions", "the muon", "cannot tell"]
    reason: str


class Analysis(Result):
    """`activation_energy` is in meV. Without one, `reason` says why, and `next_measurement` what
    would help.

    diffusion: D at 300 K in cm²/s, if jump paths were given. Its errors are those of ln D, times D.
    model, parameters, chi2, ndf: of the chosen model. `law_test` is the χ² that free rates gain,
        and their number beyond the law's.
    steps: from the plain model to the chosen one. `alternatives` could not be rejected.
    dynamic_kt: what plain dynamic Kubo-Toyabe, free at each temperature, would have said.
    set_aside: temperatures that are unlike the rest, each with a plain fit of its own.
    series: one analysis for each sample, by its folder's name. There is then nothing else here.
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
