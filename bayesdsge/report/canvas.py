"""The look that all figures share: a grid of small panels, bands and date axes.

Margins are fixed in inches, since matplotlib's layout engines would triple the time of drawing.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesdsge.errors import BayesDSGEError
from bayesdsge.report.wording import Wording, for_matplotlib

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, RED, GREEN, INK, GREY = "#0072B2", "#D55E00", "#009E73", "#222222", "#999999"
_COLOURS = (BLUE, "#E69F00", GREEN, RED, "#CC79A7", "#56B4E9", "#F0E442", "#5D3A9B")
MOST_PANELS = 64
_SHOWN_DRAWS = 30
_LEFT, _RIGHT, _TITLE, _TICKS, _LABEL, _LEGEND_ROW = 0.68, 0.14, 0.32, 0.28, 0.2, 0.24
_TITLE_LINE, _LETTER = 0.16, 0.07
_LONGEST_KEY = 50
# Whatever the user's settings, text is read as `for_matplotlib` has written it.
LETTERING: dict[str, Any] = {"parse_math": True, "usetex": False}

Words = str | Wording


def colours(count: int) -> list[Any]:
    if count <= len(_COLOURS):
        return list(_COLOURS[:count])
    return list(colormaps["turbo"](np.linspace(0.03, 0.97, count)))


class Canvas:
    """Panels on `figure`, row by row, above a legend and below any `headings` of the columns."""

    def __init__(
        self,
        figure: Figure,
        titles: Sequence[Words],
        columns: int | None = None,
        *,
        headings: Sequence[Words] = (),
        x_label: str = "",
        height: float = 1.45,
        left: float = _LEFT,
    ) -> None:
        if len(titles) > MOST_PANELS:
            raise BayesDSGEError(
                f"That would be {len(titles)} panels. Choose some with variables=[...] or "
                f"shocks=[...], for at most {MOST_PANELS}."
            )
        columns = columns or (len(titles) if len(titles) <= 3 else 2 if len(titles) == 4 else 3)
        self.figure, self.columns, self.x_label = figure, columns, x_label
        self.height, self.left, self.width = height, left, max(8.4, 2.1 * columns)
        self.entries: dict[str, Any] = {}
        letters = int((self.width / columns - left) / _LETTER)
        self.titles = [for_matplotlib(title, letters) for title in titles]
        self.headings = [for_matplotlib(heading, int(0.85 * letters)) for heading in headings]
        self.panels = [self._panel(title) for title in self.titles]

    def _panel(self, title: str) -> Axes:
        panel = self.figure.add_axes((0, 0, 1, 1))
        panel.set_title(title, loc="left", fontsize=9.5, color=INK, y=1, pad=5, **LETTERING)
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(GREY)
        panel.tick_params(labelsize=8, color=GREY, labelcolor=INK, length=2.5, pad=2)
        panel.margins(x=0)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
            axis.set_major_formatter(FuncFormatter(_tick_label))
        return panel

    def line(self, panel: Axes, x: Any, y: Any, label: Words, colour: str, **style: Any) -> None:
        style = {"color": colour, "linewidth": 1.4, **style}
        panel.plot(x, y, **style)
        if label:
            self._enter(label, Line2D([], [], **style))

    def key(self, label: Words, colour: Any, alpha: float = 1.0) -> None:
        self._enter(label, Patch(facecolor=colour, alpha=alpha))

    def _enter(self, label: Words, mark: Any) -> None:
        self.entries.setdefault(for_matplotlib(label, _LONGEST_KEY), mark)

    def curve(
        self, panel: Axes, x: Any, values: xr.DataArray, colour: str = BLUE, label: str = ""
    ) -> None:
        """A line, some draws, or the median within its bands, as `values` allow."""
        if "draw" in values.dims:
            paths = values.isel(draw=slice(_SHOWN_DRAWS)).transpose(..., "draw")
            self.line(panel, x, paths, label or "draws", colour, linewidth=0.6, alpha=0.5)
        elif "statistic" not in values.dims:
            self.line(panel, x, values, label, colour)
        else:
            middle, bands = bands_of(values)
            self.line(panel, x, values.sel(statistic=middle), label or name_of(middle), colour)
            for depth, (level, lower, upper) in enumerate(bands, start=1):
                panel.fill_between(x, lower, upper, color=colour, alpha=0.17, linewidth=0)
                self.key(f"{level} band", GREY if label else colour, 1 - 0.83**depth)

    def finish(self) -> Figure:
        rows, across = math.ceil(len(self.panels) / self.columns), self.width / self.columns
        widths = [0.45 + 0.064 * min(len(label), _LONGEST_KEY) for label in self.entries] or [1.0]
        keys = len(widths) if sum(widths) < self.width else max(1, int(self.width / max(widths)))
        legend = (_LEGEND_ROW + _further_lines(self.entries)) * math.ceil(len(self.entries) / keys)
        foot = legend + _LABEL * bool(self.x_label) + 0.05
        head = _TITLE + _further_lines(self.headings) if self.headings else 0.0
        down = self.height + _TITLE + _further_lines(self.titles) + _TICKS
        total = head + rows * down + foot
        self.figure.set_size_inches(self.width, total)
        for i, panel in enumerate(self.panels):
            row, column = divmod(i, self.columns)
            left, bottom = column * across + self.left, total - head - (row + 1) * down + _TICKS
            wide = across - self.left - _RIGHT
            panel.set_position(
                (left / self.width, bottom / total, wide / self.width, self.height / total)
            )
            if self.x_label and i >= len(self.panels) - self.columns:
                panel.set_xlabel(self.x_label, fontsize=8.5, color=INK, labelpad=2)
        for column, heading in enumerate(self.headings):
            place = (column * across + self.left) / self.width, 1 - (head - 0.06) / total
            self.figure.text(*place, heading, size=9.5, weight="bold", color=INK, **LETTERING)
        if self.entries:
            key = self.figure.legend(
                self.entries.values(), self.entries, loc="lower center", ncols=keys, frameon=False,
                fontsize=8.5, borderaxespad=0.1, columnspacing=1.4, handlelength=1.6,
            )  # fmt: skip
            for text in key.get_texts():
                text.set(**LETTERING)
        return self.figure


def _further_lines(texts: Iterable[str]) -> float:
    """The inches that the tallest needs beyond one line."""
    return _TITLE_LINE * max((text.count("\n") for text in texts), default=0)


def _tick_label(value: float, _: Any) -> str:
    return f"{value:.7g}".replace("e-0", "e-").replace("-", "\N{MINUS SIGN}")


def name_of(statistic: str) -> str:
    return "median" if statistic == "50%" else statistic


def bands_of(values: xr.DataArray) -> tuple[str, list[tuple[str, xr.DataArray, xr.DataArray]]]:
    """The statistic in the middle, and each band's name and bounds, widest first."""
    names = [str(name) for name in values["statistic"].values]
    shares = {round(float(name[:-1]), 4): name for name in names if name.endswith("%")}
    bands = [
        (f"{100 - 2 * share:g}%", values.sel(statistic=name), values.sel(statistic=shares[other]))
        for share, name in sorted(shares.items())
        if share < 50 and (other := round(100 - share, 4)) in shares
    ]
    return shares.get(50.0, names[0]), bands


def zero_line(panel: Axes) -> None:
    panel.axhline(0, color=GREY, linewidth=0.6, zorder=0)


def positions(index: pd.Index) -> Any:
    return index.astype("int64").to_numpy()


def date_axis(panel: Axes, index: pd.Index) -> None:
    """Label an axis whose coordinates are `positions`: by years, if it spans enough of them."""
    if not isinstance(index, pd.PeriodIndex):
        return
    starts = index[1:][np.diff(index.year) != 0]
    if len(starts) < 3:
        ticks = index[:: math.ceil(len(index) / 3)]
        panel.set_xticks(positions(ticks), [str(date) for date in ticks])
        return
    step = next((n for n in (1, 2, 5, 10, 20, 50) if len(starts) <= 5 * n), 100)
    ticks = starts[starts.year % step == 0]
    panel.set_xticks(positions(ticks), [str(year) for year in ticks.year])
