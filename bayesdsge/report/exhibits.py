"""The pieces of the report, as plain data that a worker can send back and a template can escape."""

import base64
import io
import re
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from bayesdsge.data.writing import csv_text
from bayesdsge.report.figures import drawing_for
from bayesdsge.report.tables import (
    Heading,
    Naming,
    cell,
    header_rows,
    latex,
    row_labels,
    text_columns,
)
from bayesdsge.report.wording import for_html

_PIXELS_AN_INCH = 110


@dataclass(frozen=True)
class Picture:
    caption: str
    address: str  # the image itself, as a data: address
    width: int
    height: int


@dataclass(frozen=True)
class Table:
    caption: str
    corner: list[str]
    header: list[list[tuple[str, int]]]
    rows: list[tuple[list[str], list[str]]]
    is_text: list[bool]  # by column
    downloads: dict[str, str]  # by the file's ending


@dataclass
class Part:
    """What one section says about one fit. An item that is a string is a paragraph."""

    items: list[str | Picture | Table] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode('ascii')}"


def picture(figure: Figure, caption: str) -> Picture:
    """As SVG, which is quick to write and stays sharp. A fixed salt makes it repeatable."""
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bayesdsge"}):
        figure.savefig(file, format="svg", metadata={"Date": None})
    # A hundredth of a point is precision enough for a path, and saves a third of the size.
    image = re.sub(rb"(\.\d\d)\d+(?= )", rb"\1", file.getvalue())
    width, height = (round(inches * _PIXELS_AN_INCH) for inches in figure.get_size_inches())
    return Picture(caption, _address("image/svg+xml", image), width, height)


def picture_of(result: Any, caption: str) -> Picture:
    return picture(drawing_for(result)(Figure()), caption)


def table(
    frame: pd.DataFrame,
    caption: str,
    digits: int = 3,
    naming: Naming | None = None,
    own_units: pd.DataFrame | None = None,
) -> Table:
    """If the frame is in display units, its CSV is that of `own_units`."""
    naming = naming or Naming()
    values = [[_value(value, digits) for value in row] for row in frame.itertuples(index=False)]
    downloads = {
        "csv": _address("text/csv", csv_text(frame if own_units is None else own_units).encode()),
        "tex": _address("application/x-tex", latex(frame, digits, naming).encode()),
    }
    header = [[(_heading(x), span) for x, span in row] for row in header_rows(frame, naming)]
    headings = [[*map(_heading, row)] for row in row_labels(frame, naming)]
    rows, corner = list(zip(headings, values, strict=True)), [*map(cell, frame.index.names)]
    return Table(caption, corner, header, rows, text_columns(frame), downloads)


def _value(value: Any, digits: int) -> str:
    text = cell(value, digits)
    return text.replace("inf", "\N{INFINITY}") if isinstance(value, float) else text


def _heading(heading: Heading) -> str:
    """With the name itself, by which warnings and the user's code know it."""
    if heading.words is None:
        return heading.text
    return for_html(heading.words) + Markup(" <code>{}</code>").format(heading.text)
