"""Long-run covariances, consistent under heteroskedasticity and autocorrelation."""

import numpy as np

from bayesdsge.errors import SamplingError
from bayesdsge.numerics.dense import Floats


def lag_count(lags: int | None, periods: int) -> int:
    """`lags` if it is possible, and for None Newey and West's rule, 4 (T/100)^(2/9)."""
    if lags is None:
        return min(int(4 * (periods / 100) ** (2 / 9)), periods - 1)
    if not isinstance(lags, int | np.integer) or not 0 <= lags < periods:
        raise SamplingError(f"lags must be a whole number from 0 to {periods - 1}, not {lags!r}.")
    return int(lags)


def long_run_covariance(series: Floats, lags: int | None = None, *, centre: bool = True) -> Floats:
    """T times the covariance of the mean of `series`, which has a row for each of T periods.

    Autocovariance j has Bartlett's weight 1 - j/(lags + 1), so the sum is never indefinite.
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    deviations = series - series.mean(axis=0) if centre else series
    return S_hac_simple(deviations, lag_count(lags, len(series))) / len(series)
