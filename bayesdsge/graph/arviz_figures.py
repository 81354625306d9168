"""ArviZ's diagnostic figures, whose functions differ between its generations.

This part of `compat` stands apart so that workers can draw without importing pytensor.
"""

import io
import math
import warnings
from collections.abc import Mapping
from typing import Any

import arviz as az
import matplotlib as mpl
import matplotlib.pyplot as plt

from bayesdsge.numerics.dense import Floats

ARVIZ_1 = int(az.__version__.split(".")[0]) >= 1
KINDS = ("trace", "rank")

_STYLE: dict[Any, Any] = {
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # placing titles by measurement takes a third of the time
    "font.size": 8,
    "text.parse_math": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


def draw(kind: str, posterior: Mapping[str, Floats], titles: Mapping[str, str]) -> bytes:
    """A PNG of draws that are given by name, chain and draw. The titles may hold mathtext."""
    groups, count = {"posterior": dict(posterior)}, len(posterior)
    columns = min(count, 4)
    rows = math.ceil(count / columns)
    limits = az.rc_context({"plot.max_subplots": 4 * count})
    with warnings.catch_warnings(), mpl.rc_context(_STYLE), limits, plt.ioff():
        warnings.simplefilter("ignore")
        figure = (_by_arviz_1 if ARVIZ_1 else _by_arviz_0)(kind, groups, rows, columns)
        width, height = figure.get_size_inches()
        figure.subplots_adjust(
            0.65 / width, 0.5 / height, 1 - 0.2 / width, 1 - 0.4 / height, 0.3, 0.6
        )
        for panel in figure.axes:
            panel.locator_params(axis="x", nbins=4)
            if (name := panel.get_title()) in titles:
                panel.title.set(text=titles[name], parse_math=True, usetex=False)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=90)
        plt.close(figure)
    return image.getvalue()


def _by_arviz_0(kind: str, groups: dict[str, Any], rows: int, columns: int) -> Any:
    fit, count = az.from_dict(**groups), len(groups["posterior"])
    if kind == "trace":
        # Two panels a variable, and two variables a row.
        rows, columns = math.ceil(count / 2), min(2 * count, 4)
        count *= 2
    figure, panels = plt.subplots(
        rows, columns, figsize=(3.2 * columns, 0.6 + 1.7 * rows), squeeze=False
    )
    for panel in panels.flat[count:]:
        panel.remove()
    panels, options = panels.ravel()[:count], {"show": False, "backend": "matplotlib"}
    if kind == "trace":
        az.plot_trace(fit, axes=panels.reshape(-1, 2), compact=False, **options)
    else:
        az.plot_rank(fit, ax=panels, bins=12, **options)
    for panel in panels:
        panel.tick_params(labelsize=8)
        panel.title.set_fontsize(10)
        panel.set(xlabel="", ylabel="")
    return figure


def _by_arviz_1(kind: str, groups: dict[str, Any], rows: int, columns: int) -> Any:
    plot = {"trace": az.plot_trace, "rank": az.plot_rank}
    size = {"figsize": (3.2 * columns, 0.6 + 1.9 * rows)}
    collection = plot[kind](
        az.from_dict(groups), backend="matplotlib", col_wrap=columns, figure_kwargs=size
    )
    return collection.viz["figure"].item()
