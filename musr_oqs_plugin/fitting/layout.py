"""Which variables a global fit has: each model parameter once, once a group, or once a run."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ..errors import InputError, unknown
from ..model.definition import Parameter
from ..model.expression import Expression
from ..model.function import Function
from .problem import Variable
from .settings import FitSettings, base_name, diffusion_factor

T = TypeVar("T")

ALPHA = Parameter("alpha", lower=1e-3, upper=1e3, fixed=True, meaning="(αF − B)/(αF + B)")
BETA = Parameter(
    "beta", lower=1e-3, upper=1e3, fixed=True, meaning="ratio of the groups' asymmetries"
)
HOP_RATES = ("nu_i", "nu", "nu_mu")


class Layout:
    """`own[k]` maps each model parameter to the variable that spectrum k uses for it.

    `alpha` and `beta` are variables only if the settings mention them.
    """

    def __init__(self, model: Function, settings: FitSettings, groups: Sequence[int]) -> None:
        self.model, self.settings, self.groups = model, settings, groups
        self.table = {p.name: p for p in model.parameters}
        mentioned = settings._mentioned()
        for extra in (ALPHA, BETA):
            if extra.name in self.table:
                raise InputError(
                    f"'{extra.name}' is the detectors' balance. Use another name in the model."
                )
            if extra.name in map(base_name, mentioned):
                self.table[extra.name] = extra
        self.own: list[dict[str, str]] = []
        self._scope = dict.fromkeys(settings.per_run, "run") | dict.fromkeys(
            settings.per_group, "group"
        )
        self._check(self._scope, self.table)
        self._inherit_scopes()
        self.own = [
            {name: self._instance(name, k) for name in self.table} for k in range(len(groups))
        ]
        users = {own[name]: (name, k) for name in self.table for k, own in enumerate(self.own)}
        self.base = {instance: name for instance, (name, _) in users.items()}
        self._check(mentioned, [*self.table, *users])
        self.variables = [self._variable(instance, *users[instance]) for instance in users]

    def _check(self, names: Iterable[str], known: Iterable[str]) -> None:
        for name in names:
            if name not in known:
                raise InputError(
                    f"{self.model.name}: {unknown('parameter', name, [*known, 'alpha'])}"
                )

    def _widest(self, names: Iterable[str]) -> str:
        scopes = {self._scope.get(name) for name in names}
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

    def setting(self, table: Mapping[str, T], instance: str) -> T | None:
        return table.get(instance, table.get(self.base[instance]))

    def instances(self, names: Iterable[str]) -> list[str]:
        wanted = set(names)
        return [instance for instance, name in self.base.items() if {instance, name} & wanted]

    def _expression(self, text: str, k: int) -> Expression:
        expression = Expression.of(text)
        self._check(expression.names, [*self.table, *self.base])
        return expression.bound(self.own[k])

    def _variable(self, instance: str, name: str, k: int) -> Variable:
        settings, parameter = self.settings, self.table[name]
        low, high = self.setting(settings.bounds, instance) or (None, None)
        lower, upper = parameter._within(low, high)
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
        key = instance if any(instance in table for table in says) else name
        constraint = self.setting(settings.constrain, instance)
        held = parameter.fixed and not any(
            self.instances(table).count(instance)
            for table in (*says[2:], settings.bounds, settings.per_run, settings.per_group)
        )
        default = min(max(parameter.default, lower), upper)
        start = settings.fix.get(
            key, settings.start.get(key, constraint[0] if constraint else default)
        )
        replace(parameter, name=instance, default=default, lower=lower, upper=upper).checked(start)
        in_leaf = any(
            name in leaf.names and leaf.definition.name != "constant" for leaf in self.model._leaves
        )
        return Variable(
            instance,
            start,
            lower,
            upper,
            fixed=key in settings.fix or lower == upper or (held and key not in settings.tie),
            tie=self._expression(settings.tie[key], k) if key in settings.tie else None,
            unit=parameter.unit,
            typical=abs(parameter.default) or 0.1,
            cheap=not in_leaf,
        )

    def hop_rate(self) -> str | None:
        """The model's hop rate: a fitted one, if there is one."""
        varied = {self.base[v.name] for v in self.variables if not v.fixed}
        rates = [
            name
            for rate in HOP_RATES
            for name in self.table
            if re.fullmatch(rf"{rate}(_\d+)?", name)
        ]
        return next((name for name in rates if name in varied), rates[0] if rates else None)

    def derived(self) -> dict[str, tuple[Expression, str]]:
        """Quantities to report, each with its unit: the models' own, D, and the user's."""
        wanted: list[tuple[str, Expression, str]] = []
        deriving = [leaf for leaf in self.model._leaves if leaf.definition.derived]
        for number, leaf in enumerate(deriving, 1):
            renamed = dict(
                zip((p.name for p in leaf.definition.parameters), leaf.names, strict=True)
            )
            for name, text in leaf.definition.derived.items():
                suffix = f"_{number}" if len(deriving) > 1 or name in self.table else ""
                unit = "1/µs" if name.startswith("delta") else ""
                wanted.append((name + suffix, Expression.of(text).bound(renamed), unit))
        if self.settings.jumps:
            if not (rate := self.hop_rate()):
                raise InputError(
                    f"{self.model.name} has no hop rate, so it gives no D. Remove the jumps."
                )
            wanted.append(
                ("D", Expression.of(f"{diffusion_factor(self.settings.jumps)!r} * {rate}"), "cm²/s")
            )
        if "alpha" in self.table:
            wanted.append(("mantid_alpha", Expression.of("1 / alpha"), ""))
        for name, text in self.settings.derive.items():
            if name in self.table or not name.isidentifier():
                raise InputError(
                    f"'{name}' cannot name a derived quantity. "
                    "Use a new name of letters and digits."
                )
            self._expression(text, 0)
            wanted.append((name, Expression.of(text), ""))
        return {
            name + self._suffix(self._widest(expression.names), k): (expression.bound(own), unit)
            for name, expression, unit in wanted
            for k, own in enumerate(self.own)
        }
