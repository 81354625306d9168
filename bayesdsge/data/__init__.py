"""Read data files as they were saved, and turn published series into observables."""

from bayesdsge.data.reading import read_data, select_observables
from bayesdsge.data.transforms import (
    cut_sample,
    detrend,
    growth_rate,
    join_frequencies,
    join_series,
    log_level,
    quarterly_mean,
)

__all__ = [
    "cut_sample",
    "detrend",
    "growth_rate",
    "join_frequencies",
    "join_series",
    "log_level",
    "quarterly_mean",
    "read_data",
    "select_observables",
]
