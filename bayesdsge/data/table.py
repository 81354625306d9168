"""From named columns of cells to a table of floats on an unbroken calendar."""

import numpy as np
import pandas as pd

from bayesdsge.data.calendars import side_by_side
from bayesdsge.data.cells import Column, check_size, listed, notify, shown
from bayesdsge.data.date_columns import spells_dates, split_off_dates
from bayesdsge.data.dates import Dates, on_calendar
from bayesdsge.data.frequencies import (
    Block,
    by_frequency,
    of_one_frequency,
    require_calendar_periods,
)
from bayesdsge.data.labels import SDMX_DATES, SDMX_VALUES, column_called, is_flags, standard_values
from bayesdsge.data.long_form import series_blocks
from bayesdsge.data.numerals import decimal_mark, has_numbers, is_missing, to_floats
from bayesdsge.data.selection import FREQUENCIES, Request, match_series, matches, selected_rows
from bayesdsge.errors import DataError


def build_tables(
    columns: list[Column], request: Request, delimiter: str | None = None
) -> list[pd.DataFrame]:
    """One table, unless the request allows for several frequencies."""
    columns, selectors, unit = selected_rows(columns, request)
    blocks, undated = _dated_blocks(columns, request)
    present = undated or [column for block in blocks for column in block.series]
    if request.wanted:
        positions = match_series([column.name for column in present], request.wanted)
        series = [present[at] for at in positions]
    else:
        unused = [column for column in present if column.name not in selectors]
        series = _numeric_columns(unused, request.origin)
    if not blocks:
        if unit:
            raise DataError("there are no dates, so no frequency can be selected.")
        names = request.wanted or [column.name for column in series]
        mark = request.decimal or decimal_mark(series, delimiter)
        return [pd.DataFrame(_floats(series, mark, request), columns=names)]

    kept = set(series)
    blocks = [block._replace(series=[*filter(kept.__contains__, block.series)]) for block in blocks]
    blocks = [block for block in blocks if block.series]
    if request.mixed and unit is None:
        groups = by_frequency(blocks)
    else:
        blocks, unit = of_one_frequency(blocks, unit)
        groups = {unit: blocks}
    series_read = [column for its in groups.values() for block in its for column in block.series]
    mark = request.decimal or decimal_mark(series_read, delimiter, _may_group(columns, delimiter))
    frames = [_joined(its, own, mark, request) for own, its in groups.items()]
    if request.mixed:
        for own, its in groups.items():
            require_calendar_periods(its[0].dates, own, request.origin)
    elif request.wanted:
        (unit,), (frame,) = groups, frames
        for column in series:
            if column.name not in frame:
                raise DataError(f"{shown(column.name)} has no {FREQUENCIES[unit]} values.")
        order = frame.columns.get_indexer([column.name for column in series])
        frames = [pd.DataFrame(frame.to_numpy()[:, order], frame.index, request.wanted)]
    return [on_calendar(frame, request.origin) for frame in frames]


def _dated_blocks(columns: list[Column], request: Request) -> tuple[list[Block], list[Column]]:
    """The series with their dates, or else the columns of a table that has no dates."""
    names = [column.name for column in columns]
    asked = [columns[at] for name in request.wanted for at in matches(names, name, request.wanted)]
    if standard_values(columns) and (time := column_called(columns, SDMX_DATES)):
        asked = [column for column in columns if column is not time]  # base periods date nothing
    groups, blocks = side_by_side(columns, asked), []
    asked_names = {column.name for column in asked}
    for group in groups:
        if len(groups) > 1:
            asked = [column for column in group if column.name in asked_names]
            if asked_names and not asked:
                continue
        dates, rest = split_off_dates(group, asked)
        if dates is not None:
            if not standard_values(rest):
                _notice_other_dates(dates, rest, asked, request.origin)
            blocks += series_blocks(dates, rest, request)
        elif len(groups) == 1:
            return [], rest
        else:
            raise group[0].error(
                0, "and other series count their rows differently. Give them all dates."
            )
    return blocks, []


def _notice_other_dates(dates: Dates, rest: list[Column], asked: list[Column], origin: str) -> None:
    """Dates between two series were taken for a remark, but may be the second one's own."""
    for before, column, after in zip(rest, rest[1:], rest[2:], strict=False):
        is_between = after in asked and column not in asked and has_numbers(before)
        if is_between and spells_dates(column) and len(set(column.cells) - {""}) > 1:
            notify(
                f"{origin}: {shown(after.name)} is dated by {shown(dates.column.name)}, and not "
                f"by {shown(column.name)} beside it. If those are its dates, name them 'date'."
            )


def _may_group(columns: list[Column], delimiter: str | None) -> bool:
    """SDMX and the Bundesbank set off no thousands, so their 1,250 is not in doubt."""
    names = {column.name for column in columns}
    is_official = column_called(columns, SDMX_VALUES) or any(is_flags(it, names) for it in names)
    return not (is_official and delimiter == ";")


def _joined(blocks: list[Block], unit: str, mark: str, request: Request) -> pd.DataFrame:
    indexes = [block.dates.periods(unit) for block in blocks]
    frames = [
        pd.DataFrame(_floats(block.series, mark, request), index, [c.name for c in block.series])
        for block, index in zip(blocks, indexes, strict=True)
    ]
    if len(frames) == 1:
        return frames[0]
    periods = np.unique(np.concatenate([index.asi8 for index in indexes]))
    check_size(len(periods) * sum(len(block.series) for block in blocks))
    return pd.concat(frames, axis="columns", sort=True)


def _floats(series: list[Column], mark: str, request: Request) -> np.ndarray:
    return np.column_stack([to_floats(column, mark, bool(request.decimal)) for column in series])


def _numeric_columns(columns: list[Column], origin: str) -> list[Column]:
    series: dict[str, Column] = {}
    words = []
    for column in columns:
        first = next((at for at, cell in enumerate(column.cells) if not is_missing(cell)), None)
        if first is not None and not has_numbers(column):
            words.append(shown(column.name) if column.name else "one with no name")
        elif not column.name:
            if first is not None:
                raise column.error(first, "in a column with no name. Name it, or delete it.")
        elif first is None and is_flags(column.name, series):
            continue
        elif series.setdefault(column.name, column) is not column:
            raise DataError(f"two columns are named {shown(column.name)}. Rename or delete one.")
    if not series:
        raise DataError("no column holds a series of numbers.")
    if words:
        notify(f"{origin}: columns of text are left out: {listed(words)}.")
    return list(series.values())
