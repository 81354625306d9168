"""Moments, responses and the stochastic steady state at third order, against simulation."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesdsge as bd
from bayesdsge.analysis.starts import starting_state
from bayesdsge.analysis.subject import subject_of
from tests import curved

MODEL = bd.Model(curved.CURVED_STATES)
RESTING = "stochastic steady state"
FIXTURES = Path(__file__).parents[1] / "fixtures" / "third_order"


def test_moments_against_a_long_simulation():
    solution = MODEL.solve({"sd_e": 0.12, "sd_u": 0.25}, order=3)
    paths = bd.simulate(solution, 250, burn_in=80, draws=4000, seed=0).value.values
    exact = bd.moments(solution, 3)

    def assert_mean(by_path, expected):
        error = by_path.std(axis=0) / np.sqrt(len(by_path))
        assert (np.abs(by_path.mean(axis=0) - expected) < 4 * error).all()
        return error

    assert_mean(paths.mean(axis=1), exact["mean"].values)
    centred = paths - exact["mean"].values
    second = bd.moments(MODEL.solve({"sd_e": 0.12, "sd_u": 0.25}, order=2), 3).autocovariance
    for lag, expected in enumerate(exact.autocovariance.values):
        products = centred[:, lag:].mT @ centred[:, : 250 - lag] / (250 - lag)
        error = assert_mean(products, expected)
        assert abs(second.values[lag, 0, 0] - expected[0, 0]) > 20 * error[0, 0]


def test_a_cubic_of_a_normal_has_hermites_autocovariances():
    b, c, d, rho = 1, 0.2, 0.3, 0.7 ** np.arange(4)
    ours = bd.moments(bd.Model(curved.CUBIC).solve(order=3), 3).sel(variable="y", other="y")
    expected = (b + 3 * d) ** 2 * rho + 2 * c**2 * rho**2 + 6 * d**2 * rho**3
    assert ours.autocovariance.values == pytest.approx(expected, rel=1e-12)


def test_stacks_of_draws_are_kept_apart():
    kind, compiled = type(MODEL.solve(order=3).rules), MODEL.compiled()
    vectors = np.array([compiled.parameters.vector({"sd_e": sd}) for sd in (0.1, 0.2, 0.3)])
    stack, rows, impulses = kind.solve_all(compiled, vectors)[1], np.arange(4), np.ones((3, 1, 3))
    for draw in range(3):
        one = stack[draw : draw + 1]
        assert stack.autocovariances(rows, 2)[draw] == pytest.approx(
            one.autocovariances(rows, 2)[0]
        )
        assert stack.effect_of_later_shocks(impulses, 4, rows)[draw] == pytest.approx(
            one.effect_of_later_shocks(impulses[:1], 4, rows)[0]
        )


@pytest.mark.parametrize("start", ["steady state", RESTING, "mean", {"k": 0.5, "v": -0.4}, 2])
def test_responses_are_the_expectation_over_later_shocks(start):
    """The difference of two paths is quadratic in the later shocks, so a rule with two points
    along each of them is exact."""
    solution, horizon = MODEL.solve(order=3), 6
    data = pd.DataFrame({"c": [0.9, 1.4, 2.0], "k": [0.5, 1.3, 1.9]}) if start == 2 else None
    options = {"start": start, "data": data, "seed": 1}
    ours = bd.impulse_responses(solution, horizon, size=1.5, **options).response
    state, space = starting_state(subject_of(solution, data, seed=1), start, None), solution.rules
    factor, count = np.linalg.cholesky(space.shock_covariance), 3 * (horizon - 1)
    later = np.sqrt(count) * np.vstack([np.eye(count), -np.eye(count)])
    shocks = np.pad(later.reshape(2 * count, -1, 3), ((0, 0), (1, 0), (0, 0))) @ factor.T

    def expected_path(impulse):
        shocks[:, 0] = impulse
        starts = np.repeat(state, len(shocks), axis=1)
        return space[None].propagate(starts, shocks[None], np.arange(4))[0].mean(axis=0).T

    expected = [expected_path(1.5 * column) - expected_path(0) for column in factor.T]
    assert ours.values == pytest.approx(np.array(expected), abs=1e-12)


def test_an_uncertainty_shock_moves_the_economy_only_at_third_order():
    model = bd.load_model(FIXTURES / "stochastic_volatility.mod")
    second, third = (
        bd.impulse_responses(model.solve(order=n), 8, start=RESTING).response.sel(variable="k")[1]
        for n in (2, 3)
    )
    assert np.abs(second).max() < 1e-14 < 1e-7 < np.abs(third).max()


@pytest.mark.parametrize(
    ("order", "pruning"), [(1, False), (2, False), (2, True), (3, False), (3, True)]
)
def test_the_stochastic_steady_state_is_where_a_path_without_shocks_ends(order, pruning):
    solution = MODEL.solve({"sd_e": 0.12}, order, pruning=pruning)
    resting, calm = solution.stochastic_steady_state.values, {"e": np.zeros(200)}
    assert bd.simulate(solution, innovations=calm).value[-1].values == pytest.approx(resting)
    path = bd.simulate(solution, innovations=calm, start=RESTING).value.values
    assert np.abs(path - resting).max() < 1e-12
    found = bd.moments(solution)
    assert found.get("stochastic_steady_state", found["mean"]).values == pytest.approx(resting)
    assert (np.abs(resting).max() > 1e-3) == (order > 1)


def test_a_solution_that_never_comes_to_rest_says_so():
    """x = 0.5 x + x² + 0.25 has no real root."""
    model = bd.Model(
        "var x z; varexo e; model; z = e; x = 0.5*x(-1) + x(-1)^2 + z(+1)^2; end;"
        "shocks; var e; stderr 0.5; end;"
    )
    assert model.solve(order=3).stochastic_steady_state["x"] == pytest.approx(0.5)
    unpruned = model.solve(order=3, pruning=False)
    with pytest.raises(bd.SolutionError, match="no stochastic steady state"):
        unpruned.stochastic_steady_state  # noqa: B018
    with pytest.raises(bd.SolutionError, match="pruning=True"):
        bd.impulse_responses(unpruned, start=RESTING)
    assert bd.moments(unpruned).stochastic_steady_state.isnull().all()


def test_the_mean_start_is_the_mean_of_each_part():
    solution = MODEL.solve({"sd_e": 0.12}, order=3)
    space, rng = solution.rules[None], np.random.default_rng(0)
    state = space.draw_first_state(20_000, rng)
    for shocks in np.moveaxis(space.draw_shocks(20_000, np.arange(60), rng), 2, 0):
        state = space.step(np.concatenate([state, shocks], axis=-1))[1]
    error = state[0].std(axis=0) / np.sqrt(20_000)
    assert (np.abs(state[0].mean(axis=0) - space.mean_state()[0]) < 4 * error).all()


def test_smoothed_states_and_the_history_add_up():
    solution = MODEL.solve({"me_c": 0.01, "me_k": 0.01, "sd_e": 0.12}, order=3)
    data = bd.simulate(solution, 15, seed=2).observed.to_pandas()
    smoothed = bd.smoothed_states(solution, data, particles=300, seed=0).value
    assert smoothed.sel(statistic="mean", variable=["c", "k"]).values == pytest.approx(
        data.to_numpy(), abs=0.03
    )
    history = bd.historical_decomposition(solution, data, particles=300, seed=0)
    assert history.contribution.sum("cause").values == pytest.approx(data.to_numpy())


def test_variance_shares_say_when_they_leave_much_out():
    solution = bd.Model(
        "var y s; varexo e u; model; s = 0.9*s(-1) + u; y = exp(s)*e; end;"
        "shocks; var e; stderr 1; var u; stderr 0.3; end;"
    ).solve(order=3)
    v = 0.09 / 0.19
    share = 1 / (1 + 2 * v + 0.75 * v**2)  # 1 over E(1 + s + s²/2)²
    with pytest.warns(bd.ReliabilityWarning, match=f"of y is {share:.0%} of its own"):
        bd.variance_decomposition(solution)
    with warnings.catch_warnings(action="error"):
        bd.variance_decomposition(solution.model.solve({"sd_u": 0.03}, order=3))
