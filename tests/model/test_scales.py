"""Dated variances in the likelihood, against dense normals, grids and finite differences."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesdsge as bd
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.scales import ScalePath
from tests import curved
from tests.dense import Dense
from tests.toys import AR1, GROWTH, ar1_data, simulated

MODEL = bd.Model(GROWTH)
SOURCES = ["e", "u", "me_c", "me_y"]
DATA = simulated(MODEL, 14)
DATA.iloc[4, 0] = DATA.iloc[9] = np.nan


def table(scales):
    return pd.DataFrame(scales, columns=SOURCES)


@given(st.integers(0, 2**32), st.floats(0, 1))
def test_the_likelihood_is_the_dense_one(seed, share):
    rng = np.random.default_rng(seed)
    scales = np.where(rng.random((14, 1)) < share, rng.lognormal(0, 1.5, (14, 4)), 1.0)
    scales[rng.integers(14), rng.integers(2)] = 0
    expected = Dense(MODEL.solve(), scales).log_likelihood(DATA)
    assert MODEL.log_likelihood(DATA, scales=table(scales)) == pytest.approx(expected, rel=1e-8)


def test_a_settled_gain_is_given_up_when_the_variances_change():
    data, scales = ar1_data(120), np.ones((120, 2))
    scales[100, 0], scales[110:, 1] = 8, 3
    model, params = bd.Model(AR1), {"me_y": 0.5}
    by_date = {"e": {"2015Q1": 8}, "me_y": pd.Series(3, data.index[110:].to_timestamp())}
    expected = Dense(model.solve(params), scales).log_likelihood(data)
    assert model.log_likelihood(data, params, scales=by_date) == pytest.approx(expected, rel=1e-9)


def free_paths(periods):
    """A scale for each source and period, one more on two sources, and a late break."""
    own = [ScalePath([source], range(periods), periods) for source in range(4)]
    late = [-1] * (periods - 8)
    return [*own, ScalePath([0, 3], [*range(periods)], periods)], [
        ScalePath([1], late + [0] * 8, 1)
    ]


BLOCK = "heteroskedastic_shocks; var e; periods 3:4; values 0.2; var u; periods 6; scales 3; end;"


@pytest.mark.parametrize("options", ["", "estimation(lik_init=2);", "estimation(diffuse_filter);"])
@pytest.mark.parametrize("case", ["every period", "a break of one", "a value that is the usual"])
def test_the_gradient_matches_finite_differences(options, case):
    """In the last two cases the gain would stay settled, were it not for the gradient."""
    periods = 12 if case == "every period" else 150
    blocks = {"every period": BLOCK, "a break of one": ""}
    block = blocks.get(case, "heteroskedastic_shocks; var e; periods 140:150; values 0.08; end;")
    model = bd.Model(GROWTH + block + options)
    likelihood, rng = Likelihood(model, simulated(MODEL, periods)), np.random.default_rng(0)
    paths = dict(zip(blocks, free_paths(periods), strict=True)).get(case, [])
    likelihood = likelihood.with_scales(likelihood.scales.plus([], paths))
    values = rng.lognormal(0, 0.5 * (case == "every period"), likelihood.scales.size)
    vector, weights = np.r_[model.calibration, values], rng.random(periods)
    gradient = likelihood.kalman_gradient(vector, weights)[2]
    for i in np.flatnonzero(vector):
        step = 1e-4 * vector[i] * np.eye(len(vector))[i]
        a, b, c, d = (weights @ likelihood.kalman(vector + k * step)[1] for k in (-2, -1, 1, 2))
        slope = (8 * (c - b) - (d - a)) / (12 * step[i])
        assert gradient[i] == pytest.approx(slope, rel=2e-5, abs=2e-5), i


LINEAR = bd.Model("""var y x z; varexo e u v; model; x = 0.8*x(-1) + e; z = 0.3*z(-1) + u(-1) + u;
y = x + z + v; end; shocks; var e; stderr 1; var u; stderr 0.5; var v; stderr 0.3; corr e, v = 0.5;
var y; stderr 1; var z; stderr 0.8; end; varobs y z;""")


@pytest.mark.parametrize(
    "options",
    [
        {"filter": "surrogate"},
        {"filter": "guided", "pruning": True},
        {"filter": "bootstrap", "particles": 100_000},
        {"filter": "guided", "engine": "particles"},
        {"filter": "bootstrap", "engine": "particles", "particles": 30_000},
    ],
    ids=str,
)
def test_second_order_filters_have_the_same_likelihood_on_a_linear_model(options):
    data, scales = simulated(LINEAR, 12), np.random.default_rng(0).lognormal(0.4, 0.5, (12, 5))
    scales[6:10] = scales[6]
    expected = Dense(LINEAR.solve(), scales).log_likelihood(data)
    scales = pd.DataFrame(scales, columns=["e", "u", "v", "me_y", "me_z"])
    found = LINEAR.log_likelihood(data, order=2, seed=1, scales=scales, **options)
    assert abs(LINEAR.log_likelihood(data) - expected) > 2
    assert found == pytest.approx(expected, abs=1e-8 if "surrogate" in options.values() else 0.15)


@pytest.mark.parametrize("lookahead", [False, True])
def test_the_guided_filter_matches_a_grid_on_a_curved_model(lookahead):
    data, rng = curved.parabola_data(15, error=0.2), np.random.default_rng(0)
    shocks, errors = rng.lognormal(0, 0.4, 15), 2 * rng.lognormal(0, 0.4, 15)
    grid = np.linspace(-9, 9, 901)
    belief, expected = stats.norm.pdf(grid) * 0.02, 0.0
    for y, shock, error in zip(data["y"], shocks, errors, strict=True):
        belief = belief @ stats.norm.pdf(grid, 0.3 * grid[:, None], shock * 0.91**0.5) * 0.02
        belief *= stats.norm.pdf(y, grid + 0.5 * grid**2, 0.1 * error)
        expected, belief = expected + np.log(belief.sum()), belief / belief.sum()
    model = bd.Model(curved.PARABOLA)
    likelihood, vector = model._prepare(data, None, {"e": shocks, "me_y": errors})
    method = bd.model.method.Method(2, particles=4000)
    runs = [likelihood.terms(vector, method, rng, lookahead)[1].sum() for _ in range(20)]
    assert special.logsumexp(runs) - np.log(20) == pytest.approx(expected, abs=0.04)
    assert abs(model.log_likelihood(data, order=2, seed=1) - expected) > 0.4


@pytest.mark.parametrize(
    ("scales", "message"),
    [
        ({"e": [1.0] * 7}, "'e' are 7, but the sample from 1990Q1 to 1992Q2 has 10 periods"),
        ({"e": {"2020Q2": 2}}, "'2020Q2' is not one period of the sample, so 'e' cannot"),
        ({"e": {"1991": 2}}, "'1991' is not one period"),
        ({"e": {"1991Q1": -2}}, "The scale of 'e' in 1991Q1 is -2"),
        ({"e": [1.0] * 9 + [np.nan]}, "The scale of 'e' in 1992Q2 is nan"),
        ({"e": {"1991Q1": "two"}}, "is 'two'"),
        ({"e": {"1991Q1": 2, pd.Timestamp("1991-02-01"): 3}}, "two scales in 1991Q1"),
        ({"e": 2.0}, "must be a path"),
        ({"sd_e": {"1991Q1": 2}}, "Did you mean 'e'?"),
        ({"y": {"1991Q1": 2}}, "Did you mean 'me_y'?"),
        ({"me_y": {"1991Q1": 2}}, "a standard deviation of zero. Give me_y"),
        ({"e": {"1991Q1": 0}}, "In 1991Q1 the scale of e is zero"),
        ([1.0] * 10, "maps shocks to numbers"),
    ],
)
def test_bad_scales_are_named(scales, message):
    with pytest.raises(bd.BayesDSGEError, match=re.escape(message)):
        bd.Model(AR1).log_likelihood(ar1_data(10), scales=scales)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("var e; periods 4:30; scales 2;", "names period 30 for 'e', but the data have 10 rows"),
        ("var e; periods 4; scales -2;", "zero or more, not -2"),
        ("var e; periods 4, 6; scales 2;", "2 periods or ranges, but 1 scales"),
        ("var e; periods 4:3; scales 2;", "rows of the data"),
        ("var e; periods 2020Q1; scales 2;", "pass scales= in Python"),
        ("var y; periods 4; scales 2;", "'y' is a variable"),
        ("var e; scales 2;", "syntax error"),
        ("var e; periods 4; scales 2; var e; periods 3:5; values 1;", "both a scale and a value"),
    ],
)
def test_a_bad_block_is_named(block, message):
    with pytest.raises(bd.BayesDSGEError, match=re.escape(message)):
        bd.Model(f"{AR1} heteroskedastic_shocks; {block} end;").log_likelihood(ar1_data(10))


def test_the_block_says_where_it_differs_from_what_it_seems_to_say():
    text = f"{AR1} heteroskedastic_shocks; var e; periods 1:3; scales 2; end; estimation;"
    notices = " ".join(bd.Model(text).specification.notices)
    assert "no effect in the sample's first period" in notices
    assert "Dynare would ignore it" in notices


def test_estimators_that_take_constant_variances_refuse_the_block():
    model = bd.Model(f"{AR1} heteroskedastic_shocks; var e; periods 5; scales 2; end;")
    with pytest.raises(bd.ModelError, match="would ignore heteroskedastic_shocks"):
        bd.classical.fiml(model, ar1_data(), ["rho"], likelihood="concentrated")
