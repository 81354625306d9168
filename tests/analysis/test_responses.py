import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdsge as bd

AR1 = "var x; varexo e; parameters rho; rho = 0.8; model; x = rho*x(-1) + e; end;"
AR1 += "shocks; var e; stderr 2; end;"
SQUARE = "var x; varexo e; model; x = 0.5*x(-1) + x(-1)^2 + e; end;"
SQUARE += "steady_state_model; x = 0; end; shocks; var e; stderr 0.1; end;"


@pytest.mark.parametrize("name", ["euro_m1", "euro_m2", "hybrid_nk", "linde_us"])
def test_first_order_responses_match_dynare(dynare, name):
    model, results = dynare(name)
    expected = results["first_order_irf"]
    responses = bd.impulse_responses(model.solve(), len(next(iter(expected.values())))).response
    scale = max(np.abs(path).max() for path in expected.values())
    for key, path in expected.items():
        variable, shock = key.rsplit("_e_", 1)
        ours = responses.sel(variable=variable, shock=f"e_{shock}")
        # Dynare adds 1e-14 to each shock's variance before it takes the root.
        ours = ours * np.sqrt(1 + 1e-14 / model.calibration[f"sd_e_{shock}"] ** 2)
        np.testing.assert_allclose(ours, path, rtol=0, atol=1e-9 * scale)


@pytest.mark.parametrize("pruning", [False, True])
def test_a_linear_model_responds_alike_at_both_orders(keynesian, gaps, pruning):
    first = bd.impulse_responses(keynesian.solve()).response
    solution = keynesian.solve(order=2, pruning=pruning)
    second = bd.impulse_responses(solution, start={"r": 3}, versus="1994Q1", data=gaps, seed=0)
    assert list(second.start.values) == ["start", "1994Q1", "difference"]
    for start, expected in zip(second.start, [first, first, 0 * first], strict=True):
        np.testing.assert_allclose(second.response.sel(start=start), expected, atol=1e-12)


@pytest.mark.parametrize("pruning", [False, True])
@given(capital=st.floats(-0.5, 0.5), size=st.floats(-3, 3))
def test_second_order_responses_are_differences_of_paths(
    growth, by_the_book, pruning, capital, size
):
    solution = growth.solve(order=2, pruning=pruning)
    shocks = np.zeros((2, 10, 2))
    shocks[0, 0, 0] = 0.1 * size
    paths = by_the_book(solution, [capital * (name == "k") for name in growth.states], shocks)
    start = {"k": solution.steady_state["k"] + capital}
    ours = bd.impulse_responses(solution, 10, shocks="e_a", size=size, start=start)
    np.testing.assert_allclose(ours.response[0].T, paths[0] - paths[1], atol=1e-12)


def test_pruned_responses_are_the_average_over_future_shocks(growth, by_the_book):
    solution = growth.solve(order=2, pruning=True)
    shocks = np.random.default_rng(0).normal(size=(20_000, 10, 2)) * [0.1, 0.15]
    hit = shocks.copy()
    hit[:, 0, 0] += 0.1
    state = [0.4 * (name == "k") for name in growth.states]
    effects = by_the_book(solution, state, hit) - by_the_book(solution, state, shocks)
    start = {"k": solution.steady_state["k"] + 0.4}
    ours = bd.impulse_responses(solution, 10, shocks="e_a", start=start).response[0].T.values
    error = 4.5 * effects.std(axis=0) / np.sqrt(len(effects)) + 1e-12
    assert (np.abs(ours - effects.mean(axis=0)) < error).all()
    linear = bd.impulse_responses(growth.solve(), 10, shocks="e_a").response[0].T.values
    assert (np.abs(linear - effects.mean(axis=0)) > 20 * error).any()


def test_a_date_stands_for_the_filtered_state(growth):
    solution = growth.solve(order=2)
    data = bd.simulate(solution, 12, seed=0).observed.to_pandas()
    state = bd.filtered_states(solution, data, seed=1).value.sel(statistic="mean", date=7)
    both = bd.impulse_responses(solution, start=7, versus=state.to_series(), data=data, seed=1)
    np.testing.assert_allclose(both.response.sel(start="difference"), 0, atol=1e-12)


def test_persistence_of_an_autoregression():
    solution = bd.Model(AR1).solve()
    result = bd.impulse_responses(solution, 200, size=-1).squeeze()
    assert result.peak == -2
    assert result.half_life == np.ceil(np.log(0.5) / np.log(0.8))
    assert result.mean_lag == pytest.approx(0.8 / 0.2)
    summed = bd.impulse_responses(solution, 200, cumulate="x").sel(variable="cumulative x")
    assert summed.response[0, -1] == pytest.approx(2 / 0.2)
    assert summed.half_life == 200


def test_correlated_shocks_are_orthogonalised_in_order(keynesian):
    solution = keynesian.solve({"corr_e_pi_e_x": 0.6})
    impact = bd.impulse_responses(solution, 1).response[..., 0].T
    expected = solution.ghu.to_numpy() @ np.linalg.cholesky(solution.rules.shock_covariance)
    np.testing.assert_allclose(impact, expected, atol=1e-12)


def test_an_explosion_is_an_error_that_pruning_cures():
    model = bd.Model(SQUARE)
    with pytest.raises(bd.SolutionError, match="pruning=True"):
        bd.impulse_responses(model.solve(order=2), start={"x": 0.6})
    pruned = bd.impulse_responses(model.solve(order=2, pruning=True), start={"x": 0.6})
    assert pruned.response[0, 0, 1] == pytest.approx(0.05 + 0.4**2 - 0.3**2)
    with pytest.warns(bd.ReliabilityWarning, match="explodes in .* of 200 draws"):
        paths = bd.simulate(model.solve({"sd_e": 0.15}, order=2), 30, draws=200, seed=0)
    assert np.isfinite(paths.value).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shocks": "e_pie"}, "Did you mean 'e_pi'"),
        ({"variables": []}, "at least one variable"),
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"size": "one"}, "size must be a number"),
        ({"start": {"r": "high"}}, "must be a number"),
        ({"start": {"rr": 1}}, "no state 'rr'"),
        ({"start": "1990Q1", "data": None}, "pass the sample"),
        ({"start": "1980Q1"}, "from 1990Q1 to 1997Q2"),
        ({"start": "1991"}, "not one period"),
        ({"bands": 90}, "between 0 and 1"),
    ],
)
def test_bad_arguments(keynesian, gaps, arguments, message):
    with pytest.raises(bd.BayesDSGEError, match=message):
        bd.impulse_responses(keynesian.solve(), **{"data": gaps, **arguments})


def test_a_model_is_not_a_solution(keynesian):
    with pytest.raises(bd.BayesDSGEError, match=r"model\.solve"):
        bd.impulse_responses(keynesian)
