"""What a whole column of dates means: its frequency, and its periods on an unbroken calendar."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdsge.data import date_forms
from bayesdsge.data.cells import MAX_CELLS, Column, notify, shown
from bayesdsge.data.date_forms import Written
from bayesdsge.errors import DataError

UNITS = {"Y": "year", "Q": "quarter", "M": "month", "D": "day"}
COARSEST_FIRST = "".join(UNITS)


@dataclass(frozen=True)
class Dates:
    """A date for each row, in the calendar and with no doubt left of its form. They may repeat."""

    column: Column
    written: list[Written]

    def take(self, rows: Sequence[int]) -> "Dates":
        return Dates(self.column.take(rows), [self.written[at] for at in rows])

    def count(self) -> int:
        return len(set(self.written))

    def ordinals(self, unit: str) -> np.ndarray:
        """The periods' numbers, from the start of 1970 as in pandas."""
        if unit == "D":
            days = [datetime.date(*date[1:]).toordinal() for date in self.written]
            return np.array(days) - datetime.date(1970, 1, 1).toordinal()
        months = [
            12 * (year - 1970) + (3 * part - 3 if form == "quarter" else part - 1)
            for form, year, part, _ in self.written
        ]
        return np.array(months) // {"Y": 12, "Q": 3, "M": 1}[unit]

    def unit(self) -> str:
        """The frequency that the dates' form and spacing show, as a letter of pandas'."""
        forms = {date.form for date in self.written}
        steps = np.diff(np.unique(self.ordinals("M")))
        if forms == {"day"} and self.count() >= 2 * (steps.size + 1):
            return "D"
        if forms == {"year"} or ("quarter" not in forms and steps.size and not np.any(steps % 12)):
            return "Y"
        if "quarter" in forms or (steps.min() > 1 if steps.size else forms == {"day"}):
            return "Q"
        return "M"

    def is_regular(self) -> bool:
        """Whether most periods follow on one another, which a series' values would not do."""
        steps = np.diff(np.sort(self.ordinals(self.unit())))
        return bool(steps.size and steps.min() > 0 and 2 * np.sum(steps == 1) >= steps.size)

    def rows_by_unit(self) -> dict[str, list[int]]:
        """The rows of each frequency, where years, quarters and months are stacked."""
        kinds = [date.form if date.form in ("year", "quarter") else "" for date in self.written]
        if len(set(kinds)) == 1 or ("year" not in kinds and self._are_quarters()):
            return {self.unit(): list(range(len(kinds)))}
        units = {
            kind: self.take([at for at, other in enumerate(kinds) if other == kind]).unit()
            for kind in set(kinds)
        }
        rows: dict[str, list[int]] = {}
        for at, kind in enumerate(kinds):
            rows.setdefault(units[kind], []).append(at)
        return rows

    def _are_quarters(self) -> bool:
        """A spreadsheet may have turned some quarters into days."""
        steps = np.diff(np.unique(self.ordinals("M")))
        return len(set(self.ordinals("Q"))) == self.count() and bool(np.median(steps) >= 3)

    def periods(self, unit: str) -> pd.PeriodIndex:
        ordinals, column = self.ordinals(unit), self.column
        seen: dict[int, int] = {}
        for position, ordinal in enumerate(ordinals.tolist()):
            if (earlier := seen.setdefault(ordinal, position)) != position:
                raise column.error(
                    position,
                    f"which repeats the {UNITS[unit]} of {column.place(earlier)}, "
                    f"{shown(column.cells[earlier])}. Keep one row for each period.",
                )
        return pd.PeriodIndex.from_ordinals(ordinals, freq=unit, name="date")


def disagreement(dates: Dates, others: Dates) -> int | None:
    """The first row whose two dates lie in different periods of the coarser frequency."""
    differ = np.zeros(len(dates.written), bool)
    for coarse, fine in ((dates, others), (others, dates)):
        for unit, rows in coarse.rows_by_unit().items():
            ours, theirs = coarse.take(rows), fine.take(rows)
            unit = min(unit, theirs.unit(), key=COARSEST_FIRST.index)
            differ[rows] = ours.ordinals(unit) != theirs.ordinals(unit)
        if not differ.any():
            return None
    return int(np.argmax(differ))


def settle(column: Column, dates: list[Written]) -> Dates:
    """Decide what each cell leaves open from the rest of its column."""
    dates = _settle_day_order(column, _settle_parts(dates))
    for position, (form, year, part, day) in enumerate(dates):
        if not 1000 <= year < 3000 or not date_forms.is_real_day(
            year, 3 * part if form == "quarter" else part, day
        ):
            raise column.error(position, "which is not in the calendar. Correct it.")
    return Dates(column, dates)


def _settle_parts(dates: list[Written]) -> list[Written]:
    """1980:3 is a quarter, unless the column goes on to months that cannot be. 1980-03 is a
    month, unless the column starts a new year before it gets to May."""
    doubtful = {date for date in dates if date.form in ("quarter or month", "month or quarter")}
    if not doubtful:
        return dates
    forms, years, parts, _ = map(set, zip(*doubtful, strict=True))
    is_monthly = sum(date.part > 4 for date in doubtful) > len(doubtful) / 10 or (
        forms == {"month or quarter"} and 1 in (len(years), len(parts))
    )
    form = "month" if is_monthly else "quarter"
    return [date._replace(form=form) if date in doubtful else date for date in dates]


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

    yearly = len({date.year for date in dates}) == len(set(dates)) > 1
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
    unit, widest = UNITS[index.freqstr[0]], int(np.argmax(steps))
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
