"""Follow a job's folders as runs arrive."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from ..data.loading.locate import files_in
from ..intake.logbook import could_be_run
from .job import Job

POLL = 1.0
"""Seconds between looks. A file is read once it has not changed from one look to the next."""

State: TypeAlias = dict[Path, tuple[int, int]]


def _state(job: Job) -> State:
    """The size and time of the job's logbook, and of each file that could be one of its runs."""
    named = [Path(job.data, name) for entry in job.runs for name in entry.file]
    found = {}
    with suppress(OSError):
        if job.logbook:
            status = Path(job.logbook).stat()
            found[Path(job.logbook)] = status.st_size, status.st_mtime_ns
    for folder in {path if path.is_dir() else path.parent for path in named}:
        for file in files_in(folder):
            with suppress(OSError):
                if could_be_run(file):
                    status = file.stat()
                    found[file.absolute()] = status.st_size, status.st_mtime_ns
    return found


def changes(job: Job) -> Iterator[set[Path]]:
    """Without end: each time that the finished files have changed, those still being written."""
    earlier, used = _state(job), None
    while True:
        time.sleep(POLL)
        now = _state(job)
        settled = {path: facts for path, facts in now.items() if earlier.get(path) == facts}
        rewritten = used is not None and any(path in used for path in now.keys() - settled.keys())
        arrived = used is None or any(used.get(path) != facts for path, facts in settled.items())
        if settled != used and (arrived or not rewritten):
            used = settled
            yield now.keys() - settled.keys()
        earlier = now
