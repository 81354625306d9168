import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import bayesdsge as bd
from bayesdsge.classical.search import minimise, minimise_squares
from bayesdsge.classical.space import Space


def box(start, bounds):
    names = [f"p{i}" for i in range(len(start))]
    return Space.among(dict(zip(names, start, strict=True)), dict(zip(names, bounds, strict=True)))


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_bounded_least_squares_agrees_with_scipy_corners_included(seed, size):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(12, size)), 3 * rng.normal(size=12)
    expected = optimize.lsq_linear(a, b, (-0.5, 0.5), method="bvls")
    space = box(np.zeros(size), [(-0.5, 0.5)] * size)
    for found in (
        minimise_squares(lambda x: a @ x - b, space),
        minimise(lambda x: np.sum((a @ x - b) ** 2), space),
    ):
        assert found.converged
        assert found.point == pytest.approx(expected.x, abs=1e-4)
        assert len(space.corners(found.point)) == np.count_nonzero(expected.active_mask)


def test_a_curved_valley_is_followed_past_unsolvable_points():
    def value(x):
        return np.inf if x[1] < -0.2 or x[0] > 1.1 else optimize.rosen(x)

    found = minimise(value, box([-1.2, 1], [None, None]))
    assert found.point == pytest.approx([1, 1], abs=1e-4)
    assert not found.at_edge


def test_an_optimum_on_the_edge_is_found_and_flagged():
    found = minimise(
        lambda x: np.inf if x.sum() > 1 else (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        box([-1, -1], [None, None]),
    )
    assert found.at_edge
    assert found.point == pytest.approx([1, 0], abs=1e-2)


def test_more_starts_find_the_deeper_valley_and_follow_the_seed():
    def value(x):
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]

    space = box([1.0], [(-2, 2)])
    assert minimise(value, space).point[0] > 0
    first, second = (minimise(value, space, starts=12, seed=4) for _ in range(2))
    assert first.point[0] < 0
    assert first.values == second.values == tuple(sorted(first.values))


def test_an_unsolvable_start_is_replaced_and_a_hopeless_criterion_is_explained():
    space = box([0.1], [(0, 3)])
    found = minimise(lambda x: (x[0] - 2) ** 2 if x[0] > 1 else np.inf, space)
    assert found.point == pytest.approx([2], abs=1e-5)
    with pytest.raises(bd.SamplingError, match="cannot be computed at the starting values"):
        minimise(lambda x: np.inf, space)


def test_a_bound_where_the_slope_vanishes_is_reached_exactly():
    space = box([0.7], [(0, None)])
    assert space.corners(minimise(lambda x: np.cosh(x[0]), space).point) == {"p0": "lower"}


def test_differences_never_leave_the_bounds():
    def function(x):
        assert x[0] <= 1
        return x**2

    assert box([1.0], [(0, 1)]).jacobian(function, np.ones(1)) == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(
    ("estimate", "params", "message"),
    [
        (["gamm"], None, "Did you mean 'gam'"),
        ([], None, "nothing to estimate"),
        ({"gam": (1, 0)}, None, "lower < upper"),
        ({"gam": 0.5}, None, "To fix a parameter"),
        ({"gam": (0, 1)}, {"gam": 2}, "outside its bounds"),
        (["sd_e_y"], {"sd_e_y": -1}, "outside its bounds"),
        (["gam"], {"rho": np.nan}, "finite number"),
    ],
)
def test_mistakes_in_the_parameters_are_named(estimate, params, message):
    with pytest.raises(bd.ModelError, match=message):
        Space.of(bd.load_model("linde"), estimate, params)


@pytest.mark.parametrize("start", [1e-9, -1e-12, 1e-17, 1e-300])
@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        ("fiml", {}),
        ("fiml", {"likelihood": "conditional"}),
        ("match_moments", {}),
        ("nls", {"equation": 1, "dependent": "y"}),
        ("gmm", {"instruments": ["y(-1)", "y(-2)", "y(-3)"]}),
    ],
)
def test_a_start_that_is_all_but_zero_gives_the_usual_estimates(estimator, options, start):
    model = bd.Model(
        "var y; varexo e; parameters a b; a = 0.5; b = 0.3; varobs y;"
        "model; y = a*y(-1) + b*y(-2) + e; end; shocks; var e; stderr 1; end;"
    )
    data = bd.simulate(model.solve(), 200, seed=1).observed.to_pandas()
    usual, found = (
        getattr(bd.classical, estimator)(model, data, ["a", "b"], {"b": b}, **options)
        for b in (0.3, start)
    )
    np.testing.assert_allclose(found.estimates, usual.estimates, rtol=1e-4)
    np.testing.assert_allclose(found.standard_errors, usual.standard_errors, rtol=1e-3)
