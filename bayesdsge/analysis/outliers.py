"""Outlying periods and lasting changes of variance, among one-step forecast errors.

The errors may come from parameters that are far off, or that the outliers have distorted. So each
series' errors lose their median and their first autocorrelation, and are measured against their own
spread, the median absolute deviation over 0.6745.

A change is tested by Pettitt's (1979) statistic, on the ranks r of the n errors' sizes:

    U(k) = 2 (r_1 + ... + r_k) - k (n + 1),        P(max |U| > u) < 2 exp(-6 u² / (n³ + n²)).

It is dated where U(k)² / (k (n - k)) is largest, and each side then has its own spread. A spread
has the precision of a standard deviation from 0.37 as many normal errors (Rousseeuw and Croux,
1993), so an error's ratio to it is set against Student's t with those degrees of freedom. Both
tests share their level among all that they look at, by Bonferroni's bound.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesdsge.numerics.dense import Floats

LEVEL = 0.005  # of each test, for the whole sample
FEWEST = 20  # errors behind a spread
CLEAR_RATIO = 1.5  # of the spreads about a change
_EFFICIENCY = 0.37
_QUARTILE = float(special.ndtri(0.75))


class Outlier(NamedTuple):
    date: Any
    series: str
    size: float  # in spreads, with its sign


class Change(NamedTuple):
    date: Any  # the first with the new variance
    series: str
    ratio: float  # of the spread after to that before


class Irregularities(NamedTuple):
    outliers: list[Outlier]  # the largest first
    changes: list[Change]  # the surest first
    #: The series whose outliers hold most of their squared errors.
    dominated: list[str]
    tested: int  # errors


def irregularities(errors: pd.DataFrame, breaks: Sequence[int] = ()) -> Irregularities:
    """`breaks` are the rows from which the variances are already allowed to differ."""
    regimes = np.searchsorted(sorted(breaks), np.arange(len(errors)), side="right")
    stretches = [part[name].dropna() for _, part in errors.groupby(regimes) for name in errors]
    stretches = [_whitened(one) for one in stretches if len(one) > FEWEST and _spread(one) > 0]
    tested = sum(map(len, stretches))
    outliers, changes, dominated = [], [], []
    for one in stretches:
        name, (chance, split) = str(one.name), _pettitt(one)
        spreads, counts = np.full(len(one), _spread(one)), np.full(len(one), len(one))
        if chance < LEVEL / len(stretches):
            before, after = _spread(one.iloc[:split]), _spread(one.iloc[split:])
            if max(before, after) > CLEAR_RATIO * min(before, after) > 0:
                changes.append((chance, Change(one.index[split], name, after / before)))
                # The date is rough, so the errors near it get the larger spread.
                edge = split + (FEWEST if before > after else -FEWEST)
                early = np.arange(len(one)) < edge
                spreads = np.where(early, before, after)
                counts = np.where(early, split, len(one) - split)
        sizes = one / spreads
        chances = 2 * special.stdtr(_EFFICIENCY * counts, -sizes.abs().to_numpy())
        outlying = sizes[chances < LEVEL / tested]
        outliers += [Outlier(date, name, size) for date, size in outlying.items()]
        if 2 * (outlying**2).sum() > (sizes**2).sum():
            dominated.append(name)
    outliers.sort(key=lambda outlier: -abs(outlier.size))
    changes.sort(key=lambda pair: pair[0])
    surest = [change for _, change in changes]
    return Irregularities(outliers, surest, list(dict.fromkeys(dominated)), tested)


def _spread(errors: pd.Series) -> float:
    return float((errors - errors.median()).abs().median()) / _QUARTILE


def _whitened(errors: pd.Series) -> pd.Series:
    """The autocorrelation is from ranks, which no outlier can sway."""
    ranks: Floats = errors.rank().to_numpy() - (len(errors) + 1) / 2
    slope = 2 * math.sin(math.pi / 6 * (ranks[1:] @ ranks[:-1]) / (ranks @ ranks))
    errors = (errors - slope * errors.shift()).iloc[1:]
    return errors - errors.median()


def _pettitt(errors: pd.Series) -> tuple[float, int]:
    """A bound on the chance of so clear a change, and how many errors come before it."""
    n = len(errors)
    if n < 2 * FEWEST:
        return 1.0, 0
    k = np.arange(FEWEST, n - FEWEST + 1)
    statistic = 2 * errors.abs().rank().to_numpy().cumsum()[k - 1] - k * (n + 1)
    chance = 2 * math.exp(-6 * (statistic**2).max() / (n**3 + n**2))
    return chance, int(k[(statistic**2 / (k * (n - k))).argmax()])
