"""Results as tables: CSV for other programs, LaTeX for papers, and cells for the report."""

import math
import re
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesdsge.analysis.arguments import whole_number
from bayesdsge.analysis.identification import Identification
from bayesdsge.analysis.results import NAME_DIMENSIONS
from bayesdsge.data.writing import csv_text
from bayesdsge.errors import BayesDSGEError
from bayesdsge.language.labels import Labels
from bayesdsge.model.model import Model
from bayesdsge.report.files import writing
from bayesdsge.report.units import in_display_units, labels_for, require_sound_units
from bayesdsge.report.wording import Wording, for_latex, wordings

# The levels of a table's labels that hold a model's names. A table's rows may also be unnamed.
_NAME_LEVELS = (*NAME_DIMENSIONS, "parameter", "prior")


class Naming(NamedTuple):
    """How a table writes names."""

    labels: Labels = Labels()
    with_units: frozenset[str] = frozenset()  # the levels whose names are followed by their units


class Heading(NamedTuple):
    """Of a row or a column."""

    text: str
    words: Wording | None = None  # what the model calls it, if it is a name that has a label


def export_table(
    table: Any, path: str | Path, *, digits: int = 4, labels: bool | Model = True
) -> None:
    r"""Write a table as CSV or LaTeX, by the ending of `path`: .csv or .tex.

    CSV is for programs, and has the result's own names and numbers. LaTeX is for readers, and has
    the long names, TeX forms and display units that the model declares.

    Parameters
    ----------
    table : DataFrame, Series, xarray.Dataset, xarray.DataArray or a result with a `table`
        An array's last dimension, or its `statistic`, makes the columns. A whole result gives its
        first quantity, or those of its quantities that have the same dimensions.
    path : str or Path
        The file to write.
    digits : int
        The significant digits in LaTeX. CSV keeps them all.
    labels : bool or Model
        For LaTeX. False gives the names and units of the equations. A model gives its own labels,
        also to the rows of a DataFrame, whose numbers are never rescaled.

    Returns
    -------
    None

    Notes
    -----
    In CSV, text that a spreadsheet would take for a formula, as `=1+1`, follows an apostrophe.
    The LaTeX is a `tabular` to `\input`, and needs the package booktabs.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import bayesdsge as bd
    >>> means = bd.moments(bd.load_model("m1").solve(), variables=["pie", "i"])["mean"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bd.export_table(means, f"{folder}/means.tex", digits=3)
    ...     print(pathlib.Path(folder, "means.tex").read_text(), end="")
    \begin{tabular}{lr}
    \toprule
    variable & mean \\
    \midrule
    Inflation $\pi$, annualised \% & $2.00$ \\
    Interest rate $i$, annualised \% & $4.24$ \\
    \bottomrule
    \end{tabular}
    """
    frame, ending = as_table(table), Path(path).suffix.lower()
    if ending not in (".csv", ".tex"):
        raise BayesDSGEError(f"End the table's name with .csv or .tex, not {str(path)!r}.")
    if ending == ".csv":
        text = csv_text(frame)
    else:
        frame, naming = for_readers(table, labels_for(table, labels))
        text = latex(frame, whole_number("digits", digits), naming)
    with writing(path) as file:
        file.write_text(text, encoding="utf-8", newline="")


def for_readers(table: Any, labels: Labels) -> tuple[pd.DataFrame, Naming]:
    """An analysis in its display units, or any other table as it is."""
    if isinstance(table, xr.DataArray) and table.name not in (None, *table.coords, *table.dims):
        table = table.to_dataset()
    if not isinstance(table, xr.Dataset):
        return as_table(table), Naming(labels)
    shown = in_display_units(table[_alike(table)], labels)
    require_sound_units(shown)
    # A name that was selected has to come back, since its unit is written beside it.
    selected = [
        level
        for level in sorted(shown.along - set(shown.result.dims))
        if shown.labels[str(shown.result[level].item())].unit
    ]
    return as_table(shown.result.expand_dims(selected)), Naming(shown.labels, shown.along)


def _alike(result: xr.Dataset) -> list[Any]:
    """The first quantity, and the others that have its dimensions."""
    first = next(iter(result.data_vars.values()))
    return [name for name, values in result.items() if values.dims == first.dims]


def as_table(table: Any) -> pd.DataFrame:
    if isinstance(table, Identification):
        return table.table
    if isinstance(table, xr.Dataset) and table.data_vars:
        alike = _alike(table)
        table = table[alike[0]] if len(alike) == 1 else table[alike].to_dataarray("quantity").T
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


def header_rows(frame: pd.DataFrame, naming: Naming) -> list[list[tuple[Heading, int]]]:
    """For each level of the columns, its headings and how many columns each spans."""
    keys, rows = _keys(frame.columns), []
    for level, headings in enumerate(_headings(frame.columns, naming, _NAME_LEVELS)):
        row: list[tuple[Heading, int]] = []
        for i, key in enumerate(keys):
            if i and level < len(key) - 1 and key[: level + 1] == keys[i - 1][: level + 1]:
                row[-1] = row[-1][0], row[-1][1] + 1
            else:
                row.append((headings[i], 1))
        rows.append(row)
    return rows


def row_labels(frame: pd.DataFrame, naming: Naming) -> list[list[Heading]]:
    """Each row's headings, with those that repeat the row above left blank."""
    keys, levels = _keys(frame.index), _headings(frame.index, naming, (*_NAME_LEVELS, None))
    return [
        [
            Heading("") if i and j < len(key) - 1 and key[: j + 1] == keys[i - 1][: j + 1] else x[i]
            for j, x in enumerate(levels)
        ]
        for i, key in enumerate(keys)
    ]


def _keys(index: pd.Index) -> list[tuple[Any, ...]]:
    return [key if index.nlevels > 1 else (key,) for key in index]


def _headings(index: pd.Index, naming: Naming, named: tuple[Any, ...]) -> list[list[Heading]]:
    """By level and position."""
    levels = []
    for level, name in enumerate(index.names):
        texts = [cell(key[level]) for key in _keys(index)]
        names = dict.fromkeys(texts) if naming.labels and name in named else ()
        words = wordings(naming.labels, names, unit=name in naming.with_units, symbol=True)
        words = {text: x for text, x in words.items() if x != Wording(text)}
        levels.append([Heading(text, words.get(text)) for text in texts])
    return levels


def plain_text(frame: pd.DataFrame) -> str:
    """For a terminal, with each parameter's long name after its own."""
    labels, text = labels_for(frame), frame.map(cell)
    if labels and frame.index.names == ["parameter"]:
        width = max(map(len, frame.index))
        text = text.rename(index=lambda name: f"{name:{width}}  {labels[name].long_name}".rstrip())
    with pd.option_context("display.max_colwidth", None):
        return str(text.to_string())


def latex(frame: pd.DataFrame, digits: int = 4, naming: Naming | None = None) -> str:
    naming = naming or Naming()
    levels, headers = frame.index.nlevels, header_rows(frame, naming)
    sides = "".join("l" if is_text else "r" for is_text in text_columns(frame))
    lines = [rf"\begin{{tabular}}{{{'l' * levels}{sides}}}", r"\toprule"]
    for row in headers:
        corner = [name if row is headers[-1] else None for name in frame.index.names]
        cells = [for_latex(cell(name)) for name in corner]
        for heading, span in row:
            text = for_latex(heading.words or heading.text)
            cells.append(text if span == 1 else rf"\multicolumn{{{span}}}{{c}}{{{text}}}")
        lines.append(" & ".join(cells) + r" \\")
    lines.append(r"\midrule")
    for headings, values in zip(row_labels(frame, naming), frame.itertuples(False), strict=True):
        cells = [for_latex(heading.words or heading.text) for heading in headings]
        lines.append(" & ".join([*cells, *(_latex_value(x, digits) for x in values)]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def text_columns(frame: pd.DataFrame) -> list[bool]:
    """Which hold only words, and so are set flush left."""
    return [len(x) > 0 and all(isinstance(value, str) for value in x) for _, x in frame.items()]


def _latex_value(value: Any, digits: int) -> str:
    text = cell(value, digits)
    if not text or not isinstance(value, Real) or isinstance(value, bool):
        return for_latex(text)
    text = re.sub(r"e(-?\d+)$", r" \\times 10^{\1}", text).replace("inf", r"\infty")
    return f"${text}$"
