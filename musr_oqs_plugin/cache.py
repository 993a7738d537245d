"""The user's cache folder, and the record in it of the files that we wrote elsewhere."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

_NAME = "musr-oqs"


def cache_folder() -> Path:
    if own := os.environ.get("MUSR_OQS_CACHE"):
        return Path(own)
    import platformdirs

    return platformdirs.user_cache_path(_NAME, appauthor=False)


def readable_cache_folders() -> list[Path]:
    """Return the cache, and then its earlier place, which differs on macOS and Windows."""
    if os.environ.get("MUSR_OQS_CACHE"):
        return [cache_folder()]
    usual = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return [*dict.fromkeys([cache_folder(), Path(usual or Path("~/.cache").expanduser(), _NAME)])]


def _record_of(path: Path) -> Path:
    return cache_folder() / "written" / hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:32]


def recorded_checksum(path: Path) -> str:
    """Return the checksum of what we last wrote to this path, or nothing if that is not known."""
    with suppress(OSError, RuntimeError, ValueError):
        return _record_of(path).read_text("ascii")
    return ""


def record_checksum(path: Path, checksum: str) -> None:
    """A record that is lost does no harm: the file is then kept as if it were the user's."""
    with suppress(OSError, RuntimeError):
        (record := _record_of(path)).parent.mkdir(parents=True, exist_ok=True)
        record.write_text(checksum, "ascii")
