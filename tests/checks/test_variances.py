"""Outlying periods and changes of variance, in `check` and in the report."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import signal

import bayesdsge as bd
from bayesdsge.analysis.forecast_errors import forecast_errors
from bayesdsge.analysis.outliers import irregularities
from bayesdsge.analysis.subject import subject_of
from bayesdsge.model.method import Method
from bayesdsge.report import chapters
from tests.toys import AR1

MODEL = bd.Model(AR1)
DATES = pd.period_range("1985Q1", "2024Q4", freq="Q")


def data_with(shocks=(), factor=1.0):
    """An AR(1) with these shocks by date, whose others are `factor` times as large from 2005."""
    e = pd.Series(np.random.default_rng(0).standard_normal(len(DATES)), DATES)
    e["2005Q1":] *= factor
    for date, size in dict(shocks).items():
        e[date] = size
    return pd.DataFrame({"y": signal.lfilter([1], [1, -0.6], e)}, DATES)


def said(data, scales=None, model=MODEL):
    with pm.Model() as graph:
        bd.likelihood("obs", model, data, scales=scales)
    return [one for one in bd.check(model, data, graph) if "forecast errors" in one.text]


@pytest.mark.parametrize("rho", [0.6, 1.0])
def test_the_errors_are_the_shocks_over_their_dated_sizes(rho):
    model, data = bd.Model(AR1 + "estimation(diffuse_filter);"), data_with()
    data.iloc[9] = np.nan
    subject = subject_of(model.solve({"rho": rho}), data, scales={"e": {"2020Q2": 4}})
    y = data["y"] - data["y"].mean()
    expected = y - rho * y.shift()
    expected.iloc[10] = (y.iloc[10] - rho**2 * y.iloc[8]) / np.hypot(1, rho)
    expected["2020Q2"] /= 4
    found = forecast_errors(subject.ensemble, subject.likelihood)["y"]
    np.testing.assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("rho", [0.0, 0.9])
def test_normal_errors_seldom_raise_an_alarm(rho):
    """The two tests' levels come to 1%, at which 5 alarms in 100 have a chance of 0.003."""
    errors = signal.lfilter([1], [1, -rho], np.random.default_rng(0).standard_normal((100, 2, 80)))
    found = [irregularities(pd.DataFrame(one.T)) for one in errors]
    assert sum(bool(one.outliers or one.changes) for one in found) < 5


@pytest.mark.parametrize("calibration", ["", "rho = 0.1; mu = 50; shocks; var e; stderr 100; end;"])
def test_the_pandemic_is_found_whatever_the_calibration(calibration):
    model = bd.Model(AR1 + calibration)
    assert said(data_with(), model=model) == []
    (finding,) = said(data_with({"2020Q2": -20}), model=model)
    assert finding.severity == "warning" and "bd.pandemic()" in finding.text
    assert "student_t" not in finding.text
    size = float(finding.text.partition("2020Q2 (y ")[2].partition(")")[0])
    assert size == pytest.approx(-20, rel=0.25)


def test_other_dates_and_undated_rows_call_for_fat_tails():
    (note,) = said(data_with({"2008Q4": 8}))
    assert note.severity == "note" and "2008Q4 (y +" in note.text
    (undated,) = said(data_with({"2020Q2": 8}).reset_index(drop=True))
    for finding in (note, undated):
        assert "bd.student_t()" in finding.text and "pandemic" not in finding.text


def test_a_change_is_dated_and_makes_no_outliers():
    (note,) = said(data_with(factor=0.25))
    date = note.text.partition('variance_break("')[2][:6]
    assert abs(DATES.get_loc(date) - DATES.get_loc("2005Q1")) <= 8
    assert note.severity == "note" and "bd.stochastic_volatility()" in note.text


def test_scales_that_the_likelihood_has_are_not_advised():
    data = data_with({"1995Q1": 9, "2020Q2": -20}, factor=0.25)
    (note,) = said(data, [bd.pandemic(), bd.variance_break("2005Q1")])
    assert "1995Q1" in note.text and "2020" not in note.text
    assert said(data, bd.student_t()) == []
    (note,) = said(data_with(factor=0.1), bd.variance_break("1990Q1"))
    assert "variance_break" not in note.text and "bd.stochastic_volatility()" in note.text
    assert said(data_with({"2020Q2": -20}), {"e": {"2020Q2": 20}}) == []


def test_series_that_are_short_or_flat_are_not_judged():
    errors = pd.DataFrame({"flat": np.r_[np.zeros(59), 9], "short": np.nan})
    errors.loc[:9, "short"] = np.r_[np.sin(np.arange(9)), 99]
    assert irregularities(errors) == ([], [], [], 0)


def chapter(data, scales=None):
    solution = MODEL.solve()
    subject = subject_of(solution, data, scales=scales)
    case = chapters.Case(subject, Method(), solution, (), None, None, None)
    return chapters.write_chapter(chapters.outlying_periods, case)


def test_the_report_warns_of_2020_unless_the_variances_allow_for_it():
    data = data_with({"2020Q2": -20})
    told, spared = chapter(data), chapter(data, {"e": {"2020Q2": 20}})
    assert "bd.pandemic()" in told.cautions[0]
    assert [labels for labels, _ in told.items[-1].rows] == [["2020Q2"]]
    assert spared.cautions == [] and spared.items[-1] == "No period stands out."
