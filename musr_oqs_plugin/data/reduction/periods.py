"""Which of a run's periods are added and subtracted, and the header of just those."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...schema import Settings
from ..logs import Log
from ..run import Run


@dataclass(frozen=True)
class Periods:
    """From 0."""

    added: tuple[int, ...]
    subtracted: tuple[int, ...] = ()

    @property
    def used(self) -> tuple[int, ...]:
        return self.added + self.subtracted

    def written(self, names: Sequence[object]) -> str:
        added = "+".join(str(names[k]) for k in self.added)
        return added + "".join(f"-{names[k]}" for k in self.subtracted)


def offered_periods(run: Run) -> str:
    return ", ".join(
        f"{k + 1} ({run.period_labels[k]})" if k < len(run.period_labels) else str(k + 1)
        for k in range(run.periods)
    )


def label_key(label: str) -> str:
    return "".join(label.lower().split())


def choose_periods(run: Run, text: str | None) -> Periods:
    """From numbers or labels, joined by +, - or, to add them, commas."""
    labels = [label_key(label) for label in run.period_labels]
    names = [re.escape(label) for label in sorted(labels, key=len, reverse=True) if label]
    term = re.compile(rf"([-+,;])({'|'.join([*names, '[0-9]{1,6}'])})(?=[-+,;]|$)")
    tidy = "+" + label_key(re.sub(r"(?<=\d) +(?=\d)", ",", text or "1"))
    terms = term.findall(tidy)
    if "".join(map("".join, terms)) != tidy or any(labels.count(name) > 1 for _, name in terms):
        raise InputError(
            f"periods = '{text}' is not understood. Write it as 2, 1+2 or 1-2, with the numbers "
            f"or labels of {offered_periods(run)}."
        )
    numbers = [int(name) - 1 if name.isdecimal() else labels.index(name) for _, name in terms]
    if len(set(numbers)) < len(numbers):
        raise InputError(f"periods = '{text}' is not understood. Name each period once.")
    if not set(numbers) <= set(range(run.periods)):
        raise InputError(
            f"periods = '{text}' names a period without counts. Choose from {offered_periods(run)}."
        )
    signed = list(zip(numbers, (sign == "-" for sign, _ in terms), strict=True))
    return Periods(
        tuple(k for k, minus in signed if not minus), tuple(k for k, minus in signed if minus)
    )


def _pooled(logs: Sequence[Log], weights: Sequence[float]) -> Log:
    known = [(log, w) for log, w in zip(logs, weights, strict=True) if log.mean is not None]
    if len(known) < 2:
        return known[0][0] if known else logs[0]
    means, spreads, shares = np.array([(log.mean, log.spread or 0, w) for log, w in known]).T
    mean = float(np.average(means, weights=shares))
    spread = float(np.sqrt(np.average(spreads**2 + (means - mean) ** 2, weights=shares)))
    return replace(logs[0], mean=mean, spread=spread)


def during(run: Run, periods: Periods) -> Run:
    """With the logs, field and temperatures of these periods alone."""
    if not run.period_facts:
        return run
    own = [run.period_facts[k] for k in periods.used]
    weights = [float(run.counts[k].sum(dtype=np.float64)) + 1 for k in periods.used]
    facts: Settings = {key: own[0][key] for key in ("field", "temperature") if key in own[0]}
    if "logs" in own[0]:
        facts["logs"] = {n: _pooled([each["logs"][n] for each in own], weights) for n in run.logs}
    if all("logged_temperature" in each for each in own):
        logs = [Log.summary(e["logged_temperature"], e["temperature_spread"], "K") for e in own]
        sample = _pooled(logs, weights)
        facts |= {"logged_temperature": sample.mean, "temperature_spread": sample.spread}
    notes = {topic: note for topic, note in run.notes.items() if topic != "drift"}
    if run.temperature is not None:
        notes.pop("temperature", None)
    return replace(run, **facts, notes=notes)
