import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.sandbox.regression.gmm import IV2SLS, LinearIVGMM

import bayesdsge as bd
from bayesdsge.classical import gmm, nls
from bayesdsge.classical.limited_information.conditions import conditions_of
from bayesdsge.classical.space import Space
from bayesdsge.models import linde_us

CURVE = bd.Model("""
var pie y; varexo e; parameters f b g; f = 1; b = 0; g = 0;
model(linear); [name='curve'] pie = f*pie(+1) + b*pie(-1) + g*y; y = e; end; varobs pie y;
""")
SYSTEM = bd.load_model("castelnuovo_fanelli")
US = linde_us.observables()
INSTRUMENTS = ["pie(-1)", "pie(-2)", "y(-1)", "y(-2)", "r(-1)"]
SINGLE = {"equations": "curve", "instruments": INSTRUMENTS, "kernel": "bartlett", "centre": False}


def regression():
    pie, y, r = (US[name] for name in US)
    x = pd.concat([pie.shift(-1), pie.shift(1), y], axis=1)
    z = pd.concat([pie.shift(1), pie.shift(2), y.shift(1), y.shift(2), r.shift(1)], axis=1)
    return (part.to_numpy()[2:-1] for part in (pie, x, z))


def test_nls_is_least_squares_in_other_coordinates():
    pie, y = US["pie"].to_numpy(), US["y"].to_numpy()
    ols = sm.OLS(pie[2:], np.column_stack([pie[1:-1], pie[:-2], y[1:-1]]))
    hac = ols.fit(cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": False})
    for lags, expected in ((None, ols.fit()), (3, hac)):
        fit = nls(CURVE, US, ["f", "b", "g"], equation="curve", dependent="pie(+1)", lags=lags)
        c = expected.params
        slopes = np.array([[-1, 0, 0], [c[1], -c[0], 0], [c[2], 0, -c[0]]]) / c[0] ** 2
        assert fit.estimates.values == pytest.approx(np.array([1, -c[1], -c[2]]) / c[0], rel=1e-4)
        assert fit.covariance.values == pytest.approx(
            slopes @ expected.cov_params() @ slopes.T, 1e-3
        )
        assert fit.statistics["durbin_watson"] == pytest.approx(
            sm.stats.durbin_watson(hac.resid), 1e-4
        )


def test_lindes_table_1(shared_data):
    data = linde_us.observables(shared_data / "us").eval("pie = pie / 4")
    fit = nls(CURVE, data, ["f", "b", "g"], equation=1, dependent="pie(+1)")
    assert fit.estimates.round(2).tolist()[:2] == [1.50, -0.37]
    assert round(fit.estimates["g"], 3) == -0.032


def test_2sls_agrees_with_statsmodels():
    y, x, z = regression()
    fit = gmm(CURVE, US, ["f", "b", "g"], weighting="2sls", lags=0, **SINGLE)
    expected = IV2SLS(y, x, z).fit()
    assert fit.estimates.values == pytest.approx(expected.params, abs=1e-5)
    fitted = z @ np.linalg.lstsq(z, x, rcond=None)[0]
    white = sm.OLS(fitted @ expected.params + expected.resid, fitted).fit(cov_type="HC0")
    assert fit.standard_errors.values == pytest.approx(white.bse, rel=1e-4)


@pytest.mark.parametrize(("weighting", "steps"), [("two-step", 2), ("iterated", 60)])
def test_efficient_gmm_agrees_with_statsmodels(weighting, steps):
    y, x, z = regression()
    expected = LinearIVGMM(y, x, z).fit(
        maxiter=steps,
        inv_weights=z.T @ z / len(z),
        weights_method="hac",
        wargs={"maxlag": 2, "centered": False},
    )
    fit = gmm(CURVE, US, ["f", "b", "g"], weighting=weighting, lags=2, **SINGLE)
    assert fit.estimates.values == pytest.approx(expected.params, abs=1e-4)
    assert fit.standard_errors.values == pytest.approx(expected.bse, rel=1e-3)
    assert fit.tests["J"].statistic == pytest.approx(expected.jval, rel=1e-3)


@given(st.lists(st.floats(0, 0.95), min_size=7, max_size=7))
def test_the_derived_conditions_are_the_papers_equation_21(values):
    names = ["gam", "rho", "phi_y", "phi_pi", "rho_y", "rho_pi", "rho_r"]
    gam, rho, phi_y, phi_pi, *persistence = values
    now = np.array([[1, 0, 0.125], [-0.05, 1, 0], [(rho - 1) * phi_y, (rho - 1) * phi_pi, 1]])
    ahead = np.array([[gam, 0.125, 0], [0, 0.99 / 1.0495, 0], [0, 0, 0]])
    behind, xi = np.diag([1 - gam, 0.05 / 1.0495, rho]), np.diag(persistence)
    by_date = {1: -ahead, 0: now + xi @ ahead, -1: -behind - xi @ now, -2: xi @ behind}
    space = Space.of(SYSTEM, names)
    conditions = conditions_of(SYSTEM, SYSTEM.observables, space, None)
    expected = [by_date[date][:, SYSTEM.observables.index(x)] for x, date in conditions.terms]
    weights = conditions.weights(space.vector(np.array(values)))
    assert weights[:, :-1] == pytest.approx(np.transpose(expected), abs=1e-12)
    assert (len(conditions.terms), conditions.first, conditions.last) == (11, 0, 1)


def test_a_nonlinear_model_with_a_latent_lead_a_long_lag_and_a_mean():
    model = bd.Model("""
    var c x g; varexo e u; parameters a b rho level;
    a = 0.4; b = 0.3; rho = 0.6; level = 2;
    model;
    x = a*x(+1) + b*x(-3) + g - 0.5*g(+1);
    g = rho*g(-1) + e;
    c = level*exp(x + u);
    end;
    steady_state_model; x = 0; g = 0; c = level; end;
    shocks; var e; stderr 0.1; var u; stderr 0.02; end; varobs c;
    """)
    data = pd.DataFrame({"c": bd.simulate(model.solve(), 20000, seed=1)["observed"].values[:, 0]})
    space = Space.of(model, ["b", "rho", "level"])
    conditions = conditions_of(model, ("c",), space, None)
    weights = conditions.weights(space.base)[0]
    residual = sum(
        w * data["c"].shift(-d) for w, (_, d) in zip(weights, conditions.terms, strict=False)
    )
    residual += weights[-1]
    assert abs(residual.mean()) < 0.03 * residual.std()
    for lag in range(1 - conditions.first, 4 - conditions.first):
        assert abs(residual.corr(data["c"].shift(lag))) < 0.03
    polynomial = np.convolve([-0.4, 1, 0, 0, -0.3], [1, -0.6]) / -0.4
    found = {-date: weight for weight, (_, date) in zip(weights, conditions.terms, strict=False)}
    assert [found.get(lag, 0) for lag in range(6)] == pytest.approx(polynomial)


def test_long_lags_of_observables_need_no_differencing():
    model = bd.load_model("linde_us")
    conditions = conditions_of(model, model.observables, Space.of(model, ["b1"]), "demand")
    lags = {("y", date) for date in range(-4, 2)}
    assert set(conditions.terms) == lags | {("r", 0), ("pie", 1)}
    assert (conditions.first, conditions.last) == (0, 1)


def test_an_instrument_that_the_model_rules_out_is_warned_of():
    with pytest.warns(bd.ReliabilityWarning, match=r"r may be correlated.*\(-1\) or earlier"):
        gmm(bd.load_model("linde"), US, ["gam"], equations=1, instruments=["r", "y(-1)"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"equations": "curv"}, "Did you mean 'curve'"),
        ({"equations": 3}, "from 1 to 2"),
        ({"instruments": ["y(-1)"]}, "cannot identify 3"),
        ({"instruments": ["y(-1)", "y(-1)", "r"]}, "linearly independent"),
        ({"instruments": ["y[-1]*2 + 1"]}, "not a dated series"),
        ({"instruments": ["wages(-1)"]}, "wages"),
        ({"instruments": ["y(-200)"]}, "Only 0 periods"),
        ({"weighting": "cue"}, "weighting must be one of"),
        ({"lags": -1}, "lags must be"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(bd.BayesDSGEError, match=message):
        gmm(CURVE, US, ["f", "b", "g"], **(SINGLE | options))


def test_a_hole_inside_the_sample_is_refused():
    data = US.copy()
    data.loc["1975Q1", "y"] = np.nan
    with pytest.raises(bd.DataError, match="'y' is missing at 1975Q1"):
        gmm(CURVE, data, ["f"], **SINGLE)
