"""From a user's dates to positions in a sample, and the dates that follow one."""

from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.errors import DataError


def position_of(date: Any, index: pd.Index, what: str) -> int:
    """Where `date` is in `index`, which `what` describes."""
    is_year = isinstance(index, pd.PeriodIndex) and isinstance(date, int)
    try:
        position = index.get_loc(str(date) if is_year else date)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        position = None
    if not isinstance(position, int | np.integer):
        raise DataError(
            f"{date!r} is not one period of {what}. Name one from {index[0]} to {index[-1]}."
        )
    return int(position)


def following(index: pd.Index, periods: int) -> pd.Index:
    """The dates after the last in `index`."""
    return pd.Index([index[-1] + step for step in range(1, periods + 1)], name="date")
