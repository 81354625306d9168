"""The benchmark: an autoregression for each series, as in Del Negro and Schorfheide (2013).

    y(t) = c + a_1 y(t-1) + ... + a_p y(t-p) + e(t)

is fitted by least squares, and iterated forwards with its coefficients taken as known. A forecast's
error is then a sum of the e(t) that have not been seen, and is normal. The series' e(t) have the
correlations of their residuals, which gives a joint density. The lags of a series that is seen only
every so many periods are that far apart.
"""

import numpy as np
import pandas as pd

from bayesdsge.analysis.evaluation.scores import Predictive
from bayesdsge.errors import DataError
from bayesdsge.numerics.dense import Floats

SPARE = 3  # observations beyond the coefficients, at least


def autoregressive_forecast(known: pd.DataFrame, horizon: int, lags: int) -> Predictive:
    """Of the periods after the table's last."""
    parts = [_forecast(column, horizon, lags) for _, column in known.items()]
    means, effects, residuals = (np.array(x) for x in zip(*parts, strict=True))
    covariances = np.einsum("iht,jht,ij->hij", effects, effects, residuals @ residuals.T)
    return Predictive(means.T[None], covariances[None])


def _forecast(series: pd.Series, horizon: int, lags: int) -> tuple[Floats, Floats, Floats]:
    """The means; their errors' weights on each period's e; and the residuals, scaled so that
    their squares sum to the variance of e."""
    values = np.r_[series.to_numpy(), np.full(horizon, np.nan)]
    stride = max(1, int(np.gcd.reduce(np.diff(np.flatnonzero(np.isfinite(values))))))
    back = stride * np.arange(1, lags + 1)
    periods = np.arange(lags * stride, len(values))
    design = np.column_stack([np.ones(len(periods)), values[periods[:, None] - back]])
    whole = np.isfinite(design).all(axis=1) & np.isfinite(values[periods])
    residuals, spare = np.zeros(len(values)), whole.sum() - lags - 1
    if spare >= SPARE:
        coefficients = np.linalg.lstsq(design[whole], values[periods[whole]])[0]
        residuals[periods[whole]] = values[periods[whole]] - design[whole] @ coefficients
    if spare < SPARE or not np.abs(residuals).max() > 1e-10 * np.nanmax(np.abs(values)):
        raise DataError(
            f"Up to {series.index[-1]}, '{series.name}' has too few values, or too regular ones, "
            f"for an autoregression with {lags} lags. Begin with a later origin, or use a longer "
            "window or fewer lags."
        )
    effects = np.zeros((len(values), len(values)))
    for t in periods[np.isnan(values[periods])]:
        values[t] = coefficients[0] + coefficients[1:] @ values[t - back]
        effects[t] = coefficients[1:] @ effects[t - back]
        effects[t, t] = 1.0
    return values[-horizon:], effects[-horizon:], residuals / np.sqrt(spare)
