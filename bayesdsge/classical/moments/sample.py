"""The data's autocovariances as a vector of moments, and that vector's covariance.

A moment is Cov(a(t), b(t - h)) for two observables a and b. They are ordered by a, then b, then h,
and at h = 0 each pair counts once. Each is a mean of products less a product of means, so its
sampling error follows from the products' long-run covariance by the delta method (Franke, Jang and
Sacht, 2011).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdsge.classical.hac import long_run_covariance
from bayesdsge.errors import DataError
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
)


def moment_list(series: int, lags: int) -> Ints:
    """A row (a, b, h) for each moment."""
    rows = np.ndindex(series, series, lags + 1)
    return np.array([(a, b, h) for a, b, h in rows if h > 0 or a <= b])


def moment_labels(names: tuple[str, ...], moments: Ints) -> pd.MultiIndex:
    rows = [(names[a], names[b], h) for a, b, h in moments]
    return pd.MultiIndex.from_tuples(rows, names=["series", "lagged", "lag"])


@dataclass(frozen=True, eq=False)
class SampleMoments:
    values: Floats
    covariance: Floats  # of the values, times the number of periods
    periods: int

    @classmethod
    def of(cls, data: Floats, moments: Ints, hac_lags: int | None) -> "SampleMoments":
        """Mean products less products of means. The first rows of `data` serve only as lags, so
        that every moment averages over the same periods, apart from those where it is missing."""
        lags = int(moments[:, 2].max())
        periods = len(data) - lags
        a, b, h = moments.T
        # Products of deviations keep their digits, and do not depend on the series' levels.
        data = data - np.nanmean(data[lags:], axis=0)
        products = data[lags:, a] * data[np.arange(lags, len(data))[:, None] - h, b]
        present = ~np.isnan(products)
        if present.sum(axis=0).min() < 2:
            raise DataError(
                "Some pair of series is observed together in fewer than two periods, so their "
                "covariance is unknown. Observe fewer series, or use fewer lags."
            )
        values = np.nanmean(products, axis=0)
        # By the delta method the means add (mean of b) a(t) + (mean of a) b(t) to each period's
        # term, which centring has made zero.
        influence = np.where(present, products - values, 0.0) / present.mean(axis=0)
        window = int(np.ceil(periods ** (1 / 3) - 1e-9)) if hac_lags is None else hac_lags
        return cls(values, long_run_covariance(influence, window), periods)

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance) / self.periods)
