"""A plan for each sample of a result that has several."""

from collections.abc import Callable, Mapping
from typing import Literal

from pydantic import Field

from ...display import VIEWS, Displayed
from ...errors import InputError
from ...plugins import version
from ...schema import Record
from ..analysis_result import Analysis
from ..results import Scan
from .temperatures import SeriesPlan


class SamplesPlan(Record, Displayed):
    """`series` has each sample's plan by its folder's name, and `failed` why another has none."""

    format: Literal[1] = 1
    kind: Literal["samples plan"] = "samples plan"
    version: str
    series: dict[str, SeriesPlan]
    failed: dict[str, str] = Field(default_factory=dict)

    def __str__(self) -> str:
        return str(VIEWS["plan"](self))


def plan_samples(
    samples: Mapping[str, Analysis | Scan], planned: Callable[[Analysis | Scan], SeriesPlan]
) -> SamplesPlan:
    """A sample that allows no plan does not stop the others."""
    plans, failed = {}, {}
    for name, result in samples.items():
        try:
            plans[name] = planned(result)
        except InputError as error:
            failed[name] = str(error)
    if not plans:
        raise InputError(next(iter(failed.values())))
    return SamplesPlan(version=version(), series=plans, failed=failed)
