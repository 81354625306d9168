"""Castelnuovo and Fanelli's observables: the output gap, inflation and the interest rate."""

from pathlib import Path

import pandas as pd

from bayesdsge.data import cut_sample, detrend, growth_rate, log_level
from bayesdsge.models.us_series import prepared, us_series

SAMPLES = {"great inflation": ("1954Q3", "1979Q2"), "great moderation": ("1985Q1", "2008Q3")}


def observables(source: str | Path | None = None, sample: str = "great moderation") -> pd.DataFrame:
    """Return `y`, `pie` and `r` in percent a quarter, demeaned within one of the `SAMPLES`.

    Parameters
    ----------
    source : path, optional
        A folder of FRED downloads (see `us_series`), or a table of the three observables.
        The bundled series begin in 1959, and a quadratic trend stands in for potential output.
    sample : {"great moderation", "great inflation"}

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    >>> from bayesdsge.models.castelnuovo_fanelli import observables
    >>> data = observables()
    >>> print(*data.columns, data.index[0], data.index[-1])
    y pie r 1985Q1 2008Q3
    """
    if (table := prepared(source, ("y", "pie", "r"))) is not None:
        return table
    levels = us_series(source, ("output", "potential", "prices", "rate"))
    origin, (first, last) = levels.attrs["source"], SAMPLES[sample]
    if source is None:
        gap = detrend(log_level(levels["output"]), "quadratic")
        origin, first = f"{origin}; a quadratic trend for potential output", max(first, "1959Q2")
    else:
        gap = log_level(levels["output"] / levels["potential"])
    # Inflation needs the prices of a quarter in which the funds rate did not yet exist.
    inflation = growth_rate(us_series(source, ("prices",))["prices"])
    frame = pd.DataFrame({"y": 100 * gap, "pie": 100 * inflation, "r": levels["rate"] / 4})
    frame = detrend(cut_sample(frame, first, last), "mean")
    frame.attrs["source"] = f"{origin}, {first}-{last}."
    return frame
