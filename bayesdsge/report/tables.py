"""Results as tables: CSV for other programs, LaTeX for papers, and cells for the report."""

import math
import re
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesdsge.analysis.arguments import whole_number
from bayesdsge.analysis.identification import Identification
from bayesdsge.data.writing import csv_text
from bayesdsge.errors import BayesDSGEError
from bayesdsge.report.files import writing

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row it would be read as an option of the line break
    "*": "{*}",
    "±": r"$\pm$",
    "\n": " ",
}


def export_table(table: Any, path: str | Path, *, digits: int = 4) -> None:
    """Write a table as CSV or LaTeX, by the ending of `path`: .csv or .tex.

    Parameters
    ----------
    table
        A DataFrame or Series, a result with a `table`, or an xarray result or one of its
        quantities. An array's last dimension, or its `statistic`, makes the columns. A whole
        result gives its first quantity, or those of its quantities that have the same dimensions.
    digits
        The significant digits in LaTeX. CSV keeps them all.

    Notes
    -----
    In CSV, text that a spreadsheet would take for a formula, as `=1+1`, follows an apostrophe.
    The LaTeX is a `tabular` to `\\input`, and needs the package booktabs.
    """
    frame, ending = as_table(table), Path(path).suffix.lower()
    if ending not in (".csv", ".tex"):
        raise BayesDSGEError(f"End the table's name with .csv or .tex, not {str(path)!r}.")
    text = csv_text(frame) if ending == ".csv" else latex(frame, whole_number("digits", digits))
    with writing(path) as file:
        file.write_text(text, encoding="utf-8", newline="")


def as_table(table: Any) -> pd.DataFrame:
    if isinstance(table, Identification):
        return table.table
    if isinstance(table, xr.Dataset) and table.data_vars:
        first = next(iter(table.data_vars.values()))
        alike = [name for name, values in table.items() if values.dims == first.dims]
        table = first if len(alike) == 1 else table[alike].to_dataarray("quantity").T
    if isinstance(table, xr.DataArray):
        if table.ndim < 2:
            values = table.to_series() if table.ndim else pd.Series([table.item()])
            return values.to_frame(table.name or "value")
        across = next((d for d in ("statistic", "quantity") if d in table.dims), table.dims[-1])
        table = table.transpose(..., across)
        labels = [table.get_index(dimension) for dimension in table.dims]
        index = labels[0] if table.ndim == 2 else pd.MultiIndex.from_product(labels[:-1])
        return pd.DataFrame(table.values.reshape(len(index), -1), index, labels[-1])
    if not isinstance(table, pd.DataFrame | pd.Series):
        table = getattr(table, "table", table)
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise BayesDSGEError(
            f"A {type(table).__name__} is not a table. Pass a DataFrame, or the result of an "
            "analysis. For a fit's parameters, pass arviz.summary(fit)."
        )
    return pd.DataFrame(table)


def cell(value: Any, digits: int = 4) -> str:
    """A value as text. Large numbers, such as log-likelihoods, keep `digits` - 2 decimals."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value)):
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if number.is_integer() and abs(number) < 1e7:
        return str(int(number))
    if 100 <= abs(number) < 1e7:
        return f"{number:.{max(digits - 2, 0)}f}"
    return re.sub(r"\.?e\+?(-?)0*(?=\d)", r"e\1", f"{number:#.{digits}g}").removesuffix(".")


def header_rows(frame: pd.DataFrame) -> list[list[tuple[str, int]]]:
    """For each level of the columns, its labels and how many columns each spans."""
    keys, rows = _keys(frame.columns), []
    for level in range(frame.columns.nlevels):
        row: list[tuple[str, int]] = []
        for i, key in enumerate(keys):
            if i and level < len(key) - 1 and key[: level + 1] == keys[i - 1][: level + 1]:
                row[-1] = row[-1][0], row[-1][1] + 1
            else:
                row.append((cell(key[level]), 1))
        rows.append(row)
    return rows


def row_labels(frame: pd.DataFrame) -> list[list[str]]:
    """Each row's labels, with those that repeat the row above left blank."""
    keys = _keys(frame.index)
    return [
        [
            "" if i and j < len(key) - 1 and key[: j + 1] == keys[i - 1][: j + 1] else cell(part)
            for j, part in enumerate(key)
        ]
        for i, key in enumerate(keys)
    ]


def _keys(index: pd.Index) -> list[tuple[Any, ...]]:
    return [key if index.nlevels > 1 else (key,) for key in index]


def latex(frame: pd.DataFrame, digits: int = 4) -> str:
    levels, headers = frame.index.nlevels, header_rows(frame)
    lines = [rf"\begin{{tabular}}{{{'l' * levels}{'r' * frame.shape[1]}}}", r"\toprule"]
    for row in headers:
        corner = [name if row is headers[-1] else None for name in frame.index.names]
        cells = [_escaped(cell(name)) for name in corner]
        for label, span in row:
            text = _escaped(label)
            cells.append(text if span == 1 else rf"\multicolumn{{{span}}}{{c}}{{{text}}}")
        lines.append(" & ".join(cells) + r" \\")
    lines.append(r"\midrule")
    for labels, values in zip(row_labels(frame), frame.itertuples(index=False), strict=True):
        cells = [*map(_escaped, labels), *(_latex_value(value, digits) for value in values)]
        lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _latex_value(value: Any, digits: int) -> str:
    text = cell(value, digits)
    if not text or not isinstance(value, Real) or isinstance(value, bool):
        return _escaped(text)
    text = re.sub(r"e(-?\d+)$", r" \\times 10^{\1}", text).replace("inf", r"\infty")
    return f"${text}$"
