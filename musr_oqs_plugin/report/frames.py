"""A result as a pandas DataFrame."""

import pandas as pd

from ..fitting.result import Result
from .kinds import presented


def as_frame(result: Result) -> pd.DataFrame:
    sheet = presented(result).frame()
    rows = [[float("nan") if cell is None else cell for cell in row] for row in sheet.rows]
    frame = pd.DataFrame(rows, columns=[*sheet.header]).drop(columns="format", errors="ignore")
    return frame.set_index("name") if sheet.header[:1] == ["name"] else frame
