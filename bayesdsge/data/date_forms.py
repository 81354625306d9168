"""The ways in which one date is written. What a whole column means is settled in `dates`."""

import calendar
import datetime
import re
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd


class Written(NamedTuple):
    """A date's parts, as far as one cell can tell."""

    form: str
    year: int
    part: int = 1
    day: int = 1


_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3])
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_YEAR, _GAP = r"(?P<year>[12]\d{3})", r"[-:./_, ]{0,3}"
_PART, _DAY = r"(?P<part>\d\d?)", r"(?P<day>\d\d?)"
_NAME = f"(?P<part>{'|'.join(_MONTH_NUMBERS)})"
_QUARTER, _ORDINAL = "(?:q|t|qtr|quarter|quartal)", "(?:st|nd|rd|th)?"
_TIME = r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|[+-]\d\d:?\d\d))?)?"
_FORMS = [
    (form, re.compile(pattern, re.ASCII))
    for form, pattern in [
        ("quarter", rf"{_YEAR}{_GAP}{_QUARTER} ?{_PART}"),
        ("quarter", rf"{_QUARTER} ?(?P<part>\d){_GAP}{_YEAR}"),
        ("quarter", rf"(?P<part>\d){_ORDINAL}\.? ?{_QUARTER}{_GAP}{_YEAR}"),
        ("quarter", rf"{_YEAR}{_GAP}(?P<part>iv|i{{1,3}})"),
        ("month", rf"{_YEAR}{_GAP}m{_PART}"),
        ("month", rf"{_YEAR}{_GAP}{_NAME}"),
        ("month", rf"{_NAME}{_GAP}{_YEAR}"),
        ("day", rf"{_YEAR}[-/.]{_PART}[-/.]{_DAY}{_TIME}"),
        ("day", rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}"),
        ("day", rf"{_DAY}{_ORDINAL}{_GAP}{_NAME}{_GAP}{_YEAR}{_TIME}"),
        ("day", rf"{_NAME}{_GAP}{_DAY}{_ORDINAL}[-/, ]+{_YEAR}{_TIME}"),
        ("day or month first", rf"{_DAY}[-/.] ?{_PART}[-/.] ?{_YEAR}{_TIME}"),
        ("month or quarter", rf"{_YEAR}[-/](?P<part>0\d)"),
        ("month or quarter", rf"(?P<part>0\d)[-/]{_YEAR}"),
        ("quarter or month", rf"{_YEAR}[-:/]{_PART}"),
        ("quarter or month", rf"{_PART}[-/]{_YEAR}"),
        ("year", rf"{_YEAR}[ay]"),
        ("year", rf"(?:\d{{4}} \[)?yr{_YEAR}\]?"),
    ]
]
_SHORT_YEAR = re.compile(
    rf"\d\d?[-/.]\d\d?[-/.]\d\d|\d\d{_GAP}q\d|q\d{_GAP}\d\d|\dq\d\d|\d\d:\d"
    rf"|(?:\d\d?{_GAP})?{_NAME}{_GAP}\d\d"
)


def written_date(cell: Any) -> Written | None:
    """The parts of a cell that cannot be anything but a date. A bare number gives None."""
    if isinstance(cell, pd.Period):
        # A fiscal quarter is filed under the calendar quarter in which it ends.
        day = cell.asfreq("D", "end")
        return {
            "Q": Written("quarter", day.year, day.quarter),
            "M": Written("month", day.year, day.month),
            "Y": Written("year", day.year),
        }.get(cell.freqstr[0], Written("day", day.year, day.month, day.day))
    if isinstance(cell, datetime.date):
        return Written("day", cell.year, cell.month, cell.day)
    if not isinstance(cell, str) or not 5 <= len(cell) <= 40:
        return None
    return _spelled(cell.lower().replace("–", "-"))


@lru_cache(maxsize=4096)  # a table in long form repeats its dates
def _spelled(text: str) -> Written | None:
    text = re.sub(r" \[yr\d{4}[qm]\d+\]$", "", text)  # the World Bank adds a code
    for form, pattern in _FORMS:
        if match := pattern.fullmatch(text):
            parts = match.groupdict()
            part = parts.get("part", "1")
            number = _MONTH_NUMBERS.get(part) or _ROMAN.get(part) or int(part)
            return Written(form, int(parts["year"]), number, int(parts.get("day", 1)))
    return None


def bare_year(cell: Any) -> Written | None:
    """A number that is a year if it stands among dates."""
    match = re.fullmatch(rf"{_YEAR}(?:[.,]0+)?", numeral(cell), re.ASCII)
    return Written("year", int(match["year"])) if match else None


def has_short_year(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_SHORT_YEAR.fullmatch(cell.lower()))


def is_date(cell: Any) -> bool:
    return written_date(cell) is not None or has_short_year(cell)


def is_real_day(year: int, month: int, day: int) -> bool:
    return 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]


def part_of_year(cell: Any) -> int | None:
    """The number in a column of quarters or months: 1, Q1, I, M01 or Jan."""
    text = numeral(cell).lower()
    match = re.fullmatch(r"[qtm]? ?(\d\d?)(?:[.,]0+)?", text, re.ASCII)
    return int(match[1]) if match else _MONTH_NUMBERS.get(text) or _ROMAN.get(text)


def numeral(cell: Any) -> str:
    """A cell as text, with a stored number written as it would be typed."""
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def numeric_dates(cells: Any) -> list[Written] | None:
    """Read bare numbers as dates: 1980, 1980.1, 1980.25, 19801, 198001, 19800101, day counts."""
    texts = [re.sub(r"\.0*$", "", numeral(cell).replace(",", ".")) for cell in cells]

    def all_match(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text, re.ASCII) for text in texts)

    if all_match(r"[12]\d{3}"):
        return [Written("year", int(text)) for text in texts]
    if all_match(r"[12]\d{3}\.[1-4]0*"):
        return [Written("quarter", int(text[:4]), int(text[5])) for text in texts]
    if all_match(r"[12]\d{3}(\.\d+)?"):
        return _fractional_years(texts)
    if all_match(r"[12]\d{3}[01]\d[0-3]\d"):
        return [Written("day", int(text[:4]), int(text[4:6]), int(text[6:])) for text in texts]
    if all_match(r"\d{3,6}") and len(texts) > 1:
        days = [int(text) for text in texts]
        steps = sorted(abs(later - day) for day, later in zip(days, days[1:], strict=False))
        if 28 <= steps[len(steps) // 2] <= 366:
            # Spreadsheets count days from the end of 1899, and MATLAB from the year zero.
            origin = -366 if min(days) > 500_000 else datetime.date(1899, 12, 30).toordinal()
            dates = [datetime.date.fromordinal(origin + day) for day in days]
            return [Written("day", date.year, date.month, date.day) for date in dates]
    if all_match(r"(1[6-9]|2[01])\d\d\d\d?"):
        return [Written("quarter or month", int(text[:4]), int(text[4:])) for text in texts]
    return None


def _fractional_years(texts: list[str]) -> list[Written] | None:
    for form, per_year in (("quarter", 4), ("month", 12)):
        counts = [float(text) * per_year for text in texts]
        if all(abs(count - round(count)) < 0.045 for count in counts):
            return [Written(form, round(n) // per_year, round(n) % per_year + 1) for n in counts]
    if all(re.fullmatch(r"\d{4}\.(0?\d|1[012])", text) for text in texts):
        return [Written("quarter or month", int(text[:4]), int(text[5:])) for text in texts]
    return None
