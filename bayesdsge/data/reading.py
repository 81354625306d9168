"""From a file or a DataFrame to a table of floats on an unbroken calendar."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayesdsge.data import archives, eurostat, matlab, stata, workbooks
from bayesdsge.data.across import turned_columns
from bayesdsge.data.cells import MAX_BYTES, Grid
from bayesdsge.data.frames import frame_columns, notice_dropped_rows
from bayesdsge.data.layout import find_columns
from bayesdsge.data.selection import Request, SelectedFile, match_series
from bayesdsge.data.table import build_tables
from bayesdsge.data.text import decode, text_grid
from bayesdsge.errors import DataError, suggestion


def read_data(
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    columns: Iterable[str] | None = None,
    *,
    select: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read time series from a file as it was saved, or tidy a DataFrame in the same way.

    Parameters
    ----------
    source : path, DataFrame or Series
        Delimited text, an Excel workbook, a Stata or MATLAB file, or a Dynare .m data file. Each
        series is a column or a row, or else the table is in long form. A file may be packed as
        .gz or .zip.
    columns : iterable of str, optional
        Read only these series, matched as in `select_observables`. Other columns may then hold
        anything.
    select : mapping, optional
        Which of several countries, units or frequencies to read, by the name of the column that
        labels them, as in `{"geo": "DE", "frequency": "quarterly"}`. Where a choice is needed,
        the error lists what there is.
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

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> table = pd.DataFrame({"geo": ["DE", "FR"], "date": "2011Q1", "gdp": [1.5, 2.5]})
    >>> bd.data.read_data(table, select={"geo": "FR"})["gdp"].to_dict()
    {Period('2011Q1', 'Q-DEC'): 2.5}
    """
    return read_tables(source, columns, select, sheet, decimal, encoding, mixed=False)[0]


def read_tables(
    source: Any,
    columns: Iterable[str] | None = None,
    select: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    mixed: bool = True,
) -> list[pd.DataFrame]:
    """As `read_data`. If `mixed`, each frequency has a table, with the source's own names."""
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
    if isinstance(source, SelectedFile) and select is None:
        select = source.select
    if not isinstance(select, Mapping | None):
        raise DataError(f"select pairs columns with values, as {{'geo': 'DE'}}. It is {select!r}.")
    origin = "In the data" if isinstance(source, pd.DataFrame) else f"In {source}"
    request = Request(origin, wanted, select or {}, decimal, mixed)
    try:
        if isinstance(source, pd.DataFrame):
            frames = build_tables(frame_columns(source), request)
            for frame in frames:
                notice_dropped_rows(source, frame)
                frame.attrs = dict(source.attrs)
            return frames
        return _read_file(Path(source), request, sheet, encoding)
    except DataError as error:
        raise DataError(f"{origin}: {error}") from error.__cause__


def select_observables(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Return the named columns, in the order and the spelling of `names`.

    Parameters
    ----------
    frame : DataFrame
    names : iterable of str
        Each is matched exactly, or else ignoring letter case and stray spaces.

    Returns
    -------
    DataFrame

    Raises
    ------
    DataError
        If a name matches no column, or several.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> table = pd.DataFrame({"Y ": [1.0], "pie": [2.0]})
    >>> list(bd.data.select_observables(table, ["pie", "y"]))
    ['pie', 'y']
    """
    names = list(names)
    try:
        positions = match_series([str(name) for name in frame.columns], names)
    except DataError as error:
        raise DataError(f"In the data: {error}") from None
    return frame.iloc[:, positions].set_axis(names, axis="columns")


def _read_file(
    path: Path, request: Request, sheet: str | None, encoding: str | None
) -> list[pd.DataFrame]:
    content, suffix = _content(path), path.suffix.lower()
    wanted, origin = request.wanted, request.origin
    if content.startswith((workbooks.XLSX_START, workbooks.XLS_START)):
        grid = workbooks.workbook_grid(content, sheet, wanted, origin)
    elif sheet is not None:
        raise DataError(f"there is no sheet '{sheet}', as this is not an Excel workbook.")
    elif stata.is_stata(content):
        return build_tables(frame_columns(stata.stata_frame(content)), request)
    elif matlab.is_workspace(content) or suffix in (".mat", ".m"):
        from bayesdsge.data.matlab_script import read_script  # which brings in scipy

        if suffix == ".m":
            found = read_script(decode(content, encoding), path.expanduser().parent, _content)
        else:
            found = matlab.read_workspace(content)
        return build_tables(matlab.workspace_columns(found, wanted, origin), request)
    else:
        grid = text_grid(decode(content, encoding), request.decimal)
    return _grid_tables(eurostat.unpacked(grid, origin), request)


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
    if len(content) <= MAX_BYTES:
        content = archives.unpacked(content)
    if len(content) > MAX_BYTES:
        raise DataError(
            f"it is larger than {MAX_BYTES // 10**6} MB, which is the limit. "
            "Save only the series that you need."
        )
    return content


def _grid_tables(grid: Grid, request: Request) -> list[pd.DataFrame]:
    if turned := turned_columns(grid, request.origin):
        return build_tables(turned, request, grid.delimiter)
    columns, empty_rows = find_columns(grid, request.wanted, request.origin)
    frames = build_tables(columns, request, grid.delimiter)
    if empty_rows and not isinstance(frames[0].index, pd.PeriodIndex):
        raise DataError(
            f"{grid.row_place(empty_rows[0])} is empty, and there are no dates to tell whether "
            "a period is missing. Delete it, or write NaN in its cells."
        )
    return frames
