"""Effects that follow the temperature: the hop rate's law, and trends and steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import harmonic_mean, median

from ..definition import Parameter
from .effect import Effect, number, rate
from .tied import TiedModel, with_role

_MEMORY_KNOTS = 6


@dataclass(frozen=True)
class Span:
    """The temperatures of a series, in K. Laws take their constants from them."""

    temperatures: Sequence[float] = (100.0, 300.0)

    @property
    def low(self) -> float:
        return float(f"{min(self.temperatures):.6g}")

    @property
    def high(self) -> float:
        return float(f"{max(self.temperatures):.6g}")

    @property
    def size(self) -> float:
        return float(f"{self.high - self.low:.6g}") or 1.0

    @property
    def middle(self) -> float:
        """The temperature in the middle of an Arrhenius plot."""
        return float(f"{harmonic_mean(self.temperatures):.5g}")

    @property
    def median(self) -> float:
        return float(f"{median(self.temperatures):.6g}")

    @property
    def warmth(self) -> str:
        """Arithmetic that goes from 0 at the lowest temperature to 1 at the highest."""
        return f"(T - {self.low:g}) / {self.size:g}"

    def knots(self, name: str, count: int, like: Parameter, skip: int = 0) -> list[Parameter]:
        """Return values at `count` evenly spaced temperatures, without the first `skip`."""
        return [
            replace(
                like,
                name=f"{name}_{k + 1 - skip}",
                meaning=f"{like.meaning} at {self.low + self.size * k / (count - 1):.4g} K",
            )
            for k in range(skip, count)
        ]

    def through(self, kind: str, *values: Parameter | float) -> str:
        """Write the lines or the curve through values at evenly spaced temperatures."""
        words = (each.name if isinstance(each, Parameter) else f"{each:g}" for each in values)
        return f"{kind}({self.warmth}, {', '.join(words)})"

    def step(self, name: str, centre: float, most: float, narrowest: float) -> list[Parameter]:
        """Return a step's centre and span. The arguments are shares of the whole range."""
        places = (self.low + share * self.size for share in (centre, 0, most))
        spans = (share * self.size for share in (0.15, narrowest, 0.5))
        kinds = ("temperature", places, "centre of the step"), ("span", spans, "width of the step")
        return [
            number(f"{name}_{kind}", start, lower, upper, meaning, "K")
            for kind, values, meaning in kinds
            for start, lower, upper in [[float(f"{value:.6g}") for value in values]]
        ]

    def released_form(self, name: str) -> tuple[str, float, float] | None:
        """A step was released in shares of the range. Return that name for one in K, and the
        offset and the factor that turn a share into K."""
        if name.endswith(("_step_temperature", "phase_temperature")):
            return name.removesuffix("temperature") + "centre", self.low, self.size
        if name.endswith(("_step_span", "phase_span")):
            return name.removesuffix("span") + "breadth", 0.0, self.size
        return None

    def activated(self, size: Parameter, energy: Parameter) -> str:
        """Write an activated rate that has this size at the highest temperature."""
        return f"{size.name} * exp({energy.name} / k_B * (1 / {self.high:g} - 1 / T))"


def logistic(centre: Parameter, span: Parameter) -> str:
    return f"(1 + exp(({centre.name} - T) / {span.name}))"


def _width(model: TiedModel, factor: str) -> TiedModel | None:
    for name in model.widths:
        model = model.retied(name, f"{{}} * {factor}")
    return model if model.widths else None


def _static_width(model: TiedModel, factor: str) -> TiedModel | None:
    """Scale the part of the field that ion hops leave as it is."""
    if not {"delta", "q"} <= set(model.parameters):
        static = "delta_mu" in model.with_role("width")
        return model.retied("delta_mu", f"{{}} * {factor}") if static else None
    if "q" in model.ties:
        return None
    like = number("ratio", 1, 0, 1e3, "Δ² over its value without this change")
    model = model.retied("q", "{}")
    q = model.ties["q"]
    model, ratio = model.computed("variance_ratio", f"{q} + (1 - {q}) * {factor}^2", like)
    return model.retied("q", f"{{}} / {ratio.name}").retied("delta", f"{{}} * sqrt({ratio.name})")


def _amplitude(model: TiedModel, factor: str) -> TiedModel | None:
    return (
        model.retied("amplitude", f"{{}} * {factor}") if "amplitude" in model.parameters else None
    )


def _fraction(model: TiedModel, factor: str) -> TiedModel | None:
    """What the sample's signal loses, the background gains."""
    if not {"amplitude", "background"} <= set(model.parameters):
        return None
    like = number("share", 1, 0, 1e3, "relative share of the muons that stop in the sample")
    model, share = model.computed("sample_share", factor, like)
    model = model.retied("amplitude", f"{{}} * {share.name}")
    return model.retied("background", f"{{}} + amplitude * (1 / {share.name} - 1)")


def _following(
    span: Span, name: str, what: str, scale: Callable[[TiedModel, str], TiedModel | None]
) -> list[Effect]:
    """Return a trend, a curve and a step in the logarithm of one quantity."""
    change = number("change", -0.02, -2, 1, f"change in the logarithm of {what[2:].strip()}")

    def trend(model: TiedModel, size: Parameter) -> TiedModel | None:
        return scale(model, f"exp({size.name} * {span.warmth})")

    def curve(model: TiedModel, *knots: Parameter) -> TiedModel | None:
        return scale(model, f"exp({span.through('curve', 0, *knots)})")

    def step(model: TiedModel, size: Parameter, *where: Parameter) -> TiedModel | None:
        return scale(model, f"exp({size.name} / {logistic(*where)})")

    family = name.removeprefix("static_")  # the two widths together would mimic a hop rate
    own = partial(Effect, family=family)
    trends, curves = (span.knots(f"{name}_change", count, change, 1) for count in (2, 4))
    size = replace(change, name=f"{name}_step", default=-0.1)
    return [
        own(f"{name}_trend", f"{what} that changes steadily with T", trends, trend, linear=True),
        own(f"{name}_curve", f"{what} that changes smoothly with T", curves, curve, linear=True),
        own(
            f"{name}_step",
            f"{what} that changes in a step",
            [size, *span.step(f"{name}_step", 0.5, 1, 0.04)],
            step,
        ),
    ]


def _memory(span: Span, model: TiedModel, *knots: Parameter) -> TiedModel | None:
    own = [n for leaf in model.sites for n, p in with_role(leaf, "memory").items() if not p.fixed]
    text = span.through("lines", *knots) if len(knots) > 1 else knots[0].name
    return model.defining(**{own[0]: text}) if own and own[0] in model.fix else None


def rate_effects(span: Span) -> list[Effect]:
    """List what changes the Arrhenius law of the hop rate."""
    return [
        Effect(
            "saturation",
            "a hop rate that levels off when warm",
            [number("shortest_time", 0.02, 0, 100, "shortest time between hops", "µs")],
            lambda m, time: m.retied(m.hop_rate, f"{{}} / (1 + {time.name} * {{}})"),
            linear=True,
            needs="law",
        ),
        Effect(
            "plateau",
            "a plateau in the hop rate",
            [rate("plateau", 0.02, "hop rate that does not depend on T", upper=100)],
            lambda m, plateau: m.retied(m.hop_rate, f"{{}} + {plateau.name}"),
            linear=True,
            needs="law",
        ),
        Effect(
            "tunnelling",
            "a hop rate that rises again on cooling",
            [
                rate("tunnelling_rate", 0.02, f"that rate at {span.low:g} K", upper=100),
                number("tunnelling_power", 3, 1, 12, "the power of 1/T that it follows"),
            ],
            lambda m, size, power: m.retied(
                m.hop_rate, f"{{}} + {size.name} * ({span.low:g} / T)^{power.name}"
            ),
            needs="law",
        ),
    ]


def trend_effects(span: Span) -> list[Effect]:
    """List the smooth changes of the widths and the amplitudes, and the memory."""
    memory = replace(number("memory", 0.003, 0, 5, "memory strength Λ", "1/µs²"), role="memory")
    count = min(len(set(span.temperatures)), _MEMORY_KNOTS)
    return [
        *_following(span, "width", "a field width", _width),
        *_following(span, "static_width", "a static field width", _static_width),
        *_following(span, "amplitude", "an asymmetry", _amplitude),
        *_following(span, "fraction", "a share of muons in the sample", _fraction),
        Effect(
            "memory",
            "memory",
            span.knots("lambda_i", count, memory)
            if count > 1
            else [replace(memory, name="lambda_i_1")],
            partial(_memory, span),
            linear=True,
            needs="drifts",
        ),
    ]
