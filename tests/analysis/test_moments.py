import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdsge as bd

SQUARES = bd.Model("""
var x w; varexo e; parameters rho phi; rho = 0.5; phi = 0.5;
model; x = rho*x(-1) + e; w = phi*w(-1) + x^2; end;
steady_state_model; x = 0; w = 0; end;
shocks; var e; stderr 1; end;
""")
WALK = "var x; varexo e; model(linear); x = x(-1) + e; end; shocks; var e; stderr 2; end;"


@pytest.mark.parametrize("name", ["euro_m1", "euro_m2", "hybrid_nk", "linde_us"])
def test_covariances_match_dynare(dynare, name):
    model, results = dynare(name)
    expected, solution = np.array(results["first_order_covariance"]), model.solve()
    tolerance = 1e-8 * np.abs(expected).max()
    np.testing.assert_allclose(bd.moments(solution).covariance, expected, rtol=0, atol=tolerance)
    variance = bd.variance_decomposition(solution).variance.sel(horizon=np.inf)
    np.testing.assert_allclose(variance, np.diag(expected), rtol=0, atol=tolerance)


def test_autocovariances_and_shares_are_sums_over_responses(keynesian):
    solution = keynesian.solve({"corr_e_x_e_r": -0.4})
    responses = bd.impulse_responses(solution, 400).response.values
    expected = np.einsum("sih,sjh->ij", responses[..., 3:], responses[..., :-3])
    np.testing.assert_allclose(bd.moments(solution).autocovariance.sel(lag=3), expected, atol=1e-10)
    shares = bd.variance_decomposition(solution, [6, np.inf, 1]).share
    for horizon, periods in [(1, 1), (6, 6), (np.inf, 400)]:
        parts = (responses[..., :periods] ** 2).sum(axis=-1)
        np.testing.assert_allclose(shares.sel(horizon=horizon).T, parts / parts.sum(0), atol=1e-10)


@given(rho=st.floats(-0.95, 0.95), phi=st.floats(-0.95, 0.95))
def test_second_order_moments_in_closed_form(rho, phi):
    """The square of a normal AR(1) has the autocovariances of an AR(1) in rho^2."""
    result = bd.moments(SQUARES.solve({"rho": rho, "phi": phi}, order=2), 2).sel(variable="w")
    variance, lags = 1 / (1 - rho**2), np.arange(800)
    assert result["mean"] == pytest.approx(variance / (1 - phi))
    both = np.arange(-800, 801)
    for lag in lags[:3]:
        terms = phi ** np.abs(both) * (rho**2) ** np.abs(lag - both)
        expected = 2 * variance**2 * terms.sum() / (1 - phi**2)
        assert result.autocovariance.sel(other="w", lag=lag) == pytest.approx(expected, abs=1e-9)


def test_second_order_moments_match_a_long_simulation(growth, by_the_book):
    """The shocks are huge, so that the second-order part stands far above the noise."""
    solution = growth.solve({"sd_e_a": 2, "sd_e_c": 5}, order=2, pruning=True)
    shocks = np.random.default_rng(0).normal(size=(2000, 160, 2)) * [2, 5]
    paths = by_the_book(solution, [0, 0], shocks)[:, 60:]
    ours, linear = bd.moments(solution, 1), bd.moments(growth.solve(solution.params), 1)
    centred = paths - ours["mean"].values
    products = np.einsum("pti,ptj->pij", centred[:, 1:], centred[:, :-1]) / 99
    for name, draws in [("mean", paths.mean(axis=1)), ("autocovariance", products)]:
        error = 4.5 * draws.std(axis=0) / np.sqrt(len(draws))
        second, first = (r.sel(lag=1)[name].values for r in (ours, linear))
        assert (np.abs(second - draws.mean(axis=0)) < error).all()
        assert (np.abs(first - draws.mean(axis=0)) > 2 * error).any()


def test_a_unit_root_has_shares_but_no_moments():
    solution = bd.Model(WALK).solve()
    variance = bd.variance_decomposition(solution).variance.squeeze()
    np.testing.assert_allclose(variance, 4 * np.array([1, 4, 8, 16, 40]))
    with pytest.raises(bd.SolutionError, match="unit root"):
        bd.moments(solution)
    with pytest.raises(bd.SolutionError, match="unit root"):
        bd.variance_decomposition(solution, np.inf)


@pytest.mark.parametrize("pruning", [False, True])
def test_simulation_follows_the_decision_rules(growth, by_the_book, pruning):
    solution = growth.solve(order=2, pruning=pruning)
    result = bd.simulate(solution, 50, start="steady state", seed=0)
    expected = by_the_book(solution, [0, 0], result.innovation.values[None])[0]
    np.testing.assert_allclose(result.value, expected, atol=1e-12)
    again = bd.simulate(solution, innovations=result.innovation.to_pandas())
    np.testing.assert_allclose(again.value, expected, atol=1e-12)
    assert result.identical(bd.simulate(solution, 50, start="steady state", seed=0))


def test_simulations_start_in_the_stationary_distribution(growth):
    solution, count = growth.solve(), 20_000
    first = bd.simulate(solution, 1, draws=count, seed=0).isel(date=0)
    sd = bd.moments(solution).sd
    np.testing.assert_allclose(first.value.std("draw"), sd, rtol=4.5 / np.sqrt(2 * count))
    errors = first.observed[:, 0] - first.value.sel(variable="c")
    assert errors.std() == pytest.approx(0.05, rel=4.5 / np.sqrt(2 * count))


def test_bad_innovations(growth):
    with pytest.raises(bd.ModelError, match="no shock 'e_b'"):
        bd.simulate(growth.solve(), innovations=pd.DataFrame({"e_b": [1.0]}))
    with pytest.raises(bd.DataError, match="finite numbers"):
        bd.simulate(growth.solve(), innovations=pd.DataFrame({"e_a": [np.nan]}))


def test_a_model_without_states():
    model = bd.Model("var x; varexo e; model; x = 1 + e + e^2; end; shocks; var e = 4; end;")
    result = bd.moments(model.solve(order=2)).squeeze()
    assert (result["mean"], result.covariance) == pytest.approx((1 + 4, 4 + 2 * 16))
    assert bd.impulse_responses(model.solve(order=2), 2).response.values.tolist() == [[[6, 0]]]
