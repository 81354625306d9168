"""The diffuse likelihood against the limit that defines it, with no recursion."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import bayesdsge as bd

WALK_AND_CYCLE = bd.Model(
    """var walk cycle a b; varexo u v; parameters rho weight;
    model; walk = walk(-1) + u; cycle = rho*cycle(-1) + v; a = weight*walk + cycle; b = cycle; end;
    shocks; var u = 0.25; var v = 1; var a = 0.04; var b = 0.09; corr a, b = 0.5; end;
    varobs b a; estimation(diffuse_filter);"""
)


@given(st.floats(-0.9, 0.9), st.floats(0.1, 3), st.integers(0, 10**6))
def test_the_start_of_a_random_walk_is_integrated_out(rho, weight, seed):
    rng, t = np.random.default_rng(seed), np.arange(12)
    data = rng.standard_normal((2, 12)) + [[50], [0]]
    data[:, :-1][rng.random((2, 11)) < 0.3] = np.nan
    cycle, one = linalg.toeplitz(rho**t) / (1 - rho**2), np.eye(12)
    walk = weight**2 * 0.25 * np.minimum.outer(t, t)
    covariance = np.block(
        [[walk + cycle + 0.04 * one, cycle + 0.03 * one], [cycle + 0.03 * one, cycle + 0.09 * one]]
    )
    seen = ~np.isnan(data.ravel())
    y, x, covariance = (
        data.ravel()[seen],
        np.repeat([weight, 0], 12)[seen],
        covariance[seen][:, seen],
    )
    precision = x @ np.linalg.solve(covariance, x)
    start = x @ np.linalg.solve(covariance, y) / precision
    expected = stats.multivariate_normal.logpdf(y, x * start, covariance) - np.log(precision) / 2
    table = pd.DataFrame(data.T, columns=["a", "b"])
    ours = WALK_AND_CYCLE.log_likelihood(table, {"rho": rho, "weight": weight})
    assert ours == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("equation", ["y = 0.6*y(-1) + e", "y = e"])
def test_without_unit_roots_it_is_the_stationary_likelihood(equation):
    text = f"var y; varexo e; model; {equation}; end; shocks; var e = 1; end;"
    data = pd.DataFrame({"y": np.random.default_rng(0).standard_normal(20)})
    diffuse = bd.Model(text + "estimation(diffuse_filter);").log_likelihood(data)
    assert diffuse == pytest.approx(bd.Model(text).log_likelihood(data), rel=1e-12)


def test_seasonal_unit_roots_leave_the_density_of_the_differences():
    model = bd.Model(
        "var y; varexo e; model; y = y(-4) + e; end; shocks; var e = 1; end;"
        "estimation(diffuse_filter, presample=4);"
    )
    y = np.random.default_rng(0).standard_normal(30)
    expected = stats.norm.logpdf(y[4:] - y[:-4]).sum()
    assert model.log_likelihood(pd.DataFrame({"y": y})) == pytest.approx(expected, rel=1e-10)
