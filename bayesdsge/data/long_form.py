"""Tables with a row for each series and date, in which columns of labels tell the series apart."""

import numpy as np

from bayesdsge.data.cells import Column, listed, loosely, notify, shown
from bayesdsge.data.date_forms import Written
from bayesdsge.data.date_names import date_word
from bayesdsge.data.dates import COARSEST_FIRST, Dates
from bayesdsge.data.frequencies import Block
from bayesdsge.data.labels import (
    Label,
    Role,
    column_called,
    combined,
    holds_amounts,
    is_measured,
    lone_values,
    role_of,
    standard_values,
)
from bayesdsge.data.naming import Groups
from bayesdsge.data.numerals import has_numbers, is_missing
from bayesdsge.data.selection import (
    FREQUENCIES,
    FREQUENCY,
    TURNED_VALUES,
    Request,
    how_to,
    matches,
)
from bayesdsge.data.strays import lookalikes, notice_lookalike, notice_unlabelled


def series_blocks(dates: Dates, columns: list[Column], request: Request) -> list[Block]:
    """A block for each series of a table in long form, and one block for any other table."""
    lone, is_standard = lone_values(columns), standard_values(columns) is not None
    if dates.count() == len(dates.written) and (lone is None or _has_rivals(lone, columns)):
        _notice_splices(columns, request.origin)
        return [Block(dates, columns)]
    values = [lone] if lone else [column for column in columns if holds_amounts(column)]
    others = [column for column in columns if column not in values]
    labels = {
        column: Label.of(column) for column in others if is_standard or not is_measured(column)
    }
    units = dates.rows_by_unit()
    key = _key(dates, columns, labels, is_stacked=len(units) > 1) if values else []
    present = [column.name for column in columns]
    asks_for_column = any(matches(present, name) for name in request.wanted)
    # A label names a lone series only on request, as its values have a heading of their own.
    is_by_label = lone is not None and any(
        matches(label.choices, name) for label in labels.values() for name in request.wanted
    )
    if not key and (asks_for_column or not (is_standard or is_by_label)):
        return [Block(dates, columns)]

    groups = Groups.of(key, list(labels.values()), len(dates.written))
    is_open = len(units) > 1 and FREQUENCY not in map(loosely, map(str, request.select))
    names = groups.names(
        request.wanted,
        is_nameable=len(values) == 1 and not asks_for_column,
        also={FREQUENCY: [FREQUENCIES[unit] for unit in units]} if is_open else {},
    )
    if names is None:
        is_turned = values[0].name == TURNED_VALUES
        names = {0: groups.only_name() if is_turned else values[0].name}
    for column, label in labels.items():
        if label in key and set(names.values()) <= set(label.choices):
            notice_unlabelled(column, request.origin)
            _notice_slips(label, dates, set(names.values()), request.origin)
    if not request.wanted:
        unread = [
            column.name
            for column in others
            if has_numbers(column) and labels.get(column) not in groups.steady
        ]
        if unread:
            notify(
                f"{request.origin}: the values are in {shown(values[0].name)}, and other columns "
                f"of numbers are left out: {listed([*map(shown, unread)])}."
            )
    blocks = [
        Block(dates.take(rows), [values[0].take(rows).named(names[group])])
        for group, rows in enumerate(groups.rows())
        if group in names
    ]
    return blocks if len(units) > 1 else _with_units(blocks)


def _has_rivals(values: Column, columns: list[Column]) -> bool:
    """Whether other series were put beside it, so that it is one among them."""
    numeric = [column for column in columns if column is not values and has_numbers(column)]
    words = [column for column in columns if column not in numeric]
    is_sdmx = standard_values(columns) and column_called(words, "dataflow", "structure", "key")
    return bool(numeric) and not is_sdmx and values.name != TURNED_VALUES


def _notice_splices(columns: list[Column], origin: str) -> None:
    """Countries or units that share no date may be one series in pieces, or several."""
    for column in columns:
        if role_of(column.name) in (Role.PLACE, Role.UNIT, Role.SERIES) and not has_numbers(column):
            choices = [text for text in Label.of(column).choices if not is_missing(text)]
            if len(choices) > 1:
                notify(
                    f"{origin}: the rows of {listed([*map(shown, choices)])} are read as one "
                    f"sample. Or choose one, as {how_to({column.name: choices[0]})}."
                )


def _notice_slips(label: Label, dates: Dates, read: set[str], origin: str) -> None:
    """Labels that look alike, as r and R do, are surely two series if they share a date."""

    def own_dates(choice: str) -> set[Written]:
        rows = np.flatnonzero(label.codes == label.choices.index(choice))
        return {dates.written[at] for at in rows}

    for kept, other in lookalikes(read, label.choices):
        if not own_dates(kept) & own_dates(other):
            notice_lookalike(label.name, kept, other, origin)
            return


def _key(
    dates: Dates, columns: list[Column], labels: dict[Column, Label], is_stacked: bool
) -> list[Label]:
    """The labels that tell the series apart. There are none if it is one series."""
    rows, standard = len(dates.written), standard_values(columns)
    numbers: dict[Written, int] = {}
    days = np.array([numbers.setdefault(date, len(numbers)) for date in dates.written])
    repeats = rows - dates.count()
    is_turned = standard is not None and standard.name == TURNED_VALUES
    sure: list[Label] = []
    possible: list[Label] = []
    for column, label in labels.items():
        if len(label.choices) == 1 or (label.role == Role.FREQUENCY and is_stacked):
            continue
        if is_turned:
            sure.append(label)
        elif label.role == Role.REMARK or (not repeats and "" in label.choices):
            continue
        elif label.role != Role.OTHER and (repeats or standard or not label.is_numeric):
            sure.append(label)
        elif len(label.choices) < rows and not (label.name and date_word(label.name)):
            # SDMX puts what identifies a series before its values.
            is_before = standard and columns.index(column) < columns.index(standard)
            (sure if is_before else possible).append(label)

    def count(chosen: list[Label]) -> int:
        return int(combined([days, *(label.codes for label in chosen)], rows).max())

    most = count(sure + possible)
    for label in sorted(possible, key=lambda it: (it.is_numeric, len(it.choices)))[::-1]:
        if count(sure + (rest := [other for other in possible if other is not label])) == most:
            possible = rest
    if possible and not sure:
        # A date typed twice where a remark changes does not make two series.
        sizes = np.bincount(combined([label.codes for label in possible], rows))
        if repeats < max(2, sizes.min() / 2):
            return []
    return [label for label in labels.values() if label in sure + possible]


def _with_units(blocks: list[Block]) -> list[Block]:
    """A few scattered dates do not show a frequency, so their series takes the longest one's."""
    usual = max((block.dates for block in blocks), key=Dates.count).unit()

    def unit(dates: Dates) -> str:
        if dates.count() > 2 and dates.is_regular():
            return dates.unit()
        return usual if dates.count() == 1 else max(dates.unit(), usual, key=COARSEST_FIRST.index)

    return [block._replace(unit=unit(block.dates)) for block in blocks]
