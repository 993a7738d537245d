"""How a result shows itself in print and in Jupyter. The package's root fills this in, so that
results need not know of reports."""

from collections.abc import Callable
from typing import Any

VIEWS: dict[str, Callable[[object], Any]] = {}
