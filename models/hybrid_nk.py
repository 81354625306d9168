"""Franke, Jang and Sacht's observables: gaps from Hodrick-Prescott trends, in percent."""

from pathlib import Path

import pandas as pd

from bayesdsge.data import (
    cut_sample,
    detrend,
    growth_rate,
    log_level,
    read_data,
    select_observables,
)
from bayesdsge.models.m1 import described
from bayesdsge.models.us_series import us_series

NAMES = ("pie", "x", "r")
GREAT_INFLATION = ("1960Q1", "1979Q2")
GREAT_MODERATION = ("1982Q4", "2007Q2")


def observables(source: str | Path | None = None) -> pd.DataFrame:
    """Return `pie`, `x` and `r`.

    Parameters
    ----------
    source : path, optional
        A folder of FRED downloads, from which 1960Q1-1979Q2 is taken, or a table of the three
        observables, which is used whole. By default, statsmodels' US series stand in.

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> data = observables()
    >>> print(*data.columns, data.index[0], data.index[-1])
    pie x r 1960Q1 1979Q2
    """
    if source is not None and not Path(source).is_dir():
        table = select_observables(read_data(source), NAMES)
        return described(table, f"The observables in {source}")
    whole = gaps(source)
    return described(cut_sample(whole, *GREAT_INFLATION), whole.attrs["source"])


def gaps(source: str | Path | None = None) -> pd.DataFrame:
    """The gaps over every quarter available.

    Trends are poorly measured near a series' ends, so they are fitted before the sample is cut.

    Parameters
    ----------
    source : path, optional
        A folder of FRED downloads. By default, statsmodels' US series stand in.

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    >>> from bayesdsge.models.hybrid_nk import gaps
    >>> data = gaps()
    >>> print(*data.columns, data.index[0], data.index[-1])
    pie x r 1959Q2 2009Q3
    """
    levels = us_series(source, ("output", "prices"))
    rate = us_series(source, ("rate",))["rate"]
    series = {
        "pie": 400 * growth_rate(levels["prices"]),
        "x": 100 * log_level(levels["output"]),
        "r": rate,
    }
    frame = detrend(pd.DataFrame(series).dropna(), "hp")
    frame.attrs["source"] = us_series(source).attrs["source"]
    return frame
