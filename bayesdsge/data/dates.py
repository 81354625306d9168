"""Find a table's dates, and put its rows on an unbroken calendar."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdsge.data import date_forms
from bayesdsge.data.cells import MAX_CELLS, Column, loosely, notify, shown
from bayesdsge.data.date_forms import Written
from bayesdsge.data.numerals import is_missing, is_number
from bayesdsge.errors import DataError

_YEAR_NAMES = {"year", "years", "yr", "jahr", "année", "annee", "anno", "año", "ano"}
_QUARTER_NAMES = {"quarter", "quarters", "qtr", "quartal", "trimestre"}
_MONTH_NAMES = {"month", "months", "monat", "mois", "mese", "mes"}
_DATE_NAMES = (
    {"date", "dates", "datum", "fecha", "time", "period", "periods", "timeperiod", "obs"}
    | {"observationdate", "observation", "yearquarter", "yearq", "yq", "yyyyq", "yyyymm"}
    | _YEAR_NAMES
    | _QUARTER_NAMES
    | _MONTH_NAMES
)
_UNITS = {"Y": "year", "Q": "quarter", "M": "month", "D": "day"}


def names_dates(name: str) -> bool:
    return re.sub(r"[-_ .]", "", loosely(name)) in _DATE_NAMES


def split_off_dates(
    columns: Sequence[Column], series: Sequence[Column] = ()
) -> tuple[pd.PeriodIndex | None, list[Column]]:
    """Return the rows' periods, if they have any, and the columns that are left.

    The columns in `series` were asked for as data, whatever their names suggest.
    """
    candidates = [column for column in columns if not any(column is asked for asked in series)]
    spelled = [column for column in candidates if _mostly_dates(column)]
    spelled.sort(key=lambda column: not names_dates(column.name))
    named = [
        column
        for column in candidates
        if names_dates(column.name) or (column is columns[0] and _unnamed(column))
        if not all(map(is_missing, column.cells))
    ]
    year, part = _year_and_part(candidates)
    labels, periods = [*spelled, *named], None
    if spelled:
        periods = _periods(spelled[0], _spelled_dates(spelled[0]))
        # A series may happen to be called "time" or "obs".
        labels = spelled + [column for column in named if _is_calendar_or_counter(column)]
    elif year and part:
        periods = _periods(year, _paired_dates(year, part))
        labels.append(part)
    elif named:
        found = [_numbered_periods(column) for column in named]
        periods = next((index for index in found if index is not None), None)
    elif candidates and candidates[0] is columns[0] and _counts_quarters(columns[0]):
        periods, labels = _numbered_periods(columns[0]), [columns[0]]
    return periods, [column for column in columns if not any(column is used for used in labels)]


def _unnamed(column: Column) -> bool:
    return column.name in ("", "Unnamed: 0")


def _mostly_dates(column: Column) -> bool:
    if isinstance(column.cells, np.ndarray):
        return False
    sample = column.cells[:: max(1, len(column.cells) // 40)]
    return 2 * sum(map(date_forms.is_date, sample)) >= len(sample)


def _is_calendar_or_counter(column: Column) -> bool:
    whole = all(date_forms.numeral(cell).isdigit() for cell in column.cells)
    return whole or date_forms.numeric_dates(column.cells) is not None


def _counts_quarters(column: Column) -> bool:
    """Whether numbers under any name run 1980.1, 1980.2, ... too regularly to be a series."""
    dates = date_forms.numeric_dates(column.cells[:8])
    if not dates or len(dates) < 8 or dates[0].form != "quarter":
        return False
    return bool(np.all(np.diff([4 * date.year + date.part for date in dates]) == 1))


def _year_and_part(columns: Sequence[Column]) -> tuple[Column | None, Column | None]:
    year = next((column for column in columns if loosely(column.name) in _YEAR_NAMES), None)
    for column in columns:
        if loosely(column.name) in _QUARTER_NAMES | _MONTH_NAMES:
            return year, column
    for column in columns:
        # These are also the names of ordinary series, so the cells have to bear them out.
        if loosely(column.name) in ("q", "m", "period") and all(
            date_forms.part_of_year(cell) in range(1, 13) for cell in column.cells
        ):
            return year, column
    return year, None


def _paired_dates(years: Column, parts: Column) -> list[Written]:
    name = loosely(parts.name)
    form = "quarter" if name in _QUARTER_NAMES else "quarter or month"
    form = "month" if name in _MONTH_NAMES else form
    dates: list[Written] = []
    for position, (cell, part_cell) in enumerate(zip(years.cells, parts.cells, strict=True)):
        part = date_forms.part_of_year(part_cell)
        if part is None or not 1 <= part <= (4 if form == "quarter" else 12):
            raise parts.error(position, f"which is not a {form}. Number them from 1.")
        if is_missing(cell) and dates and part > dates[-1].part:
            year = dates[-1].year  # it is written only once, beside its first quarter
        elif (read := date_forms.numeric_dates([cell])) and read[0].form == "year":
            year = read[0].year
        else:
            raise years.error(position, "which is not a year. Write it with four digits.")
        dates.append(Written(form, year, part))
    return dates


def _spelled_dates(column: Column) -> list[Written]:
    dates = []
    for position, cell in enumerate(column.cells):
        date = date_forms.written_date(cell)
        if date is None:
            raise _not_a_date(column, position)
        dates.append(date)
    return dates


def _not_a_date(column: Column, position: int) -> DataError:
    if date_forms.has_short_year(column.cells[position]):
        return column.error(position, "which leaves the century open. Use four-digit years.")
    return column.error(
        position, "which is not a date. Write dates as 1980Q1 or 1980-01-01, or delete the row."
    )


def _numbered_periods(column: Column) -> pd.PeriodIndex | None:
    """Read a column whose name promises dates. One that only counts the rows gives None."""
    for position, cell in enumerate(column.cells):
        if not is_number(cell):
            raise _not_a_date(column, position)
    if dates := date_forms.numeric_dates(column.cells):
        return _periods(column, dates)
    texts = [re.sub(r"[.,]0*$", "", date_forms.numeral(cell)) for cell in column.cells]
    if not all(re.fullmatch(r"-?\d{1,9}", text) for text in texts):
        if _unnamed(column):
            raise column.error(0, "in a column with no name. Name the column, or delete it.")
        readable = (date_forms.numeric_dates([cell]) for cell in column.cells)
        raise _not_a_date(column, next((at for at, date in enumerate(readable) if not date), 0))
    for position in range(1, len(texts)):
        step = int(texts[position]) - int(texts[position - 1])
        new_year = (texts[position - 1], texts[position]) in (("4", "1"), ("12", "1"))
        if step != 1 and not new_year:
            raise column.error(
                position,
                f"after {texts[position - 1]}, so periods are skipped or out of order. "
                "Give every period a row, with NaN for missing values, or write dates.",
            )
    return None


def _periods(column: Column, dates: list[Written]) -> pd.PeriodIndex:
    dates = _settle_day_order(column, _settle_parts(dates))
    for position, (form, year, part, day) in enumerate(dates):
        if not 1000 <= year < 3000 or not date_forms.is_real_day(
            year, 3 * part if form == "quarter" else part, day
        ):
            raise column.error(position, "which is not in the calendar. Correct it.")
    # In months from January 1970, where pandas counts from.
    months = np.array(
        [12 * (y - 1970) + (3 * n - 3 if form == "quarter" else n - 1) for form, y, n, _ in dates]
    )
    forms = {date.form for date in dates}
    steps = np.diff(np.unique(months))
    if len(forms) > 1:
        odd = next(at for at, date in enumerate(dates) if date.form != dates[0].form)
        if "year" in forms or (steps.size and np.median(steps) < 3 and "quarter" in forms):
            raise column.error(odd, "unlike the dates above it. Keep to one frequency.")
    if forms == {"day"} and len(set(dates)) >= 2 * (steps.size + 1):
        epoch = datetime.date(1970, 1, 1).toordinal()
        unit, ordinals = "D", np.array([datetime.date(*d[1:]).toordinal() - epoch for d in dates])
    elif forms == {"year"} or ("quarter" not in forms and steps.size and not np.any(steps % 12)):
        unit, ordinals = "Y", months // 12
    elif "quarter" in forms or (steps.min() > 1 if steps.size else forms == {"day"}):
        unit, ordinals = "Q", months // 3
    else:
        unit, ordinals = "M", months
    seen: dict[int, int] = {}
    for position, ordinal in enumerate(ordinals.tolist()):
        if (earlier := seen.setdefault(ordinal, position)) != position:
            raise column.error(
                position,
                f"which repeats the {_UNITS[unit]} of {column.place(earlier)}, "
                f"{shown(column.cells[earlier])}. Keep one row for each period.",
            )
    return pd.PeriodIndex.from_ordinals(ordinals, freq=unit, name="date")


def _settle_parts(dates: list[Written]) -> list[Written]:
    """1980:3 is a quarter, unless the column goes on to months that cannot be."""
    parts = [date.part for date in dates if date.form == "quarter or month"]
    form = "month" if sum(part > 4 for part in parts) > len(parts) / 10 else "quarter"
    return [date._replace(form=form) if date.form == "quarter or month" else date for date in dates]


def _settle_day_order(column: Column, dates: list[Written]) -> list[Written]:
    """01/04/1980 is read in the one order that makes the column a regular series."""
    open_dates = [at for at, date in enumerate(dates) if date.form == "day or month first"]
    if not open_dates:
        return dates
    day_first, month_first = list(dates), list(dates)
    for at in open_dates:
        _, year, second, first = dates[at]
        day_first[at] = Written("day", year, second, first)
        month_first[at] = Written("day", year, first, second)

    def faults(reading: list[Written]) -> tuple[int, int]:
        impossible = sum(not date_forms.is_real_day(*date[1:]) for date in reading)
        return impossible, len(reading) - len({date[1:3] for date in reading})

    yearly = len({date.year for date in dates}) == len(dates) > 1
    if faults(day_first) == faults(month_first) and day_first != month_first and not yearly:
        raise column.error(
            open_dates[0], "in which the day or the month may come first. Write it as 1980-04-01."
        )
    return min(day_first, month_first, key=faults)


def on_calendar(frame: pd.DataFrame, origin: str) -> pd.DataFrame:
    """Sort by date, and give each skipped period a row of missing values."""
    frame = frame.sort_index()
    index = frame.index
    steps = np.diff(index.asi8)
    skipped = int(np.sum(steps - 1))
    if not skipped:
        return frame
    unit, widest = _UNITS[index.freqstr[0]], int(np.argmax(steps))
    gap = f"between {index[widest]} and {index[widest + 1]}"
    # Daily and weekly series skip most days as a matter of course.
    if skipped > (10 if unit == "day" else 1) * max(len(index), 4) or (
        skipped * frame.shape[1] > MAX_CELLS
    ):
        raise DataError(
            f"the dates skip {skipped} {unit}s and cover only {len(index)}; the widest gap is "
            f"{gap}. Correct the dates, or add rows of NaN if those periods are missing."
        )
    if unit != "day":
        notify(
            f"{origin}: the dates skip {skipped} {unit}{'s' * (skipped > 1)} "
            f"({'the widest gap is ' * int(np.sum(steps > 1) > 1)}{gap}), read as missing values."
        )
    return frame.reindex(pd.period_range(index[0], index[-1], name="date"))
