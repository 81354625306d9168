"""A DataFrame's index and columns, as cells."""

from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.data.cells import Column, notify, tidy
from bayesdsge.data.date_names import names_dates
from bayesdsge.errors import DataError


def frame_columns(frame: pd.DataFrame) -> list[Column]:
    if frame.empty:
        raise DataError("the table has no rows or no columns.")

    def column(name: Any, values: pd.Series | pd.Index) -> Column:
        cells: Any
        if values.dtype.kind in "fiu":
            cells = values.to_numpy(dtype=float, na_value=np.nan)
        else:
            cells = [
                "" if missing else tidy(cell) if isinstance(cell, str) else cell
                for cell, missing in zip(values, values.isna(), strict=True)
            ]
        label = "" if name is None else tidy(str(name))
        return Column(label, cells, lambda position: f"row {position + 1}")

    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    # Unnamed whole numbers are pandas' own row labels, and say nothing of dates.
    labels = [
        column(level.name, level)
        for level in levels
        if level.dtype.kind not in "iu" or names_dates(str(level.name))
    ]
    return labels + [column(name, values) for name, values in frame.items()]


def notice_dropped_rows(source: pd.DataFrame, frame: pd.DataFrame) -> None:
    if source.index.dtype.kind in "iu" and not isinstance(frame.index, pd.PeriodIndex):
        labels = source.index.to_numpy()
        for at in np.flatnonzero(np.diff(labels) > 1)[:1]:
            notify(
                f"In the data: the index jumps from {labels[at]} to {labels[at + 1]}, but the rows "
                "are read as consecutive periods. Keep rows of NaN for periods that are missing."
            )
