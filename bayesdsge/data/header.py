"""Choose the row of names, among titles above it and rows that describe the series below it."""

import re
from collections.abc import Callable, Collection, Sequence

from bayesdsge.data.cells import Grid, cell_at, count_filled, loosely
from bayesdsge.data.date_forms import is_date
from bayesdsge.data.date_names import date_word, names_dates
from bayesdsge.data.labels import is_flags
from bayesdsge.data.margins import is_comment
from bayesdsge.data.numerals import is_value
from bayesdsge.errors import DataError

# What statistical offices write above the dates, to say what a row holds.
_NAME_ROWS = re.compile(r"cdid|(series ?)?(id|code|key|mnemonic)|ticker")
_PROPERTY_ROWS = re.compile(
    r"(pre)?units?( multiplier)?|einheit|dimension|frequency|periodicity|(series|data) type"
    r"|source.*|quelle.*|transform(ation)?s?|factors|scale|title|description"
    r"|decimals|dezimalstellen|category|kategorie|stand vom|last update|(next )?release( date)?"
    r"|(important )?notes|collection|period.unit|time format.*"
)


def find_header(
    grid: Grid, first: int, value_columns: list[int], wanted: Sequence[str], is_dated: bool
) -> tuple[int, list[str]]:
    """The row of names and the names, from the rows of text just above the first row of data."""

    def corner(names: list[str]) -> str:
        return loosely(cell_at(names, value_columns[0])).rstrip(":") if is_dated else ""

    def lack_names(block: Collection[list[str]]) -> bool:
        labels = [corner(names) for names in block]
        return any(map(_PROPERTY_ROWS.fullmatch, labels)) and not any(
            date_word(label) and not _PROPERTY_ROWS.fullmatch(label) or _NAME_ROWS.fullmatch(label)
            for label in labels
        )

    rows: dict[int, list[str]] = {}
    for at in range(first - 1, max(first - 30, -1), -1):
        if count_filled(grid.rows[at]):
            rows[at] = _names(grid, at, first)
        elif rows and not lack_names(rows.values()):
            break
    if not rows:
        raise DataError(
            f"{grid.row_place(first)} holds numbers, and no row above it names the series. "
            "Add one, such as: date,pie,y"
        )
    series = value_columns[1:] or value_columns
    asked = {loosely(name) for name in wanted}
    # A title of one cell looks like R's names for one series.
    shifted = [at for at, names in rows.items() if len(names) > len(grid.rows[at])]

    def are_plain(names: list[str]) -> bool:
        return all(cell_at(names, at).isidentifier() for at in series)

    candidates = rows

    def keep(test: Callable[[list[str]], object]) -> None:
        nonlocal candidates
        candidates = {at: names for at, names in candidates.items() if test(names)} or candidates

    keep(lambda names: any(is_flags(name, names) for name in names))
    keep(lambda names: all(cell_at(names, at) for at in series))
    keep(lambda names: grid.delimiter != " " or len(names) == len(grid.rows[first]))
    keep(lambda names: asked <= set(map(loosely, names)))
    keep(lambda names: are_plain(names) or not any(names is rows[at] for at in shifted))
    keep(lambda names: not _PROPERTY_ROWS.fullmatch(corner(names)))
    keep(
        lambda names: any(map(names_dates, names)) and (not is_dated or names_dates(corner(names)))
    )
    keep(lambda names: any(map(names_dates, names)) and not corner(names))
    keep(lambda names: not any(is_value(cell_at(names, at)) for at in series))
    keep(lambda names: _NAME_ROWS.fullmatch(corner(names)))
    nearest = next(iter(rows))
    labelled = sum(bool(corner(names)) and count_filled(names) > 1 for names in rows.values())
    if labelled > 1 and not (nearest in candidates and are_plain(rows[nearest])):
        # Rows that each say what they hold stand under the names, which need no such label.
        keep(lambda names: not corner(names))
        keep(lambda names: names is candidates[min(candidates)] and not corner(names))
    keep(are_plain)
    if _PROPERTY_ROWS.fullmatch(corner(rows[nearest])) and not any(map(are_plain, rows.values())):
        keep(lambda names: names is candidates[min(candidates)] and not corner(names))
    keep(lambda names: len(set(names) - {""}) == count_filled(names))
    chosen, *others = candidates
    if others:
        raise DataError(
            f"{grid.row_place(others[0])} and {grid.row_place(chosen)} could each be the names "
            "of the series. Keep one row of names, with numbers directly under it."
        )
    names = candidates[chosen]
    label = corner(names)
    is_label = _NAME_ROWS.fullmatch(label) or _PROPERTY_ROWS.fullmatch(label)
    is_described = any(corner(rows[at]) for at in rows if at > chosen)
    if label and label not in asked and (is_label or is_described and not date_word(label)):
        names[value_columns[0]] = "date"  # or bare years under it would pass for a series
    return chosen, names


def _names(grid: Grid, at: int, first: int) -> list[str]:
    names, data = [str(cell) for cell in grid.rows[at]], grid.rows[first]
    if is_comment(names):  # as numpy writes its header
        names[0] = names[0].lstrip("#%/ ")
        if grid.delimiter == " " and not names[0]:
            del names[0]
    # R leaves out the name of the column that labels the rows.
    labelled = is_date(data[0]) or (data[0] in ("0", "1") and grid.delimiter in (" ", "\t"))
    one_short = grid.delimiter and len(names) == len(data) - 1 and data[-1] != ""
    return ["", *names] if one_short and labelled and not names_dates(cell_at(names, 0)) else names
