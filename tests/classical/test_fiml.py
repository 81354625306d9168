import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import example, given
from hypothesis import strategies as st

import bayesdsge as bd
from bayesdsge.classical import fiml, likelihood_ratio
from bayesdsge.classical.likelihood.conditional import ConditionalLikelihood
from bayesdsge.classical.space import Space
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.models import linde_us

AR = bd.Model("""
var y; varexo e; parameters mu a b c; mu = 1; a = 0.5; b = 0.2; c = 1;
model; y - mu = a*c*(y(-1) - mu) + b*(y(-2) - mu) + e; end;
shocks; var e; stderr 0.7; end; varobs y;
""")
LINDE = bd.load_model("linde")
FREE = ["mu", "a", "b", "sd_e"]


def simulated(model, periods, params=None):
    paths = bd.simulate(model.solve(params), periods, seed=1)["observed"]
    return pd.DataFrame(paths.values, columns=model.observables)


@pytest.fixture(scope="module")
def series():
    return simulated(AR, 300)


@pytest.fixture(scope="module")
def economy():
    return simulated(LINDE, 150)


def test_the_exact_fit_is_statsmodels_arima(series):
    expected = sm.tsa.ARIMA(series["y"], order=(2, 0, 0)).fit(
        method="innovations_mle", cov_type="approx"
    )
    fit = fiml(AR, series, FREE)
    assert fit.statistics["log_likelihood"] == pytest.approx(expected.llf, abs=1e-5)
    assert fit.estimates.values[:3] == pytest.approx(expected.params.values[:3], abs=1e-4)
    assert fit.standard_errors.values[:3] == pytest.approx(expected.bse.values[:3], rel=1e-3)


@pytest.mark.parametrize("likelihood", ["conditional", "concentrated"])
def test_conditional_fits_are_least_squares_with_its_two_kinds_of_error(series, likelihood):
    y = series["y"].to_numpy()
    regression = sm.OLS(y[2:], np.column_stack([y[1:-1], y[:-2], np.ones(298)]))
    plain, white = regression.fit(), regression.fit(cov_type="HC0")
    free = FREE if likelihood == "conditional" else FREE[:3]
    fit = fiml(AR, series, free, likelihood=likelihood)
    assert fit.estimates[["a", "b"]].values == pytest.approx(plain.params[:2], abs=1e-5)
    assert fit.statistics["log_likelihood"] == pytest.approx(plain.llf, abs=1e-7)
    assert fit.params["sd_e"] == pytest.approx(np.sqrt(plain.ssr / 298), rel=1e-5)
    unadjusted = plain.bse[:2] * np.sqrt(295 / 298)
    assert fit.standard_errors[["a", "b"]].values == pytest.approx(unadjusted, rel=1e-4)
    robust = fiml(AR, series, free, likelihood=likelihood, errors="sandwich")
    assert robust.standard_errors[["a", "b"]].values == pytest.approx(white.bse[:2], rel=1e-4)


def test_the_exact_sandwich_is_statsmodels(series):
    fit = fiml(AR, series, FREE, errors="sandwich")
    point = fit.estimates.to_numpy() ** [1, 1, 1, 2]
    expected = sm.tsa.ARIMA(series["y"], order=(2, 0, 0)).smooth(point, cov_type="robust_approx")
    assert fit.standard_errors.values[:3] == pytest.approx(expected.bse.values[:3], rel=1e-3)


@given(st.floats(0.05, 0.45), st.floats(-0.5, 0.8), st.floats(-0.6, 0.6))
@example(0.3, 0.0, 0.0)
@example(0.3, 1e-8, -1e-12)
def test_the_conditional_likelihood_is_the_kalman_filters_after_two_periods(
    economy, omega_f, rho_pi, correlation
):
    params = {"omega_f": omega_f, "rho_pi": rho_pi, "corr_e_pi_e_r": correlation}
    # As in a search, the differences' steps are scaled by the start, and the point is any other.
    exact, space = Likelihood(LINDE, economy), Space.of(LINDE, [*params, "sd_e_y"])
    criterion, later = ConditionalLikelihood(exact, space, False), np.arange(150) >= 2
    point = np.array([*params.values(), 0.4])
    _, terms, gradient = exact.kalman_gradient(space.vector(point), later.astype(float))
    assert criterion.lags == 2
    assert -criterion.value(point) == pytest.approx(terms[2:].sum(), rel=1e-9)
    expected = pytest.approx(gradient[space.positions], rel=1e-4, abs=1e-3)
    assert -criterion.gradient(point) == expected
    assert criterion.scores(point).sum(axis=0) == expected


def test_concentrating_equals_estimating_every_variance_and_correlation(economy):
    names = ["omega_f", "gam", "rho_r"]
    noise = [name for name in LINDE.parameters if name.startswith(("sd_", "corr_"))]
    short = fiml(LINDE, economy, names, likelihood="concentrated")
    long = fiml(LINDE, economy, names + noise, likelihood="conditional")
    assert short.params.values == pytest.approx(long.params.values, abs=1e-4)
    assert short.standard_errors.values == pytest.approx(long.standard_errors[names].values, 1e-3)


def test_the_likelihood_ratio_is_that_of_two_regressions(series):
    wide = fiml(AR, series, FREE[:3], likelihood="concentrated")
    narrow = fiml(AR, series, ["mu", "a"], {"b": 0.1}, likelihood="concentrated")
    y = series["y"].to_numpy()
    restricted = sm.OLS(y[2:] - 0.1 * y[:-2], sm.add_constant(y[1:-1])).fit()
    test = likelihood_ratio(wide, narrow)
    assert test.statistic == pytest.approx(2 * (wide.statistics["log_likelihood"] - restricted.llf))
    assert (test.df, test.null) == (1, "b = 0.1")
    # With one equation, LM-CER is T times the R-squared of the residuals on all regressors.
    auxiliary = sm.OLS(restricted.resid, np.column_stack([y[1:-1], y[:-2], np.ones(298)])).fit()
    assert narrow.tests["LM-CER"].statistic == pytest.approx(298 * auxiliary.rsquared, rel=1e-4)
    assert narrow.tests["LM-CER"].df == 1
    with pytest.raises(bd.ModelError, match="comes first"):
        likelihood_ratio(narrow, wide)
    with pytest.raises(bd.ModelError, match="differ in lags"):
        likelihood_ratio(wide, fiml(AR, series, ["a"], {"b": 0}, likelihood="concentrated"))


@pytest.mark.parametrize("likelihood", ["exact", "conditional"])
def test_parameters_that_enter_as_a_product_are_reported_unidentified(series, likelihood):
    with pytest.warns(bd.ReliabilityWarning, match="does not curve upwards in a, c"):
        assert fiml(AR, series, ["a", "b", "c"], likelihood=likelihood).standard_errors.isna().all()


def test_a_measurement_error_leaves_zero_if_the_data_have_one():
    fit = fiml(
        AR, simulated(AR, 1500, {"me_y": 1, "a": 0.9, "b": 0}), ["a", "sd_e", "me_y"], {"b": 0}
    )
    assert abs(fit.estimates["me_y"] - 1) < 3 * fit.standard_errors["me_y"] < 0.15


def test_what_the_conditional_likelihood_cannot_do_is_explained(series):
    moving_average = bd.Model("var y; varexo e; parameters a; a = .5; model; y = e + a*e(-1); end;")
    with pytest.raises(bd.ModelError, match="not a finite autoregression"):
        fiml(moving_average, series, ["a"], likelihood="concentrated")
    with pytest.raises(bd.ModelError, match="no measurement errors"):
        fiml(AR, series, ["a", "me_y"], likelihood="conditional")
    with pytest.raises(bd.ModelError, match="finds 'sd_e' from the residuals"):
        fiml(AR, series, FREE, likelihood="concentrated")
    with pytest.raises(bd.DataError, match="missing values"):
        fiml(AR, series.mask(series > 2.5), ["a"], likelihood="conditional")


def test_the_published_point_is_indeterminate_and_msv_drops_its_one_real_stable_root():
    published = {"gamma_pi": 0.895}
    with pytest.raises(bd.SolutionError, match="indeterminate"):
        bd.load_model("linde_us").solve(published)
    model = bd.load_model("linde_us", indeterminacy="msv")
    # The determinant of the three equations as polynomials in z, where x(t) = z^t.
    z = np.polynomial.Polynomial([0, 1])
    phillips = z - 0.282 * z**2 - 0.718
    demand = z**4 - 0.43 * z**5 - 0.57 * (1.275 * z**3 - 0.253 * z**2 + 0.012 * z - 0.034)
    rule = z**3 - 1.046 * z**2 + 0.457 * z - 0.33
    feedback = 0.087 * 0.081 * z**7 * (0.995 * phillips + 0.048 * 0.895 * z)
    roots = (phillips * demand * rule + feedback - 0.048 * 0.087 * z**6 * rule).roots()
    assert np.sum(abs(roots) < 1) == 9
    states = list(model.compiled().derivatives.dynamics.states)
    kept = np.linalg.eigvals(model.solve(published).rules.linear[states, :8])
    assert np.sort(abs(kept)) == pytest.approx(np.sort(abs(roots[roots.imag != 0])))
    exact, space = Likelihood(model, linde_us.observables()), Space.of(model, ["gam"], published)
    slope = space.jacobian(lambda x: exact.kalman(space.vector(x))[1].sum(), space.start)
    assert exact.kalman_gradient(space.base)[2][space.positions] == pytest.approx(slope, rel=1e-4)


def table_5(model, data):
    names, start = model.specification.parameters, {"beta_r": 0.01, "gamma_pi": 1.1}
    return fiml(model, data, names, start, likelihood="concentrated")


def test_table_5s_fit_has_the_kalman_filters_likelihood():
    model, data = bd.load_model("linde_us", indeterminacy="msv"), linde_us.observables()
    fit = table_5(model, data)
    terms = Likelihood(model, data).kalman(fit.params.to_numpy())[1]
    assert fit.statistics["log_likelihood"] == pytest.approx(terms[4:].sum())


def test_table_5_on_todays_data(shared_data):
    data = linde_us.observables(shared_data / "us")
    prepared = linde_us.observables(shared_data / "prepared" / "us_linde.csv")
    assert data.values == pytest.approx(prepared.values, abs=1e-9)
    fit = table_5(bd.load_model("linde_us", indeterminacy="msv"), data)
    assert fit.statistics["log_likelihood"] > -594.74
    assert not fit.warnings
