import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_series_equal
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.tsatools import detrend as remove_polynomial

from bayesdsge import DataError
from bayesdsge.data import (
    cut_sample,
    detrend,
    growth_rate,
    join_series,
    log_level,
    quarterly_mean,
    read_data,
)


def series(values, start="1980Q1", name="x"):
    first = pd.Period(start)
    return pd.Series(values, pd.period_range(first, periods=len(values), name="date"), float, name)


def test_join_covers_every_period():
    joined = join_series(series([1, 2]), series([5], "1980Q4", "z"))
    expected = pd.concat([series([1, 2, 0, 0]), series([0, 0, 0, 5], name="z")], axis=1)
    assert_frame_equal(joined, expected.replace(0, np.nan))


def test_only_complete_quarters_are_averaged():
    months = series([9, 1, 2, 6, 4, np.nan, 6, 7, 8, 9, 5], "1979-12")
    assert_series_equal(quarterly_mean(months), series([3, np.nan, 8]))
    days = series(np.arange(100), "1980-01-01")
    assert_series_equal(quarterly_mean(days), series([45]))


@pytest.mark.parametrize(
    ("first", "last"), [("1980Q2", "1981Q4"), ("1980:2", 1981), (pd.Period("1980Q2"), "1981-12-31")]
)
def test_cut(first, last):
    assert_series_equal(cut_sample(series(range(12)), first, last), series(range(1, 8), "1980Q2"))


def test_logs_and_growth():
    levels = series(np.exp([0, 0.01, 0.03]))
    assert_series_equal(log_level(levels), series([0, 0.01, 0.03]))
    assert_series_equal(growth_rate(levels), series([np.nan, 0.01, 0.02]))
    assert_series_equal(growth_rate(levels, 2), series([np.nan, np.nan, 0.03]))
    assert growth_rate(levels.rename(None)).name is None


@given(st.integers(0, 1000), st.integers(4, 80), st.floats(1, 1e5))
def test_trends_agree_with_statsmodels(seed, length, smoothing):
    values = np.random.default_rng(seed).normal(size=length).cumsum()
    cycle = detrend(series(values), "hp", smoothing=smoothing)
    np.testing.assert_allclose(cycle, hpfilter(values, smoothing)[0], atol=1e-8)
    for order, trend in enumerate(["mean", "linear", "quadratic"]):
        expected = remove_polynomial(values, order)
        np.testing.assert_allclose(detrend(series(values), trend), expected, atol=1e-9)


def test_hp_trend_with_holes_solves_its_least_squares_problem():
    values = np.random.default_rng(0).normal(size=30).cumsum()
    values[[0, 11, 12]] = np.nan
    present = ~np.isnan(values)
    design = np.vstack([np.eye(30)[present], 40 * np.diff(np.eye(30), 2, axis=0)])
    trend = np.linalg.lstsq(design, np.r_[values[present], np.zeros(28)])[0]
    np.testing.assert_allclose(detrend(series(values), "hp"), values - trend, atol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: join_series(series([1, 2]), series([1, 2], "1980-01", "m")), "quarterly_mean"),
        (lambda: join_series(series([1]), series([2])), "named 'x'"),
        (lambda: join_series(pd.DataFrame({"x": [1.0]})), "no dates"),
        (lambda: quarterly_mean(series([1, 2], "1980")), "Annual"),
        (lambda: cut_sample(series([1, 2]), "1979Q4"), "run from 1980Q1 to 1980Q2"),
        (lambda: cut_sample(series([1, 2]), "1980Q7"), "not a date"),
        (lambda: log_level(series([1, 0])), "'x' is 0 at 1980Q2"),
        (lambda: growth_rate(series([1, 2]), 0), "whole periods"),
        (lambda: detrend(series([1, 2])), "too few"),
        (lambda: detrend(series([1, 2]), "cubic"), "'quadratic' or 'hp'"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_from_fred_downloads_to_the_prepared_gaps(shared_data):
    us = shared_data / "us"
    rate = quarterly_mean(read_data(us / "FEDFUNDS.csv"))
    raw = join_series(us / "GDPDEF.csv", us / "GDPC1.csv", rate)
    levels = pd.DataFrame(
        {"pie": 400 * growth_rate(raw.GDPDEF), "x": 100 * log_level(raw.GDPC1), "r": raw.FEDFUNDS}
    )
    gaps = cut_sample(detrend(cut_sample(levels, "1954Q3", "2019Q4"), "hp"), "1960Q1", "1979Q2")
    expected = pd.read_csv(shared_data / "prepared" / "us_gaps_1960_1979.csv", index_col=0)
    np.testing.assert_allclose(gaps, expected, atol=1e-8)
