import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdsge as bd
from bayesdsge.analysis.subject import subject_of
from bayesdsge.model.method import Method

FIXTURES = Path(__file__).parents[1] / "fixtures" / "occbin"
SMOOTHED = ["lower_bound", "irreversible", "two_constraints", "borrowing"]
FLOOR = """
var r x; varexo e; parameters rho low; rho = 0.5; low = -1;
model; x = rho*x(-1) + e; [constraint='floor'] r = max(low, x); end;
shocks; var e; stderr 1; end;
"""
# Its relax condition can leave a range of x with no consistent regime, or with two.
AWKWARD = """
var r x; varexo e; model; x = e;
[name='r', relax='c'] r = x; [name='r', bind='c'] r = -1; end;
occbin_constraints; name 'c'; bind x < -1; relax {relax}; end;
shocks; var e; stderr {sd}; end; varobs x;
"""

pytestmark = pytest.mark.filterwarnings("error::bayesdsge.ReliabilityWarning")


def dynare(name, more=""):
    path = FIXTURES / name
    model = bd.Model(path.with_suffix(".mod").read_text() + more)
    stored = json.loads(path.with_suffix(".json").read_text())
    return model, pd.read_csv(path.with_suffix(".csv")), stored


def floor(observed, **values):
    return bd.Model(f"{FLOOR} varobs {observed};").solve(values)


def by_filter(solution, data, name, particles=None, **options):
    """As for a fit that was made with this filter."""
    method = Method.of(solution.model, 1, name, particles)
    return replace(subject_of(solution, data, seed=1, **options), method=method)


def mean(result):
    return result.sel(statistic="mean")


@pytest.mark.parametrize("name", SMOOTHED)
def test_smoother_against_dynare(name):
    model, data, stored = dynare(name)
    found = mean(bd.smoothed_states(model.solve(), data, variables=stored["variables"]))
    np.testing.assert_allclose(found.value, stored["smoothed"], atol=1e-9)
    np.testing.assert_allclose(found.innovation, stored["smoothed_shocks"], atol=1e-9)


@pytest.mark.parametrize("name", [*SMOOTHED, "corridor"])
def test_inversion_against_dynare(name):
    model, data, stored = dynare(name)
    found = bd.smoothed_states(by_filter(model.solve(), data, "inversion")).innovation
    np.testing.assert_allclose(mean(found), stored["inversion_shocks"], atol=1e-8)
    assert not found.sel(statistic="sd").any()


def test_regimes_that_do_not_settle_are_reported():
    model, data, _ = dynare("corridor")  # on which Dynare's smoother fails
    with pytest.warns(bd.ReliabilityWarning, match="do not settle in 9"):
        bd.smoothed_states(model.solve(), data)


@pytest.mark.parametrize("states", [bd.filtered_states, bd.smoothed_states])
def test_far_from_the_bound_the_states_are_the_linear_ones(states):
    more = "shocks; var pi_obs; stderr 0.1; end; filter_initial_state; d(0) = 0.3; end;"
    more += dynare("lower_bound")[2]["heteroskedastic_block"]
    model, data, _ = dynare("lower_bound", more)
    data.iloc[5] = np.nan
    found, linear = (
        states(one.solve({"r_bar": 30.0}), data + np.array([0, 0, 120]))
        for one in (model, model.without_constraints())
    )
    for name in ("value", "innovation"):
        np.testing.assert_allclose(mean(found[name]), mean(linear[name]), atol=1e-9)
        np.testing.assert_allclose(found[name], linear[name], atol=1e-5)


def test_drawn_paths_keep_to_the_data_and_have_the_smoothers_moments():
    model, data, _ = dynare("lower_bound", "shocks; var pi_obs; stderr 0.1; end;")
    paths = bd.smoothed_states(model.solve(), data, bands=None, seed=1).value
    exact = bd.smoothed_states(model.solve(), data).value
    for name in ("growth_obs", "r_obs"):
        assert np.nanmax(np.abs(paths.sel(variable=name) - data[name].to_numpy())) < 1e-9
    sd = exact.sel(statistic="sd")
    assert (abs(paths.mean("draw") - mean(exact)) < 0.1 * sd + 1e-6).all()
    np.testing.assert_allclose(paths.std("draw"), sd, rtol=0.08, atol=1e-6)


def test_the_filter_is_the_smoother_of_the_data_so_far():
    model, data, stored = dynare("lower_bound")
    last = int(np.flatnonzero(stored["filtered_binding"])[0])
    filtered = bd.filtered_states(model.solve(), data).value[:, last]
    smoothed = bd.smoothed_states(model.solve(), data[: last + 1]).value[:, last]
    np.testing.assert_allclose(filtered, smoothed, atol=1e-6)


def test_the_smoother_takes_no_regime_that_cannot_give_the_data():
    """Later data put x below the bound in a period in which r is seen off it."""
    model = bd.Model(
        "var r x; varexo e u; varobs r x; model; x = 0.9*x(-1) + e;"
        "[name='r', relax='c'] r = u; [name='r', bind='c'] r = -1; end;"
        "occbin_constraints; name 'c'; bind x < -1; relax x >= -1; end;"
        "shocks; var e; stderr 1; var u; stderr 1; end;"
    )
    data = pd.DataFrame({"r": [0.1, 0.3, -1.0], "x": [0.0, np.nan, -5.0]})
    with pytest.warns(bd.ReliabilityWarning, match="do not settle in 1:"):
        found = mean(bd.smoothed_states(model.solve(), data).value)
    np.testing.assert_allclose(found.sel(variable="r"), data["r"], atol=1e-12)


def test_particles_give_the_truncated_normal():
    """Without persistence, a missing r has the mean of max(-1, e)."""
    data = pd.DataFrame({"r": [0.5, np.nan, 0.2]})
    subject = by_filter(floor("r", rho=0.0), data, "particle", 200)
    found = mean(bd.smoothed_states(subject).value).sel(variable="r")
    expected = stats.norm.pdf(1) - stats.norm.cdf(-1)
    np.testing.assert_allclose(found, [0.5, expected, 0.2], atol=0.06)


def test_a_path_off_the_bound_at_which_the_data_are_is_reported():
    data = pd.DataFrame({"r": [0.5, -1.0, -1.2, 0.2]})
    with pytest.warns(bd.ReliabilityWarning, match=r"r off the bound in 2 of the 2 .*\(1 to 2\)"):
        found = bd.smoothed_states(floor("r"), data)
    np.testing.assert_array_equal(found["data"], data)


def test_spells_against_the_normal_distribution():
    """From x, the spell lasts while x / 2^h < -1."""
    data = pd.DataFrame({"x": [0.0, -5.0, -1.5]})
    found = bd.constraint_spells(floor("x"), data, horizon=2, draws=20_000, seed=1).squeeze()
    ahead = stats.norm([-0.75, -0.375], [1, 1.25**0.5])
    lengths = sum(ahead.cdf(-(2.0**h)) for h in range(6))
    np.testing.assert_allclose(found.probability, [0, 1, 1, *ahead.cdf(-1)], atol=0.01)
    np.testing.assert_allclose(mean(found.length), [0, 3, 1, *lengths], atol=0.015)
    assert found.in_sample.values.tolist() == [True] * 3 + [False] * 2


def test_spells_agree_with_a_rate_that_is_seen_at_its_bound():
    data = pd.DataFrame({"r": [0.0, -1.0, 0.0, np.nan, 0.0]})
    with pytest.warns(bd.ReliabilityWarning, match="off the bound"):
        found = bd.constraint_spells(floor("r"), data, horizon=0, draws=20_000, seed=1).squeeze()
    between = stats.norm(0, 0.8**0.5)
    np.testing.assert_allclose(found.probability, [0, 1, 0, between.cdf(-1), 0], atol=0.01)
    length = sum(between.cdf(-(2.0**h)) for h in range(4)) / between.cdf(-1)
    assert mean(found.length)[1] == pytest.approx(length, abs=0.02)


def test_spells_of_two_constraints_against_dynare():
    model, data, stored = dynare("two_constraints")
    found = bd.constraint_spells(model.solve(), data, horizon=0, draws=200, seed=1)
    assert found.constraint.values.tolist() == stored["constraints"]
    assert ((found.probability > 0.5) == np.array(stored["data_binding"])).mean() > 0.97


def test_spells_need_a_constraint():
    model = bd.Model(f"{FLOOR} varobs x;").without_constraints()
    with pytest.raises(bd.ModelError, match="no occasionally binding"):
        bd.constraint_spells(model.solve(), pd.DataFrame({"x": [0.0, 1.0]}))


def test_the_constraints_part_in_history():
    x = np.array([0.5, -3.0, -1.5, 0.0])
    found = bd.historical_decomposition(floor("x"), pd.DataFrame({"x": x}), variables="r").squeeze()
    np.testing.assert_allclose(
        found.contribution.sel(cause="floor"), np.maximum(-1, x) - x, atol=1e-12
    )
    np.testing.assert_allclose(found.total, np.maximum(-1, x), atol=1e-12)

    model, data, stored = dynare("two_constraints")
    found = bd.historical_decomposition(model.solve(), data, variables=stored["variables"])
    assert "elb and rigid" in found.cause
    np.testing.assert_allclose(found.contribution.sum("cause"), stored["smoothed"], atol=1e-9)
    np.testing.assert_allclose(found.contribution.sel(cause="measurement error"), 0, atol=1e-9)


def test_responses_depend_on_the_date_and_the_size():
    data, decay = pd.DataFrame({"x": [0.0, -6.0]}), 0.5 ** np.arange(5)
    for size in (1.0, -3.0):
        found = bd.impulse_responses(floor("x"), 5, size=size, start=1, versus=0, data=data)
        for start, x in (("1", -3.0), ("0", 0.0)):
            expected = np.maximum(-1, (x + size) * decay) - np.maximum(-1, x * decay)
            response = found.response.sel(start=start, variable="r", shock="e")
            np.testing.assert_allclose(response, expected, atol=1e-12)


def test_forecasts_respect_the_bound():
    data = pd.DataFrame({"x": [0.0, -2.0]})
    paths = bd.forecast(floor("x"), 1, data=data, bands=None, draws=20_000, seed=1).value
    assert paths.sel(variable="r").min() == pytest.approx(-1)
    assert paths.sel(variable="r").mean() == pytest.approx(stats.norm.pdf(0) - 1, abs=0.015)
    with pytest.raises(bd.BayesDSGEError, match="would change the regimes"):
        bd.forecast(floor("x"), data=data, conditions={"r": [0.0]})


def test_nowcasts_respect_the_bound():
    model = bd.Model(f"{FLOOR} varobs x;").with_aggregates({"q": "quarterly sum of monthly r"})
    data = [
        pd.Series({"2024-04": -3.0, "2024-05": -2.0}, name="x"),
        pd.Series({"2024Q1": 0.5}, name="q"),
    ]
    found = mean(bd.nowcast(model.solve(), data=data, seed=1).value).item()
    assert found == pytest.approx(stats.norm.pdf(0) - 3, abs=0.05)


@pytest.mark.parametrize("name", ["lower_bound", "two_constraints"])
def test_a_simulation_says_what_binds(name):
    model, _, stored = dynare(name)
    shocks = pd.DataFrame(stored["data_shocks"], columns=stored["shocks"])
    found = bd.simulate(model.solve(), innovations=shocks).binding
    assert found.dims == ("date", "constraint")
    np.testing.assert_array_equal(found, np.array(stored["data_binding"], bool))


def test_moments_against_the_censored_normal():
    found = bd.moments(floor("x", rho=0.0))
    below, density = stats.norm.cdf(-1), stats.norm.pdf(1)
    first, second = density - below, 1 - density
    assert found["mean"].sel(variable="r") == pytest.approx(first, abs=0.003)
    assert found.sd.sel(variable="r") ** 2 == pytest.approx(second - first**2, abs=0.006)
    assert found.sd.sel(variable="x") == pytest.approx(1, abs=1e-12)


def test_what_ignores_the_constraints_says_so():
    with pytest.warns(bd.ReliabilityWarning, match="ignore floor"):
        bd.variance_decomposition(floor("r"))
    assert "The test ignores floor" in str(bd.identification(floor("r")))


def test_a_predictive_check_counts_the_values_at_the_bound():
    data = bd.simulate(floor("r"), 100, seed=1).observed.to_pandas()
    found = bd.posterior_predictive(floor("r"), data, draws=100, seed=1)
    assert found["data"].sel(moment="mean(r)") == pytest.approx(data["r"].mean())
    assert found["unsolved"] == 0
    assert "explosive" not in found


def test_paths_without_a_consistent_sequence():
    solution = bd.Model(AWKWARD.format(relax="x > -2", sd=0.5)).solve()  # none from -2 to -1
    data = pd.DataFrame({"x": [0.0, 0.1]})
    with pytest.raises(bd.SolutionError, match=r"No sequence .* simulation, in period 2\."):
        bd.simulate(solution, innovations={"e": [0.0, -3.0, -1.5, 0.0]})
    with pytest.raises(bd.SolutionError, match=r"No sequence .* responses, in period 0\."):
        bd.impulse_responses(solution, size=-3)
    for analysis in (
        lambda: bd.forecast(solution, 2, data=data, draws=200, seed=1),
        lambda: bd.constraint_spells(solution, data, horizon=2, draws=200, seed=1),
        lambda: bd.moments(bd.Model(AWKWARD.format(relax="x > -2", sd=0.3)).solve()),
    ):
        with pytest.warns(bd.ReliabilityWarning, match="No sequence of regimes is consistent"):
            analysis()


def test_several_consistent_sequences_are_reported_once():
    solution = bd.Model(AWKWARD.format(relax="r + x > -1.5", sd=1)).solve()  # two from -1 to -0.5
    data = pd.DataFrame({"x": [0.0, -0.7]})
    for analysis, count in (
        (lambda: bd.simulate(solution, innovations={"e": [0.0, -0.7, -2.0]}), "1 of the 3"),
        (lambda: bd.impulse_responses(solution, 2, size=-0.7), "1 of the 4"),
        (lambda: bd.constraint_spells(solution, data, horizon=0, draws=10), "10 of the 20"),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            analysis()
        (message,) = [str(one.message) for one in caught]
        assert f"Several sequences of regimes are consistent in {count}" in message


def test_the_censored_smoother_gives_the_truncated_shadow_rate():
    # In the second period rn is normal, and is known to be below zero.
    text = """var r rn; varexo e; varobs r; shocks; var e; stderr 1; end;
    model; rn = 0.5 + 0.5*rn(-1) + e; [constraint='zlb'] r = max(0, rn); end;"""
    model, data = bd.Model(text), pd.DataFrame({"r": [1.0, 0.0]})
    subject = subject_of(model.solve(), data, draws=20000, bands=None, seed=1)
    subject.method = Method(filter="censored")
    draws = bd.smoothed_states(subject).value.isel(date=1)
    exact = stats.truncnorm(-np.inf, -1.0, loc=1.0)
    assert float(draws.sel(variable="rn").mean()) == pytest.approx(exact.mean(), abs=0.015)
    assert float(draws.sel(variable="rn").std()) == pytest.approx(exact.std(), rel=0.03)
    np.testing.assert_allclose(draws.sel(variable="r"), 0, atol=1e-10)

    # A high rate after a spell pulls the shadow rate up, but not past the bound.
    subject = subject_of(model.solve(), pd.DataFrame({"r": [1.0, 0.0, 0.0, 5.0]}), seed=1)
    subject.method = Method(filter="censored")
    means = bd.smoothed_states(subject).value.sel(variable="rn", statistic="mean")[1:3]
    grid = np.stack(np.meshgrid(*2 * [np.linspace(-6, 0, 1201)[1::2]], indexing="ij"))
    shocks = grid[0] - 1, grid[1] - 0.5 - 0.5 * grid[0], 4.5 - 0.5 * grid[1]
    weights = np.exp(-0.5 * np.square(shocks).sum(axis=0))
    np.testing.assert_allclose(means, (grid * weights).sum(axis=(1, 2)) / weights.sum(), atol=0.01)
