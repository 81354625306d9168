"""Linde's observables: inflation, the output gap and the interest rate, in percent a year."""

from pathlib import Path

import pandas as pd

from bayesdsge.data import cut_sample, detrend, growth_rate, log_level
from bayesdsge.models.us_series import prepared, us_series

FIRST, LAST = "1960Q1", "1997Q4"


def observables(source: str | Path | None = None) -> pd.DataFrame:
    """Return `pie`, `y` and `r` for 1960Q1-1997Q4: output less a quadratic trend, all demeaned.

    Parameters
    ----------
    source : path, optional
        A folder of FRED downloads (see `us_series`), or a table of the three observables.

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    >>> from bayesdsge.models.linde_us import observables
    >>> data = observables()
    >>> print(*data.columns, data.index[0], data.index[-1])
    pie y r 1960Q1 1997Q4
    """
    if (table := prepared(source, ("pie", "y", "r"))) is not None:
        return table
    levels = us_series(source)
    sample = cut_sample(levels, FIRST, LAST)
    frame = pd.DataFrame(
        {
            "pie": 400 * growth_rate(levels["prices"]).loc[FIRST:LAST],
            "y": 100 * detrend(log_level(sample["output"]), "quadratic"),
            "r": sample["rate"],
        }
    )
    frame = detrend(frame, "mean")
    frame.attrs["source"] = f"{levels.attrs['source']}, {FIRST}-{LAST}."
    return frame
