"""The figure of the data's autocovariances beside those of fitted models."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesdsge.classical.moments.matching import matching_of
from bayesdsge.classical.moments.sample import SampleMoments, moment_list
from bayesdsge.classical.result import Result
from bayesdsge.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_moments(
    fits: Result | Mapping[str, Result], lags: int | None = None, *, labels: bool = True
) -> Figure:
    """Draw the data's autocovariances beside those of fitted models.

    Each pair of observables has a panel, with the data's 95% band.

    Parameters
    ----------
    fits
        A result of `match_moments`, or several by label. The data are those of the first.
    lags
        May exceed the lags that were matched, whose end a vertical line then marks.
    labels
        Use the long names and display units that the first fit's model declares. False gives the
        names and units of the equations.

    Returns
    -------
    matplotlib.figure.Figure
        Neither shown nor saved.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> model, data = bd.load_model("hybrid_nk"), observables()
    >>> free = {"alpha": (0, 1), "kappa": (0, 1), "sd_e_pi": (0, 3)}
    >>> fit = bd.classical.match_moments(model, data, free, starts=1)
    >>> figure = bd.classical.plot_moments({"hybrid": fit}, lags=12)
    >>> len(figure.axes)
    9
    """
    from matplotlib.figure import Figure

    from bayesdsge.report.canvas import GREY, INK, Canvas, colours, zero_line
    from bayesdsge.report.units import labels_for
    from bayesdsge.report.wording import wordings

    labelled = dict(fits) if isinstance(fits, Mapping) else {"model": fits}
    if not labelled:
        raise ModelError("There is nothing to plot. Give at least one result of match_moments.")
    matchings = {label: matching_of(fit)[0] for label, fit in labelled.items()}
    base = next(iter(matchings.values()))
    names, lags = base.observables, base.lags if lags is None else lags
    if any(other.observables != names for other in matchings.values()):
        raise ModelError("The fits must have the same observables, in the same order.")
    if not isinstance(lags, int | np.integer) or not 1 <= lags <= base.sample.periods // 2:
        raise ModelError(f"lags must be a whole number from 1 to {base.sample.periods // 2}.")
    # Padding keeps the periods over which the matched moments were averaged.
    extra = max(lags - base.lags, 0)
    padded = np.vstack([np.full((extra, len(names)), np.nan), base.data])
    moments = moment_list(len(names), base.lags + extra)
    sample = SampleMoments.of(padded, moments, base.hac_lags)
    margin = special.ndtri(0.975) * sample.standard_errors
    implied = {
        label: replace(matching, lags=base.lags + extra).implied(
            labelled[label].params.reindex(matching.model.parameters).to_numpy(copy=True)
        )
        for label, matching in matchings.items()
    }

    place = {tuple(row): k for k, row in enumerate(moments.tolist())}
    pairs, x = list(np.ndindex(len(names), len(names))), np.arange(lags + 1)
    shown = labels_for(None, base.model if labels is True else labels).of_deviations()
    words, bare = wordings(shown, names), wordings(shown, names, unit=False)
    titles = [words[names[a]] for a, _ in pairs]
    headings = [x.within("Covariance with lagged ") for x in bare.values()]
    canvas = Canvas(Figure(), titles, len(names), headings=headings, x_label="lag")
    for panel, (a, b) in zip(canvas.panels, pairs, strict=True):
        rows = [place[min(a, b), max(a, b), 0], *(place[a, b, h] for h in range(1, lags + 1))]
        scale = shown[names[a]].scale * shown[names[b]].scale
        data, band = scale * sample.values[rows], scale * margin[rows]
        panel.fill_between(x, data - band, data + band, color=GREY, alpha=0.25, linewidth=0)
        canvas.line(panel, x, data, "data", INK, linestyle="--", linewidth=1.0)
        canvas.key("95% band", GREY, 0.25)
        for (label, values), colour in zip(implied.items(), colours(len(implied)), strict=True):
            canvas.line(panel, x, scale * np.asarray(values)[rows], label, colour)
        zero_line(panel)
        panel.locator_params(axis="x", integer=True)
        if extra:
            panel.axvline(base.lags, color=GREY, linewidth=0.6, linestyle=":")
    return canvas.finish()
