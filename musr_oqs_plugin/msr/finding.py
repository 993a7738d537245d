"""Where musrfit looks for a run's file."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, unknown
from ..files import read_text
from .parsing import Line

HISTOGRAMS = {"NEXUS": "nxs", "PSI-BIN": "bin", "PSI-MDU": "mdu", "MUD": "msr"}
HISTOGRAMS |= dict.fromkeys(("MUSR-ROOT", "ROOT-NPP", "ROOT-PPC"), "root")
COLUMNS = {"ASCII": "dat", "DAT": "dat", "DB": "db"}


def format_of(line: Line) -> str:
    if len(line.words) != 5:
        raise line.error(f"write it as: {line.words[0]} name beamline institute format")
    name = line.words[4].upper()
    if name in ("WKM", "MDU-ASCII"):
        raise line.error(
            f"histograms as {name} text are not supported. Use the facility's own file."
        )
    if name not in HISTOGRAMS | COLUMNS:
        raise line.error(unknown("format", name, HISTOGRAMS | COLUMNS))
    return name


def _startup_paths() -> list[str]:
    """The data paths of the first musrfit_startup.xml."""
    homes = [".", os.environ.get("MUSRFITPATH"), os.path.expanduser("~/.musrfit")]  # noqa: PTH111
    homes.append(os.environ.get("ROOTSYS") and os.environ["ROOTSYS"] + "/bin")
    for home in filter(None, homes):
        with suppress(InputError):
            text = re.sub(r"(?s)<!--.*?-->", "", read_text(Path(home, "musrfit_startup.xml")))
            return re.findall(r"<data_path>\s*([^<]*?)\s*</data_path>", text)
    return []


def _folders(line: Line) -> Iterator[Path]:
    _, _, beamline, institute, _ = line.words
    archives = list(filter(None, os.environ.get("MUSRFULLDATAPATH", "").split(os.pathsep)))
    yield from map(Path, [".", str(line.path.parent), *_startup_paths(), *archives])
    yield from (Path(home, "DATA", institute.upper(), beamline.upper()) for home in archives)


def find(line: Line) -> tuple[Path, Path]:
    """The file of a RUN or ADDRUN line, and the folder from which its name counts."""
    ending = "." + (HISTOGRAMS | COLUMNS)[format_of(line)]
    name = line.words[1]
    names = [name + ending, name + ending.upper(), (name + ending).upper(), (name + ending).lower()]
    names += [name] if name.lower().endswith(ending) else []
    for folder in _folders(line):
        for path in (folder / each for each in names):
            with suppress(OSError, ValueError):
                if path.is_file() and not path.samefile(line.path):
                    return path, folder
    raise line.error(
        f"there is no {name}{ending} here, beside this file, or in musrfit's data paths. "
        "Mend the name, or put its folder in MUSRFULLDATAPATH."
    )
