"""Numbers as people write them: either decimal mark, grouped thousands, missing-value marks."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from bayesdsge.data.cells import Column, shown
from bayesdsge.data.date_forms import is_date
from bayesdsge.errors import DataError

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "…", "-", "--", "---", "–", "—", ":", "?"}
    | {"na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "nd", "null", "\\n", "none", "missing"}
    | {"#n/a", "#na", "#n/a n/a", "#nv", "#n/d"}
    | {"....", ".....", "(na)", "(d)", "[x]", "[z]", "[c]"}
)
_OTHER = {".": ",", ",": "."}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})


def _numeral(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER[mark]} '])\d{{3}}(?:\1\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eEdD][+-]?\d+)?", re.ASCII)


_NUMERALS = {mark: _numeral(mark) for mark in ".,"}
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)  # nearly every cell


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.lower() in MISSING_MARKS
    return isinstance(cell, float) and math.isnan(cell)


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_possible_marks(cell))
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and not is_missing(cell)


def is_nearly_number(cell: Any) -> bool:
    """Numbers in an unreadable form, such as 3.5%, deserve an error and not silence."""
    if not isinstance(cell, str):
        return is_number(cell)
    return cell.startswith("=") or is_number(cell.strip("%$€£()* "))


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell)


def has_numbers(column: Column) -> bool:
    return any(map(is_nearly_number, column.cells))


def _possible_marks(text: str) -> str:
    """The decimal marks under which this text is a number."""
    if not text.isascii():
        text = text.translate(_SIGNS)
    return "".join(mark for mark, numeral in _NUMERALS.items() if numeral.fullmatch(text))


def decimal_mark(columns: Sequence[Column], delimiter: str | None, may_group: bool = True) -> str:
    """Find the one decimal mark that the whole table uses. Some formats group no thousands."""
    proofs: dict[str, tuple[Column, int]] = {}
    doubts: dict[str, tuple[Column, int]] = {}
    for column in columns:
        if isinstance(column.cells, np.ndarray):
            continue
        for position, cell in enumerate(column.cells):
            marks = _possible_marks(cell) if isinstance(cell, str) else ""
            if len(marks) == 1:
                proofs.setdefault(marks, (column, position))
            elif marks and ("," in cell or "." in cell):
                doubts.setdefault("," if "," in cell else ".", (column, position))
    if len(proofs) == 2:
        (column, position), (other, at) = proofs[","], proofs["."]
        raise column.error(
            position,
            f"with a decimal comma, but {other.describe(at)} holds {shown(other.cells[at])}, "
            "with a decimal point. Use one mark throughout.",
        )
    if proofs:
        return next(iter(proofs))
    if not may_group and len(doubts) == 1:
        return next(iter(doubts))
    # Semicolons come from countries where 1.234 can be a thousand and more.
    for mark in ",." if delimiter == ";" else ",":
        if mark in doubts:
            raise _ambiguous(*doubts[mark])
    return "."


def _ambiguous(column: Column, position: int) -> DataError:
    return column.error(
        position,
        "in which the mark may set off decimals or thousands. Name the decimal mark, with "
        "read_data(..., decimal=',') or `bayesdsge data FILE --decimal ,` (or with a point).",
    )


def to_floats(column: Column, mark: str, mark_is_given: bool) -> np.ndarray:
    """The column's numbers, with NaN where they are missing."""
    if isinstance(column.cells, np.ndarray):
        values = column.cells.astype(float)
    else:
        values = np.array([_to_float(column, at, mark) for at in range(len(column.cells))], float)
        if not mark_is_given:
            _refuse_stray_marks(column, mark)
        _refuse_missing_codes(column, values)
    for position in np.flatnonzero(np.isinf(values)).tolist():
        raise column.error(
            position, "which is infinite. Correct it, or write NaN if it is missing."
        )
    return values


def _to_float(column: Column, position: int, mark: str) -> float:
    cell = column.cells[position]
    if mark == "." and isinstance(cell, str) and _PLAIN.fullmatch(cell):
        return float(cell)
    if is_missing(cell):
        return math.nan
    if isinstance(cell, str) and mark in _possible_marks(cell):
        digits = re.sub(f"[{_OTHER[mark]} ']", "", cell.translate(_SIGNS))
        return float(digits.replace(",", ".").lower().replace("d", "e"))
    if not isinstance(cell, str) and is_number(cell):
        return float(cell) if abs(cell) < 1e308 else math.inf
    text = str(cell)
    if text.endswith("%"):
        remedy = "Remove the percent sign, and write the number in the model's units."
    elif text.startswith("="):
        remedy = "The formula has no stored result: open the workbook and save it again."
    elif is_number(cell):
        remedy = f"The decimal mark was given as '{mark}'."
    else:
        remedy = "Correct it, or write NaN if the value is missing."
    raise column.error(position, f"which is not a number. {remedy}")


def _refuse_stray_marks(column: Column, mark: str) -> None:
    """Among numbers such as 1.198, a lone 1,234 is more likely a slip than a thousand."""
    texts = [(at, cell) for at, cell in enumerate(column.cells) if isinstance(cell, str)]
    grouped = [(at, cell) for at, cell in texts if _OTHER[mark] in cell and not is_missing(cell)]
    if (
        grouped
        and all(len(_possible_marks(cell)) == 2 for _, cell in grouped)
        and any(mark in cell and not is_missing(cell) for _, cell in texts)
    ):
        raise _ambiguous(column, grouped[0][0])


def _refuse_missing_codes(column: Column, values: np.ndarray) -> None:
    coded = np.isin(values, (-999, -999.9, -999.99, -9999, -99999, -999999))
    others = values[~coded & ~np.isnan(values)]
    if coded.any() and others.size and others.min() > -100:
        raise column.error(
            int(np.argmax(coded)), "which looks like a code for a missing value. Write NaN there."
        )
