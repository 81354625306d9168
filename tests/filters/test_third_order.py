"""The filters at third order, against grids, exact roots and plain Monte Carlo."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesdsge as bd
from bayesdsge.filters.folding import folded
from bayesdsge.filters.polynomial import PolynomialSystem
from bayesdsge.filters.surrogate import surrogate_filter
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.symmetric import triples, unpacked
from bayesdsge.statespace.cubic import PrunedCubic
from tests import curved
from tests.filters.unbiased import require_unbiased

CUBIC = bd.Model(curved.CUBIC)
PRUNED = {"order": 3, "pruning": True}
RISING, FOLDED = {"b": 1.0, "c": 0.2, "d": 0.3}, {"b": -1.0, "c": 0.1, "d": 0.5}


@pytest.mark.parametrize("shape", [RISING, FOLDED], ids=["one root", "three roots"])
@pytest.mark.parametrize(
    ("error", "how"),
    [
        (0.3, {"filter": "bootstrap", "particles": 5000}),
        (0.3, {"pruning": False}),
        (0.02, {}),
    ],
    ids=str,
)
def test_against_a_grid(shape, error, how):
    data = curved.parabola_data(30, rho=0.7, error=error, **shape)
    data.iloc[4] = np.nan
    expected = curved.parabola_log_likelihood(data, rho=0.7, error=error, points=3001, **shape)
    require_unbiased(CUBIC, data, {**shape, "me_y": error}, expected, **PRUNED | how)


@pytest.mark.parametrize("shape", [RISING, FOLDED], ids=["one root", "three roots"])
@pytest.mark.parametrize(
    "how",
    [
        {"lookahead": True},
        pytest.param({"engine": "particles"}, marks=pytest.mark.slow),
        pytest.param({"engine": "particles", "filter": "bootstrap"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_noisier_variants_on_a_short_sample(shape, how):
    data = curved.parabola_data(6, rho=0.7, error=0.2, **shape)
    expected = curved.parabola_log_likelihood(data, rho=0.7, error=0.2, points=1001, **shape)
    require_unbiased(CUBIC, data, {**shape, "me_y": 0.2}, expected, **PRUNED | how)


@settings(max_examples=12)
@given(
    st.sampled_from([-1.5, -0.5, 0.4]),
    st.sampled_from([0.0, 0.6]),
    st.floats(0.2, 1.5),
    st.floats(-0.8, 0.8),
    st.integers(0, 99),
)
def test_up_to_three_roots_with_no_error(b, c, d, rho, seed):
    data = curved.parabola_data(15, b, c, rho, 0.0, seed, d)
    expected = curved.exact_parabola_log_likelihood(data, b, c, rho, d)
    params = {"b": b, "c": c, "d": d, "rho": rho, "me_y": 0.0}
    require_unbiased(CUBIC, data, params, expected, **PRUNED)


@pytest.mark.parametrize("count", [2, 3])
def test_every_root_of_several_cubics(count):
    """Coupled with a unit Jacobian. There are up to 3^count roots."""
    own = [curved.parabola_data(6, -1.0, 0.1, 0.5, 0.0, seed, 0.5)["y"] for seed in range(count)]
    expected = sum(curved.exact_parabola_log_likelihood(y, -1.0, 0.1, 0.5, 0.5) for y in own)
    mixed = {"y0": own[0]}
    for i in range(1, count):
        mixed[f"y{i}"] = own[i] + 0.7 * mixed[f"y{i - 1}"]
    model = bd.Model(curved.parabolas(count, -1.0, 0.1, 0.5, 0.0, 0.7, 0.5))
    require_unbiased(model, pd.DataFrame(mixed), None, expected, **PRUNED)


def test_a_cubic_law_of_motion_observed_exactly():
    """Unpruned, each shock follows from two observations. The first state is integrated out."""
    model = bd.Model(
        "var y; varexo e; model; y = 0.6*y(-1) + 0.1*y(-1)^2 - 0.15*y(-1)^3 + e; end;"
        "shocks; var e; stderr 0.5; end; varobs y;"
    )
    y, grid = np.array([0.4, 1.1, -0.3, -0.9, 0.2]), np.linspace(-5, 5, 2001)
    law = np.poly1d([-0.15, 0.1, 0.6, 0])
    first = stats.norm.pdf(grid, 0, 0.5 / 0.8) @ stats.norm.pdf(y[0], law(grid), 0.5) * 0.005
    expected = np.log(first) + stats.norm.logpdf(y[1:], law(y[:-1]), 0.5).sum()
    require_unbiased(model, pd.DataFrame({"y": y}), None, expected, order=3, limit=0.02)


@pytest.mark.slow
def test_pruned_states_against_plain_monte_carlo():
    """The solution's own paths, which are Dynare's, share no code with the filters."""
    model, rng = bd.Model(curved.CURVED_STATES), np.random.default_rng(0)
    data = pd.DataFrame({"c": [0.9, 1.4, 2.0, 1.5], "k": [0.5, 1.3, 1.9, 1.0]})
    space = model.solve(order=3).rules[None]
    start, shocks = space.draw_first_state(10**6, rng), space.draw_shocks(10**6, np.arange(4), rng)
    paths = space.propagate(start, shocks, np.array([1, 0]))[0]
    logs = stats.norm.logpdf(data.to_numpy(), paths, [0.4, 0.5]).sum(axis=(1, 2))
    expected = special.logsumexp(logs) - np.log(len(logs))
    assert abs(model.log_likelihood(data, order=2, pruning=True, seed=0) - expected) > 0.2
    for name in ("guided", "bootstrap"):
        require_unbiased(model, data, None, expected, filter=name, limit=0.03, **PRUNED)


@pytest.mark.parametrize("name", ["guided", "bootstrap", "surrogate"])
@pytest.mark.parametrize("pruning", [False, True])
def test_third_order_is_second_on_a_quadratic_model(name, pruning):
    model, data = bd.Model(curved.PARABOLA), curved.parabola_data(20, c=0.1, error=0.3)
    options = {"params": {"c": 0.1, "me_y": 0.3}, "filter": name, "seed": 1}
    second = model.log_likelihood(data, order=2, **options)
    third = model.log_likelihood(data, order=3, pruning=pruning, **options)
    # The guided filter looks for further roots with other random numbers.
    assert third == pytest.approx(second, abs=0.1 if name == "guided" else 1e-9)


def test_the_surrogate_fits_a_cubic_as_quadrature_does():
    """With nothing observed before, and errors so large that the update does not move the fit."""
    rng, nz = np.random.default_rng(0), 3
    curvature, torsion = rng.normal(size=(2, nz, nz)), rng.normal(size=(2, triples(nz).shape[1]))
    curvature, linear = curvature + curvature.mT, rng.normal(size=(2, nz))
    curvature[1], torsion[1], linear[1] = 0, 0, [0.5, 0.6, 0.0]
    shocks, error = np.array([[1.0, 0.3], [0.3, 0.5]]), 1e4
    system = PolynomialSystem(
        np.array([[0.2], [1.5]]), linear, curvature.reshape(2, -1), shocks, np.array([[error**2]]),
        np.eye(1), np.zeros((0, 0)), torsion, np.arange(nz),
    )  # fmt: skip
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    w = np.stack(np.meshgrid(nodes, nodes, nodes), -1).reshape(-1, nz)
    weights = np.einsum("a,b,c->abc", weights, weights, weights).ravel() / weights.sum() ** 3
    z = np.column_stack([1.5 + np.sqrt(0.61) * w[:, 0], w[:, 1:] @ np.linalg.cholesky(shocks).T])
    cubic = unpacked(torsion[0], *3 * [np.arange(nz)])
    y = 0.2 + z @ linear[0] + np.einsum("ab,na,nb->n", curvature[0], z, z) / 2
    y += np.einsum("abc,na,nb,nc->n", cubic, z, z, z) / 6
    for guiding in (False, True):
        observed = np.array([[np.nan], [0.0]])
        history = surrogate_filter(system, observed, np.empty(2), guiding, True)[2]
        assert -error * history.innovations[1, 0] == pytest.approx(weights @ y, rel=1e-5)
        centred = z - weights @ z
        slopes = np.linalg.solve(centred.T * weights @ centred, centred.T * weights @ y)
        assert history.slopes[2] == pytest.approx(slopes, rel=1e-5)


def test_the_surrogate_follows_a_mild_cubic():
    shape = {"b": 1.0, "c": 0.1, "d": 0.1}
    data = curved.parabola_data(100, rho=0.7, **shape)
    expected = curved.parabola_log_likelihood(data, rho=0.7, points=2001, **shape)
    second, third = (CUBIC.log_likelihood(data, shape, n, filter="surrogate") for n in (2, 3))
    assert abs(third - expected) < abs(second - expected) / 10


@pytest.mark.parametrize(("term", "size"), [("", 1), ("+ e^3", 2)])
def test_a_shock_folds_into_its_state_only_if_the_cubes_agree(term, size):
    model = bd.Model(curved.CUBIC.replace("d*x^3", f"d*x^3 {term}"))
    likelihood = Likelihood(model, curved.parabola_data(3))
    arguments = likelihood.arguments(likelihood.compiled.parameters.calibration)
    system = PrunedCubic.for_filters(likelihood.compiled, *arguments)[1]
    assert folded(system, True)[0].linear.shape[1] == size


def test_small_errors_on_a_production_economy():
    """The bootstrap filter is lost, and the guided one is quiet."""
    text = (Path(__file__).parents[1] / "fixtures/third_order/epstein_zin.mod").read_text()
    model = bd.Model(text + "\nvarobs c k; shocks; var c; stderr 1e-5; var k; stderr 1e-5; end;")
    data = bd.simulate(model.solve(order=3), 40, seed=0).observed.to_pandas()
    runs = [model.particle_filter(data, order=3, seed=seed).log_likelihood for seed in range(6)]
    assert np.std(runs) < 0.5
    with pytest.warns(bd.ReliabilityWarning, match="collapsed"):
        assert model.log_likelihood(data, order=3, filter="bootstrap", seed=0) < min(runs) - 10


def test_a_unit_root_is_explained():
    data = curved.parabola_data(3)
    model = bd.Model(curved.CUBIC.replace("sqrt(1 - rho^2)*", ""))
    with pytest.warns(bd.ReliabilityWarning, match="unit root"):
        assert model.log_likelihood(data, {"rho": 1}, order=3) == -np.inf
