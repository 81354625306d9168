"""Moving averages, whose two roots make two regions, with their posteriors by quadrature."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import linalg, special, stats

import bayesdsge as bd

QUIET = {"seed": 1, "cores": 1, "progressbar": False}


def ma1_model(count):
    def each(text):
        return " ".join(text.format(i) for i in range(count))

    return bd.Model(
        f"var {each('y{0} u{0}')}; varexo {each('e{0}')}; parameters {each('theta{0}')};"
        f"model(linear); {each('u{0} = e{0}; y{0} = u{0} + theta{0}*u{0}(-1);')} end;"
        f"varobs {each('y{0}')};"
    )


def ma1_series(seed, periods=200):
    shocks = np.random.default_rng(seed).standard_normal(periods + 1)
    return shocks[1:] + 0.4 * shocks[:-1]


def ma1_posterior(y, theta_prior, sd_prior):
    """The log evidence, and the share of the root beyond one."""
    thetas, sds = np.linspace(-1, 9, 1001)[1:] - 0.005, np.linspace(0, 2, 801)[1:]
    logs = []
    for theta in thetas:
        bands = np.array([np.full(len(y), 1 + theta**2), np.full(len(y), theta)])
        factor = linalg.cholesky_banded(bands, lower=True)
        square = y @ linalg.cho_solve_banded((factor, True), y)
        logs.append(-np.log(factor[0]).sum() - len(y) * np.log(sds) - square / (2 * sds**2))
    logs += theta_prior.logpdf(thetas)[:, None] + sd_prior.logpdf(sds)
    total = special.logsumexp(logs) + np.log(0.01 * 0.0025) - len(y) / 2 * np.log(2 * np.pi)
    return total, special.softmax(logs)[thetas > 1].sum()


def ma1_graph(series, mean, sd):
    with pm.Model() as graph:
        for i in range(len(series)):
            pm.Normal(f"theta{i}", mean, sd)
            pm.LogNormal(f"sd_e{i}", 0, 1)
        data = pd.DataFrame({f"y{i}": y for i, y in enumerate(series)})
        bd.likelihood("obs", ma1_model(len(series)), data)
    exact = [ma1_posterior(y, stats.norm(mean, sd), stats.lognorm(1)) for y in series]
    return graph, sum(total for total, _ in exact), np.array([share for _, share in exact])


def assert_evidence(fit, expected):
    estimates = bd.marginal_likelihood(fit).estimators["log_marginal_likelihood"].drop("laplace")
    assert estimates.tolist() == pytest.approx([expected] * len(estimates), abs=0.1), estimates
