"""Figures of moments: autocorrelations, variance shares, predictive checks and identification."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesdsge.analysis.identification import Identification
from bayesdsge.analysis.results import statistic_names, summarise
from bayesdsge.language.labels import Labels
from bayesdsge.report.canvas import (
    BLUE,
    INK,
    LETTERING,
    RED,
    Canvas,
    bands_of,
    colours,
    name_of,
    zero_line,
)
from bayesdsge.report.path_figures import average, names_along
from bayesdsge.report.wording import for_matplotlib, wordings

_QUANTILES = (0.05, 0.16, 0.5, 0.84, 0.95)
_LONGEST_NAME = 48


def autocorrelations(figure: Figure, result: xr.Dataset, labels: Labels) -> Figure:
    words = wordings(labels, names_along(result, "variable"), unit=False)
    titles = [
        x.within(after=", autocorrelation")
        if labels[name].long_name
        else x.within("autocorrelation of ")
        for name, x in words.items()
    ]
    canvas = Canvas(figure, titles, x_label="lag")
    for panel, name in zip(canvas.panels, words, strict=True):
        canvas.curve(panel, result["lag"].values, result["autocorrelation"].sel(variable=name))
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        zero_line(panel)
    return canvas.finish()


def variance_shares(figure: Figure, result: xr.Dataset, labels: Labels) -> Figure:
    shares = 100 * average(result["share"]).fillna(0)
    shocks = wordings(labels, names_along(result, "shock"), unit=False).values()
    titles = [
        x.within(after=", % of variance")
        if labels[name].long_name
        else x.within("variance of ", ", %")
        for name, x in wordings(labels, names_along(result, "variable"), unit=False).items()
    ]
    canvas = Canvas(figure, titles, x_label="periods ahead", left=0.45)
    ticks = ["\N{INFINITY}" if h == np.inf else f"{h:g}" for h in result["horizon"].values]
    x, every = np.arange(len(ticks)), -(-len(ticks) // 8)
    for panel, table in zip(canvas.panels, shares.transpose("variable", "shock", ...), strict=True):
        base = np.zeros(len(x))
        for shock, colour, share in zip(shocks, colours(len(shocks)), table.values, strict=True):
            panel.bar(x, share, bottom=base, color=colour, linewidth=0)
            canvas.key(shock, colour)
            base = base + share
        panel.set_xticks(x[::every], ticks[::every])
        panel.set_ylim(0, 100)
    return canvas.finish()


def predictive_check(figure: Figure, result: xr.Dataset, labels: Labels) -> Figure:
    """For each moment, the predicted bands on a line, and the data's value across them."""
    predicted = result["predicted"]
    if "draw" in predicted.dims:
        coordinates = {"statistic": statistic_names(_QUANTILES), "moment": predicted["moment"]}
        predicted = xr.DataArray(summarise(predicted.values, _QUANTILES), coordinates)
    words = wordings(labels, names_along(result, "moment"))
    canvas = Canvas(figure, [*words.values()], height=0.26, left=0.3)
    for panel, name in zip(canvas.panels, words, strict=True):
        values = predicted.sel(moment=name)
        middle, bands = bands_of(values)
        canvas.line(panel, [values.sel(statistic=middle)] * 2, [0.15, 0.85], name_of(middle), BLUE)
        for depth, (level, lower, upper) in enumerate(bands, start=1):
            panel.fill_between([lower, upper], 0.15, 0.85, color=BLUE, alpha=0.2, linewidth=0)
            canvas.key(f"{level} band", BLUE, 1 - 0.8**depth)
        canvas.line(
            panel,
            [result["data"].sel(moment=name)],
            [0.5],
            "data",
            RED,
            marker="D",
            markersize=5,
            linestyle="",
        )
        panel.set(ylim=(0, 1), yticks=[], xmargin=0.06)
        panel.spines["left"].set_visible(False)
    return canvas.finish()


def distinctness(figure: Figure, result: Identification, labels: Labels) -> Figure:
    table = result.table.sort_values("distinct")
    title = "share of each parameter's effect that the others cannot imitate"
    words = wordings(labels, table.index, unit=False, symbol=True).values()
    # One line each, so a very long name gives way to the parameter's own.
    names = [
        for_matplotlib(x if len(x.before + x.after) <= _LONGEST_NAME else name)
        for name, x in zip(table.index, words, strict=True)
    ]
    widest = max(len(x.before + x.after) + min(len(x.tex), 6) for x in words)
    left = 0.3 + 0.068 * max(min(widest, _LONGEST_NAME + 6), *map(len, table.index))
    canvas = Canvas(figure, [title], height=0.17 * len(table) + 0.1, left=left)
    (panel,), y, found = canvas.panels, np.arange(len(table)), table["identified"].to_numpy()
    floor = min(1e-2, table["distinct"][found].min() / 10) if found.any() else 1e-2
    panel.hlines(y[found], floor, table["distinct"][found], color=BLUE, linewidth=0.8)
    canvas.line(
        panel,
        table["distinct"][found],
        y[found],
        "identified",
        BLUE,
        marker="o",
        markersize=4,
        linestyle="",
    )
    if not found.all():
        at_zero = np.full((~found).sum(), floor)
        canvas.line(
            panel,
            at_zero,
            y[~found],
            "not identified",
            RED,
            marker="x",
            linestyle="",
            clip_on=False,
        )
    panel.set(xscale="log", xlim=(floor, 1.2), ylim=(-0.8, len(table) - 0.2))
    panel.set_yticks(y, names, color=INK, **LETTERING)
    panel.tick_params(axis="y", length=0, pad=6)
    panel.minorticks_off()
    return canvas.finish()
