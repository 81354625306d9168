"""The filters for occasionally binding constraints, and their gradient within the regimes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import bayesdsge as bd
from bayesdsge.filters.censoring import truncate
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method

FIXTURES = Path(__file__).parents[1] / "fixtures" / "occbin"
NAMES = sorted(path.stem for path in FIXTURES.glob("*.mod"))
TOBIT = """var r rn y; varexo e u; parameters c low; c = 1; low = 0; varobs y r;
model; rn = c + e; [constraint='zlb'] r = max(low, rn); y = 0.5*e + u; end;
shocks; var e; stderr 2; var u; stderr 1; end;"""
# The rate's shadow lasts, and the other series responds to the rate itself.
LASTING = """var r rn y; varexo e u; parameters rho; rho = 0.7; varobs y r;
model; rn = 0.3*(1 - rho) + rho*rn(-1) + e; [constraint='zlb'] r = max(0, rn);
y = rn - 0.6*r + u; end; shocks; var e; stderr 0.5; var u; stderr 0.4; end;"""


def fixture(name, more=""):
    model = bd.Model((FIXTURES / f"{name}.mod").read_text() + more)
    dynare = json.loads((FIXTURES / f"{name}.json").read_text())
    return model, pd.read_csv(FIXTURES / f"{name}.csv"), dynare


def simulated(model, periods, seed=1):
    return bd.simulate(model.solve(), periods, draws=1, seed=seed).observed[0].to_pandas()


def on_a_grid(data, at_bound):
    """LASTING's log-likelihood by a grid filter. `at_bound` weighs the shadow rates at r = 0."""
    grid, total = np.linspace(-5, 5, 1000), 0.0
    mass = stats.norm(0.3, 0.5 / np.sqrt(0.51)).pdf(grid) * (step := grid[1] - grid[0])
    last = grid
    for y, r in data[["y", "r"]].to_numpy():
        now, weight = (np.array([r]), 1.0) if r > 1e-9 else (grid, step * at_bound(grid))
        mass = stats.norm.pdf(now[:, None], 0.09 + 0.7 * last, 0.5) @ mass * weight
        mass *= stats.norm.pdf(y, now - 0.6 * np.maximum(now, 0), 0.4)
        total, mass, last = total + np.log(mass.sum()), mass / mass.sum(), now
    return total


@pytest.mark.parametrize("name", NAMES)
def test_both_filters_match_dynare(name):
    model, data, dynare = fixture(name)
    assert model.log_likelihood(data) == approx(dynare["piecewise_kalman"], abs=1e-9)
    assert model.log_likelihood(data, filter="inversion") == approx(dynare["inversion"], abs=1e-9)
    linear = model.without_constraints().log_likelihood(data)
    assert linear == approx(dynare["linear_kalman"], abs=1e-7)


def test_errors_dated_variances_and_the_texts_filter_match_dynare():
    model, data, dynare = fixture("lower_bound")
    errors = {f"me_{name}": sd for name, sd in dynare["errors"].items()}
    expected = dynare["piecewise_kalman_with_errors"]
    assert model.log_likelihood(data, errors) == approx(expected, abs=1e-9)
    dated = fixture("lower_bound", dynare["heteroskedastic_block"])[0]
    assert dated.log_likelihood(data) == approx(
        dynare["piecewise_kalman_heteroskedastic"], abs=1e-9
    )
    inverting = fixture("lower_bound", "occbin_setup(likelihood_inversion_filter);")[0]
    assert inverting.log_likelihood(data) == approx(dynare["inversion"], abs=1e-9)


@pytest.mark.parametrize("name", ["piecewise", "censored"])
def test_far_from_the_bound_it_is_the_kalman_filter(name):
    text = bd.load_model("lower_bound").specification.text
    model = bd.Model(f"{text}\nr_min = -90; filter_initial_state; x(0) = 2; end;")
    data = simulated(model, 80)
    data.iloc[[3, 30, 31], [0, 2]] = np.nan
    options = {"params": {"me_dy": 0.2, "corr_e_d_e_u": 0.3}, "scales": {"e_d": {50: 4.0}}}
    linear = model.without_constraints().log_likelihood(data, **options)
    assert model.log_likelihood(data, filter=name, **options) == approx(linear, abs=1e-8)


def test_a_bound_that_binds_in_the_first_period_counts():
    model = bd.Model(LASTING.replace("varobs y r", "varobs y").replace("+ u;", "+ 0*u;"))
    expected = stats.norm(0.3, 0.5 / np.sqrt(0.51)).logpdf(-1.0)  # at the bound, y = rn
    assert model.log_likelihood(pd.DataFrame({"y": [-1.0]})) == approx(expected)


def test_values_at_the_bound_or_beyond_are_left_out():
    model, data, dynare = fixture("lower_bound")
    for value in (0.0, -0.1, 1e-9):
        filled = data.fillna(value)
        assert model.log_likelihood(filled) == approx(dynare["piecewise_kalman"], abs=1e-9)
        pd.testing.assert_frame_equal(model.off_bound(filled), data, check_names=False)
    assert model.off_bound(filled, {"me_r_obs": 0.1}).notna().all(axis=None)


def test_the_bound_follows_the_parameters_and_may_tie_two_series():
    data = pd.DataFrame({"y": [0.0, 1.0, 0.5], "r": [2.0, 0.5, 0.25]})
    model, empty = bd.Model(TOBIT), data.assign(r=[2.0, np.nan, np.nan])
    assert model.off_bound(data)["r"].count() == 3
    assert model.log_likelihood(data, {"low": 0.5}) == model.log_likelihood(empty, {"low": 0.5})
    tied = bd.Model(TOBIT.replace("max(low, rn)", "max(0.5*y, rn)"))
    pd.testing.assert_frame_equal(tied.off_bound(data), empty, check_names=False)


def test_the_censored_filter_is_exact_for_a_tobit_model():
    model = bd.Model(TOBIT)
    data = simulated(model, 40)
    y, r = data.to_numpy().T
    shadow = stats.norm(1 + y, np.sqrt(2))  # given y, which is N(0, 2)
    terms = stats.norm(0, np.sqrt(2)).logpdf(y) + np.where(
        r > 1e-9, shadow.logpdf(r), shadow.logcdf(0)
    )
    assert (r < 1e-9).sum() > 5
    assert model.log_likelihood(data, filter="censored") == approx(terms.sum(), abs=1e-8)


@pytest.mark.parametrize("mean", [-7.0, -1.0, 0.0, 3.0, 24.0, 26.0, 60.0])
def test_the_censored_series_leaves_the_truncated_moments(mean):
    log_probability, precision, innovation = truncate(2 * mean, 4.0)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(mean / np.sqrt(2))
    assert log_probability == approx(special.log_ndtr(-mean), rel=1e-7, abs=1e-15)
    assert 4 * np.sqrt(precision) * innovation == approx(-2 * hazard, rel=1e-6)
    assert 4 * precision == approx(hazard * (hazard - mean), rel=1e-4)


def test_the_particle_and_censored_filters_against_a_grid():
    model = bd.Model(LASTING)
    shocks = np.random.default_rng(0).normal(0, [0.5, 0.4], (30, 2))
    shocks[[5, 18], 0] = -1.5
    data = bd.simulate(model.solve(), innovations=pd.DataFrame(shocks, columns=["e", "u"]))
    data = data.observed.to_pandas()
    assert 8 < (data["r"] < 1e-9).sum() < 22
    runs = [model.log_likelihood(data, filter="particle", particles=500, seed=i) for i in range(12)]
    exact = on_a_grid(data, np.ones_like)
    assert special.logsumexp(runs, b=1 / 12) == approx(exact, abs=4 * np.std(runs) / np.sqrt(12))
    assert np.std(runs) < 0.2
    censored = on_a_grid(data, lambda shadow: shadow < 0)
    assert censored < exact - 2
    assert model.log_likelihood(data, filter="censored") == approx(censored, abs=0.15)


def test_on_a_border_the_less_likely_side_is_taken():
    # By the steep rule the likeliest e is -1.5, where the flat one holds. By that one it is -0.42.
    text = """var y; varexo e; varobs y; model; [constraint] y = 0.2*e + 0.8*max(-1, e); end;
    shocks; var e; stderr 1; var y; stderr 1; end;"""
    model, data = bd.Model(text), pd.DataFrame({"y": [-3.0]})
    likelihood = Likelihood(model, data)
    found = likelihood.regimes(model.calibration.to_numpy(), Method.of(model, 1))[2]
    assert found.borders.tolist() == [1]
    steep, flat = stats.norm(0, np.sqrt(2)), stats.norm(-0.8, np.sqrt(1.04))
    assert (2.2 / flat.std()) ** 2 > (3 / steep.std()) ** 2
    assert model.log_likelihood(data) == approx(flat.logpdf(-3))


def test_data_that_no_regime_can_give_say_where():
    model = bd.Model(TOBIT.replace("max(low, rn)", "max(rn(-1) - 3, rn)"))
    data = pd.DataFrame(
        {"y": 0.0, "r": [1.0, 5.0, 0.0]}, pd.period_range("2008", periods=3, freq="Q")
    )
    with pytest.warns(bd.ReliabilityWarning, match="no sequence of regimes.*2008Q3"):
        assert model.log_likelihood(data) == -np.inf


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["piecewise", "inversion"])
def test_the_gradient_within_regimes_matches_differences(name, kind):
    block = fixture(name)[2].get("heteroskedastic_block", "")
    model, data, _ = fixture(name, block)
    likelihood, method = Likelihood(model, data), Method.of(model, 1, kind)
    given = {f"corr_{model.shocks[0]}_{model.shocks[-1]}": 0.1} if model.shocks[1:] else {}
    given |= {f"me_{model.observables[0]}": 1e-3} if kind == "piecewise" else {}
    vector = likelihood.compiled.parameters.vector(given)
    gradient, steps = likelihood.gradient(vector, method)[2], np.diag(1e-7 * vector)[vector != 0]
    above, below = (
        [likelihood.terms(x, method)[1].sum() for x in vector + s] for s in (steps, -steps)
    )
    np.testing.assert_allclose(1e7 * steps @ gradient, np.subtract(above, below) * 5e6, 1e-6, 1e-5)


def test_the_censored_gradient_is_exact_without_lasting_states():
    model = bd.Model(TOBIT)
    likelihood, method = Likelihood(model, simulated(model, 30)), Method.of(model, 1, "censored")
    vector = model.calibration.to_numpy().copy()
    steps = 1e-6 * np.eye(len(vector))[:4]
    above, below = (
        [likelihood.terms(x, method)[1].sum() for x in vector + s] for s in (steps, -steps)
    )
    slopes = likelihood.gradient(vector, method)[2][:4]
    np.testing.assert_allclose(slopes, np.subtract(above, below) / 2e-6, 1e-6)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TOBIT, {"order": 2}, "has no order 2"),
        (TOBIT, {"filter": "bootstrap"}, "With constraints, filter must be one of"),
        (TOBIT, {"particles": 100}, "has no particles"),
        (TOBIT, {"filter": "inversion", "params": {"me_y": 1}}, "no measurement errors"),
        (TOBIT + "estimation(lik_init=2);", {}, "stationary distribution"),
        (TOBIT.replace("[constraint='zlb']", ""), {"filter": "censored"}, "the model has none"),
    ],
)
def test_what_does_not_go_with_constraints_is_refused(text, options, message):
    with pytest.raises(bd.ModelError, match=message):
        bd.Model(text).log_likelihood(pd.DataFrame({"y": [0.0], "r": [1.0]}), **options)
