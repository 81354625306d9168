"""Compact figures of a sampler's draws. ArviZ's own are richer, and take ten times as long."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesdsge.graph.marginals import Marginal
from bayesdsge.language.labels import Labels
from bayesdsge.numerics.dense import Floats
from bayesdsge.report.canvas import BLUE, INK, Canvas, colours
from bayesdsge.report.wording import wordings

_BINS = 30
_BULK = np.array([0.02, 0.98])
_CURVE_POINTS = 120
_TRACE_POINTS = 400


def densities(
    figure: Figure,
    posterior: Mapping[str, Floats],
    known: Mapping[str, Marginal],
    prior: Mapping[str, Floats],
    labels: Labels,
) -> Figure:
    """The posterior's histogram under the prior's density: the `known` one, or else an estimate
    from its draws. The range is the posterior's, widened towards the prior's."""
    titles = [*wordings(labels, posterior, unit=False, symbol=True).values()]
    columns = min(4 if labels else 5, len(posterior))
    canvas = Canvas(figure, titles, columns, height=0.7, left=0.25)
    for panel, (name, draws) in zip(canvas.panels, posterior.items(), strict=True):
        low, high = np.quantile(draws, [0.001, 0.999])
        if name in known or name in prior:
            wide = known[name].quantile(_BULK) if name in known else np.quantile(prior[name], _BULK)
            span = 1.5 * (high - low)
            low, high = np.clip(wide[0], low - span, low), np.clip(wide[1], high, high + span)
        counts, edges = np.histogram(draws, _BINS, (low, high))
        heights = counts / np.size(draws) / np.diff(edges)
        panel.stairs(heights, edges, fill=True, color=BLUE, alpha=0.55)
        canvas.key("posterior", BLUE, 0.55)
        x, curve = np.linspace(edges[0], edges[-1], _CURVE_POINTS + 2)[1:-1], heights
        if name in known:
            curve = known[name].density(x)
            canvas.line(panel, x, curve, "prior", INK, linewidth=1.1)
        elif name in prior:
            curve = _smoothed(prior[name].ravel(), x)
            canvas.line(panel, x, curve, "prior, from draws", INK, linewidth=1.1, linestyle="--")
        # A prior's pole must not flatten the posterior.
        panel.set(
            ylim=(0, 1.05 * np.clip(curve.max(), heights.max(), 2 * heights.max())), yticks=[]
        )
        panel.spines["left"].set_visible(False)
        intervals = 3 if high - low > 0.02 else 2  # narrow ranges have long labels
        panel.xaxis.set_major_locator(MaxNLocator(intervals, steps=[1, 2, 2.5, 4, 5, 10]))
    return canvas.finish()


def _smoothed(draws: Floats, x: Floats) -> Floats:
    """A Gaussian kernel estimate, with Silverman's (1986) bandwidth, which long tails leave alone.
    It is reflected at the outermost draws, beyond which the prior may have no mass."""
    lower, upper = np.quantile(draws, [0.25, 0.75])
    spread = min(draws.std(), (upper - lower) / 1.34) or draws.std() or 1.0
    width, low, high = 0.9 * spread * len(draws) ** -0.2, draws.min(), draws.max()
    centres = np.concatenate([draws, 2 * low - draws, 2 * high - draws])
    kernels = np.exp(-0.5 * ((x[:, None] - centres) / width) ** 2).sum(axis=1)
    return kernels * ((low <= x) & (x <= high)) / (len(draws) * width * np.sqrt(2 * np.pi))


def traces(figure: Figure, posterior: Mapping[str, Floats], labels: Labels) -> Figure:
    """Of arrays by chain and draw."""
    titles = [*wordings(labels, posterior, unit=False, symbol=True).values()]
    canvas = Canvas(figure, titles, x_label="draw", height=1.0)
    for panel, chains in zip(canvas.panels, posterior.values(), strict=True):
        shown = np.arange(0, chains.shape[1], -(-chains.shape[1] // _TRACE_POINTS))
        for number, colour in enumerate(colours(len(chains))):
            label = f"chain {number}" if len(chains) <= 8 else ""
            canvas.line(panel, shown, chains[number, shown], label, colour, linewidth=0.5)
    return canvas.finish()
