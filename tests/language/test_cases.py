"""Small files that were once misread. The values are Dynare 5.3's, with riccati_tol at zero."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesdsge as bd
from bayesdsge.classical import fiml
from bayesdsge.data import read_data

FOLDER = Path(__file__).parents[1] / "fixtures" / "cases"
pytestmark = pytest.mark.filterwarnings("error::bayesdsge.errors.ReliabilityWarning")


def load(name):
    return bd.load_model(FOLDER / f"{name}.mod")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("late_calibration", -39.075698036),
        ("drifting_level", -30.096381161),
        ("reshaped_data", -29.595422308),
        ("covariance_before_stderr", -29.647105525),
    ],
)
def test_likelihood_at_the_initial_values(name, expected):
    model = load(name)
    start = {entry.name: entry.initial for entry in model.specification.estimated}
    datafile = model.specification.options.datafile
    assert model.log_likelihood(datafile, start) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "steady_state", "ghu"),
    [
        ("macro_function_scope", [0], [13]),
        ("two_roots", [3], [4]),
        ("log_of_negative", [-0.2, 0], [1, -5]),
        ("placeholder_name", [2], [1]),
        ("declared_in_place", [0, 0], [1, 2]),
        ("normal_quantile", [0], [1.959963985]),
    ],
)
def test_solution(name, steady_state, ghu):
    solution = pickle.loads(pickle.dumps(load(name))).solve()  # which leaves the folder behind
    np.testing.assert_allclose(solution.steady_state, steady_state, atol=1e-9)
    np.testing.assert_allclose(solution.ghu.to_numpy().ravel(), ghu, atol=1e-9)


def test_loaded_value():
    assert pickle.loads(pickle.dumps(load("loaded_value"))).calibration["pers"] == 0.7


def test_covariance_matrix():
    covariance = load("covariance_matrix").solve().rules.shock_covariance
    np.testing.assert_allclose(covariance, [[0.04, 0.01], [0.01, 0.09]])


def test_not_linear():
    with pytest.raises(bd.ModelError, match=r"declared linear, but equation 2 \(line 3\)"):
        load("not_linear")


@pytest.mark.parametrize("term", ["sign(x(-1))", "(x(-1) > 0)", "abs(x(-1))", "x(-1)*e"])
def test_other_terms_that_are_not_linear(term):
    text = "var x; varexo e; parameters a; a = 1; model(linear); x = 0.5*{} + e; end;"
    with pytest.raises(bd.ModelError, match="declared linear, but equation 1"):
        bd.Model(text.format(term))
    assert bd.Model(text.format("(a > 0)*x(-1)")).solve().ghx.iloc[0, 0] == 0.5


def test_an_unknown_that_runs_away_among_larger_terms():
    model = bd.Model(
        "var h y; varexo e; parameters c; c = 0;"
        "model; y = 1 + 0.5*y(-1) + e; y + exp(h) = 2 + c + 0.5*exp(h(-1)); end;"
    )
    with pytest.raises(bd.SolutionError, match="only as h runs away"):
        model.solve()
    assert model.solve({"c": 1e-4}).steady_state["h"] == pytest.approx(np.log(2e-4))


@pytest.mark.parametrize(
    ("equation", "name", "level"),
    [("x^2 - 10*x(-1) + 25 = e", "x", 5), ("x = x(-1)*y/2 + e", "y", 2)],
)
def test_a_double_root_or_a_free_level_has_not_run_away(equation, name, level):
    text = f"var x y; varexo e; model; y = 1 + 0.5*y(-1); {equation}; end; initval; x = 1; end;"
    assert bd.Model(text).solve().steady_state[name] == pytest.approx(level, rel=1e-6)


def test_perfectly_correlated_shocks_leave_no_forecast_error():
    model = bd.Model(
        "var x y; varexo e u; model; x = 0.5*x(-1) + e; y = u; end;"
        "shocks; var e = 1; var u = 4; corr e, u = -1; end;"
    )
    data = pd.DataFrame({"x": np.sin(np.arange(9.0)), "y": np.cos(np.arange(9.0))})
    with pytest.raises(bd.DataError, match="no forecast error"):
        model.log_likelihood(data)
    assert np.isfinite(model.log_likelihood(data, {"corr_e_u": -0.99}))


@pytest.mark.parametrize("share", [-0.3, -0.1, -0.8])
def test_collapsed_economy(share):
    model = load("collapsed_economy")
    with pytest.raises(bd.SolutionError, match="No steady state"):
        model.solve({"share": share})
    assert model.solve({"share": 0.3}).steady_state["machines"] > 1


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("rho", [0.7, 0.1, 0.33, 0.9, 0.99])
def test_lagged_copy(rho, order):
    with pytest.raises(bd.DataError, match="no forecast error"):
        load("lagged_copy").log_likelihood(FOLDER / "lagged_copy.csv", {"rho": rho}, order)


def test_lagged_copy_is_refused_before_sampling():
    model, data = load("lagged_copy"), FOLDER / "lagged_copy.csv"
    with pm.Model(), pytest.raises(bd.DataError, match="no forecast error"):
        pm.Beta("rho", 2, 2)
        bd.likelihood("obs", model, data)
    assert "no forecast error" in str(bd.check(model, data)[0])
    assert np.isfinite(model.log_likelihood(data, {"me_w": 0.1}))


def test_every_estimator_takes_the_late_calibration_and_solving_the_early_one():
    model = load("late_calibration")
    data = read_data(model.specification.options.datafile, columns=["gap"])
    assert model.solve().ghx.iloc[0, 0] == 0.95
    assert any("the estimation takes the values" in n for n in model.specification.notices)
    with pm.Model() as graph:
        bd.declare_priors(model)
        observed = bd.likelihood("obs", model, data)
    stored = pickle.loads(pickle.dumps(observed.owner.op.likelihood.model))
    assert stored.calibration["pers"] == 0.2
    at_start = graph.compile_logp(graph.observed_RVs)(graph.initial_point())
    assert at_start == pytest.approx(-39.075698036, abs=1e-7)
    gap = data["gap"].to_numpy()
    squares = (1 - 0.2**2) * gap[0] ** 2 + np.sum((gap[1:] - 0.2 * gap[:-1]) ** 2)
    fit = fiml(model, data, ["sd_u"])
    assert pd.Series(fit.params)["sd_u"] == pytest.approx(np.sqrt(squares / len(gap)), rel=1e-5)
