import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdsge as bd

# Determinate, with pie = -e/phi, if phi > 1. Otherwise pie = phi pie(-1) + e(-1) + sunspot.
FISHER = """
var pie; varexo e; parameters phi; phi = 1.5;
model(linear); pie(+1) = phi*pie + e; end;
shocks; var e; stderr 1; end; varobs pie;
"""
SUNSPOTS = bd.with_sunspots(bd.Model(FISHER), "pie", sd=0.5)
PLAIN = bd.load_model("castelnuovo_fanelli")
AUGMENTED = bd.with_sunspots(PLAIN, ["pie", "y"], sd=0.3)


def fisher_log_likelihood(pie, phi, correlation=0.0):
    if phi > 1:
        return stats.norm.logpdf(pie, scale=1 / phi).sum()
    variance = (1 + 0.25 + 2 * phi * 0.5 * correlation) / (1 - phi**2)
    lags = abs(np.subtract.outer(np.arange(len(pie)), np.arange(len(pie))))
    first = phi * variance + 0.5 * correlation
    covariance = np.where(lags == 0, variance, first * phi ** np.maximum(lags - 1, 0))
    return stats.multivariate_normal.logpdf(pie, cov=covariance)


@given(st.floats(0.05, 0.99) | st.floats(1.01, 3), st.floats(-0.9, 0.9))
def test_the_likelihood_has_its_closed_form_in_both_regimes(phi, correlation):
    pie = np.sin(np.arange(12.0))
    found = SUNSPOTS.log_likelihood(
        pd.DataFrame({"pie": pie}), {"phi": phi, "corr_e_sunspot_pie": correlation}
    )
    assert found == pytest.approx(fisher_log_likelihood(pie, phi, correlation), rel=1e-8)


def test_a_determinate_solution_is_unchanged():
    plain, augmented = PLAIN.solve().ghu, AUGMENTED.solve().ghu.loc[list(PLAIN.variables)]
    assert augmented[plain.columns].values == pytest.approx(plain.values, abs=1e-10)
    assert augmented[["sunspot_pie", "sunspot_y"]].values == pytest.approx(0, abs=1e-10)


def test_under_indeterminacy_the_first_variables_forecast_error_is_its_sunspot():
    model = pickle.loads(pickle.dumps(AUGMENTED))
    impact = model.solve({"phi_pi": 0.7}).ghu
    assert impact.loc["pie"].to_dict() == pytest.approx(
        dict.fromkeys(model.shocks, 0) | {"sunspot_pie": 1}, abs=1e-9
    )
    assert impact.loc[list(PLAIN.variables), "sunspot_y"].values == pytest.approx(0, abs=1e-9)


def test_two_degrees_of_indeterminacy_take_two_sunspots():
    text = "var x y; varexo e; model; x(+1) = 0.5*x + e; y(+1) = 0.8*y + x; end;"
    impact = bd.with_sunspots(bd.Model(text), ["x", "y"]).solve().ghu
    assert impact.loc[["x", "y"]].values == pytest.approx(np.eye(3)[1:], abs=1e-9)


def test_a_loglinear_file_that_ends_in_a_command():
    text = """
    var p; varexo e; parameters phi; phi = 0.5;
    model; p(+1)/2 = (p/2)^phi*exp(e); end;
    initval; p = 2; end; shocks; var e; stderr 1; end;
    stoch_simul(order=1, loglinear);
    """
    model, data = bd.with_sunspots(bd.Model(text), "p", sd=0.5), np.cos(np.arange(9.0))
    found = model.log_likelihood(pd.DataFrame({"p": 2 * np.exp(data)}))
    assert found == pytest.approx(fisher_log_likelihood(data, 0.5))


@pytest.mark.parametrize(
    ("model", "variables", "message"),
    [(PLAIN, "r", "appears with a lead"), (PLAIN, [], "has: y, pie"), (AUGMENTED, "y", "already")],
)
def test_mistakes_are_named(model, variables, message):
    with pytest.raises(bd.ModelError, match=message):
        bd.with_sunspots(model, variables)


def test_smc_gives_the_probability_of_indeterminacy_that_quadrature_does():
    import pymc as pm
    from scipy.integrate import quad

    pie = np.array([0.9, 1.1, 0.2, -0.7, -1.6, -0.4, 0.8, 1.2])
    below, above = (
        quad(lambda phi: np.exp(fisher_log_likelihood(pie, phi)), *ends, epsabs=0)[0]
        for ends in ((0, 1), (1, 2))
    )
    with pm.Model():
        pm.Uniform("phi", 0, 2)
        bd.likelihood("obs", SUNSPOTS, pd.DataFrame({"pie": pie}))
        fit = bd.sample(1000, seed=1, cores=1, progressbar=False)
    assert 0.2 < below / (below + above) < 0.8
    assert bd.indeterminacy_probability(fit) == pytest.approx(below / (below + above), abs=0.03)
