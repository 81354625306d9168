"""When the constraints bind, and for how long they are expected to."""

from typing import Any

import numpy as np
import xarray as xr

from bayesdsge.analysis.arguments import BANDS, Bands, whole_number
from bayesdsge.analysis.constraints import (
    NO_SEQUENCE,
    WHY_NO_SEQUENCE,
    constraint_names,
    doubt_uniqueness,
    piecewise,
)
from bayesdsge.analysis.forecasts import scaled_ahead
from bayesdsge.analysis.inference import sampled_paths
from bayesdsge.analysis.results import labelled
from bayesdsge.analysis.subject import Subject, caution, subject_of
from bayesdsge.errors import ModelError, SolutionError
from bayesdsge.model.periods import following
from bayesdsge.model.scale_arguments import ScalePaths
from bayesdsge.numerics.dense import Floats
from bayesdsge.seeds import RandomSeed, Seed, either_seed
from bayesdsge.statespace.first_order import BATCH_FLOATS


def constraint_spells(
    source: Any,
    data: Any = None,
    *,
    horizon: int = 12,
    draws: int | None = None,
    bands: Bands = BANDS,
    particles: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    likelihood: str | None = None,
    scales: ScalePaths = None,
) -> xr.Dataset:
    """The probability that each constraint binds, and the length of its spell, by date.

    Both are given all the data, over the sample and the periods after it.

    Parameters
    ----------
    source
        A Solution or a fit, of a model with occasionally binding constraints.
    horizon
        The number of periods after the sample, which may be 0.
    data, draws, bands, particles, seed, random_seed, likelihood
        As for `smoothed_states`.
    scales
        As for `forecast`.

    Returns
    -------
    xarray.Dataset
        `probability` (date, constraint); and `length` (statistic, date, constraint), the periods
        for which agents then expect it to go on binding, that one included. It is 0 where the
        constraint is slack, so its mean over `probability` is the mean given that it binds. The
        coordinate `in_sample` tells the sample's dates from the later ones.

    Notes
    -----
    The model is solved at each draw of the smoothed state and shocks. Where a series without a
    measurement error shows whether a constraint binds, only the draws that agree count. If it
    binds and none does, the length is 1.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> model = bd.Model("var r x; varexo e; varobs x; model; x = 0.5*x(-1) + e;"
    ...     "[constraint='floor'] r = max(-1, x); end; shocks; var e; stderr 1; end;")
    >>> data = pd.DataFrame({"x": [0.0, -1.5, -5.0]})
    >>> spells = bd.constraint_spells(model.solve(), data, horizon=0).sel(constraint="floor")
    >>> spells.probability.values.tolist(), spells.length.sel(statistic="mean").values.tolist()
    ([0.0, 1.0, 1.0], [0.0, 1.0, 3.0])
    """
    seed = either_seed(seed, random_seed)
    subject = subject_of(
        source, data, draws=draws, bands=bands, particles=particles, seed=seed, name=likelihood
    )
    if not subject.method.is_constrained:
        raise ModelError(
            "The model has no occasionally binding constraints. See Model.with_constraints."
        )
    subject = scaled_ahead(subject, scales, whole_number("horizon", horizon, 0))
    space, past = piecewise(subject.ensemble), subject.require_data().sample.index
    paths, dates = sampled_paths(subject, smooth=True), past
    inputs = paths.inputs
    if horizon:
        dates = past.append(following(past, horizon))
        steps = len(past) + np.arange(horizon)
        shocks = space.draw_shocks(subject.paths, steps, subject.rng("spells"))
        later = space.inputs_along(paths.state_after(space, len(past) - 1), shocks)
        inputs = np.concatenate([inputs, later], axis=2)
    doubt_uniqueness(subject, inputs)
    shown = np.pad(subject.require_data().shown, ((0, horizon), (0, 0)), constant_values=np.nan)
    lengths = _given(subject, _lengths(subject, inputs), shown, dates)
    result = labelled(
        subject,
        {"length": (("date", "constraint"), lengths)},
        {"date": dates.rename("date"), "constraint": constraint_names(subject)},
        uncertain=True,
    )
    result["probability"] = ("date", "constraint"), (lengths > 0).mean(axis=0)
    return result.assign_coords(in_sample=("date", np.arange(len(dates)) < len(past)))


def _lengths(subject: Subject, inputs: Floats) -> Floats:
    """(draw and path, period, constraint), with NaN where no sequence of regimes is consistent."""
    space, count, parts = piecewise(subject.ensemble), len(constraint_names(subject)), []
    size = max(1, BATCH_FLOATS // (inputs.shape[2] * space.horizon))
    for draw, own in enumerate(inputs):
        for first in range(0, len(own), size):
            some = own[None, first : first + size]
            regimes = space[draw : draw + 1].at_inputs(some, [], space.horizon).regimes[0]
            lengths = np.zeros((*regimes.shape[:2], count))
            for k in range(count):
                now = regimes[..., 0] & 1 << k > 0
                lengths[now, k] = (regimes[now] & 1 << k).argmin(axis=-1)
            lengths[regimes[..., 0] < 0] = np.nan
            parts.append(lengths)
    return np.concatenate(parts)


def _given(subject: Subject, lengths: Floats, shown: Floats, dates: Any) -> Floats:
    """In each period, the draws that have no sequence, or contradict what the data have `shown`,
    are replaced by others."""
    rng, lost = subject.rng("agreeing spells"), np.isnan(lengths[..., 0]).mean(axis=0)
    if lost.max() == 1:
        raise SolutionError(f"{NO_SEQUENCE} in period {dates[lost.argmax()]}. {WHY_NO_SEQUENCE}")
    if lost.any():
        caution(
            f"{NO_SEQUENCE} in up to {100 * lost.max():.3g}% of a period's draws, the most in "
            f"{dates[lost.argmax()]}. They are left out, so the result describes only the others. "
            f"{WHY_NO_SEQUENCE}"
        )
    wrong = np.isnan(lengths) | ((lengths > 0) == 1 - shown)
    for t, k in np.argwhere(wrong.any(axis=0)):
        others, out = lengths[~wrong[:, t, k], t, k], wrong[:, t, k]
        lengths[out, t, k] = rng.choice(others, out.sum()) if len(others) else shown[t, k]
    return lengths
