"""Figures of paths over time: responses, states, simulations, forecasts, history and spells."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from bayesdsge.analysis.responses import DIFFERENCE
from bayesdsge.analysis.states import INITIAL_STATE, MEASUREMENT_ERROR
from bayesdsge.language.labels import Labels
from bayesdsge.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    RED,
    Canvas,
    colours,
    date_axis,
    positions,
    zero_line,
)
from bayesdsge.report.wording import Wording, wordings
from bayesdsge.statespace.kinds import KINDS

_AFTER = "periods after the shock"
_NOT_SHOCKS = {INITIAL_STATE: "#C8C8C8", MEASUREMENT_ERROR: "#6E6E6E"}
_NOT_SHOCKS |= {kind.remainder: "#8C6D46" for kind in KINDS.values()}
_SHOWN_PAST = 40


def names_along(result: Any, dimension: str) -> list[str]:
    return [str(name) for name in result[dimension].values] if dimension in result.dims else []


def average(values: xr.DataArray) -> xr.DataArray:
    """The mean, for parts that must add up."""
    if "draw" in values.dims:
        return values.mean("draw")
    return values.sel(statistic="mean") if "statistic" in values.dims else values


def responses(figure: Figure, result: xr.Dataset, labels: Labels) -> Figure:
    """A column for each shock and a row for each variable, or two rows if there are two starts."""
    response, shocks = result["response"], names_along(result, "shock")
    starts = [start for start in names_along(result, "start") if start != DIFFERENCE]
    kinds = [False] * (bool(starts) or "start" not in result.dims)
    kinds += [True] * (DIFFERENCE in names_along(result, "start"))
    words = wordings(labels, names_along(result, "variable"))
    cells = [(v, kind, s) for v in words for kind in kinds for s in shocks]
    # A shock's long name would crowd every title, so it heads its column.
    is_headed = any(labels[shock].is_worded for shock in shocks)
    headings = [*wordings(labels, shocks, unit=False).values()] if is_headed else []
    titles = [
        Wording("difference")
        if kind and starts
        else words[v].within(after="" if is_headed else f" after {s}")
        for v, kind, s in cells
    ]
    columns, x = len(shocks) if len(shocks) > 1 else None, result["horizon"].values
    canvas = Canvas(figure, titles, columns, headings=headings, x_label=_AFTER)
    for panel, (variable, difference, shock) in zip(canvas.panels, cells, strict=True):
        paths = response.sel(variable=variable, shock=shock)
        zero_line(panel)
        if difference:
            canvas.curve(panel, x, paths.sel(start=DIFFERENCE), GREEN, "first less second")
        elif starts:
            for start, colour in zip(starts, (RED, BLUE), strict=False):
                canvas.curve(panel, x, paths.sel(start=start), colour, f"from {start}")
        else:
            canvas.curve(panel, x, paths)
    canvas.entries = dict(sorted(canvas.entries.items(), key=lambda item: "band" in item[0]))
    return canvas.finish()


def states(figure: Figure, result: xr.Dataset, labels: Labels) -> Figure:
    """Variables, with their data if they have any, and then shocks. Also for simulations."""
    series = [
        (name, result[quantity].sel({dimension: name}))
        for quantity, dimension in (("value", "variable"), ("innovation", "shock"))
        if quantity in result
        for name in names_along(result, dimension)
    ]
    words = wordings(labels, (name for name, _ in series))
    canvas, dates = Canvas(figure, [words[name] for name, _ in series]), result.indexes["date"]
    for panel, (name, values) in zip(canvas.panels, series, strict=True):
        canvas.curve(panel, positions(dates), values)
        if "shock" in values.coords:
            zero_line(panel)
        elif "data" in result and name in names_along(result, "observable"):
            data = result["data"].sel(observable=name)
            canvas.line(
                panel, positions(dates), data, "data", INK, linestyle="", marker=".", markersize=2.5
            )
        date_axis(panel, dates)
    return canvas.finish()


def shock_sizes(figure: Figure, result: xr.Dataset, labels: Labels) -> Figure:
    """Each shock's standard deviation by date. A spike would flatten the rest on a linear axis."""
    words = wordings(labels, names_along(result, "shock"))
    canvas, dates = Canvas(figure, [*words.values()]), result.indexes["date"]
    for panel, name in zip(canvas.panels, words, strict=True):
        values = result["shock_sd"].sel(shock=name)
        canvas.curve(panel, positions(dates), values)
        sizes = (
            values.drop_sel(statistic="sd", errors="ignore")
            if "statistic" in values.dims
            else values
        )
        if 0 < 10 * sizes.min() < sizes.max():
            panel.set_yscale("log")
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            panel.yaxis.set_major_formatter("{x:g}")
            panel.minorticks_off()
        date_axis(panel, dates)
    return canvas.finish()


def fan_chart(figure: Figure, result: xr.Dataset, labels: Labels) -> Figure:
    """An observable's fan includes its measurement error, like the data that lead up to it."""
    words = wordings(labels, names_along(result, "variable"))
    canvas, dates = Canvas(figure, [*words.values()]), result.indexes["date"]
    past = result["data"].isel(past=slice(-max(_SHOWN_PAST, 2 * len(dates)), None))
    for panel, name in zip(canvas.panels, words, strict=True):
        if name not in names_along(result, "observable"):
            _fan(canvas, panel, dates, result["value"].sel(variable=name))
            date_axis(panel, dates)
            continue
        before = past.sel(observable=name).to_series()
        _fan(canvas, panel, dates, result["observed"].sel(observable=name), before)
        date_axis(panel, before.index.append(dates) if before.count() else dates)
    return canvas.finish()


def _fan(
    canvas: Canvas,
    panel: Axes,
    dates: pd.Index,
    values: xr.DataArray,
    before: pd.Series | None = None,
) -> None:
    if before is not None:
        _data_line(canvas, panel, before, "data")
    x = positions(dates)
    if len(x) == 1:  # a band needs some width to be seen
        x, values = x + np.array([-0.5, 0.5]), values.isel(date=[0, 0])
    canvas.curve(panel, x, values)


def _data_line(canvas: Canvas, panel: Axes, data: pd.Series, label: str) -> None:
    """The line joins the values of a series that has one every so many periods, and breaks at any
    other gap. Markers show a value between two gaps, which a line cannot."""
    seen = np.flatnonzero(data.notna())
    marker = "." if len(seen) < len(data) else ""
    if len(seen) > 1 and (spacing := np.gcd.reduce(np.diff(seen))) > 1:
        data = data.iloc[seen[0] :: spacing]
    style = {"linewidth": 1, "marker": marker, "markersize": 2.5}
    canvas.line(panel, positions(data.index), data, label, INK, **style)


def history(figure: Figure, result: xr.Dataset, labels: Labels) -> Figure:
    """Contributions stacked above and below zero, and their sum. None is the steady state."""
    causes = wordings(labels, names_along(result, "cause"), unit=False)
    words = wordings(labels, names_along(result, "variable"))
    parts, dates = average(result["contribution"]), result.indexes["date"]
    palette = iter(colours(len(set(causes) - set(_NOT_SHOCKS))))
    shades = [_NOT_SHOCKS.get(cause) or next(palette) for cause in causes]
    canvas, x = Canvas(figure, [*words.values()], 1, height=1.6), positions(dates)
    edges = np.repeat(np.append(x, x[-1] + 1) - 0.5, 2)[1:-1]
    for panel, name in zip(canvas.panels, words, strict=True):
        table = parts.sel(variable=name).transpose("cause", "date").values
        above, below = np.zeros(len(x)), np.zeros(len(x))
        for cause, shade, part in zip(causes, shades, table, strict=True):
            if np.abs(part).max() <= 1e-9 * np.abs(table).max():
                continue
            for base, side in ((above, np.maximum(part, 0)), (below, np.minimum(part, 0))):
                bounds = np.repeat([base, base + side], 2, axis=1)
                panel.fill_between(edges, *bounds, color=shade, linewidth=0)
                base += side
            canvas.key(causes[cause], shade)
        canvas.line(panel, x, table.sum(axis=0), "total less steady state", INK, linewidth=1.1)
        date_axis(panel, dates)
    return canvas.finish()


def own_part(figure: Figure, values: xr.DataArray, labels: Labels) -> Figure:
    """One cause's contribution to each variable."""
    words, dates = wordings(labels, names_along(values, "variable")), values.indexes["date"]
    canvas = Canvas(figure, [*words.values()])
    for panel, name in zip(canvas.panels, words, strict=True):
        zero_line(panel)
        canvas.curve(panel, positions(dates), values.sel(variable=name))
        date_axis(panel, dates)
    return canvas.finish()


def spells(figure: Figure, result: xr.Dataset, labels: Labels) -> Figure:
    """A column for each constraint: the probability that it binds, and the expected length."""
    titles = {"probability": "probability that {} binds", "length": "expected periods of {}"}
    names, dates = names_along(result, "constraint"), result.indexes["date"]
    cells = [(quantity, name) for quantity in titles if quantity in result for name in names]
    canvas = Canvas(figure, [titles[quantity].format(name) for quantity, name in cells], len(names))
    x, known = positions(dates), int(result.get("in_sample", np.zeros(0)).sum())
    for panel, (quantity, name) in zip(canvas.panels, cells, strict=True):
        canvas.curve(
            panel, x, result[quantity].sel(constraint=name), BLUE if quantity == "length" else INK
        )
        if quantity == "probability" and result[quantity].max() <= 1:
            panel.set_ylim(-0.03, 1.03)
        if 0 < known < len(x):
            panel.axvline(x[known - 1] + 0.5, color=GREY, linewidth=0.9, linestyle=":")
        date_axis(panel, dates)
    return canvas.finish()


def shade_spells(figure: Figure, probability: xr.DataArray) -> None:
    """In every panel, the dates at which a constraint more likely binds than not."""
    x, likely = positions(probability.indexes["date"]), probability.max("constraint").values > 0.5
    for first, end in np.flatnonzero(np.diff(np.r_[0, likely, 0])).reshape(-1, 2):
        for panel in figure.axes:
            edges = x[first] - 0.5, x[end - 1] + 0.5
            panel.axvspan(*edges, color=GREY, alpha=0.22, linewidth=0, zorder=0)


def series(figure: Figure, table: pd.DataFrame, labels: Labels) -> Figure:
    """Of data in the model's own units."""
    canvas = Canvas(figure, [*wordings(labels, table.columns).values()])
    for panel, (name, column) in zip(canvas.panels, table.items(), strict=True):
        _data_line(canvas, panel, labels[name].scale * (column - labels[name].origin), "")
        date_axis(panel, table.index)
    return canvas.finish()


def filter_efficiency(figure: Figure, effective: pd.Series, particles: int | None = None) -> Figure:
    canvas = Canvas(figure, ["effective number of particles (1/NEFF)"])
    (panel,), x = canvas.panels, positions(effective.index)
    canvas.line(panel, x, effective, "", BLUE)
    if particles is not None:
        canvas.line(panel, x[[0, -1]], [particles] * 2, "all particles", INK, linestyle=":")
    panel.set_ylim(bottom=0)
    date_axis(panel, effective.index)
    return canvas.finish()
