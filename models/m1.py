"""M1's observables: inflation, the interest rate and detrended output, as quarterly fractions."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesdsge import DataError
from bayesdsge.data import (
    cut_sample,
    detrend,
    growth_rate,
    log_level,
    read_data,
    select_observables,
)

NAMES = ("pie", "i", "y_obs")
FIRST, LAST = "1980Q2", "2004Q4"
_AREA_WIDE_NAMES = ("YER", "YED", "STN")


def observables(source: str | Path | None = None) -> pd.DataFrame:
    """Return `pie`, `i` and `y_obs`.

    Parameters
    ----------
    source : path, optional
        The Area Wide Model database as it is distributed, from which 1980Q2-2004Q4 is taken, or
        a table of the three observables, which is used whole. By default, the public-domain US
        series that come with statsmodels stand in for the paper's.

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    >>> from bayesdsge.models.m1 import observables
    >>> data = observables()
    >>> print(*data.columns, data.index[0], data.index[-1])
    pie i y_obs 1980Q2 2004Q4
    """
    table = None if source is None else read_data(source)
    if table is not None and has_series(table, NAMES):
        return described(select_observables(table, NAMES), f"The observables in {source}")
    return from_levels(table, source, "M1's observables (pie, i, y_obs)").loc[FIRST:]


def from_levels(
    table: pd.DataFrame | None, source: str | Path | None, alternative: str
) -> pd.DataFrame:
    """The observables from 1980Q1, a quarter early, since M2 needs the change in inflation."""
    if table is None:
        levels = _united_states()
        origin = (
            "US data, not the paper's euro-area data: statsmodels' public-domain real GDP, "
            "consumer prices and Treasury bill rate"
        )
    elif has_series(table, _AREA_WIDE_NAMES):
        levels = select_observables(table, _AREA_WIDE_NAMES)
        origin = f"Euro-area data from the Area Wide Model file {source}"
    else:
        raise DataError(
            f"{source} holds neither the Area Wide Model's series (YER, YED, STN) nor "
            f"{alternative}. Its columns are: {', '.join(table.columns[:20])}."
        )
    if not isinstance(levels.index, pd.PeriodIndex) or levels.index.freqstr[0] != "Q":
        raise DataError(f"{source} needs a column of quarterly dates, such as 1980Q1.")
    output, prices, rate = (series for _, series in cut_sample(levels, "1979Q4", LAST).items())
    frame = pd.DataFrame(
        {
            "pie": growth_rate(prices),
            "i": np.log1p(rate / 100) / 4,
            "y_obs": detrend(log_level(output.iloc[1:]), "linear"),
        }
    ).iloc[1:]
    frame.attrs["source"] = f"{origin}, {FIRST}-{LAST}."
    return frame


def has_series(table: pd.DataFrame, names: tuple[str, ...]) -> bool:
    return {name.casefold() for name in names} <= {name.casefold() for name in table.columns}


def described(frame: pd.DataFrame, origin: str) -> pd.DataFrame:
    dated = isinstance(frame.index, pd.PeriodIndex)
    span = f"{frame.index[0]}-{frame.index[-1]}" if dated else f"{len(frame)} periods"
    frame.attrs["source"] = f"{origin}, {span}."
    return frame


def _united_states() -> pd.DataFrame:
    from statsmodels.datasets import macrodata

    return read_data(macrodata.load_pandas().data, ("realgdp", "cpi", "tbilrate"))
