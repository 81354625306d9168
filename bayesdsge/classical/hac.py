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


def long_run_covariance(
    series: Floats, lags: int | None = None, *, centre: bool = True, kernel: str = "bartlett"
) -> Floats:
    """T times the covariance of the mean of `series`, which has a row for each of T periods.

    Autocovariance j has Bartlett's weight 1 - j/(lags + 1), so the sum is never indefinite.
    With the "truncated" kernel each has weight one, which is right for a moving average.
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple, kernel_dict

    weights = kernel_dict["uniform" if kernel == "truncated" else kernel]
    deviations = series - series.mean(axis=0) if centre else series
    return S_hac_simple(deviations, lag_count(lags, len(series)), weights) / len(series)
