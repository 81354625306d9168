"""Filtered and smoothed draws from the history of a particle filter.

The weighted particles of period t stand for p(z(t) | y(1), ..., y(t)). For a path given all the
data, draw a last particle B(T) by its weight, and follow its ancestors A back (Kitagawa, 1996):

    B(t-1) = A(t, B(t)),        path = z(1, B(1)), ..., z(T, B(T)).

The lines of one run merge in the past, so many paths need many runs. Backward sampling (Godsill,
Doucet and West, 2004) is the usual cure, but has nothing to choose from here: a DSGE model has
fewer shocks than states, so a particle can descend from no parent but its own.
"""

import numpy as np

from bayesdsge.filters.particle_system import FilterRun
from bayesdsge.numerics.dense import Floats, Ints


def pick(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling along the last axis, in random order."""
    rows = np.atleast_2d(weights)
    totals, offsets = rows.cumsum(axis=1), rng.random(len(rows))
    places = (rng.permutation(count) + offsets[:, None]) / count * totals[:, -1:]
    picks = [np.searchsorted(*pair, side="right") for pair in zip(totals, places, strict=True)]
    return np.reshape(picks, (*weights.shape[:-1], count))


def filtered_inputs(run: FilterRun, count: int, rng: np.random.Generator) -> Floats:
    """(path, period, z): each period's draws given the data so far, unrelated across periods."""
    return run.inputs[np.arange(len(run.inputs)), :, pick(run.weights, count, rng).T]


def smoothed_inputs(run: FilterRun, count: int, rng: np.random.Generator) -> Floats:
    """(path, period, z): whole paths given all the data."""
    lines = np.empty((count, len(run.inputs)), np.int64)
    lines[:, -1] = pick(run.weights[-1], count, rng)
    for t in range(len(run.inputs) - 1, 0, -1):
        lines[:, t - 1] = run.ancestors[t, lines[:, t]]
    return run.inputs[np.arange(len(run.inputs)), :, lines]
