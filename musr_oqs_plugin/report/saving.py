"""A result's files in one folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..files import PathLike, write_files
from ..fitting.result import FitResult
from ..studies.results import Comparison, Scan, result_json
from .exports import comparison_csv, curves_csv, scan_csv, scan_db
from .page import page
from .panels import image
from .plots import plot_result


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
