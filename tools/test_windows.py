"""Run the tests on Windows's own Python, under Wine on Linux.

Usage: python tools/test_windows.py [PYTEST'S ARGUMENTS]

It needs micromamba, uv, Wine and MinGW's linker (on Debian: wine wine64
binutils-mingw-w64-x86-64). The first call builds the environment in build/windows. Delete that
folder to build it again.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
WORK = ROOT / "build" / "windows"
PYTHON = WORK / "python"
PACKAGES = PYTHON / "Lib" / "site-packages"
READY = WORK / "ready"


def program(*names):
    search = os.pathsep.join(
        [str(Path(sys.executable).parent), "/usr/lib/wine", os.environ["PATH"]]
    )
    for name in names:
        if found := shutil.which(name, path=search):
            return found
    sys.exit(f"error: {names[0]} is not installed. {__doc__.split(chr(10) * 2)[2]}")


def run(*words, **settings):
    subprocess.run([*map(str, words)], check=True, cwd=ROOT, **settings)


def in_wine(*words):
    """Run a Windows program, and return its exit status."""
    home = "Z:" + str(PYTHON).replace("/", "\\")
    environment = os.environ | {
        "WINEPREFIX": str(WORK / "prefix"),
        "WINEDEBUG": "-all",
        "WINEPATH": rf"{home};{home}\Library\bin;{home}\Scripts",
        # NumPy needs Microsoft's own C runtime, which comes with this Python.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=;winedbg.exe=",
        "LANG": "C.UTF-8",
    }
    command = [program("wine64", "wine"), *map(str, words)]
    # Python under Wine can write only to a pipe, and not to every kind of file or terminal.
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=ROOT, env=environment, **pipes) as process:
        while text := process.stdout.read1():
            sys.stdout.buffer.write(text)
            sys.stdout.flush()
    return process.returncode


def must(*words):
    if status := in_wine(*words):
        sys.exit(f"error: {words[0]} failed under Wine, with status {status}.")


def add_random_numbers():
    """Rust's extensions need ProcessPrng, which Wine 8 lacks. An older call does the same."""
    library = WORK / "prefix" / "drive_c" / "windows" / "system32" / "bcryptprimitives.dll"
    if not library.exists():
        exports, empty = WORK / "random.def", WORK / "empty.o"
        exports.write_text(
            f"LIBRARY {library.name}\nEXPORTS\nProcessPrng=advapi32.SystemFunction036\n"
        )
        run(program("x86_64-w64-mingw32-as"), "-o", empty, input=b"")
        run(
            program("x86_64-w64-mingw32-ld"), "--shared", "--entry=0", "-o", library, empty, exports
        )


def set_up():
    shutil.rmtree(WORK, ignore_errors=True)
    WORK.mkdir(parents=True)
    run(
        *(program("micromamba"), "create", "--yes", "--quiet", "--root-prefix", WORK / "mamba"),
        *("--prefix", PYTHON, "--platform", "win-64"),
        *("--override-channels", "--channel", "conda-forge", "python=3.11"),
    )
    for unix_folder in ("lib", "bin"):  # Wine would find lib/ in place of Lib/
        shutil.rmtree(PYTHON / unix_folder, ignore_errors=True)
    run(
        *(program("uv"), "pip", "install", "--quiet", "--python", sys.executable),
        *("--python-platform", "windows", "--python-version", "3.11", "--target", PACKAGES),
        *(".[test]", "pip", "setuptools"),
    )
    must("wineboot", "--init")
    must("winecfg", "-v", "win10")
    add_random_numbers()
    must(
        *(PYTHON / "python.exe", "-m", "pip", "install", "--quiet", "--no-index", "--no-deps"),
        *("--no-build-isolation", "--force-reinstall", "--editable", "."),
    )
    READY.touch()


if __name__ == "__main__":
    if not READY.exists() or READY.stat().st_mtime < (ROOT / "pyproject.toml").stat().st_mtime:
        set_up()
    sys.exit(in_wine(PYTHON / "python.exe", "-m", "pytest", *sys.argv[1:]))
