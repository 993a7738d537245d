"""A result's files in one folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import InputError
from ..files import PathLike, check_not_input, write_files
from ..fitting.result import FitResult
from ..studies.results import Comparison, Scan, result_json
from .exports import comparison_csv, curves_csv, scan_csv, scan_db
from .page import page
from .panels import image
from .plots import plot_result


def check_folder(folder: Path, inputs: Sequence[PathLike]) -> None:
    """Refuse, before the work, a folder that could not take its result."""
    check_not_input([folder / "result.json"], inputs)
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path)
    )
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"{nearest}: this is not a folder that can be written to. Choose another output."
        )


def write_result(
    result: FitResult | Comparison | Scan,
    folder: PathLike,
    more: Mapping[str, str | bytes],
    inputs: Sequence[PathLike],
) -> list[Path]:
    """With `more` files, and over none of the result's inputs or these other `inputs`."""
    png = image(plot_result(result))
    files = {**more, "plot.png": png, "report.html": page(result, png)}
    if isinstance(result, Scan):
        files |= {"scan.csv": scan_csv(result), "scan.db": scan_db(result)}
        files["curves.csv"] = curves_csv(
            {f"{result.model} at {p.temperature:g} K": p.fit for p in result.points}
        )
    elif isinstance(result, Comparison):
        files["comparison.csv"] = comparison_csv(result)
        files["curves.csv"] = curves_csv({each.name: each.fit for each in result.models})
    else:
        files["curves.csv"] = curves_csv({result.model: result})
    files["result.json"] = result_json(result)
    write_files(folder, files, [*inputs, *(item.path for item in result.inputs)])
    return [Path(folder, name) for name in reversed(files)]


def save_result(result: FitResult | Comparison | Scan, folder: PathLike) -> list[Path]:
    """Write result.json, plot.png, report.html and the CSV tables. Gives their paths."""
    return write_result(result, folder, {}, ())
