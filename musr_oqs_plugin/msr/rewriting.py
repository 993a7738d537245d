"""A musrfit input file with a fit's values, and all else as it was."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ..fitting.result import Estimate, FitResult
from .parsing import MsrFile


def parameter_line(number: int, name: str, estimate: Estimate, lower: float, upper: float) -> str:
    """The value keeps four digits of its error, so that musrfit finds the same χ²."""
    value, (step, above) = estimate.value, estimate.minos or (estimate.error, None)
    if estimate.error > 0:
        rounded = round(value, 3 - math.floor(math.log10(min(estimate.error, abs(value) or 1.0))))
        value = rounded if lower <= rounded <= upper else value
        step = step or -1e-3 * estimate.error  # a step of 0 would fix it
    words = [repr(value), f"{step:.3g}", "none" if above is None else f"{above:.3g}"]
    if math.isfinite(lower) or math.isfinite(upper):
        words += [f"{edge:.15g}" if math.isfinite(edge) else "none" for edge in (lower, upper)]
    return f"{number:9d} {name:<11} " + " ".join(word.ljust(11) for word in words).rstrip()


def statistic_lines(result: FitResult) -> list[str]:
    name = "chisq" if result.statistic == "chi2" else "maxLH"
    summary = (
        f"  {name} = {result.chi2:.1f}, NDF = {result.ndf}, {name}/NDF = "
        f"{result.chi2 / result.ndf:.6f}"
    )
    head = f"STATISTIC --- {datetime.now():%Y-%m-%d %H:%M:%S}"
    return [head, summary if result.valid else "*** FIT DID NOT CONVERGE ***"]


def updated(msr: MsrFile, result: FitResult, folders: Mapping[int, Path], out: Path) -> str:
    """`folders` tells, by line, from where each run's name counted. A name that counted from the
    old file or the working folder now counts from `out`."""
    lines = {number: [text] for number, text in enumerate(msr.lines, 1)}
    for number, p in enumerate(msr.parameters, 1):
        if result[p.name].state == "free":
            _, mark, comment = p.line.text.partition("#")  # musrfit allows none on this line
            new = parameter_line(number, p.name, result[p.name], p.lower, p.upper)
            lines[p.line.number] = [mark + comment, new] if mark else [new]
    for line in (line for run in msr.runs for line in run.files):
        key, name = line.words[:2]
        with suppress(ValueError):  # on another drive
            moved = Path(
                os.path.relpath((folders[line.number] / name).resolve(), out.resolve())
            ).as_posix()
            local = (
                folders[line.number] in (Path(), msr.path.parent) and not Path(name).is_absolute()
            )
            if local and not set(moved) & set(" \t#("):
                lines[line.number] = [key + line.text[len(key) :].replace(name, moved, 1)]
    for line in msr.blocks["STATISTIC"]:
        del lines[line.number]
    head = msr.heads.get("STATISTIC")
    lines[head.number if head else len(msr.lines) + 1] = [""] * (not head) + statistic_lines(result)
    return "".join(text + "\n" for number in sorted(lines) for text in lines[number])
