"""Compact figures of a sampler's draws. ArviZ's own are richer, and take ten times as long."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesdsge.numerics.dense import Floats
from bayesdsge.report.canvas import BLUE, GREY, Canvas, colours

_BINS = 30
_TRACE_POINTS = 400


def densities(
    figure: Figure, posterior: Mapping[str, Floats], prior: Mapping[str, Floats]
) -> Figure:
    """Histograms over the posterior's range, widened towards the prior's."""
    canvas = Canvas(figure, list(posterior), min(5, len(posterior)), height=0.6, left=0.25)
    for panel, (name, draws) in zip(canvas.panels, posterior.items(), strict=True):
        low, high = np.quantile(draws, [0.001, 0.999])
        if name in prior:
            wide, span = np.quantile(prior[name], [0.02, 0.98]), 1.5 * (high - low)
            low, high = np.clip(wide[0], low - span, low), np.clip(wide[1], high, high + span)
        edges = np.histogram_bin_edges([], _BINS, (low, high))
        for label, sample, colour in (("prior", prior.get(name), GREY), ("posterior", draws, BLUE)):
            if sample is not None:
                shares = np.histogram(sample, edges)[0] / np.size(sample)
                panel.stairs(shares, edges, fill=True, color=colour, alpha=0.55)
                canvas.key(label, colour, 0.55)
        panel.set_yticks([])
        panel.spines["left"].set_visible(False)
        intervals = 3 if high - low > 0.02 else 2  # narrow ranges have long labels
        panel.xaxis.set_major_locator(MaxNLocator(intervals, steps=[1, 2, 2.5, 4, 5, 10]))
    return canvas.finish()


def traces(figure: Figure, posterior: Mapping[str, Floats]) -> Figure:
    """Of arrays by chain and draw."""
    canvas = Canvas(figure, list(posterior), x_label="draw", height=1.0)
    for panel, chains in zip(canvas.panels, posterior.values(), strict=True):
        shown = np.arange(0, chains.shape[1], -(-chains.shape[1] // _TRACE_POINTS))
        for number, colour in enumerate(colours(len(chains))):
            label = f"chain {number}" if len(chains) <= 8 else ""
            canvas.line(panel, shown, chains[number, shown], label, colour, linewidth=0.5)
    return canvas.finish()
