"""A likelihood with some of its periods left out.

The periods stay, as missing values, so that whatever goes by date keeps its place in the parameter
vector. A filter passes over a missing period, which adds nothing to the likelihood.
"""

from copy import copy

import numpy as np

from bayesdsge.model.likelihood import Likelihood


def window_of(likelihood: Likelihood, first: int, stop: int) -> Likelihood:
    """Of the periods from `first` to before `stop`, as if no others were known: the presample and
    the means of `prefilter` are their own. A later `first` needs a stationary start."""
    window, periods = copy(likelihood), np.arange(len(likelihood.sample))
    window.sample = likelihood.sample.copy()
    window.sample.iloc[(periods < first) | (periods >= stop)] = np.nan
    values, times = window.sample.to_numpy(), likelihood.data[:, -1]
    if likelihood.model.specification.options.prefilter:
        values, times = values - np.nanmean(values, axis=0), periods - periods[first:stop].mean()
    window.data = np.ascontiguousarray(np.column_stack([values, times]))
    window.presample = likelihood.presample and first + likelihood.presample
    window.weights = (periods >= window.presample).astype(float)
    return window


def with_data_of(likelihood: Likelihood, earlier: Likelihood) -> Likelihood:
    """The first one's model and vector, with the other's data, which are of the same series. If
    their scales take different numbers of values, those data must be the shorter."""
    if earlier.scales.size == likelihood.scales.size:
        other = copy(earlier)
        other.model = likelihood.model
        return other
    spare = len(likelihood.sample) - len(earlier.sample)
    other, columns = copy(likelihood), [*map(earlier.observables.index, likelihood.observables), -1]
    other.data = np.full(likelihood.data.shape, np.nan)
    other.data[: len(earlier.data)] = earlier.data[:, columns]
    other.data[:, -1] = earlier.data[0, -1] + np.arange(len(other.data))
    other.take_bounds_of(earlier)
    other.presample, other.weights = earlier.presample, np.pad(earlier.weights, (0, spare))
    return other
