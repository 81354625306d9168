"""M2's observables: the change in inflation, the interest rate less inflation, and output."""

from pathlib import Path

import pandas as pd

from bayesdsge import DataError
from bayesdsge.data import read_data, select_observables

from . import m1

NAMES = ("dpie", "rr", "y_obs")


def observables(source: str | Path | None = None) -> pd.DataFrame:
    """Return `dpie`, `rr` and `y_obs`.

    Parameters
    ----------
    source : path, optional
        As for M1, or a table of these three observables. From a table of only M1's observables
        the first quarter is lost, since it has no change in inflation.

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    >>> from bayesdsge.models.m2 import observables
    >>> data = observables()
    >>> print(*data.columns, data.index[0], data.index[-1])
    dpie rr y_obs 1980Q2 2004Q4
    """
    table = None if source is None else read_data(source)
    if table is not None and m1.has_series(table, NAMES):
        return m1.described(select_observables(table, NAMES), f"The observables in {source}")
    if table is not None and m1.has_series(table, m1.NAMES):
        if len(table) < 2:
            raise DataError(f"{source} has one quarter, and a change in inflation needs two.")
        return m1.described(
            _transformed(select_observables(table, m1.NAMES)),
            f"Made from M1's observables in {source}, whose first quarter is lost to differencing",
        )
    untransformed = m1.from_levels(table, source, "the observables (dpie, rr or pie, i; y_obs)")
    frame = _transformed(untransformed)
    frame.attrs = untransformed.attrs
    return frame


def _transformed(data: pd.DataFrame) -> pd.DataFrame:
    columns = {"dpie": data["pie"].diff(), "rr": data["i"] - data["pie"], "y_obs": data["y_obs"]}
    return pd.DataFrame(columns).iloc[1:]
