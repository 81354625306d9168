"""A persistent x with mean 0.4, a noisy indicator m of it, and the dense Gaussian law of both and
of x's aggregate. Nothing here uses a state space, or the package's weights."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import bayesdsge as bd

TEXT = """var x m; varexo e u; parameters rho; rho = 0.7;
model; x = 0.4 + rho*(x(-1) - 0.4) + e; m = x + u; end;
shocks; var e; stderr 0.8; var u; stderr 0.5; end; varobs m;"""
KINDS = ("sum", "average", "last value", "growth")
PAIRS = (("M", "Q"), ("Q", "Y"), ("M", "Y"))
WORDS = {"M": "monthly", "Q": "quarterly", "Y": "annual"}


@cache
def mixed_model(kind="average", short="M", long="Q"):
    link = f"growth from {WORDS[short]} growth" if kind == "growth" else f"{kind} of {WORDS[short]}"
    return bd.Model(TEXT).with_aggregates({"a": f"{WORDS[long]} {link} x"})


def series(name, first, count, unit, seed=0):
    dates = pd.period_range(first, periods=count, freq=unit)
    return pd.Series(np.random.default_rng(seed).normal(size=count), dates, name=name)


def dense_law(kind, indicator_dates, aggregate_dates, rho=0.7):
    """The mean and covariance of m at its dates, and then of the aggregate at its own."""
    calendar = pd.period_range("1997", "2012-12", freq=indicator_dates.freq)
    each = pd.DataFrame(np.eye(len(calendar)), calendar)
    periods = calendar.asfreq(aggregate_dates.freq)
    aggregates = {
        "sum": each.groupby(periods).sum(),
        "average": each.groupby(periods).mean(),
        "last value": each.groupby(periods).last(),
        "growth": each.cumsum().groupby(periods).mean().diff(),
    }[kind]
    loadings = np.vstack([each.loc[indicator_dates], aggregates.loc[aggregate_dates]])
    time = np.arange(len(calendar))
    of_x = 0.8**2 / (1 - rho**2) * rho ** np.abs(time[:, None] - time)
    noise = np.diag(0.5**2 * (np.arange(len(loadings)) < len(indicator_dates)))
    return 0.4 * loadings.sum(axis=1), loadings @ of_x @ loadings.T + noise


def dense_log_likelihood(kind, m, a, rho=0.7, error=0.0):
    m, a = m.dropna(), a.dropna()
    mean, covariance = dense_law(kind, m.index, a.index, rho)
    covariance += np.diag([0.0] * len(m) + [error**2] * len(a))
    return stats.multivariate_normal(mean, covariance).logpdf([*m, *a])


def dense_nowcast(kind, m, a, dates, error=0.0):
    """The aggregate's mean and covariance at the dates, given m and a."""
    mean, covariance = dense_law(kind, m.index, a.index.append(dates))
    seen = len(m) + len(a)
    known = covariance[:seen, :seen] + np.diag([0.0] * len(m) + [error**2] * len(a))
    slopes = np.linalg.solve(known, covariance[:seen, seen:]).T
    return (
        mean[seen:] + slopes @ ([*m, *a] - mean[:seen]),
        covariance[seen:, seen:] - slopes @ covariance[:seen, seen:],
    )
