"""`data`, `set_time`, `filter_initial_state`, `steady(nocheck)` and truncated normals."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesdsge as bd
from bayesdsge.model.likelihood import Likelihood

FOLDER = Path(__file__).parents[1] / "fixtures" / "dynare"
AR1 = """var y; varexo e; parameters rho; rho = 0.8;
model; y = rho*y(-1) + e; end; shocks; var e = 1; end; varobs y;"""
DATA = pd.DataFrame({"y": np.sin(np.arange(12.0))}, pd.period_range("2000Q1", periods=12, freq="Q"))


@pytest.mark.parametrize(
    ("commands", "first", "last"),
    [
        ("data(file=x, first_obs=2000Q3, last_obs=2002Q1); estimation;", "2000Q3", "2002Q1"),
        ("data(file=x, first_obs=2000Q3, nobs=4); estimation;", "2000Q3", "2001Q2"),
        ("estimation(last_obs=2001Q1);", "2000Q1", "2001Q1"),
    ],
)
def test_a_sample_by_date(commands, first, last):
    for text, data in (
        (commands, DATA),
        ("set_time(2000Q1);" + commands, DATA.reset_index(drop=True)),
    ):
        likelihood = Likelihood(bd.Model(AR1 + text), data)
        assert likelihood.sample.equals(DATA.loc[first:last])
        assert Likelihood(likelihood.model, likelihood.source).sample.equals(likelihood.sample)


def test_dates_that_the_data_lack():
    model = bd.Model(AR1 + "data(file=x, first_obs=1999Q4); estimation;")
    with pytest.raises(bd.DataError, match="1999Q4, but the data run from 2000Q1"):
        model.log_likelihood(DATA)
    with pytest.raises(bd.DataError, match="set_time"):
        model.log_likelihood(DATA.reset_index(drop=True))


def test_the_smoother_starts_where_the_filter_does():
    model = bd.Model(AR1 + "filter_initial_state; y(0) = 5; end;")
    periods = np.arange(1, 13)
    mean, covariance = 5 * 0.8**periods, 0.8 ** np.abs(periods[:, None] - periods) / 0.36
    noisy, y = covariance + 4 * np.eye(12), DATA["y"].to_numpy()
    expected = stats.multivariate_normal(mean, noisy).logpdf(y)
    assert model.log_likelihood(DATA, {"me_y": 2}) == pytest.approx(expected)
    smoothed = bd.smoothed_states(model.solve({"me_y": 2}), DATA)["value"].sel(
        variable="y", statistic="mean"
    )
    np.testing.assert_allclose(smoothed, mean + covariance @ np.linalg.solve(noisy, y - mean))
    with pytest.raises(bd.ModelError, match="filter_initial_state"):
        model.log_likelihood(DATA, order=2)


def test_an_unchecked_steady_state_that_is_wrong_says_so():
    model = bd.Model(AR1 + "steady_state_model; y = 1; end; steady(nocheck);")
    with pytest.warns(bd.ReliabilityWarning, match="does not satisfy equation 1"):
        assert model.solve().steady_state["y"] == 1
    with pytest.warns(bd.ReliabilityWarning, match="taken on trust"):
        model.log_likelihood(DATA)
    assert "taken on trust" in str(bd.check(model)[0])


def test_a_runaway_logarithm_is_no_steady_state():
    model = bd.Model("""var b h; varexo e; model; b = 0.5*b(-1) + e; b = exp(h); end;
    initval; b = 1; end;""")
    with pytest.raises(bd.SolutionError, match="No steady state"):
        model.solve()


@pytest.mark.parametrize(
    ("line", "inside"), [("0.5, 0.2, 0, 0.9", False), ("0.5, 0.2, 0, 0", True)]
)
def test_a_normal_is_truncated_unless_the_line_is_for_dynare_5(line, inside):
    with pm.Model() as graph:
        bd.declare_priors(bd.Model(AR1 + f"estimated_params; rho, normal_pdf, {line}; end;"))
    near, far = (pm.logp(graph["rho"], np.float64(x)).eval() for x in (0.6, 0.95))
    assert near == pytest.approx(stats.norm(0.5, 0.2).logpdf(0.6))
    assert np.isfinite(far) == inside
