"""Physical constants in the package's units (µs, G, K, meV), and two common types."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

Settings: TypeAlias = dict[str, Any]
"""Keys and values as a user or JSON gives them. Readers import it from here, without pydantic."""

GAMMA_MU = 2 * math.pi * 0.0135538809
"""The muon's gyromagnetic ratio, rad/(µs G)."""

MUON_LIFETIME = 2.1969811
"""µs."""

BOLTZMANN = 0.08617333262
"""meV/K."""
