"""Excel workbooks, old and new."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from bayesdsge.data.cells import (
    Grid,
    as_data_error,
    check_size,
    check_unpacked_size,
    loosely,
    notify,
    tidy,
)
from bayesdsge.data.numerals import is_number
from bayesdsge.errors import DataError, suggestion

XLSX_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_RANGE = re.compile(r"(.*)!([A-Z]{1,3})([1-9]\d{0,6}):([A-Z]{1,3})([1-9]\d{0,6})", re.IGNORECASE)
Rows = list[list[Any]]


def workbook_grid(content: bytes, sheet: str | None, wanted: Sequence[str], origin: str) -> Grid:
    """The named sheet, or else the first that holds data. "NAME!B2:D9" keeps only those cells."""
    if cells := _RANGE.fullmatch(str(sheet)):
        whole = workbook_grid(content, cells[1] or None, wanted, origin)
        left, right = (_column_number(cells[i]) for i in (2, 4))
        top, bottom = int(cells[3]), int(cells[5])
        # Blanks stand for the columns on the left, so that messages name the right cells.
        kept = [[""] * (left - 1) + row[left - 1 : right] for row in whole.rows[top - 1 : bottom]]
        return Grid(kept, whole.lines[top - 1 : bottom])
    read = _xlsx_sheets if content.startswith(XLSX_START) else _xls_sheets
    with (
        as_data_error(
            "it cannot be opened as an Excel workbook: it is damaged, locked by a password, or "
            "in another format. Save it again as .xlsx or CSV."
        ),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
        sheets = dict(read(content, sheet))
    if not sheets:
        raise DataError("the workbook has no worksheet.")
    sheets = {name: rows for name, rows in sheets.items() if not _is_index(rows)} or sheets
    sizes = {name: sum(any(map(is_number, row)) for row in rows) for name, rows in sheets.items()}
    tables = [name for name, size in sizes.items() if size >= min(4, max(sizes.values()))]
    asked = {loosely(name) for name in wanted}
    tables = [name for name in tables if asked <= _top_words(sheets[name])] or tables
    if len(tables) > 1:
        notify(
            f"{origin}: sheet '{tables[0]}' was read, but '{tables[1]}' holds data too. "
            "Choose with read_data(..., sheet=NAME) or `bayesdsge data FILE --sheet NAME`."
        )
    rows = sheets[tables[0]]
    return Grid(rows, range(1, len(rows) + 1))


def _is_index(rows: Rows) -> bool:
    """Whether a sheet lists the workbook's series, with a row for each, as the ABS's first does."""
    return any({"series id", "series start"} <= _top_words([row]) for row in rows[:50])


def _column_number(letters: str) -> int:
    return sum((int(letter, 36) - 9) * 26**i for i, letter in enumerate(reversed(letters)))


def _top_words(rows: Rows) -> set[str]:
    return {loosely(cell) for row in rows[:50] for cell in row if isinstance(cell, str)}


def _chosen(names: list[str], sheet: str | None) -> list[str]:
    if sheet is None:
        return names
    matches = [name for name in names if loosely(name) == loosely(str(sheet))]
    if not matches:
        raise DataError(
            f"it has no sheet '{sheet}', only {', '.join(names)}.{suggestion(str(sheet), names)}"
        )
    return matches[:1]


def _xlsx_sheets(content: bytes, sheet: str | None) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    # A formula that was never computed has no result, and must not pass for an empty cell.
    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )
    cells = 0
    visible = [page for page in results.worksheets if sheet or page.sheet_state == "visible"]
    for name in _chosen([page.title for page in visible], sheet):
        results[name].reset_dimensions()  # some programs record them wrongly
        formulas[name].reset_dimensions()
        rows = []
        for computed, typed in zip(results[name].rows, formulas[name].values, strict=True):
            cells += len(computed) + 1
            check_size(cells)
            rows.append([_xlsx_value(*pair) for pair in zip(computed, typed, strict=True)])
        yield name, rows


def _xlsx_value(computed: Any, typed: Any) -> Any:
    is_empty_text = computed.data_type in ("s", "str")
    value = typed if computed.value is None and not is_empty_text else computed.value
    return "" if value is None else tidy(value) if isinstance(value, str) else value


def _xls_sheets(content: bytes, sheet: str | None) -> Iterator[tuple[str, Rows]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return tidy(cell.value) if isinstance(cell.value, str) else cell.value

    visible = [page.name for page in book.sheets() if sheet or not page.visibility]
    for name in _chosen(visible, sheet):
        page = book.sheet_by_name(name)
        check_size(sum(map(page.row_len, range(page.nrows))))
        yield name, [[value(cell) for cell in row] for row in page.get_rows()]
