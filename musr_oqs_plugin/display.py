"""How a result shows itself in print and in Jupyter. The package's root fills this in, so that
results need not know of reports."""

from collections.abc import Callable

VIEWS: dict[str, Callable[[object], str]] = {}
