"""Many musrfit input files, each fitted and saved on its own."""

import itertools
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, OqsWarning
from ..findings import Finding
from ..fitting.result import all_findings
from ..jobs.parallel import Pool
from ..report.kinds import presented
from .running import fit_and_save

_WORKERS_START = 0.8  # seconds of CPU, as measured
_WORTH_A_WORKER = 4 * _WORKERS_START  # of fitting. Judgement: its start then wastes a fifth


@dataclass(frozen=True)
class Outcome:
    """What became of one file: the `error` that stopped it, or the `heading` of its fit.
    `messages` tell of the user's files that were in the way."""

    path: Path
    folder: Path
    error: str = ""
    heading: str = ""
    valid: bool = False
    findings: Sequence[Finding] = ()
    messages: Sequence[str] = ()


def _outcome(path: Path, out: Path, mapped: Mapping[str, str], report: bool) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OqsWarning)
        try:
            result, _ = fit_and_save(path, out, mapped, report)
        except (InputError, OSError) as error:
            text = str(error)
            return Outcome(path, out, error=text if str(path) in text else f"{path}: {text}")
    messages = [str(each.message) for each in caught if each.category is OqsWarning]
    heading = presented(result).heading()
    return Outcome(path, out, "", heading, result.valid, all_findings(result), messages)


def _folder_names(paths: Sequence[Path]) -> list[str]:
    """Name each file's folder after it. Files of one name are numbered in their order."""
    names: dict[str, str] = {}
    for path in paths:
        stem = path.stem.strip(".") or "fit"
        numbered = (stem if k == 1 else f"{stem}_{k}" for k in itertools.count(1))
        name = next(each for each in numbered if each.lower() not in names)
        names[name.lower()] = name
    return [*names.values()]


def fit_each(
    paths: Sequence[Path], out: Path, mapped: Mapping[str, str], report: bool, workers: int | None
) -> Iterator[Outcome]:
    """Yield the outcomes in the order of the files. Unless `workers` is given, the time of the
    first fits tells how many are worth starting."""
    paths = [*{path.resolve(): path for path in paths}.values()]
    names = _folder_names(paths)
    tasks = [(path, out / name, mapped, report) for path, name in zip(paths, names, strict=True)]
    most, begin = None, time.process_time()
    while workers is None and most is None and tasks:
        start = time.process_time()
        yield _outcome(*tasks.pop(0))
        if (now := time.process_time()) > begin + _WORKERS_START:
            most = max(int((now - start) * len(tasks) / _WORTH_A_WORKER), 1)
    finished, waited_for = dict[int, Outcome](), 0
    with Pool(workers, most=most) as pool:
        for k, outcome in pool.each(_outcome, tasks, "fitting the files"):
            finished[k] = outcome
            while waited_for in finished:
                yield finished.pop(waited_for)
                waited_for += 1
