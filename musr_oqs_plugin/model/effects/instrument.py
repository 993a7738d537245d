"""Model terms outside the sample: other muons, and what the instrument gets wrong.

Each prior is the size that such a fault has on a well-kept spectrometer. It is a judgement, and
has not been measured here.
"""

from dataclasses import replace

from ..definition import Parameter
from ..formula.nodes import Operation, substituted
from .effect import Effect, number, rate
from .sample import DECOUPLING_RUN
from .tied import TiedModel, call, product

_REFERENCE = "a silver or empty-holder run in the same fields"
_BASELINE = number("baseline", 0, -1, 1, "shift of the baseline")


def _holder(model: TiedModel, relaxation: Parameter) -> TiedModel | None:
    if not model.background:
        return None
    relaxing = product(
        model.parameters[model.background], call("exponential", rate=relaxation.name)
    )
    return replace(model, frame=substituted(model.frame, {model.background: relaxing}))


def _shifted(model: TiedModel, name: str, text: str) -> TiedModel:
    return TiedModel.plus(*model.computed(name, text, _BASELINE))


def _restored(model: TiedModel, share: Parameter, half: Parameter) -> TiedModel:
    like = number("gain", 1, 0, 10, "asymmetry over its value in zero field")
    text = f"1 + {share.name} * field^2 / (field^2 + {half.name}^2)"
    model, gain = model.computed("field_gain", text, like)
    return model.with_sites(lambda site: product(gain, site))


def outside_effects(strongest: float) -> list[Effect]:
    """List what muons outside the sample add. `strongest` is the highest field, in G."""
    return [
        Effect(
            "holder",
            "a holder that relaxes",
            [rate("holder_rate", 0.02, "relaxation rate of the background", upper=0.8)],
            _holder,
            family="holder",
        ),
        Effect(
            "slow",
            "a background that relaxes",
            [
                number("slow_amplitude", 0.01, 0, 0.3, "part of the background that relaxes"),
                rate("slow_rate", 0.1, "its relaxation rate", 0.005, 0.8),
            ],
            lambda model, size, rate: model.plus(
                product(size, Operation("-", call("exponential", rate=rate.name), 1.0))
            ),
            family="holder",
            remedy=_REFERENCE,
            trials=[(0.03, 0.05), (0.01, 0.4)],
        ),
        Effect(
            "window",
            "a holder or window with nuclear fields of its own",
            [
                number("window_amplitude", 0.005, 0, 0.2, "asymmetry of those muons"),
                rate("window_width", 0.15, "their field width", 0.03, 2),
            ],
            lambda model, size, width: model.plus(
                product(size, call("static_kt", delta=width.name))
            ),
            starts=[(0.005, 0.4)],
        ),
        Effect(
            "fast",
            "a fast component",
            [
                number("fast_amplitude", 0.005, 0, 0.3, "asymmetry of a fast component"),
                rate("fast_rate", 4.0, "its relaxation rate", 0.8, 50),
            ],
            lambda model, size, rate: model.plus(
                product(size, call("exponential", rate=rate.name))
            ),
            starts=[(0.005, 1.5)],
            remedy=DECOUPLING_RUN,
            trials=[(0.01, 5.0), (0.01, 1.5)],
            quantity="fast",
        ),
        Effect(
            "field_background",
            "a background in proportion to the field",
            [number("field_background", 0.001, -0.1, 0.1, f"its change at {strongest:g} G")],
            lambda model, size: (
                _shifted(model, "field_baseline", f"{size.name} * abs(field) / {strongest:g}")
                if strongest
                else None
            ),
            prior=max(1e-5 * strongest, 5e-4),
        ),
        Effect(
            "field_amplitude",
            "an amplitude that changes with the field",
            [
                number("restored_share", 0.02, -0.5, 3, "asymmetry that a field restores"),
                number("restoring_field", 10, 3, 3000, "field that restores half of it", "G"),
            ],
            _restored,
            remedy=_REFERENCE,
            trials=[(0.02, 20.0)],
        ),
    ]


def fault_effects(runs: int) -> list[Effect]:
    """List the faults of the instrument. `runs` is the number of runs in the series."""
    after = Parameter(
        "baseline_step_after",
        default=1,
        lower=1,
        upper=max(runs - 1, 1),
        fixed=True,
        meaning="number of runs that were measured before that step",
        role="other",
    )
    return [
        Effect(
            "run_baseline",
            "a background that changes with the field",
            [number("run_baseline", 0.003, -0.2, 0.2, "shift of one run's baseline")],
            lambda model, size: replace(model.plus(size), per_run=(*model.per_run, size.name)),
            needs="one temperature",
            remedy=_REFERENCE,
            trials=[(0.002,)],
            odd=True,
        ),
        Effect(
            "baseline_step",
            "a step of the baseline during the experiment",
            [number("baseline_step", 1e-4, -0.2, 0.2, "step of the baseline"), after],
            lambda model, size, place: _shifted(
                model, "stepped_baseline", f"lines(run_order - {place.name}, 0, {size.name})"
            ),
            prior=0.02,
            quantity="baseline",
            form="step",
        ),
        Effect(
            "baseline_drift",
            "a drift of the baseline during the experiment",
            [number("baseline_drift", 1e-4, -0.2, 0.2, "its drift from the first run to the last")],
            lambda model, size: _shifted(
                model, "drifted_baseline", f"{size.name} * (run_order - 1) / {max(runs - 1, 1)}"
            ),
            prior=0.01,
            quantity="baseline",
            form="trend",
        ),
        Effect(
            "stray_field",
            "a stray field",
            [number("stray_field", 0.01, -5, 5, "stray field along the applied one", "G")],
            lambda model, size: model.released("field_offset", f"{{}} + {size.name}"),
            linear=True,
            prior=0.05,
            remedy="the stray field itself, with a fluxgate or a muonium run",
            trials=[(0.3,)],
            odd=True,
            quantity="stray_field",
        ),
        # To second order, nuclei that precess at g times the muon's frequency move its Larmor
        # frequency by 0, −g and +g with the weights 3, 1 and 6. The mean is g/2: 0.06 for ⁷Li.
        Effect(
            "nuclear_precession",
            "the nuclei's own precession in the applied field",
            [number("precession_shift", 0.05, 0, 0.2, "relative shift of the Larmor frequency")],
            lambda model, size: (
                None if model.lists_nuclei else model.released("field_scale", f"{{}} + {size.name}")
            ),
            linear=True,
            family="larmor",
        ),
        Effect(
            "field_scale",
            "a wrong field scale",
            [number("field_excess", 0.002, -0.5, 0.5, "relative error of the applied field")],
            lambda model, size: model.released("field_scale", f"{{}} + {size.name}"),
            linear=True,
            family="larmor",
            prior=0.01,
            remedy="the precession in the same coil's field, to calibrate it",
            trials=[(0.05,)],
        ),
        Effect(
            "time_zero",
            "a wrong time zero",
            [number("time_delay", 0.002, -0.1, 0.1, "how much later time zero lies", "µs")],
            lambda model, size: model.released("t0_shift", f"{{}} + {size.name}"),
            prior=0.01,
            remedy="the phase of a transverse run in a high field",
            trials=[(0.02,)],
        ),
    ]
