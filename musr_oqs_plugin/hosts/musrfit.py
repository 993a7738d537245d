"""Build the library through which musrfit calls every registered function."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..files import atomic
from ..model.registry import all_functions
from ..msr.user_functions import LIBRARY, PREFIX, usage


def _source(names: Sequence[str]) -> str:
    python = "".join(f"\\{byte:03o}" for byte in os.fsencode(sys.executable))
    lines = [
        '#include "PUserFcnBase.h"',
        f'#define OQS_PYTHON "{python}"',
        '#include "musrfit_bridge.h"',
    ]
    return "\n".join([*lines, *(f'OQS_FUNCTION({PREFIX}{name}, "{name}")' for name in names), ""])


def _root_config(root: Path | None, option: str) -> str:
    program = shutil.which("root-config", path=str(root / "bin") if root else None)
    return (
        subprocess.run([program, option], capture_output=True, text=True).stdout.strip()
        if program
        else ""
    )


def _folder_with(pattern: str, folders: Sequence[Path], option: str) -> Path:
    for folder in folders:
        if any(folder.glob(pattern)):
            return folder.absolute()
    tried = ", ".join(dict.fromkeys(map(str, folders))) or "any known folder"
    raise InputError(
        f"{pattern.rstrip('.*')} is not in {tried}. "
        f"Name the folder that holds include/ and lib/ with {option}."
    )


def _flags(root: Path | None, musrfit: Path | None) -> list[str]:
    """musrfit is usually installed into ROOT's own folders."""
    homes = [root] if root else [Path(home) for home in [os.environ.get("ROOTSYS")] if home]
    said = (
        []
        if root
        else [Path(path) for key in ("--incdir", "--libdir") if (path := _root_config(None, key))]
    )
    program = shutil.which("musrfit")
    theirs = (
        [musrfit]
        if musrfit
        else [*homes, *([Path(program).resolve().parents[1]] if program else [])]
    )

    def within(folders: list[Path]) -> list[Path]:
        parts = ("include", "include/root", "lib", "lib64", "lib/root", "lib64/root")
        return [folder / part for folder in folders for part in parts] + said

    headers = [
        _folder_with("TObject.h", within(homes), "--root"),
        _folder_with("PUserFcnBase.h", within(theirs), "--musrfit"),
    ]
    libraries = [
        _folder_with("libCore.*", within(homes), "--root"),
        _folder_with("libPUserFcnBase.*", within(theirs), "--musrfit"),
    ]
    standard = re.findall(r"-std=\S+", _root_config(homes[0] if homes else None, "--cflags")) or [
        "-std=c++17"
    ]
    flags = [standard[0], *(f"-I{folder}" for folder in [*headers, Path(__file__).parent])]
    for folder in libraries:
        flags += [f"-L{folder}", "-Xlinker", "-rpath", "-Xlinker", str(folder)]
    return [*flags, "-lPUserFcnBase", "-lCore"]


def build_library(
    folder: Path, root: Path | None = None, musrfit: Path | None = None, more: Sequence[str] = ()
) -> list[str]:
    """Compile the library into `folder`. Gives a THEORY line for each function."""
    if os.name != "posix":
        raise InputError(
            "musrfit's user functions need a POSIX system. "
            "Build this where musrfit runs, as in WSL."
        )
    compiler = shlex.split(os.environ.get("CXX") or "c++")
    if not shutil.which(compiler[0]):
        raise InputError(
            f"there is no compiler '{compiler[0]}'. "
            "Install the one that built musrfit, or name it in CXX."
        )
    flags, target = _flags(root, musrfit), folder.absolute() / LIBRARY
    functions = {
        name: f for name, f in all_functions().items() if name.isascii() and name.isidentifier()
    }
    with tempfile.TemporaryDirectory() as work, atomic(target) as scratch:
        source = Path(work, "functions.cpp")
        source.write_text(_source(list(functions)), encoding="utf-8")
        command = [
            *compiler,
            "-O2",
            "-fPIC",
            "-shared",
            "-pthread",
            str(source),
            "-o",
            str(scratch),
            *flags,
            *more,
        ]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise InputError(
                f"the compiler failed:\n{done.stderr[:2000].strip()}\n"
                "Check --root and --musrfit, or add what ROOT needs with --flag."
            )
    # A THEORY line ends a word at a blank, and musrfit takes any line with a + for a sum.
    library = LIBRARY if re.search(r"[\s+#(]", str(target)) else target
    return [f"userFcn {library} {PREFIX}{name} {usage(f)}" for name, f in functions.items()]
