"""The files that a saved result's model names, after its project has moved."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..files import checksum
from ..jobs.job import with_paths
from ..schema import Settings


def _places(old: Path, folder: Path) -> Iterator[Path]:
    """Yield each end of the old path, below the result's folder and each folder above it."""
    for home in (folder, *folder.parents):
        yield from (home.joinpath(*old.parts[k:]) for k in range(len(old.parts) - 1, 0, -1))


def _checksums(value: object) -> Iterator[tuple[Path, object]]:
    """Yield the inputs of a stored result, and those of the fits within it."""
    if isinstance(value, dict):
        if "sha256" in value:
            yield Path(str(value.get("path"))), value["sha256"]
        for each in value.values():
            yield from _checksums(each)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for each in value:
            yield from _checksums(each)


def relocated(content: Settings, folder: Path) -> Settings:
    """Return a stored result whose models name their files where those now lie. A file is known by
    its checksum. One that is still in its place, or is not found, stays as it is."""
    sums = dict(_checksums(content))

    def moved(path: str) -> str:
        with suppress(OSError, InputError):
            if (old := Path(path)) in sums and not old.exists():
                for place in _places(old, folder.resolve()):
                    if place.is_file() and checksum(place) == sums[old]:
                        return place.as_posix()
        return path

    def changed(value: object, key: str) -> object:
        if isinstance(value, str):
            names_a_file = key in ("model", "expression") and "(" in value
            return with_paths(value, moved) if names_a_file else value
        if isinstance(value, dict):
            return {name: changed(each, name) for name, each in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return [changed(each, key) for each in value]
        return value

    return {key: changed(value, key) for key, value in content.items()}
