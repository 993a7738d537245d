"""Model terms that follow the temperature: the hop rate's law, and trends and steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import harmonic_mean, median
from typing import TypeAlias

from ..definition import Parameter
from .effect import Effect, number, rate
from .tied import Alias, TiedModel

_MEMORY_KNOTS = 6

_Change: TypeAlias = Callable[..., TiedModel | None]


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
    def reduced_temperature(self) -> str:
        """The formula that goes from 0 at the lowest temperature to 1 at the highest."""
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
        return f"{kind}({self.reduced_temperature}, {', '.join(words)})"

    def step(self, name: str, centre: float, most: float, narrowest: float) -> list[Parameter]:
        """Return a step's centre and span. The arguments are shares of the whole range."""

        def kelvin(kind: str, meaning: str, *start_and_limits: float) -> Parameter:
            start, lower, upper = (float(f"{value:.6g}") for value in start_and_limits)
            return number(f"{name}_{kind}", start, lower, upper, meaning, "K")

        places = [self.low + share * self.size for share in (centre, 0, most)]
        widths = [share * self.size for share in (0.15, narrowest, 0.5)]
        return [
            kelvin("temperature", "centre of the step", *places),
            kelvin("span", "width of the step", *widths),
        ]

    def step_aliases(self, name: str) -> dict[str, Alias]:
        """Return the names under which a step's centre and span are shares of the range."""
        return {
            f"{name}_centre": Alias(f"{name}_temperature", self.low, self.size),
            f"{name}_breadth": Alias(f"{name}_span", 0.0, self.size),
        }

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
    width, share = model.width, model.moving_share
    if not share:
        static = model.static_width
        return model.retied(static, f"{{}} * {factor}") if static else None
    if share in model.ties:
        return None
    like = number("ratio", 1, 0, 1e3, "Δ² over its value without this change")
    model = model.retied(share, "{}")
    q = model.ties[share]
    model, ratio = model.computed("variance_ratio", f"{q} + (1 - {q}) * {factor}^2", like)
    return model.retied(share, f"{{}} / {ratio.name}").retied(width, f"{{}} * sqrt({ratio.name})")


def _amplitude(model: TiedModel, factor: str) -> TiedModel | None:
    return model.retied(model.amplitude, f"{{}} * {factor}") if model.amplitude else None


def _fraction(model: TiedModel, factor: str) -> TiedModel | None:
    """Scale the sample's signal, and give the background what that loses."""
    if not (model.amplitude and model.background):
        return None
    like = number("share", 1, 0, 1e3, "relative share of the muons that stop in the sample")
    model, share = model.computed("sample_share", factor, like)
    model = model.retied(model.amplitude, f"{{}} * {share.name}")
    return model.retied(model.background, f"{{}} + {model.amplitude} * (1 / {share.name} - 1)")


def _temperature_dependence(
    span: Span,
    name: str,
    family: str,
    what: str,
    scale: Callable[[TiedModel, str], TiedModel | None],
) -> list[Effect]:
    """Return a trend, a curve and a step in the logarithm of one quantity."""
    change = number("change", -0.02, -2, 1, f"change in the logarithm of {what[2:].strip()}")

    def trend(model: TiedModel, size: Parameter) -> TiedModel | None:
        return scale(model, f"exp({size.name} * {span.reduced_temperature})")

    def curve(model: TiedModel, *knots: Parameter) -> TiedModel | None:
        return scale(model, f"exp({span.through('curve', 0, *knots)})")

    def step(model: TiedModel, size: Parameter, *where: Parameter) -> TiedModel | None:
        return scale(model, f"exp({size.name} / {logistic(*where)})")

    def term(form: str, how: str, parameters: list[Parameter], function: _Change) -> Effect:
        return Effect(
            f"{name}_{form}",
            f"{what} that changes {how}",
            parameters,
            function,
            quantity=name,
            form=form,
            family=family,
            linear=form != "step",
            aliases=span.step_aliases(f"{name}_step") if form == "step" else {},
        )

    size = replace(change, name=f"{name}_step", default=-0.1)
    return [
        term("trend", "steadily with T", span.knots(f"{name}_change", 2, change, 1), trend),
        term("curve", "smoothly with T", span.knots(f"{name}_change", 4, change, 1), curve),
        term("step", "in a step", [size, *span.step(f"{name}_step", 0.5, 1, 0.04)], step),
    ]


def _memory(span: Span, model: TiedModel, *knots: Parameter) -> TiedModel | None:
    text = span.through("lines", *knots) if len(knots) > 1 else knots[0].name
    return model.defining(**{model.memory: text}) if model.memory in model.fix else None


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
            quantity="hop_rate",
            form="saturation",
        ),
        Effect(
            "plateau",
            "a plateau in the hop rate",
            [rate("plateau", 0.02, "hop rate that does not depend on T", upper=100)],
            lambda m, plateau: m.retied(m.hop_rate, f"{{}} + {plateau.name}"),
            linear=True,
            needs="law",
            quantity="hop_rate",
            form="plateau",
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
            quantity="hop_rate",
            form="tunnelling",
        ),
    ]


def trend_effects(span: Span) -> list[Effect]:
    """List the smooth changes of the widths and the amplitudes, and the memory."""
    memory = replace(number("memory", 0.003, 0, 5, "memory strength Λ", "1/µs²"), role="memory")
    count = min(len(set(span.temperatures)), _MEMORY_KNOTS)
    return [
        # The two widths are of one family, since together they would mimic a hop rate.
        *_temperature_dependence(span, "width", "width", "a field width", _width),
        *_temperature_dependence(
            span, "static_width", "width", "a static field width", _static_width
        ),
        *_temperature_dependence(span, "amplitude", "amplitude", "an asymmetry", _amplitude),
        *_temperature_dependence(
            span, "fraction", "fraction", "a share of muons in the sample", _fraction
        ),
        Effect(
            "memory",
            "memory",
            span.knots("lambda_i", count, memory)
            if count > 1
            else [replace(memory, name="lambda_i_1")],
            partial(_memory, span),
            linear=True,
            needs="drifts",
            quantity="memory",
            form="curve",
        ),
    ]
