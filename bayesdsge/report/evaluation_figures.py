"""Figures of out-of-sample forecasts: against the data, and their scores by horizon."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesdsge.analysis.arguments import BANDS
from bayesdsge.analysis.evaluation.result import (
    BENCHMARK,
    MODEL,
    ForecastEvaluation,
    coverage_name,
)
from bayesdsge.language.labels import Labels
from bayesdsge.report.canvas import BLUE, INK, RED, Canvas, date_axis, positions, zero_line
from bayesdsge.report.wording import Wording, wordings

_STYLES = {MODEL: ("model", BLUE), BENCHMARK: ("autoregression", RED)}
_BINS = 5
_SHOWN_PAST = 8


def forecast_paths(
    figure: Figure, forecasts: xr.Dataset, names: list[str], labels: Labels
) -> Figure:
    """Each origin's mean forecast, as a line that leaves the data there."""
    canvas = Canvas(figure, [*wordings(labels, names).values()], 1, height=1.6)
    origins, dates = positions(forecasts.indexes["origin"]), forecasts.indexes["date"]
    ahead = origins + np.r_[0, forecasts["horizon"].values][:, None]
    shown = (positions(dates) >= origins[0] - _SHOWN_PAST) & (positions(dates) <= ahead.max())
    for panel, name in zip(canvas.panels, names, strict=True):
        label, own = labels[name], forecasts.sel(observable=name)
        data = label.scale * (own["data"].values - label.origin)
        starts = data[np.searchsorted(positions(dates), origins)]
        for who in reversed(own["forecaster"].values.tolist()):
            means = own["mean"].sel(forecaster=who).transpose("horizon", "origin").values
            paths = np.vstack([starts, label.scale * (means - label.origin)])
            marker = "." if np.isnan(paths).any() else ""  # a line cannot show a lone value
            style: dict[str, Any] = {
                "linewidth": 0.7,
                "alpha": 0.7,
                "marker": marker,
                "markersize": 2,
            }
            canvas.line(panel, ahead, paths, *_STYLES[who], **style)
        seen = shown & np.isfinite(data)
        canvas.line(panel, positions(dates)[seen], data[seen], "data", INK)
        date_axis(panel, dates[shown])
    return canvas.finish()


def scores(figure: Figure, result: ForecastEvaluation, names: list[str], labels: Labels) -> Figure:
    """A row for each series, and a last one for them all. Only the errors take a display unit."""
    band, table, first = max(BANDS), result.table, int(result.table.index.unique("horizon").min())
    names = [name for name in names if name in table.index]
    words, plain = wordings(labels.of_deviations(), names), wordings(labels, names, unit=False)
    headings = [
        "RMSE by horizon",
        "Mean log score",
        f"Share in {band:.0%} band",
        f"PITs, {first} ahead",
    ]
    titles = [title for name in names for title in (words[name], *[plain[name]] * 3)]
    titles += [Wording("Joint log score less AR's, cumulated"), Wording("All series")]
    canvas = Canvas(figure, titles, len(headings), headings=headings, height=1.2, left=0.55)
    for i, name in enumerate(names):
        errors, logs, shares, pits = canvas.panels[4 * i : 4 * i + 4]
        own = table.loc[name]
        _by_horizon(canvas, errors, own["RMSE"] * abs(labels[name].deviation_scale))
        errors.set_ylim(0, 1.05 * errors.get_ylim()[1])
        _by_horizon(canvas, logs, own["log score"])
        _by_horizon(canvas, shares, own[coverage_name(band)])
        canvas.line(shares, own.index[[0, -1]], [band] * 2, "if calibrated", INK, linestyle=":")
        shares.set_ylim(top=1.02)
        _histogram(canvas, pits, result.forecasts["pit"].sel(observable=name, horizon=first))
    running, joint = canvas.panels[-2:]
    both = result.forecasts["joint_log_score"].sel(horizon=first)
    gaps = both.sel(forecaster=MODEL) - both.sel(forecaster=BENCHMARK)
    origins = result.forecasts.indexes["origin"]
    zero_line(running)
    canvas.line(running, positions(origins), np.nancumsum(gaps), "", BLUE)
    date_axis(running, origins)
    ticks, years = running.get_xticks(), [text.get_text() for text in running.get_xticklabels()]
    running.set_xticks(ticks[::2], years[::2])  # the panel is narrow
    _by_horizon(canvas, joint, result.joint["log score"])
    return canvas.finish()


def _by_horizon(canvas: Canvas, panel: Axes, values: pd.DataFrame) -> None:
    for who, style in _STYLES.items():
        canvas.line(panel, values.index, values[who], *style, marker=".", markersize=4)
    panel.margins(x=0.04)
    panel.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))


def _histogram(canvas: Canvas, panel: Axes, pits: xr.DataArray) -> None:
    for i, (who, (_, colour)) in enumerate(_STYLES.items()):
        values = pits.sel(forecaster=who).dropna("origin").values
        counts, edges = np.histogram(values, _BINS, (0, 1))
        lefts, width = edges[:-1] + (0.1 + 0.4 * i) / _BINS, 0.4 / _BINS
        panel.bar(lefts, counts / max(len(values), 1), width, align="edge", color=colour)
    canvas.line(panel, [0, 1], [1 / _BINS] * 2, "if calibrated", INK, linestyle=":")
