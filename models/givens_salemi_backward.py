"""The policymaker of Givens and Salemi's backward-looking model, and their US observables."""

from pathlib import Path

import pandas as pd

from bayesdsge.classical import Policy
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

POLICY = Policy("pie^2 + W_y*y^2 + W_r*r^2", ("theta_y", "theta_pi"))
NAMES = ("y", "pie", "r")
FIRST, LAST = "1979Q3", "2001Q4"


def observables(source: str | Path | None = None) -> pd.DataFrame:
    """Return the output gap `y`, inflation `pie` and the interest rate `r`, in percent.

    Each is less its linear trend over the sample, which stands for the central bank's target.

    Parameters
    ----------
    source : path, optional
        A folder of FRED downloads, from which 1979Q3-2001Q4 is taken, or a table of the three
        observables, which is used whole. By default, statsmodels' US series stand in.

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    >>> from bayesdsge.models.givens_salemi_backward import observables
    >>> data = observables()
    >>> print(*data.columns, data.index[0], data.index[-1])
    y pie r 1979Q3 2001Q4
    """
    if source is not None and not Path(source).is_dir():
        table = select_observables(read_data(source), NAMES)
        return described(table, f"The observables in {source}")
    levels = us_series(source, ("output", "potential", "prices", "rate"))
    series = {
        "y": 100 * log_level(levels["output"] / levels.get("potential", 1.0)),
        "pie": 400 * growth_rate(levels["prices"]),
        "r": levels["rate"],
    }
    sample = cut_sample(pd.DataFrame(series), FIRST, LAST)
    return described(detrend(sample, "linear"), levels.attrs["source"])
