import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import bayesdsge as bd
from bayesdsge.model.likelihood import Likelihood
from tests.toys import AR1, FORWARD, GROWTH, ar1_data, ar1_log_likelihood, simulated

PARTLY_CLOSED = GROWTH.replace("initval;", "steady_state_model; z = 0; y = alpha*k; end; initval;")
WITH_OPTIONS = GROWTH + "observation_trends; y(rho/100); end; estimation(lik_init=2, presample=3);"


def with_holes(data, seed=0):
    data = data.mask(np.random.default_rng(seed).random(data.shape) < 0.15)
    data.iloc[7] = np.nan
    return data


@given(st.floats(-0.99, 0.99), st.floats(0.1, 3), st.floats(0, 2), st.floats(-1, 1))
def test_likelihood_of_an_autoregression(rho, sd, error, mean):
    data, params = ar1_data(), {"rho": rho, "sd_e": sd, "me_y": error, "mu": mean}
    expected = ar1_log_likelihood(data, rho, sd, error, mean)
    assert bd.Model(AR1).log_likelihood(data, params) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("errors", [(0.03, 0.05), (0.0, 0.05), (0.0, 0.0)])
def test_missing_values_and_errors_against_statsmodels(errors):
    model = bd.Model(GROWTH)
    data, solution = with_holes(simulated(model, 120)), model.solve()
    peer = KalmanFilter(2, 4, 2, tolerance=0)
    peer.bind(np.ascontiguousarray(data))
    peer["transition"] = solution.ghx.reindex(columns=model.variables, fill_value=0).to_numpy()
    peer["selection"], peer["design"] = solution.ghu.to_numpy(), np.eye(4)[[0, 3]]
    peer["state_cov"] = [[0.08**2, 0.3 * 0.08 * 0.04], [0.3 * 0.08 * 0.04, 0.04**2]]
    peer["obs_cov"], peer["obs_intercept"] = (
        np.diag(np.square(errors)),
        solution.steady_state[["c", "y"]].to_numpy(),
    )
    peer.initialize_stationary()
    found = model.log_likelihood(data, {"me_c": errors[0], "me_y": errors[1]})
    assert found == pytest.approx(peer.loglike(), rel=1e-9)


def test_under_a_wide_start_no_shock_moves_the_first_period():
    model = bd.Model(GROWTH + "estimation(lik_init=2);")
    likelihood, vector = (
        Likelihood(model, simulated(model, 5)),
        model.calibration.to_numpy(copy=True),
    )
    gradient = likelihood.kalman_gradient(vector, np.eye(5)[0])[2]
    assert gradient[model.parameters.index("sd_e")] == 0
    assert gradient[model.parameters.index("me_y")] != 0


@pytest.mark.parametrize(
    "case",
    [GROWTH, PARTLY_CLOSED, WITH_OPTIONS, "m1", "m2", "smets_wouters"],
    ids=lambda text: text[-12:],
)
@pytest.mark.parametrize("holes", [False, True])
def test_the_adjoint_against_finite_differences(case, holes):
    model = bd.Model(case) if ";" in case else bd.load_model(case)
    data = simulated(model, 150)
    likelihood = Likelihood(model, with_holes(data) if holes else data)
    vector, weights = model.calibration.to_numpy(copy=True), np.linspace(0.5, 1.5, 150)
    gradient = likelihood.kalman_gradient(vector, weights)[2]
    for name in likelihood.compiled.used:
        i = model.parameters.index(name)
        step = np.eye(len(vector))[i] * 1e-5 * (abs(vector[i]) or 1)
        if name.startswith("me_") and vector[i] == 0:
            assert gradient[i] == 0
            continue
        far, low, high, farther = (
            weights @ likelihood.kalman(vector + k * step)[1] for k in (-2, -1, 1, 2)
        )
        expected = (far - 8 * low + 8 * high - farther) / (12 * step[i])
        assert gradient[i] == pytest.approx(expected, rel=1e-5, abs=1e-8 / step[i]), name


def test_three_ways_to_one_steady_state():
    k = np.log(0.33 / (1 / 0.9 - 0.9)) / 0.67
    for text in (GROWTH, PARTLY_CLOSED):
        assert bd.Model(text).solve({"beta": 0.9}).steady_state["k"] == pytest.approx(k, abs=1e-12)


def test_a_wrong_closed_form_names_its_equation():
    model = bd.Model(AR1 + "steady_state_model; y = 1; end;")
    with pytest.raises(bd.SolutionError, match=r"equation 1 \(line 3\) misses by 0.4"):
        model.solve()


def test_everyday_names():
    model = bd.Model("""
        var pi E I N; varexo e; parameters beta gamma lambda; beta = 0.5; gamma = 2; lambda = 3;
        model; pi = beta*pi(-1) + e; E = gamma*pi; I = lambda*E; N = I + E; end;""")
    assert model.solve().ghu["e"].tolist() == pytest.approx([1, 2, 6, 8])


@pytest.mark.parametrize("params", [{"a": 1.5}, {"rho": 1.2}, {"sd_e": -1}])
@pytest.mark.parametrize("order", [1, 2])
def test_no_solution_is_minus_infinity(params, order):
    assert bd.Model(FORWARD).log_likelihood(ar1_data(), params, order) == -np.inf


def test_a_table_changed_in_place_is_read_again():
    model, data = bd.Model(AR1), ar1_data()
    model.log_likelihood(data)
    data.iloc[3, 0] = 5.0
    assert model.log_likelihood(data) == pytest.approx(ar1_log_likelihood(data, 0.6, 1))


def test_a_model_survives_pickling():
    model = bd.Model(GROWTH, name="growth")
    copy = pickle.loads(pickle.dumps(model))
    assert copy.name == "growth"
    pd.testing.assert_frame_equal(copy.solve().ghx, model.solve().ghx)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m, d: m.solve({"rh": 0.5}), "Did you mean 'rho'"),
        (lambda m, d: m.solve({"rho": "high"}), "one finite number"),
        (lambda m, d: m.solve({"rho": np.nan}), "one finite number"),
        (lambda m, d: m.solve(order=4), "order must be"),
        (lambda m, d: m.log_likelihood(d.rename(columns={"y": "yy"})), "yy"),
        (lambda m, d: m.log_likelihood(d * np.nan), "no values|no numbers|empty"),
        (lambda m, d: m.log_likelihood(d, order=2, filter="guide"), "Did you mean 'guided'"),
        (lambda m, d: m.log_likelihood(d, particles=100), "order=2"),
        (lambda m, d: m.log_likelihood(d, order=2, filter="bootstrap"), "me_y"),
        (lambda m, d: m.log_likelihood(d, {"sd_e": 0}), "singular"),
        (lambda m, d: bd.load_model("m11"), "Did you mean 'm1'"),
        (lambda m, d: bd.Model(AR1.replace("rho = 0.6;", "")).solve(), "No value for 'rho'"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(bd.BayesDSGEError, match=words):
        call(bd.Model(AR1), ar1_data())
