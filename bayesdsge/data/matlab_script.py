"""Dynare's .m data files. They are read as plain assignments, and never run."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesdsge.data.cells import check_size, shown
from bayesdsge.data.matlab import Workspace
from bayesdsge.errors import DataError

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?|NaN|nan|NA|Inf|inf)", re.A
)
_STRING = r"'[^'\n]*'|\"[^\"\n]*\""
# A quote after a name or a bracket transposes, and opens no string.
_COMMENT = re.compile(rf"(?<![\w\])}}.'])(?:{_STRING})|([%#].*)|(\.\.\..*)")
_GAP = re.compile(r"[\s;,]*")
_HOUSEKEEPING = re.compile(r"(?:clc|close all|format \w+|clear(?: all)?)[ \t]*(?=[;,\n])")
_ASSIGNMENT = re.compile(
    rf"""(?P<name>[A-Za-z]\w*) \s*=\s*
    (?: \[ (?P<matrix>[^\[\]]*) \] | \{{ (?P<strings>(?:{_STRING}|[\s,;])*) \}}
      | (?P<string>{_STRING}) | dates\( (?P<date>{_STRING}) \) | (?P<scalar>{_NUMBER.pattern})
      | (?P<source>[A-Za-z]\w*) (?: \( \s*:\s* (?:,\s*(?P<column>\d{{1,9}})\s*)? \) )? )
    (?P<transposed>\.?')? [ \t\v]* (?=[;,\n])""",
    re.VERBOSE | re.ASCII,
)
# Stands for the end of a line that "..." continues, so that lines can still be counted.
_CONTINUED = "\v"


def read_script(text: str) -> Workspace:
    code = "".join(_without_comments(text))
    workspace: Workspace = {}
    offset = cells = 0
    while (offset := _GAP.match(code, offset).end()) < len(code):  # type: ignore[union-attr]
        if match := _HOUSEKEEPING.match(code, offset):
            if match[0].startswith("clear"):
                workspace.clear()
        elif match := _ASSIGNMENT.match(code, offset):
            value = workspace[match["name"]] = _value(match, workspace)
            cells += np.size(value)
            check_size(cells)
        else:
            statement = code[offset : offset + 80].split("\n")[0].strip()
            raise DataError(
                f"{_line(code, offset)}, {shown(statement)}, is not a plain assignment such as "
                "`y = [1; 2];` or `y = data(:, 1);`. MATLAB code is not run: run it yourself, "
                "and save the series in a .mat file."
            )
        offset = match.end()
    return workspace


def _without_comments(text: str) -> Iterator[str]:
    depth = 0
    for line in text.replace(_CONTINUED, " ").split("\n"):
        depth += line.strip() in ("%{", "#{")
        if depth:
            depth -= line.strip() in ("%}", "#}")
            yield "\n"
            continue
        end = next((match for match in _COMMENT.finditer(line) if match.lastindex), None)
        yield line + "\n" if end is None else line[: end.start()] + (_CONTINUED if end[2] else "\n")
    yield "\n"


def _line(code: str, offset: int) -> str:
    return f"line {code.count(chr(10), 0, offset) + code.count(_CONTINUED, 0, offset) + 1}"


def _value(match: re.Match[str], workspace: Workspace) -> Any:
    if match["strings"] is not None:
        return [string[1:-1] for string in re.findall(_STRING, match["strings"])]
    if string := match["string"] or match["date"]:
        return string[1:-1]
    if match["source"]:
        value = workspace.get(match["source"])
        column = int(match["column"] or 1)
        if not isinstance(value, np.ndarray) or not 1 <= column <= value.shape[1]:
            raise DataError(
                f"{_line(match.string, match.start())} uses {shown(match[0].split('=')[1].strip())}"
                ", but no numbers above it have that name or that column."
            )
        if match["column"]:
            value = value[:, column - 1 : column]
        elif ":" in match[0]:
            value = value.reshape(-1, 1, order="F")
    else:
        value = _matrix(match.string, *match.span("scalar" if match["scalar"] else "matrix"))
    return value.T if match["transposed"] else value


def _matrix(code: str, start: int, stop: int) -> np.ndarray:
    rows: list[list[float]] = []
    for line in re.compile(r"[^;\n]+").finditer(code, start, stop):
        row = []
        for word in re.compile(r"[^\s,]+").finditer(code, *line.span()):
            if not _NUMBER.fullmatch(word[0]):
                raise DataError(
                    f"{_line(code, word.start())} holds {shown(word[0])}, which is not a number. "
                    "Correct it, or write NaN if the value is missing."
                )
            row.append(np.nan if word[0] == "NA" else float(word[0].lower().replace("d", "e")))
            check_size(len(row) * (len(rows) + 1))
        if row and rows and len(row) != len(rows[0]):
            raise DataError(
                f"{_line(code, line.start())} has {len(row)} values in a row, but the matrix "
                f"began with {len(rows[0])}. Write NaN for each missing value."
            )
        if row:
            rows.append(row)
    return np.array(rows, float, ndmin=2)
