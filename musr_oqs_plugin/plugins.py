"""Entry-point groups: how functions and readers arrive, ours and other packages' alike."""

import sys
from functools import cache, cached_property
from importlib import metadata
from typing import Any, Generic, TypeVar

from .errors import InputError, unknown, warn

T = TypeVar("T")
DISTRIBUTION = "musr-oqs-plugin"


def version() -> str:
    return metadata.version(DISTRIBUTION)


@cache
def _installed(search_path: tuple[str, ...]) -> Any:
    """Read the entries of all groups at once, since that opens every installed package's file."""
    return metadata.entry_points()


def _owner(entry: metadata.EntryPoint) -> str:
    return entry.dist.name if entry.dist else "an unknown package"


class Plugins(Generic[T]):
    """The entries of one group, each loaded when it is first asked for."""

    def __init__(self, group: str, kind: str, expected: type[T]) -> None:
        self._group, self._kind, self._expected = group, kind, expected
        self._loaded: dict[str, T] = {}

    @cached_property
    def _entries(self) -> dict[str, metadata.EntryPoint]:
        by_name: dict[str, list[metadata.EntryPoint]] = {}
        for entry in _installed(tuple(sys.path)).select(group=self._group):
            by_name.setdefault(entry.name, []).append(entry)
        for name, rivals in by_name.items():
            if len(rivals) > 1:
                # Ours wins, so that installing a package never changes a published fit.
                rivals.sort(key=lambda entry: (_owner(entry) != DISTRIBUTION, _owner(entry)))
                warn(
                    f"name clash: the {self._kind} '{name}' is offered by "
                    f"{' and '.join(map(_owner, rivals))}. Using the one from "
                    f"{_owner(rivals[0])}; rename or uninstall the other."
                )
        return {name: by_name[name][0] for name in sorted(by_name)}

    def names(self) -> list[str]:
        return list(self._entries)

    def get(self, name: str) -> T:
        if name not in self._entries:
            raise InputError(unknown(self._kind, name, self._entries))
        if name not in self._loaded:
            entry = self._entries[name]
            try:
                value = entry.load()
                if not isinstance(value, self._expected):
                    raise TypeError(f"{entry.value} is not a {self._expected.__name__}")
            except (Exception, SystemExit) as error:
                raise InputError(
                    f"the {self._kind} '{name}' from {_owner(entry)} cannot be loaded "
                    f"({type(error).__name__}: {error}). Update or uninstall that package."
                ) from error
            self._loaded[name] = value
        return self._loaded[name]

    def working(self) -> dict[str, T]:
        """Every entry that loads. Each broken one warns and is left out."""
        found = {}
        for name in self._entries:
            try:
                found[name] = self.get(name)
            except InputError as error:
                warn(str(error))
        return found
