"""Posteriors in several parts, against quadrature over likelihoods written without the package."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesdsge as bd
from bayesdsge.analysis.regions import PROBED
from bayesdsge.analysis.subject import evenly
from bayesdsge.graph.records import record_of
from bayesdsge.sampling import search
from tests.sampling.several_regions import QUIET, assert_evidence, ma1_graph, ma1_series
from tests.toys import AR1, ar1_data, ar1_graph, quadrature

pytestmark = pytest.mark.filterwarnings("error::bayesdsge.ReliabilityWarning")
SAMPLERS = ["nuts", "accelerated", "metropolis", "smc"]


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.slow
def test_a_moving_averages_two_roots(two_roots, sampler):
    graph, evidence, share = two_roots
    fit = bd.sample(sampler=sampler, graph=graph, **QUIET)
    assert float((fit.posterior["theta0"] > 1).mean()) == pytest.approx(share, abs=0.05)
    assert_evidence(fit, evidence)

    found = bd.regions(fit)
    invertible, other = found.means.loc["theta0"].sort_values().index
    assert found.table["share"][other] == pytest.approx(share, abs=0.05)
    assert found.means.loc["theta0", invertible] < 1 < found.means.loc["theta0", other]
    assert found.table["starts"].min() > 0
    assert found.table["starts"].sum() <= found.starts
    assert "2 regions" in repr(found)
    laplace = bd.marginal_likelihood(fit).estimators["log_marginal_likelihood"]["laplace"]
    assert laplace == pytest.approx(evidence, abs=0.15)


@pytest.mark.slow
def test_many_light_modes_add_up():
    series = [ma1_series(seed) for seed in range(5)]
    graph, evidence, shares = ma1_graph(series, 0.0, 0.89)
    elsewhere = 1 - np.prod(1 - shares)
    assert shares.max() < 0.15 and 0.2 < elsewhere < 0.35
    fit = bd.sample(graph=graph, **QUIET)
    beyond = np.array([fit.posterior[f"theta{i}"].values > 1 for i in range(5)])
    assert beyond.any(axis=0).mean() == pytest.approx(elsewhere, abs=0.05)
    assert beyond.mean(axis=(1, 2)) == pytest.approx(shares, abs=0.05)
    assert_evidence(fit, evidence)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_thin_curved_ridge_against_a_wall(ridge, sampler):
    graph, evidence, share = ridge
    assert 0.2 < share < 0.8
    fit = bd.sample(sampler=sampler, graph=graph, **QUIET)
    gaps = fit.posterior["b"] - fit.posterior["a"] ** 2 / 4 + 3
    assert float((gaps < np.exp(-1)).mean()) == pytest.approx(share, abs=0.05)
    assert_evidence(fit, evidence)

    found = bd.regions(fit)
    near = found.table["to_indeterminacy"] < 0.1
    assert found.table["share"][near].sum() == pytest.approx(share, abs=0.05)
    # The ridge may be cut into any number of regions. Each has its distance from the parabola.
    for region, distance in found.table["to_indeterminacy"].items():
        inside = fit.sample_stats["region"].values == region
        a, b, gap = (x.values[inside] for x in (fit.posterior["a"], fit.posterior["b"], gaps))
        if len(a) > 4:
            exact = np.minimum(gap / b.std(), (2 * np.sqrt(b + 3) - np.abs(a)) / a.std())
            median = np.median(evenly(exact[:, None], PROBED))
            assert distance == pytest.approx(median if median < 4 else np.inf, rel=0.07, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "tune"), [(1, 300), (2, None)])
def test_a_region_beyond_a_pass_is_found_without_a_start_in_it(order, tune):
    """The data want a mean of 1, which takes a sum 7 deviations out. The pass is 9 points deep."""
    y = np.random.default_rng(0).standard_normal(64)
    y += 1 - y.mean()
    with pm.Model():
        x = pm.Normal("x", shape=6)
        pm.Deterministic("mu", pm.math.sigmoid((x.sum() / 6**0.5 - 7) / 0.7))
        bd.likelihood("obs", bd.Model(AR1), pd.DataFrame({"y": y}), order, params={"rho": 0.0})
        fit = bd.sample(starts=1, tune=tune, **QUIET)

    def log_density(s):
        return stats.norm.logpdf(s) + stats.norm.logpdf(y, special.expit((s - 7) / 0.7)).sum()

    near, far = (quadrature(log_density, s=(*ends, 200))[0] for ends in ((-6, 5), (5, 12)))
    share = special.expit(far - near)
    assert 0.2 < share < 0.8
    beyond = fit.posterior["x"].values.sum(axis=-1) / 6**0.5 > 5
    assert beyond.mean() == pytest.approx(share, abs=0.05)
    assert_evidence(fit, np.logaddexp(near, far))
    assert bd.regions(fit).table["starts"].tolist() == [order, 0]


def test_indeterminacy_counts_only_where_the_prior_allows():
    """The model is indeterminate below a = 0.1 and below b = -0.1. The data tell of neither."""
    model = bd.Model(
        "var y p q; varexo e; parameters a b; a = 1; b = 1; model(linear);"
        "p = p(+1)/(0.9 + a); q = q(+1)/(1.1 + b); y = p + q + e; end; varobs y;"
    )
    with pm.Model():
        pm.Uniform("a", 0, 2)
        b = pm.Exponential("response", 1)
        data = pd.DataFrame({"y": [0.1, -0.2]})
        bd.likelihood("obs", model, data, params={"b": b, "sd_e": 1.0})
        fit = bd.sample(**QUIET)
    table, largest = bd.regions(fit).table, fit.sample_stats["region"].values == 1
    a = fit.posterior["a"].values[largest]
    exact = np.median(evenly((a[:, None] - 0.1) / a.std(), PROBED))
    assert table["by"][1] == "a"
    assert table["to_indeterminacy"][1] == pytest.approx(exact, rel=0.07)


def test_pymcs_draws_of_one_root_are_called_out(two_roots):
    graph, _, _ = two_roots
    with graph, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = {"theta0": 0.4, "sd_e0": 1.0}
        options = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
        fit = pm.sample(200, tune=200, initvals=start, step=pm.Metropolis(scaling=0.05), **options)
    assert float(fit.posterior["theta0"].max()) < 1
    with pytest.warns(bd.ReliabilityWarning) as caught:
        bd.marginal_likelihood(fit, graph=graph)
    assert any("miss regions" in str(warning.message) for warning in caught)
    with pytest.raises(bd.SamplingError, match="needs a fit from bayesdsge.sample"):
        bd.regions(fit)


def test_a_fits_warnings_reach_its_evidence():
    with pytest.warns(bd.ReliabilityWarning):
        fit = bd.sample(max_minutes=1e-9, ess=1e9, graph=ar1_graph(), **QUIET)
    with pytest.warns(bd.ReliabilityWarning) as caught:
        result = bd.marginal_likelihood(fit)
    assert "ran out of time" in str(caught[0].message)
    assert list(result.warnings) == record_of(fit)["warnings"]


@pytest.mark.slow
def test_the_search_grows_with_the_modes_and_says_when_it_is_cut_off(monkeypatch):
    one = bd.regions(bd.sample(graph=ar1_graph(), **QUIET))
    assert (len(one.table), one.table["starts"][1]) == (1, one.starts)
    graph, _, _ = ma1_graph([ma1_series(0), ma1_series(1)], 0.5, 1.4)
    four = bd.regions(bd.sample(graph=graph, **QUIET))
    assert len(four.table) == 4
    assert four.starts >= 2 * one.starts
    monkeypatch.setattr(search, "MOST_MODES", 3)
    graph, _, _ = ma1_graph([ma1_series(seed) for seed in range(6)], 0.5, 1.4)
    with pytest.warns(bd.ReliabilityWarning) as caught:
        bd.sample(20, tune=20, graph=graph, **QUIET)
    assert "still finding new modes" in str(caught[0].message)


def test_a_result_in_a_priors_far_tail_says_so():
    data = ar1_data(60) + 6
    with pm.Model():
        pm.Normal("mu", 0, 1.5)
        pm.Normal("rho", 0.6, 0.02)
        bd.likelihood("obs", bd.Model(AR1), data)
        fit = bd.sample(**QUIET)
    found, median = bd.regions(fit), float(fit.posterior["mu"].median())
    assert found.far_tails == {"mu": pytest.approx(stats.norm.sf(median, 0, 1.5), rel=0.03)}
    assert "far tail of the prior for mu" in repr(found)
