"""A Jacobian as one small block a term, so that its size grows in step with the data's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..constants import Array

Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Block:
    """`slopes[j]` is the slope of the residuals `rows` in the variable `columns[j]`."""

    rows: slice
    columns: Indices
    slopes: Array


@dataclass(frozen=True, eq=False)
class Jacobian:
    blocks: Sequence[Block]
    variables: int

    @cached_property
    def normal(self) -> Array:
        """JᵀJ, added up term by term."""
        total = np.zeros((self.variables, self.variables))
        for block in self.blocks:
            total[block.columns[:, None], block.columns] += block.slopes @ block.slopes.T
        return total

    def gradient(self, residuals: Array) -> Array:
        """Jᵀr."""
        total = np.zeros(self.variables)
        for block in self.blocks:
            total[block.columns] += block.slopes @ residuals[block.rows]
        return total

    def change(self, step: Array) -> Array:
        """J step."""
        return np.concatenate([step[block.columns] @ block.slopes for block in self.blocks])
