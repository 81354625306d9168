"""Smets and Wouters' seven US series, in percent a quarter."""

from pathlib import Path

import pandas as pd

from bayesdsge import DataError
from bayesdsge.data import read_data

NAMES = ("dy", "dc", "dinve", "dw", "labobs", "pinfobs", "robs")
_PUBLISHED_QUARTERS = pd.period_range("1947Q3", "2004Q4", freq="Q", name="date")


def observables(source: str | Path | None = None) -> pd.DataFrame:
    """Return the growth of output, consumption, investment and wages; hours, inflation, the rate.

    Parameters
    ----------
    source : path
        The authors' `usmodel_data.mat`, or any table with its seven series. It is used whole,
        whereas the paper's estimates begin in 1966Q1.

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    The data are not bundled, so a simulated table stands in:

    >>> import tempfile
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.smets_wouters import observables
    >>> table = bd.simulate(bd.load_model("smets_wouters").solve(), 20, seed=1)["observed"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table.to_pandas().to_csv(f"{folder}/us.csv", index=False)
    ...     print(*observables(f"{folder}/us.csv").columns)
    dy dc dinve dw labobs pinfobs robs
    """
    if source is None:
        raise DataError(
            "Smets and Wouters' data are not part of this package. Give the path of "
            "usmodel_data.mat, from the article's replication files, with --data or as `source`."
        )
    frame = read_data(source, NAMES)
    # The authors' file has no dates.
    if not isinstance(frame.index, pd.PeriodIndex) and len(frame) == len(_PUBLISHED_QUARTERS):
        frame.index = _PUBLISHED_QUARTERS
        span = "taken to be the authors' 1947Q3-2004Q4"
    elif isinstance(frame.index, pd.PeriodIndex):
        span = f"{frame.index[0]}-{frame.index[-1]}"
    else:
        span = f"{len(frame)} periods"
    frame.attrs["source"] = f"Smets and Wouters' seven series in {source}, {span}."
    return frame
