"""Long-run covariances, consistent under heteroskedasticity and autocorrelation (HAC).

If a series has the autocovariances G(j), then T times the covariance of its mean over T periods
tends to the sum of them all. The estimate stops at L lags, and tapers them:

    S = G(0) + sum_{j=1..L} w(j / (L + 1)) (G(j) + G(j)').

Bartlett's w(x) = 1 - x keeps S from being indefinite (Newey and West, 1987). So does Parzen's
cubic, which stays nearer to one at short lags and so has less bias (Andrews, 1991). The truncated
kernel, w = 1, has none if the series is a moving average of order L, but S may be indefinite.
"""

import numpy as np

from bayesdsge.errors import SamplingError
from bayesdsge.numerics.dense import Floats

KERNELS = ("parzen", "bartlett", "truncated")


def lag_count(lags: int | None, periods: int, kernel: str = "bartlett") -> int:
    """`lags` if it is possible. For None, Newey and West's (1994) 4 (T/100)^(2/9), or for Parzen's
    kernel 2.66 T^(1/5), after Andrews (1991).
    """
    if lags is None:
        usual = 2.66 * periods**0.2 if kernel == "parzen" else 4 * (periods / 100) ** (2 / 9)
        return min(int(usual), periods - 1)
    if not isinstance(lags, int | np.integer) or not 0 <= lags < periods:
        raise SamplingError(f"lags must be a whole number from 0 to {periods - 1}, not {lags!r}.")
    return int(lags)


def long_run_covariance(
    series: Floats, lags: int | None = None, *, centre: bool = True, kernel: str = "bartlett"
) -> Floats:
    """T times the covariance of the mean of `series`, which has a row for each of T periods."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    def weights(count: int) -> Floats:
        x = np.arange(count + 1) / (count + 1)
        parzen = np.where(x <= 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)
        return {"parzen": parzen, "bartlett": 1 - x, "truncated": np.ones_like(x)}[kernel]

    deviations = series - series.mean(axis=0) if centre else series
    return S_hac_simple(deviations, lag_count(lags, len(series), kernel), weights) / len(series)
