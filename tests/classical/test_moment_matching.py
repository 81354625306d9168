from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

import bayesdsge as bd
from bayesdsge.classical import (
    bootstrap_moments,
    compare_moments,
    match_moments,
    plot_moments,
    profile_moments,
)
from bayesdsge.classical.moments.sample import SampleMoments, moment_list
from bayesdsge.models.hybrid_nk import gaps, observables

AR = bd.Model(
    "var y; varexo e; parameters mu rho rho2; mu = 3; rho = 0.5; rho2 = 0;"
    "model(linear); y - mu = rho*(y(-1) - mu) + rho2*(y(-2) - mu) + e; end;"
    "shocks; var e; stderr 1; end; varobs y;"
)
AR_BOUNDS = {"rho": (-0.95, 0.95), "sd_e": (0, 5)}
NK = bd.load_model("hybrid_nk")
NK_BOUNDS = {
    **dict.fromkeys(["alpha", "kappa", "chi", "tau"], (0, 1)),
    **dict.fromkeys(["rho_pi", "phi_r"], (0, 0.99)),
    **dict.fromkeys(["sd_e_pi", "sd_e_x", "sd_e_r", "phi_x"], (0, 4)),
    "phi_pi": (1.001, 6),
}


def sample(model, periods, seed, **params):
    return bd.simulate(model.solve(params), periods, seed=seed)["observed"].to_pandas()


@pytest.fixture(scope="module")
def data():
    return sample(AR, 400, 1)


@pytest.fixture(scope="module")
def fit(data):
    return match_moments(AR, data, AR_BOUNDS, lags=3, starts=2)


@pytest.fixture(scope="module")
def nk_fit():
    return match_moments(NK, observables(), ["sd_e_pi"], starts=1)


@given(
    alpha=st.floats(0, 1),
    rho_pi=st.floats(0, 0.95),
    corr=st.floats(-0.9, 0.9),
    error=st.floats(0, 1),
)
def test_model_moments_are_those_of_the_solutions_autoregression(
    nk_fit, alpha, rho_pi, corr, error
):
    values = {"alpha": alpha, "rho_pi": rho_pi, "corr_e_pi_e_r": corr, "me_x": error}
    solution, matching = NK.solve(values), nk_fit.details["matching"]
    transition = solution.ghx.reindex(columns=NK.variables, fill_value=0.0).to_numpy()
    impact = solution.ghu.to_numpy()
    noise = impact @ solution.rules.shock_covariance @ impact.T
    variance = linalg.solve_discrete_lyapunov(transition, noise)
    expected = [
        (np.linalg.matrix_power(transition, h) @ variance)[a, b]
        + error**2 * ((a, b, h) == (1, 1, 0))
        for a, b, h in matching.moments
    ]
    assert len(expected) == 78
    np.testing.assert_allclose(matching.implied(solution.vector), expected, atol=1e-9)


def test_variances_at_the_papers_estimate():
    values = {"alpha": 1, "kappa": 0.051, "rho_pi": 0, "chi": 1, "tau": 0.096, "phi_pi": 1.482}
    values |= {"phi_x": 0.03, "phi_r": 0.333, "sd_e_pi": 0.571, "sd_e_x": 0.61}
    quiet, noisy = (
        match_moments(NK, observables(), (), values | {"sd_e_r": sd}).details["moments"]["model"]
        for sd in (0, 0.5)
    )
    found = quiet["pie", "pie", 0], quiet["r", "r", 0], noisy["r", "r", 0]
    assert found == pytest.approx((1.792, 3.193, 3.442), abs=5e-4)


def test_sample_moments_follow_the_papers_appendix():
    series, moments = 5 + np.random.default_rng(0).standard_normal((60, 2)), moment_list(2, 2)
    series[2:] -= series[2:].mean(axis=0)  # where every form of the delta method coincides
    terms = [series[2:, a] * series[2 - h : 60 - h, b] for a, b, h in moments]
    terms = np.column_stack([*terms, series[2:]])
    means, deviations = terms.mean(axis=0), terms - terms.mean(axis=0)
    long_run = deviations.T @ deviations / 58
    for h in range(1, 5):
        lagged = deviations[h:].T @ deviations[:-h] / 58
        long_run += (1 - h / 5) * (lagged + lagged.T)

    def covariances(means):
        return means[:-2] - means[-2:][moments[:, 0]] * means[-2:][moments[:, 1]]

    slopes = optimize.approx_fprime(means, covariances, 1e-9)
    for level in (0, 1e4):
        found = SampleMoments.of(series + level, moments, None)
        np.testing.assert_allclose(found.values, covariances(means), atol=1e-9)
        np.testing.assert_allclose(found.covariance, slopes @ long_run @ slopes.T, atol=1e-5)


def test_exact_identification_gives_yule_walker(data):
    found = match_moments(AR, data, AR_BOUNDS, lags=1, starts=1)
    y = data["y"].to_numpy() - data["y"][1:].mean()
    rho = y[1:] @ y[:-1] / (y[1:] @ y[1:])
    sd = np.sqrt(np.mean(y[1:] ** 2) * (1 - rho**2))
    assert found.estimates.tolist() == pytest.approx([rho, sd], rel=1e-6)
    assert found.statistics["J"] < 1e-9


@pytest.mark.parametrize("weights", ["diagonal", "optimal", "identity"])
def test_standard_errors_are_the_asymptotic_ones(weights):
    long = sample(AR, 20_000, 2)
    found = match_moments(AR, long, AR_BOUNDS, lags=1, weights=weights, starts=1)
    expected = np.sqrt(np.array([1 - 0.5**2, 0.5]) / 20_000)
    np.testing.assert_allclose(found.standard_errors, expected, rtol=0.1)


@pytest.mark.parametrize("weights", ["diagonal", "optimal", "identity"])
def test_estimates_do_not_depend_on_units(data, weights):
    usual, tiny = (
        match_moments(
            AR, data * unit, ["rho", "sd_e"], {"sd_e": unit}, lags=3, weights=weights, starts=1
        )
        for unit in (1, 1e-3)
    )
    np.testing.assert_allclose(tiny.estimates, usual.estimates * [1, 1e-3], rtol=1e-5)


def test_j_under_optimal_weights_tells_the_true_model_from_a_false_one():
    def test(**params):
        data = sample(AR, 5000, 3, **params)
        return match_moments(AR, data, AR_BOUNDS, lags=4, weights="optimal", starts=1).tests["J"]

    assert test().df == 3
    assert test().p_value > 0.01
    assert test(rho2=0.2).p_value < 1e-6


def test_a_standard_deviation_can_leave_zero_and_can_land_on_it():
    free = AR_BOUNDS | {"me_y": (0, 3)}
    noisy = match_moments(AR, sample(AR, 20_000, 4, me_y=1, rho=0.8), free, lags=3, starts=1)
    assert noisy.estimates["me_y"] == pytest.approx(1, abs=0.1)
    smooth = match_moments(AR, sample(AR, 5000, 4, rho2=-0.3), free, {"me_y": 1}, lags=3, starts=1)
    assert smooth.corners == {"me_y": "lower"}
    assert smooth.estimates["me_y"] == 0


def test_missing_values_widen_the_errors():
    whole = sample(AR, 20_000, 5)
    holes = whole.mask(np.random.default_rng(5).random(whole.shape) < 0.3)
    full, found = (match_moments(AR, d, AR_BOUNDS, lags=2, starts=1) for d in (whole, holes))
    assert (found.standard_errors > 1.1 * full.standard_errors).all()
    assert (abs(found.estimates - [0.5, 1]) < 4 * found.standard_errors).all()


@pytest.mark.parametrize(
    ("span", "distance", "alpha"), [(("1958Q1", "1979Q2"), 71, 1), (("1980Q4", "2007Q2"), 53, 0.8)]
)
def test_us_estimates_match_the_reference(shared_data, span, distance, alpha):
    found = match_moments(NK, gaps(shared_data / "us").loc[slice(*span)], NK_BOUNDS)
    assert round(found.statistics["J"]) == distance
    assert round(found.estimates["alpha"], 2) == alpha
    assert found.corners["chi"] == "upper"
    assert not found.warnings


def test_observables_are_the_prepared_gaps(shared_data):
    prepared = observables(shared_data / "prepared" / "us_gaps_1960_1979.csv")
    pd.testing.assert_frame_equal(observables(shared_data / "us"), prepared, atol=1e-8)
    assert "Not the paper's data" in observables().attrs["source"]


def test_profile_is_the_fit_with_the_parameter_held(fit, data):
    grid = [0.2, fit.estimates["rho"], 1.5]
    profile = profile_moments(fit, {"rho": grid})
    held = match_moments(AR, data, ["sd_e"], {"rho": 0.2}, lags=3, starts=1)
    assert profile["J"].tolist() == pytest.approx(
        [held.statistics["J"], fit.statistics["J"], np.inf]
    )
    assert profile["converged"].tolist() == [True, True, False]
    surface = profile_moments(fit, {"rho": [0.4, 0.5], "rho2": [0, 0.1]}, starts=1)
    assert surface.index.tolist() == [(0.4, 0), (0.4, 0.1), (0.5, 0), (0.5, 0.1)]


def test_bootstrap_spread_is_the_asymptotic_one(data):
    found = match_moments(AR, data, AR_BOUNDS, lags=1, starts=1)
    run = bootstrap_moments(found, 200, starts=1, seed=1, cores=1)
    rho, row = found.estimates["rho"], run.intervals.loc["rho"]
    draws = run.replications.draws["rho"]
    assert draws.std() == pytest.approx(np.sqrt((1 - rho**2) / 399), rel=0.2)
    assert row["kind"] == "Hall"
    assert [row["upper"], row["lower"]] == pytest.approx(
        2 * rho - np.quantile(draws, [0.025, 0.975])
    )
    again = bootstrap_moments(found, 3, starts=1, seed=1, cores=1)
    pd.testing.assert_frame_equal(again.replications.draws, run.replications.draws.iloc[:3])


def test_bootstrap_rejects_a_false_model_and_keeps_corners_within_bounds(fit):
    assert bootstrap_moments(fit, 60, starts=1, seed=2, cores=1).test.p_value > 0.05
    data = sample(AR, 1000, 6, rho2=-0.5)
    wrong = match_moments(AR, data, AR_BOUNDS | {"me_y": (0, 3)}, lags=3, starts=1)
    run = bootstrap_moments(wrong, 60, starts=1, seed=2, cores=1)
    assert run.test.p_value == pytest.approx(1 / 61)
    assert run.intervals.loc["me_y", ["lower", "kind"]].tolist() == [0, "percentile"]
    assert "percentile" in repr(run)


def test_nested_comparison_under_optimal_weights_is_chi_squared():
    data = sample(AR, 20_000, 7)
    wide, narrow = (
        match_moments(AR, data, free, lags=3, weights="optimal", starts=1)
        for free in (AR_BOUNDS | {"rho2": (-0.4, 0.4)}, AR_BOUNDS)
    )
    found = compare_moments(wide, narrow, "nested")
    assert found.critical_value == pytest.approx(stats.chi2.ppf(0.95, 1), rel=0.05)


def test_comparison_has_its_distribution_when_the_model_is_misspecified():
    # The narrow model is the wide one at its optimum, so both have the same pseudo-true moments.
    # Errors of the estimated covariance, scaled down, are then added to the sample's moments.
    data = sample(AR, 3000, 8, rho=0.2, rho2=0.6)
    wide = match_moments(AR, data, ["rho"], {"sd_e": 0.7}, lags=6, starts=1)
    narrow = match_moments(AR, data, (), wide.params, lags=6)
    critical = compare_moments(wide, narrow, "nested").critical_value
    table, matching = wide.details["moments"], wide.details["matching"]

    def distance(rho, target):
        implied = 0.7**2 * rho ** np.arange(7) / (1 - rho**2)
        return np.sum(((implied - target) / table["std_error"].to_numpy()) ** 2)

    def gap(error):
        target, rho = table["data"].to_numpy() + 0.01 * error, wide.estimates["rho"]
        best = optimize.minimize_scalar(distance, (rho - 1e-3, rho), args=(target,), tol=1e-12)
        return (distance(rho, target) - best.fun) / 0.01**2

    # With one parameter the gap is a chi-squared times its mean, which sums over the factors.
    factor = np.linalg.cholesky(matching.sample.covariance / matching.sample.periods)
    assert wide.statistics["J"] > 30
    assert critical == pytest.approx(sum(map(gap, factor.T)) * stats.chi2.ppf(0.95, 1), rel=0.03)


def test_verdicts(data):
    def held(rho):
        return match_moments(AR, data, ["sd_e"], {"rho": rho}, lags=3, starts=1)

    best = match_moments(AR, data, AR_BOUNDS, lags=3, starts=1)
    rho = best.estimates["rho"]
    assert compare_moments(best, held(rho + 0.005), "nested").verdict == "same moments"
    assert compare_moments(best, held(0), "nested").verdict == "first fits better"
    assert compare_moments(held(-0.5), best).verdict == "second fits better"
    either_side = compare_moments(held(rho - 0.2), held(rho + 0.17), "non-nested")
    assert (either_side.verdict, either_side.same_moments) == ("equivalent fit", None)
    assert "equivalent fit" in repr(either_side)
    with pytest.raises(bd.ModelError, match="should nest"):
        compare_moments(held(0), best, "nested")
    with pytest.raises(bd.ModelError, match="same data"):
        compare_moments(best, match_moments(AR, data, AR_BOUNDS, lags=2, starts=1))


def test_figure_draws_the_moments_that_were_matched(nk_fit):
    figure, table = plot_moments({"a": nk_fit}, 12), nk_fit.details["moments"]
    assert len(figure.axes) == 9
    data, model = (line.get_ydata() for line in figure.axes[3].lines[:2])
    assert figure.axes[3].get_title("left") == "Output gap, %"
    expected = pd.concat([table.loc[[("pie", "x", 0)]], table.loc["x"].loc["pie"]])
    np.testing.assert_allclose(data[:9], expected["data"])
    np.testing.assert_allclose(model[:9], expected["model"])


def test_figure_and_table_use_the_declared_names_and_units(data, tmp_path):
    declared = "var y (long_name='Output', display_unit='%', display_scale='100');"
    text = AR.specification.text.replace("var y;", declared)
    model = bd.Model(text.replace("mu rho ", r"mu rho $\rho$ (long_name='Persistence') ", 1))
    fit = match_moments(model, data, AR_BOUNDS, starts=1)
    for labels, title, scale in ((True, "Output, %", 100**2), (False, "y", 1)):
        panel = plot_moments(fit, labels=labels).axes[0]
        assert panel.get_title("left") == title
        for line, column in zip(panel.lines[:2], ("data", "model"), strict=True):
            np.testing.assert_allclose(line.get_ydata(), scale * fit.details["moments"][column])
    bd.export_table(fit, tmp_path / "fit.tex")
    assert r"Persistence $\rho$ &" in (tmp_path / "fit.tex").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": -1}, "whole number"),
        ({"lags": 300}, "too few"),
        ({"lags": 0}, "cannot identify"),
        ({"weights": "diagnal"}, "Did you mean 'diagonal'"),
        ({"model": NK, "data": observables(), "estimate": (), "weights": "optimal"}, "singular"),
        ({"estimate": ["rh"]}, "Did you mean 'rho'"),
        ({"estimate": (), "params": {"rho": 1}}, "unit root|steady state"),
        ({"data": pd.DataFrame({"y": np.ones(50)})}, "does not vary"),
    ],
)
def test_bad_input_is_explained(data, options, message):
    with pytest.raises(bd.BayesDSGEError, match=message):
        match_moments(**{"model": AR, "data": data, "estimate": AR_BOUNDS, **options})


def test_tools_need_a_moment_matching_fit(fit):
    for tool in (bootstrap_moments, plot_moments):
        with pytest.raises(bd.ModelError, match="result of match_moments"):
            tool(replace(fit, details={}))
    with pytest.raises(bd.ModelError, match="nothing to estimate"):
        profile_moments(fit, {"rho": [0], "sd_e": [1]})
