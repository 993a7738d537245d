"""Which variables a global fit has: each model parameter once, once a group, or once a run."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ..constants import BOLTZMANN
from ..data.spectrum import Spectrum
from ..errors import InputError, unknown
from ..intake.conditions import instrument_of, run_order
from ..model.definition import Parameter, narrowed_limits
from ..model.expression import Derived, Expression
from ..model.tree import Tree
from .conditions import laws_in, log_values, logs_used
from .problem import COARSE_STEP, FINE_STEP, Variable
from .settings import (
    CONDITIONS,
    FitSettings,
    base_name,
    bounds_of,
    diffusion_factor,
    mentioned_names,
)

T = TypeVar("T")

ALPHA = Parameter(
    "alpha", lower=1e-3, upper=1e3, fixed=True, meaning="(αF − B)/(αF + B)", symbol=r"\alpha"
)
BETA = Parameter(
    "beta", lower=1e-3, upper=1e3, fixed=True, meaning="ratio of the groups' asymmetries"
)
FIELD_OFFSET = Parameter(
    "field_offset",
    unit="G",
    default=0,
    fixed=True,
    meaning="a stray field along the applied one",
    symbol="B_0",
)
FIELD_SCALE = Parameter(
    "field_scale",
    lower=0.1,
    upper=10,
    fixed=True,
    meaning="the true field over the header's",
    symbol="s_B",
)
T0_SHIFT = Parameter(
    "t0_shift",
    unit="µs",
    default=0,
    lower=-1,
    upper=1,
    fixed=True,
    meaning="how much later time zero lies",
    symbol=r"\delta t_0",
)

INSTRUMENT = (ALPHA, BETA, FIELD_OFFSET, FIELD_SCALE, T0_SHIFT)
"""Parameters of every fit. Each is a variable only if the settings mention it."""

_LAW_SIZE = 1e-3  # nothing tells the size of a law's parameter, so its steps are relative


def law_ties(
    settings: FitSettings, model: Tree, spectra: Sequence[Spectrum] = ()
) -> dict[str, list[str]]:
    """Map each tie that is a law to the parameters that it brings in."""
    parameters = {*model.parameters, *(p.name for p in INSTRUMENT)}
    return laws_in(settings, parameters, logs_used(settings, spectra))


def law_parameters(
    settings: FitSettings, model: Tree, spectra: Sequence[Spectrum] = ()
) -> list[str]:
    """List the names that only laws bring in."""
    laws = law_ties(settings, model, spectra)
    return list(dict.fromkeys(name for names in laws.values() for name in names))


def typical_size(parameter: Parameter) -> float:
    """Return the size of a defined parameter, for when its value is near 0."""
    either_sign = min((parameter.upper - parameter.lower) / 5, 1) * (parameter.lower < 0)
    return max(
        min(3 * abs(parameter.default), parameter.upper - parameter.lower), either_sign, 1e-3
    )


def numbered(labels: Sequence[Hashable]) -> list[int]:
    """Number labels from 0, in the order in which they first appear."""
    numbers = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    return [numbers[label] for label in labels]


class Layout:
    """`own[k]` maps each model parameter to the variable that spectrum k uses for it.

    `groups` numbers each spectrum's group, and `temperatures` are for ties that use T. With
    `runs_by_group`, the settings number the runs within each group, as those of a scan do.
    `spectra` tell each run's field, logs, instrument, calibration and place in the order of
    measurement. `laws` maps each tie that is a law to its parameters, and `law` lists them all.
    """

    def __init__(
        self,
        model: Tree,
        settings: FitSettings,
        groups: Sequence[int],
        temperatures: Sequence[float] = (),
        runs_by_group: bool = False,
        spectra: Sequence[Spectrum] = (),
        instrument: Sequence[Parameter] = INSTRUMENT,
    ) -> None:
        self.model, self.settings, self.groups = model, settings, groups
        self.temperatures = temperatures or [1.0] * len(groups)
        self.order = run_order(spectra) or [1] * len(groups)
        self._fields = [s.field or 0.0 for s in spectra] or [0.0] * len(groups)
        self._calibrations = [s.calibration for s in spectra] or [None] * len(groups)
        self._numbers = {
            "run": range(len(groups)),
            "group": groups,
            "instrument": numbered([*map(instrument_of, spectra)]) or [0] * len(groups),
            "calibration": numbered(self._calibrations),
        }
        self.runs_by_group, self._offered = runs_by_group, instrument
        mentioned = mentioned_names(settings)
        if ALPHA in instrument and ALPHA.name in model.parameters:
            raise InputError(
                f"'{ALPHA.name}' is the detectors' balance. Use another name in the model."
            )
        wanted = set(map(base_name, mentioned)) - set(model.parameters)
        wanted |= {ALPHA.name} if any(self._calibrations) else set()
        self.instrument = [p.name for p in instrument if p.name in wanted]
        self._logs = [n for n in logs_used(settings, spectra) if n not in model.parameters]
        self.logs = [log_values(s, self._logs) for s in spectra] or [{}] * len(groups)
        self.laws = law_ties(settings, model, spectra)
        self.law = law_parameters(settings, model, spectra)
        self.table = model.parameters | {p.name: p for p in instrument if p.name in wanted}
        self.table |= {name: Parameter(name) for name in self.law}
        self.table |= {name: each.parameter(name) for name, each in settings.define.items()}
        self._scope = {ALPHA.name: "calibration"} if any(self._calibrations) else {}
        for scope in ("instrument", "run", "group"):
            self._scope |= dict.fromkeys(getattr(settings, f"per_{scope}"), scope)
        self._check(self._scope, self.table)
        self._scope = {
            name: scope
            for name, scope in self._scope.items()
            if scope in ("run", "group") or any(self._numbers[scope])
        }
        self._inherit_scopes()
        self.own = [
            {name: self._instance(name, k) for name in self.table} for k in range(len(groups))
        ]
        users = {own[name]: (name, k) for name in self.table for k, own in enumerate(self.own)}
        self.base = {instance: name for instance, (name, _) in users.items()}
        self._called = {instance: self._as_called(instance, *users[instance]) for instance in users}
        self._check(mentioned, [*self.table, *self._called.values()])
        self.constraints = {
            instance: constraint
            for instance, (name, k) in users.items()
            if (constraint := self._constraint(instance, name, k))
        }
        self.variables = [self._variable(instance, *users[instance]) for instance in users]

    def _constraint(self, instance: str, name: str, k: int) -> tuple[float, float] | None:
        calibration = self._calibrations[k] if name == ALPHA.name else None
        measured = (calibration.alpha, calibration.error) if calibration else None
        return self.setting(self.settings.constrain, instance) or measured

    def _check(self, names: Iterable[str], known: Iterable[str]) -> None:
        for name in names:
            if name not in known:
                choices = [*known, *(p.name for p in self._offered[:1])]
                raise InputError(f"{self.model.text}: {unknown('parameter', name, choices)}")

    def _widest(self, names: Iterable[str]) -> str:
        def varies_by_group(name: str) -> bool:
            one_run = self.runs_by_group and name != base_name(name)
            return (name == "T" or one_run) and name not in self.table

        def scope(name: str) -> str:
            if name in ("field", "run_order", *self._logs) and name not in self.table:
                return "run"
            return self._scope.get(name, "group" if varies_by_group(name) else "")

        scopes = set(map(scope, names)) - {""}
        return "run" if len(scopes) > 1 else scopes.pop() if scopes else ""

    def _inherit_scopes(self) -> None:
        """What is tied to a per-run parameter is per run itself."""
        for _ in self.settings.tie:
            for name, text in self.settings.tie.items():
                if name in self.table and (
                    scope := self._widest([name, *Expression.of(text).names])
                ):
                    self._scope[name] = scope

    def _suffix(self, scope: str | None, k: int) -> str:
        return f"_{scope}{self._numbers[scope][k] + 1}" if scope else ""

    def _instance(self, name: str, k: int) -> str:
        return name + self._suffix(self._scope.get(name), k)

    def _as_called(self, instance: str, name: str, k: int) -> str:
        """What the settings call spectrum k's instance of a parameter."""
        if self.runs_by_group and self._scope.get(name) == "run":
            return f"{name}_run{self.groups[: k + 1].count(self.groups[k])}"
        return instance

    def _seen_from(self, k: int) -> dict[str, str | float]:
        """What the names of an expression mean for spectrum k."""
        fellows = [own for own, g in zip(self.own, self.groups, strict=True) if g == self.groups[k]]
        called = {self._called[instance]: instance for own in fellows for instance in own.values()}
        conditions = self.temperatures[k], BOLTZMANN, self._fields[k], self.order[k]
        known = {**self.logs[k], **dict(zip(CONDITIONS, conditions, strict=True))}
        return {**known, **called, **self.own[k]}

    def scope(self, name: str) -> str:
        """Say whether a parameter has a value for each "run" or "group", or one for all: ""."""
        return self._scope.get(name, "")

    def setting(self, table: Mapping[str, T], instance: str) -> T | None:
        return table.get(self._called[instance], table.get(self.base[instance]))

    def instances(self, names: Iterable[str]) -> list[str]:
        wanted = set(names)
        return [
            instance
            for instance, name in self.base.items()
            if {self._called[instance], name} & wanted
        ]

    def _expression(self, text: str, k: int) -> Expression:
        expression = Expression.of(text)
        known = {*self.table, *self._called.values(), *CONDITIONS, *self._logs}
        self._check(expression.names, known)
        return expression.bound(self._seen_from(k))

    def _variable(self, instance: str, name: str, k: int) -> Variable:
        settings, parameter = self.settings, self.table[name]
        low, high = bounds_of(settings, self._called[instance], name)
        lower, upper = narrowed_limits(parameter, low, high)
        if not lower < upper and not (
            parameter.fixed and lower == upper and (low, high) == (None, None)
        ):
            raise InputError(
                f"the bounds of {instance} leave no room within {parameter.limits}. Fix it instead."
            )
        # What is said of one run overrides what is said of all.
        says: list[Collection[str]] = [
            settings.fix,
            settings.tie,
            settings.start,
            settings.free,
            settings.constrain,
        ]
        called = self._called[instance]
        key = called if any(called in table for table in says) else name
        constraint = self.constraints.get(instance)
        apart = settings.per_run, settings.per_group, settings.per_instrument
        held = parameter.fixed and not any(
            called in table or name in table for table in (*says[2:], settings.bounds, *apart)
        )
        default = min(max(parameter.default, lower), upper)
        start = settings.fix.get(
            key, settings.start.get(key, constraint[0] if constraint else default)
        )
        replace(parameter, name=instance, default=default, lower=lower, upper=upper).checked(start)
        moves_the_curve = name in (FIELD_OFFSET.name, FIELD_SCALE.name, T0_SHIFT.name)
        shaped = name in self.model.nonlinear or (moves_the_curve and bool(self.model.nonlinear))
        leaves = [leaf for leaf in self.model.leaves if moves_the_curve or name in leaf.names]
        return Variable(
            instance,
            start,
            lower,
            upper,
            fixed=key in settings.fix
            or lower == upper
            or (held and not constraint and key not in settings.tie),
            tie=self._expression(settings.tie[key], k) if key in settings.tie else None,
            unit=parameter.unit,
            typical=typical_size(parameter)
            if name in settings.define
            else _LAW_SIZE
            if name in self.law
            else abs(parameter.default) or (1.0 if parameter is FIELD_OFFSET else 0.1),
            cheap=not shaped and name not in self.law,
            role=self.model.roles.get(name, "other")
            if shaped or name not in settings.define
            else "other",
            symbol=parameter.symbol,
            step=COARSE_STEP if any(leaf.definition.single for leaf in leaves) else FINE_STEP,
        )

    def hop_rate(self) -> str | None:
        """The model's hop rate: a fitted one, if there is one."""
        varied = {self.base[v.name] for v in self.variables if not v.fixed}
        rates = sorted(self.model.with_role("hop_rate"), key=lambda name: self.table[name].fixed)
        return next((name for name in rates if name in varied), rates[0] if rates else None)

    def derived(self) -> dict[str, Derived]:
        """Quantities to report, each with its unit: the models' own, D, and the user's."""
        wanted = [
            (f"{name}_1" if name in self.table else name, quantity)
            for name, quantity in self.model.derived.items()
        ]
        if self.settings.jumps:
            if not (rate := self.hop_rate()):
                raise InputError(
                    f"{self.model.text} has no hop rate, so it gives no D. Remove the jumps."
                )
            wanted.append(
                (
                    "D",
                    Derived(
                        Expression.of(f"{diffusion_factor(self.settings.jumps)!r} * {rate}"),
                        "cm²/s",
                    ),
                )
            )
        if ALPHA.name in self.instrument:
            wanted.append(("mantid_alpha", Derived(Expression.of("1 / alpha"))))
        for name, text in self.settings.derive.items():
            if name in self.table or not name.isidentifier():
                raise InputError(
                    f"'{name}' cannot name a derived quantity. "
                    "Use a new name of letters and digits."
                )
            self._expression(text, 0)
            wanted.append((name, Derived(Expression.of(text))))
        return {
            name + self._suffix(self._widest(each.expression.names), k): replace(
                each,
                expression=each.expression.bound(self._seen_from(k)),
            )
            for name, each in wanted
            for k in range(len(self.own))
        }
