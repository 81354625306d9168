"""Nowcasts, against conditioning in the dense Gaussian law."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib.figure import Figure

import bayesdsge as bd
from bayesdsge.analysis.nowcasts import nowcast
from bayesdsge.report.figures import drawing_for
from tests.mixed import (
    KINDS,
    TEXT,
    dense_law,
    dense_log_likelihood,
    dense_nowcast,
    mixed_model,
    series,
)

# 2001Q4 is over but not published, and 2002Q1 has two months.
M, A = series("m", "2000-01", 26, "M"), series("a", "2000Q1", 7, "Q", seed=1)
DATES = pd.period_range("2001Q4", "2002Q2", freq="Q")


@pytest.mark.parametrize("kind", KINDS)
def test_the_past_the_current_and_the_next_quarter(kind):
    result = nowcast(mixed_model(kind).solve({"me_a": 0.3}), 1, data=[M, A])
    mean, covariance = dense_nowcast(kind, M, A, DATES, error=0.3)
    assert result.indexes["date"].equals(DATES)
    for quantity, variance in ((result.value, 0), (result.observed, 0.09)):
        sd = np.sqrt(np.diag(covariance) + variance)
        found = quantity.sel(statistic=["mean", "sd", "95%"]).squeeze()
        np.testing.assert_allclose(found, [mean, sd, mean + 1.6448536269514722 * sd], atol=1e-9)
    pd.testing.assert_series_equal(
        result["data"].to_pandas()["a"], A.rename_axis("past"), check_freq=False
    )


@pytest.mark.parametrize(
    ("short", "long", "last", "dates"),
    [
        ("M", "Q", "2001-09", ["2001Q4"]),
        ("M", "Q", "2001-05", ["2001Q4"]),
        ("M", "Q", "2001-10", ["2001Q4"]),
        ("M", "Q", "2001-12", ["2001Q4"]),
        ("M", "Y", "2002-02", ["2001", "2002"]),
        ("Q", "Y", "2001-09", ["2001"]),
    ],
)
def test_wherever_the_sample_ends(short, long, last, dates):
    m, a = series("m", "2000", 26, short)[:last], A if long == "Q" else series("a", "2000", 1, "Y")
    result = nowcast(mixed_model("growth", short, long).solve(), data=[m, a])
    mean, covariance = dense_nowcast("growth", m, a, pd.PeriodIndex(dates, freq=long))
    assert [str(date) for date in result.indexes["date"]] == dates
    np.testing.assert_allclose(
        result.value[:2, :, 0], [mean, np.diag(covariance) ** 0.5], atol=1e-9
    )


@pytest.mark.parametrize(("order", "particles"), [(1, None), (2, 500)])
def test_draws_are_joint_across_the_end_of_the_sample(order, particles):
    solution = mixed_model("growth").solve({"me_a": 1.0}, order)
    result = nowcast(
        solution, 1, data=[M[-8:], A[-2:]], bands=None, draws=4000, particles=particles, seed=1
    )
    mean, covariance = dense_nowcast("growth", M[-8:], A[-2:], DATES, error=1.0)
    for draws, spread in ((result.value, covariance), (result.observed, covariance + np.eye(3))):
        white = np.linalg.solve(np.linalg.cholesky(spread), (draws.values[..., 0] - mean).T)
        np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.1)
        np.testing.assert_allclose(np.cov(white), np.eye(3), atol=0.1)


def test_dated_variances_within_the_sample_and_after_it():
    solution = mixed_model("sum").solve({"rho": 0, "me_a": 0.3})
    scales = {"e": {"2002-03": 5, "2002-05": 2}, "me_a": {"2001-12": 3, "2002-06": 4}}
    result = nowcast(solution, 1, data=[M, A], scales=scales).sel(statistic="sd").squeeze()
    seen = 1 / (1 / 0.64 + 1 / 0.25)  # the variance of a month's x, given its m
    variances = np.array([3 * seen, 2 * seen + 25 * 0.64, 6 * 0.64])
    np.testing.assert_allclose(result.value**2, variances)
    np.testing.assert_allclose(result.observed**2, variances + 0.09 * np.array([9, 1, 16]))


def test_aggregates_that_are_published_later_or_never():
    more = {"b": "quarterly sum of monthly x", "c": "quarterly sum of monthly m"}
    model = mixed_model().with_aggregates(more | {"d": "annual sum of monthly x"}, ["m", "a", "b"])
    solution, b = model.solve({"me_a": 0.3, "me_b": 0.3}), series("b", "2001Q3", 2, "Q")
    result = nowcast(solution, data=[M, A, b]).sel(statistic=["mean", "sd"], date="2001Q4")
    assert result["variable"].values.tolist() == ["a", "b", "c"]
    assert result.observed.sel(observable="b").values.tolist() == [b.iloc[-1], 0]
    np.testing.assert_allclose(result.value[:, 2], [M["2001-10":"2001-12"].sum(), 0], atol=1e-6)
    assert nowcast(solution, data=[M, A, b], variables="d").indexes["date"][0].year == 2002
    with pytest.raises(bd.ModelError, match="some are quarterly and some annual"):
        nowcast(solution, data=[M, A, b], variables=["a", "d"])


def test_predictive_checks_compare_a_quarter_with_the_last():
    with pm.Model() as graph:
        pm.Uniform("rho", 0.7 - 1e-9, 0.7 + 1e-9)
        bd.likelihood("obs", mixed_model(), [M, A])
    before = bd.prior_predictive(graph, [M, A], draws=5, seed=1).sel(moment="autocorr(a)")
    after = bd.posterior_predictive(mixed_model().solve(), [M, A], draws=50, seed=1)
    _, covariance = dense_law("average", M.index[:0], A.index)
    assert before.predicted[0].item() == pytest.approx(covariance[0, 1] / covariance[0, 0])
    centred = A.to_numpy() - A.mean()
    assert before["data"].item() == pytest.approx(centred[1:] @ centred[:-1] / (centred @ centred))
    assert np.isfinite(after.predicted).all() and np.isfinite(after.share_above).all()


def test_only_aggregates_are_nowcast():
    with pytest.raises(bd.ModelError, match="no aggregates"):
        nowcast(bd.Model(TEXT).solve(), data=M)
    with pytest.raises(bd.ModelError, match="no aggregate 'm'"):
        nowcast(mixed_model().solve(), data=[M, A], variables="m")


def test_figures_join_quarterly_data_and_show_a_single_band():
    solution = mixed_model().solve()
    (panel,) = drawing_for(bd.forecast(solution, data=[M, A]), "a")(Figure()).axes
    np.testing.assert_array_equal(panel.lines[0].get_ydata()[:7], A)
    (panel,) = drawing_for(nowcast(solution, data=[M[:-3], A]))(Figure()).axes
    assert all(np.ptp(band.get_paths()[0].vertices, axis=0).all() for band in panel.collections)
    assert len(panel.collections) == 2


@pytest.mark.slow
def test_a_saved_fit_against_quadrature(tmp_path):
    with pm.Model():
        pm.Uniform("rho", -0.9, 0.9)
        bd.likelihood("obs", mixed_model(), [M, A], params={"me_a": 0.3})
        bd.sample(1000, chains=2, starts=2, seed=1, cores=1, progressbar=False, out=tmp_path)
    fit, grid = bd.load_fit(tmp_path), np.linspace(-0.89, 0.89, 90)
    density = np.exp([dense_log_likelihood("average", M, A, rho, 0.3) for rho in grid])
    draws = fit.posterior["rho"].values
    assert draws.mean() == pytest.approx(grid @ density / density.sum(), abs=0.15 * draws.std())
    assert nowcast(fit, 1, draws=20).indexes["date"].equals(DATES)
    page = bd.write_report(fit, tmp_path / "report.html", draws=10, seed=1, cores=1)
    text = page.read_text(encoding="utf-8")
    assert "Nowcasts" in text and "Not available" not in text
