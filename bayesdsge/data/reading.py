"""From a file or a DataFrame to a table of floats on an unbroken calendar."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.data import matlab, workbooks
from bayesdsge.data.cells import MAX_BYTES, Column, Grid, loosely, notify, shown, tidy
from bayesdsge.data.dates import names_dates, on_calendar, split_off_dates
from bayesdsge.data.layout import find_columns
from bayesdsge.data.matlab_script import read_script
from bayesdsge.data.numerals import decimal_mark, is_missing, is_number, to_floats
from bayesdsge.data.text import decode, text_grid
from bayesdsge.errors import DataError, suggestion


def read_data(
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    columns: Iterable[str] | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read time series from a file as it was saved, or tidy a DataFrame in the same way.

    Parameters
    ----------
    source : path, DataFrame or Series
        Delimited text, an Excel workbook, a MATLAB .mat file or a Dynare .m data file.
    columns : iterable of str, optional
        Read only these series, matched as in `select_observables`. Other columns may then hold
        anything.
    sheet : str, optional
        A workbook's sheet. By default, the first that holds data.
    decimal : {".", ","}, optional
        The decimal mark, for the few files that do not show which it is.
    encoding : str, optional
        By default Unicode is recognised, and anything else is taken for Windows-1252.

    Returns
    -------
    DataFrame
        Floats, with NaN for missing values. Where there are dates, the index is an ascending
        PeriodIndex named "date", and a skipped period is a row of NaN that a warning announces.
        Otherwise it is a RangeIndex.

    Raises
    ------
    DataError
        If the data are unreadable or ambiguous. The message names the cell.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"The decimal mark is '.' or ',', not {decimal!r}.")
    wanted = [columns] if isinstance(columns, str) else list([] if columns is None else columns)
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if not isinstance(source, pd.DataFrame | str | os.PathLike):
        raise DataError(
            f"The data must be a file's path or a DataFrame, not {type(source).__name__}. "
            "Give an array names with pandas.DataFrame(array, columns=[...])."
        )
    origin = "In the data" if isinstance(source, pd.DataFrame) else f"In {source}"
    try:
        if isinstance(source, pd.DataFrame):
            frame = _table(_frame_columns(source), wanted, origin, decimal)
            _notice_dropped_rows(source, frame)
            frame.attrs = dict(source.attrs)
            return frame
        return _read_file(Path(source), wanted, origin, sheet, decimal, encoding)
    except DataError as error:
        raise DataError(f"{origin}: {error}") from error.__cause__


def select_observables(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Return the named columns, in the order and the spelling of `names`.

    A name is matched exactly, or else ignoring letter case and stray spaces.

    Raises
    ------
    DataError
        If a name matches no column, or several.
    """
    names = list(names)
    try:
        positions = _match([str(name) for name in frame.columns], names)
    except DataError as error:
        raise DataError(f"In the data: {error}") from None
    return frame.iloc[:, positions].set_axis(names, axis="columns")


def _match(present: Sequence[str], wanted: Sequence[str]) -> list[int]:
    positions = []
    for name in wanted:
        exact = [at for at, other in enumerate(present) if tidy(other) == name]
        # Where a model has both r and R, one column must not serve for the two.
        found = exact or [
            at
            for at, other in enumerate(present)
            if loosely(other) == loosely(name) and tidy(other) not in wanted
        ]
        if not found:
            known = [other for other in present if other]
            listed = ", ".join(known[:20]) + ", ..." * (len(known) > 20)
            unclaimed = [other for other in known if other not in wanted]
            raise DataError(
                f"there is no series '{name}'.{suggestion(name, unclaimed)} "
                f"The columns are: {listed or 'none'}."
            )
        if len(found) > 1:
            raise DataError(
                f"the columns {shown(present[found[0]])} and {shown(present[found[1]])} could "
                f"each be the series '{name}'. Rename or delete one."
            )
        positions.append(found[0])
    return positions


def _read_file(
    path: Path,
    wanted: list[str],
    origin: str,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
) -> pd.DataFrame:
    content, suffix = _content(path), path.suffix.lower()
    if content.startswith((workbooks.XLSX_START, workbooks.XLS_START)):
        grid = workbooks.workbook_grid(content, sheet, wanted, origin)
    elif sheet is not None:
        raise DataError(f"there is no sheet '{sheet}', as this is not an Excel workbook.")
    elif matlab.is_workspace(content) or suffix in (".mat", ".m"):
        is_script = suffix == ".m"
        found = (
            read_script(decode(content, encoding)) if is_script else matlab.read_workspace(content)
        )
        return _table(matlab.workspace_columns(found, wanted, origin), wanted, origin, decimal)
    else:
        grid = text_grid(decode(content, encoding), decimal)
    return _grid_table(grid, wanted, origin, decimal)


def _content(path: Path) -> bytes:
    try:
        path = path.expanduser()
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        raise DataError(f"there is no such file.{suggestion(path.name, beside)}") from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"it cannot be read ({reason}). Give the path of a data file.") from None
    if len(content) > MAX_BYTES:
        raise DataError(
            f"it is larger than {MAX_BYTES // 10**6} MB, which is the limit. "
            "Save only the series that you need."
        )
    return content


def _grid_table(grid: Grid, wanted: list[str], origin: str, decimal: str | None) -> pd.DataFrame:
    columns, empty_rows = find_columns(grid, wanted, origin)
    frame = _table(columns, wanted, origin, decimal, grid.delimiter)
    if empty_rows and not isinstance(frame.index, pd.PeriodIndex):
        raise DataError(
            f"{grid.row_place(empty_rows[0])} is empty, and there are no dates to tell whether "
            "a period is missing. Delete it, or write NaN in its cells."
        )
    return frame


def _frame_columns(frame: pd.DataFrame) -> list[Column]:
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


def _notice_dropped_rows(source: pd.DataFrame, frame: pd.DataFrame) -> None:
    if source.index.dtype.kind in "iu" and not isinstance(frame.index, pd.PeriodIndex):
        labels = source.index.to_numpy()
        for at in np.flatnonzero(np.diff(labels) > 1)[:1]:
            notify(
                f"In the data: the index jumps from {labels[at]} to {labels[at + 1]}, but the rows "
                "are read as consecutive periods. Keep rows of NaN for periods that are missing."
            )


def _table(
    columns: list[Column],
    wanted: list[str],
    origin: str,
    decimal: str | None,
    delimiter: str | None = None,
) -> pd.DataFrame:
    if wanted:
        series = [columns[at] for at in _match([column.name for column in columns], wanted)]
        periods, _ = split_off_dates(columns, series)
    else:
        periods, rest = split_off_dates(columns)
        series = _numeric_columns(rest, origin)
    mark = decimal or decimal_mark(series, delimiter)
    values = np.column_stack([to_floats(column, mark, bool(decimal)) for column in series])
    frame = pd.DataFrame(values, periods, wanted or [column.name for column in series])
    return frame if periods is None else on_calendar(frame, origin)


def _numeric_columns(columns: list[Column], origin: str) -> list[Column]:
    series: dict[str, Column] = {}
    words = []
    for column in columns:
        present = [cell for cell in column.cells if not is_missing(cell)]
        # Numbers in an unreadable form, such as 3.5%, deserve an error and not silence.
        if present and not any(is_number(cell) or _is_nearly_number(cell) for cell in present):
            words.append(shown(column.name) if column.name else "one with no name")
        elif not column.name:
            if present:
                position = next(at for at, cell in enumerate(column.cells) if not is_missing(cell))
                raise column.error(position, "in a column with no name. Name it, or delete it.")
        elif series.setdefault(column.name, column) is not column:
            raise DataError(f"two columns are named {shown(column.name)}. Rename or delete one.")
    if not series:
        raise DataError("no column holds a series of numbers.")
    if words:
        notify(f"{origin}: columns of text are left out: {', '.join(words)}.")
    return list(series.values())


def _is_nearly_number(cell: Any) -> bool:
    return isinstance(cell, str) and (cell.startswith("=") or is_number(cell.strip("%$€£()* ")))
