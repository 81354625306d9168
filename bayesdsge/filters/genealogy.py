"""Filtered and smoothed draws from the history of a particle filter.

A DSGE model has fewer shocks than states, so a particle can descend from no parent but its own,
and backward sampling has nothing to choose from. A smoothed path is instead a final particle with
its line of ancestors. The lines of one run merge in the past, so many paths need many runs.
"""

import numpy as np

from bayesdsge.filters.swarm import FilterRun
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
