"""A table has one frequency, though a file may hold several."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from bayesdsge.data.cells import Column, listed, notify, shown
from bayesdsge.data.dates import COARSEST_FIRST, UNITS, Dates
from bayesdsge.data.numerals import is_missing
from bayesdsge.data.selection import FREQUENCIES, FREQUENCY, how_to
from bayesdsge.errors import DataError


class Block(NamedTuple):
    """Series that share their rows' dates."""

    dates: Dates
    series: list[Column]
    unit: str | None = None  # by default, the dates show it


def by_frequency(blocks: list[Block]) -> dict[str, list[Block]]:
    """The blocks' rows of each frequency that has values."""
    found: dict[str, list[Block]] = {}
    for dates, series, given in blocks:
        split = {given: range(len(dates.written))} if given else dates.rows_by_unit()
        for own, rows in split.items():
            block = Block(dates, series)
            if len(split) > 1:
                block = Block(dates.take(rows), [column.take(rows) for column in series])
            found.setdefault(own, []).append(block)
    if len(found) > 1:
        filled = {own: [*filter(None, map(_filled, its))] for own, its in found.items()}
        found = {own: its for own, its in filled.items() if its} or found
    return found


def of_one_frequency(blocks: list[Block], unit: str | None) -> tuple[list[Block], str]:
    """The blocks' rows of the frequency selected, or of the only one that has values."""
    found = by_frequency(blocks)
    if unit is None and len(found) == 1:
        (unit,) = found
    if unit is not None and unit not in found:
        finer = [it for own in found if _is_coarser(unit, own) for it in found[own]]
        if sparse := [part for block in finer for part in _one_a_period(block, unit)]:
            return sparse, unit
    if unit in found:
        return found[unit], unit
    places = listed(
        [f"{FREQUENCIES[own]} (from {its[0].dates.column.place(0)})" for own, its in found.items()]
    )
    if unit is not None:
        raise DataError(f"there are no {FREQUENCIES[unit]} values, only {places}.")
    example = {FREQUENCY: FREQUENCIES["Q" if "Q" in found else next(iter(found))]}
    raise DataError(
        f"it holds several frequencies: {places}. Keep to one frequency, or choose one, "
        f"as {how_to(example)}."
    )


def require_calendar_periods(dates: Dates, unit: str, origin: str) -> None:
    """A fiscal year or quarter is filed under a calendar one, which spans other months."""
    first = dates.column.cells[0]
    if isinstance(first, pd.Period) and first.end_time != first.asfreq(unit, "end").end_time:
        raise dates.column.error(
            0,
            f"a fiscal {UNITS[unit]} ({first.freqstr}), but aggregates span calendar ones. "
            "Shift the dates of all the series so that the two agree.",
        )
    form, _, month, _ = dates.written[0]
    if unit == "Y" and form != "year" and month not in (1, 12):
        notify(
            f"{origin}: annual dates such as {shown(first)} are taken for calendar years. If they "
            "are fiscal years, shift the dates of all the series so that the two agree."
        )


def _is_coarser(unit: str, other: str) -> bool:
    return COARSEST_FIRST.index(unit) < COARSEST_FIRST.index(other)


def _one_a_period(block: Block, unit: str) -> Iterator[Block]:
    """The series of a lower frequency than their table, as quarters are in every third month."""
    for column in block.series:
        rows = [at for at, cell in enumerate(column.cells) if not is_missing(cell)]
        dates = block.dates.take(rows)
        if len(rows) > 1 and dates.unit() == unit:
            yield Block(dates, [column.take(rows)])


def _filled(block: Block) -> Block | None:
    series = [column for column in block.series if not all(map(is_missing, column.cells))]
    return Block(block.dates, series) if series else None
