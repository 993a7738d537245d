"""Which variables a global fit has: each model parameter once, once a group, or once a run."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ..constants import BOLTZMANN
from ..errors import InputError, unknown
from ..model.definition import Parameter, narrowed_limits, role_by_name
from ..model.expression import Derived, Expression
from ..model.tree import Tree
from .problem import COARSE_STEP, FINE_STEP, Variable
from .settings import FitSettings, base_name, diffusion_factor, mentioned_names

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


def law_ties(settings: FitSettings, model: Tree) -> dict[str, Expression]:
    """The ties that use the temperature T."""
    ties = {name: Expression.of(text) for name, text in settings.tie.items()}
    return {n: tie for n, tie in ties.items() if "T" in tie.names and "T" not in model.parameters}


def law_parameters(settings: FitSettings, model: Tree) -> list[str]:
    """The names that only those ties bring in."""
    known = {"T", "k_B", *model.parameters, *(p.name for p in INSTRUMENT)}
    names = (name for tie in law_ties(settings, model).values() for name in tie.names)
    return [name for name in dict.fromkeys(names) if base_name(name) not in known]


class Layout:
    """`own[k]` maps each model parameter to the variable that spectrum k uses for it.

    `groups` numbers each spectrum's group, and `temperatures` are for ties that use T. With
    `runs_by_group`, the settings number the runs within each group, as those of a scan do.
    """

    def __init__(
        self,
        model: Tree,
        settings: FitSettings,
        groups: Sequence[int],
        temperatures: Sequence[float] = (),
        runs_by_group: bool = False,
    ) -> None:
        self.model, self.settings, self.groups = model, settings, groups
        self._temperatures = temperatures or [1.0] * len(groups)
        self._runs_by_group = runs_by_group
        mentioned = mentioned_names(settings)
        for extra in (ALPHA, BETA):
            if extra.name in model.parameters:
                raise InputError(
                    f"'{extra.name}' is the detectors' balance. Use another name in the model."
                )
        wanted = set(map(base_name, mentioned)) - set(model.parameters)
        self.instrument = [p.name for p in INSTRUMENT if p.name in wanted]
        self.law = law_parameters(settings, model)
        self.table = model.parameters | {p.name: p for p in INSTRUMENT if p.name in wanted}
        self.table |= {name: Parameter(name) for name in self.law}
        self._scope = dict.fromkeys(settings.per_run, "run") | dict.fromkeys(
            settings.per_group, "group"
        )
        self._check(self._scope, self.table)
        self._scope = {
            n: "group" for n in law_ties(settings, model) if n in self.table
        } | self._scope
        self._inherit_scopes()
        self.own = [
            {name: self._instance(name, k) for name in self.table} for k in range(len(groups))
        ]
        users = {own[name]: (name, k) for name in self.table for k, own in enumerate(self.own)}
        self.base = {instance: name for instance, (name, _) in users.items()}
        self._called = {instance: self._as_called(instance, *users[instance]) for instance in users}
        self._check(mentioned, [*self.table, *self._called.values()])
        self.variables = [self._variable(instance, *users[instance]) for instance in users]

    def _check(self, names: Iterable[str], known: Iterable[str]) -> None:
        for name in names:
            if name not in known:
                raise InputError(
                    f"{self.model.text}: {unknown('parameter', name, [*known, 'alpha'])}"
                )

    def _widest(self, names: Iterable[str]) -> str:
        def varies_by_group(name: str) -> bool:
            one_run = self._runs_by_group and name != base_name(name)
            return (name == "T" or one_run) and name not in self.table

        scopes = {self._scope.get(name, "group" if varies_by_group(name) else "") for name in names}
        return "run" if "run" in scopes else "group" if "group" in scopes else ""

    def _inherit_scopes(self) -> None:
        """What is tied to a per-run parameter is per run itself."""
        for _ in self.settings.tie:
            for name, text in self.settings.tie.items():
                if name in self.table and (
                    scope := self._widest([name, *Expression.of(text).names])
                ):
                    self._scope[name] = scope

    def _suffix(self, scope: str | None, k: int) -> str:
        return {"run": f"_run{k + 1}", "group": f"_group{self.groups[k] + 1}"}.get(scope or "", "")

    def _instance(self, name: str, k: int) -> str:
        return name + self._suffix(self._scope.get(name), k)

    def _as_called(self, instance: str, name: str, k: int) -> str:
        """What the settings call spectrum k's instance of a parameter."""
        if self._runs_by_group and self._scope.get(name) == "run":
            return f"{name}_run{self.groups[: k + 1].count(self.groups[k])}"
        return instance

    def _seen_from(self, k: int) -> dict[str, str | float]:
        """What the names of an expression mean for spectrum k."""
        fellows = [own for own, g in zip(self.own, self.groups, strict=True) if g == self.groups[k]]
        called = {self._called[instance]: instance for own in fellows for instance in own.values()}
        return {"k_B": BOLTZMANN, "T": self._temperatures[k], **called, **self.own[k]}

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
        self._check(expression.names, [*self.table, *self._called.values(), "k_B", "T"])
        return expression.bound(self._seen_from(k))

    def _variable(self, instance: str, name: str, k: int) -> Variable:
        settings, parameter = self.settings, self.table[name]
        low, high = self.setting(settings.bounds, instance) or (None, None)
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
        constraint = self.setting(settings.constrain, instance)
        held = parameter.fixed and not any(
            called in table or name in table
            for table in (*says[2:], settings.bounds, settings.per_run, settings.per_group)
        )
        default = min(max(parameter.default, lower), upper)
        start = settings.fix.get(
            key, settings.start.get(key, constraint[0] if constraint else default)
        )
        replace(parameter, name=instance, default=default, lower=lower, upper=upper).checked(start)
        shaped = [leaf for leaf in self.model.leaves if leaf.definition.name != "constant"]
        if name not in (FIELD_OFFSET.name, FIELD_SCALE.name, T0_SHIFT.name):
            shaped = [leaf for leaf in shaped if name in leaf.names]
        return Variable(
            instance,
            start,
            lower,
            upper,
            fixed=key in settings.fix or lower == upper or (held and key not in settings.tie),
            tie=self._expression(settings.tie[key], k) if key in settings.tie else None,
            unit=parameter.unit,
            typical=_LAW_SIZE
            if name in self.law
            else abs(parameter.default) or (1.0 if parameter is FIELD_OFFSET else 0.1),
            cheap=not shaped and name not in self.law,
            role=self.model.roles.get(name, "other"),
            symbol=parameter.symbol,
            step=COARSE_STEP if any(leaf.definition.single for leaf in shaped) else FINE_STEP,
        )

    def hop_rate(self) -> str | None:
        """The model's hop rate: a fitted one, if there is one."""
        varied = {self.base[v.name] for v in self.variables if not v.fixed}
        rates = sorted(self.model.with_role("hop_rate"), key=lambda name: self.table[name].fixed)
        return next((name for name in rates if name in varied), rates[0] if rates else None)

    def derived(self) -> dict[str, Derived]:
        """Quantities to report, each with its unit: the models' own, D, and the user's."""
        wanted: list[tuple[str, Derived]] = []
        deriving = [leaf for leaf in self.model.leaves if leaf.definition.derived]
        for number, leaf in enumerate(deriving, 1):
            renamed = dict(
                zip((p.name for p in leaf.definition.parameters), leaf.names, strict=True)
            )
            for name, text in leaf.definition.derived.items():
                suffix = f"_{number}" if len(deriving) > 1 or name in self.table else ""
                role = role_by_name(name, "")
                unit = "1/µs" if role == "width" else ""
                wanted.append(
                    (name + suffix, Derived(Expression.of(text).bound(renamed), unit, role))
                )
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
        if "alpha" in self.table:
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
