"""The one cache of finished fits. Each file carries a checksum, and one that fails it is not
used."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..files import MAX_FILE_BYTES, read_text, write_file
from ..schema import Settings

_SEAL = re.compile(r',\s*"checksum": "(\w+)"\s*\}\s*\Z')


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def keep(path: Path, text: str) -> None:
    """Write a JSON object, with the checksum of its text as its last key. A file that was
    changed since is kept under another name."""
    body = text.rstrip().removesuffix("}").rstrip()
    sealed = f'{body},\n "checksum": "{_checksum(body)}"\n}}\n'
    write_file(path, sealed, cached=not path.exists() or recall(path) is not None)


def forget(path: Path) -> None:
    """Remove what `keep` wrote, unless it was changed since."""
    if recall(path) is not None:
        path.unlink(missing_ok=True)


def recall(path: Path) -> Settings | None:
    """Return what `keep` wrote, or None if the file is missing or has changed."""
    with suppress(InputError, ValueError):
        text = read_text(path, MAX_FILE_BYTES)
        if (seal := _SEAL.search(text)) and seal[1] == _checksum(body := text[: seal.start()]):
            return dict(json.loads(body + "}"))
    return None
