"""A helper process for native parsers, so that a damaged file cannot crash or hang the caller."""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import chdir, suppress
from functools import cache
from typing import TypeVar

from ...errors import InputError

T = TypeVar("T")
PATIENCE = 60
"""Seconds for one file."""

_LOCK = threading.Lock()


def _stop(process: "subprocess.Popen[bytes]", owner: int) -> None:
    if owner == os.getpid():
        process.kill()
        with suppress(OSError, ValueError):
            process.communicate()


@cache
def _helper(owner: int) -> "subprocess.Popen[bytes]":
    """One helper a process: a forked child must not share its parent's pipes."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=sys.prefix,  # Windows cannot remove or rename a folder that a process is in
        env={
            **os.environ,
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, filter(None, sys.path))),
        },
    )
    atexit.register(_stop, process, owner)
    return process


def isolated(function: Callable[..., T], *arguments: object) -> T:
    """`function(*arguments)` in the helper. Only our two processes write what is unpickled."""
    with _LOCK:
        process, failure = _helper(os.getpid()), "the helper stopped"
        assert process.stdin and process.stdout
        try:
            pickle.dump((os.fspath(os.getcwd()), function, arguments), process.stdin)  # noqa: PTH109
            process.stdin.flush()
            value, failure = pickle.load(process.stdout)  # noqa: S301
        except (OSError, EOFError, pickle.UnpicklingError):
            failure = (
                "its format's library fails on it. If other programs open it, export it from one "
                "as text. If not, copy it again from its source."
            )
        finally:
            if failure:  # a parser that has met a bad file is not trusted with the next
                _helper.cache_clear()
                _stop(process, os.getpid())
    if failure:
        raise InputError(failure)
    return value  # type: ignore[no-any-return]


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # native libraries print
    requests = os.fdopen(os.dup(0), "rb")
    while requests.peek(1):
        folder, function, arguments = pickle.load(requests)  # noqa: S301
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        try:
            with chdir(folder):
                reply = function(*arguments), ""
        except InputError as error:
            reply = None, str(error)
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(reply, replies, protocol=5)
        replies.flush()


if __name__ == "__main__":
    _serve()
