"""Updates of a fit, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import bayesdsge as bd
from bayesdsge.graph.compat import groups_of, make_fit
from bayesdsge.graph.records import record_of
from bayesdsge.sampling import moves
from bayesdsge.sampling.continuation import FAR, FILTER, REGION, SLOW
from tests.toys import (
    AR1,
    MEAN,
    ar1_data,
    ar1_graph,
    ar1_posterior,
    mean_graph,
    mean_posterior,
    quadrature,
)

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
SHORT = {"draws": 300, "chains": 2, "tune": 40, "starts": 16, **QUIET}
DATA = ar1_data(30, rho=0) + 1


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    bd.sample(graph=mean_graph(DATA[:12]), out=folder, **SHORT)
    return bd.load_fit(folder)


def assert_moments(fit, **moments):
    """Within four Monte Carlo errors, by the fit's own effective sample size."""
    error = 4 / np.sqrt(record_of(fit)["min_ess"])
    for name, (mean, sd) in moments.items():
        assert float(fit.posterior[name].mean()) == approx(mean, abs=error * sd)
        assert float(fit.posterior[name].std()) == approx(sd, rel=error)


def assert_evidence(fit, exact):
    evidence = bd.marginal_likelihood(fit)
    assert evidence.value == approx(exact, abs=4 * evidence.error)
    assert evidence.error < 0.1


def assert_exact(fit, data):
    mean, sd, evidence = mean_posterior(data)
    assert_moments(fit, mu=(mean, sd))
    assert_evidence(fit, evidence)


def test_added_revised_and_dropped_data_give_the_exact_posterior_and_evidence(old):
    fit, before = old, DATA[:12]
    for count, data in enumerate([DATA[:16], DATA[4:20] + 0.6], start=1):
        fit = bd.update(fit, draws=300, graph=mean_graph(data), **QUIET)
        assert_exact(fit, data)
        facts, change = (
            record_of(fit)["update"],
            mean_posterior(data)[2] - mean_posterior(before)[2],
        )
        assert (facts["count"], facts["reason_for_chains"]) == (count, "")
        # A stage's weights have a relative variance of 2/3 at most, over 200 effective draws.
        error = np.sqrt(facts["stages"] * 2 / 3 / 200)
        assert facts["log_evidence_change"] == approx(change, abs=4 * error)
        before = data
    assert bd.regions(fit).table["share"].tolist() == [1.0]
    assert str(bd.forecast(fit, 1, draws=5).indexes["date"][0]) == "1995Q1"


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"prior_sd": 0.6}, "another prior for mu"),
        ({"sd": 1.1}, "'sd_e' is 1 in a draw of the fit, where this graph makes it 1.1"),
        ({"text": MEAN.replace("mu + e", "mu + 0.1*y(-1) + e")}, "another model"),
        ({"order": 2}, "another order"),
        ({"scales": bd.student_t()}, "cannot with a latent scale for each period"),
    ],
)
def test_anything_but_other_data_is_refused(old, changes, complaint):
    with pytest.raises(bd.SamplingError, match=complaint):
        bd.update(old, graph=mean_graph(DATA, **changes), **QUIET)


def test_a_new_potential_or_variable_is_refused(old):
    with mean_graph(DATA) as graph:
        pm.Potential("tilt", 2 * graph["mu"])
        with pytest.raises(bd.SamplingError, match="other priors, Potentials"):
            bd.update(old, **QUIET)
    with pytest.raises(bd.SamplingError, match="'rho' has a prior here, and no draws"):
        bd.update(old, graph=ar1_graph(), **QUIET)


def test_a_fit_that_has_not_converged_is_refused(old):
    groups = groups_of(old)
    groups["posterior"] = groups["posterior"].assign(mu=lambda x: x["mu"] + x["chain"])
    with pytest.raises(bd.SamplingError, match="has not converged"):
        bd.update(make_fit(groups), graph=mean_graph(DATA), **QUIET)


@pytest.mark.slow
def test_after_a_vast_outlier_it_says_so_and_samples_afresh(old):
    data = DATA[:13].copy()
    data.iloc[-1] = -100.0
    with pytest.warns(bd.ReliabilityWarning, match="sampled afresh"):
        fit = bd.update(old, draws=300, graph=mean_graph(data), **QUIET)
    assert record_of(fit)["update"]["reason_for_chains"] == FAR
    assert_exact(fit, data)


@pytest.mark.slow
def test_particles_that_cannot_move_do_not_pass_for_independent_draws(old, monkeypatch):
    """Shuffled copies of the old draws would have a perfect effective sample size."""
    offer = moves.Walker._offer

    def rejected(walker, *arguments, **options):
        here, result = walker.here, offer(walker, *arguments, **options)
        walker.here = here
        return result

    monkeypatch.setattr(moves.Walker, "_offer", rejected)
    monkeypatch.setattr("bayesdsge.sampling.tempering.FORGOTTEN", 2.0)
    monkeypatch.setattr("bayesdsge.sampling.tempering.MOST_SWEEPS", 2)
    fit = bd.update(old, draws=300, graph=mean_graph(DATA + 0.2), **QUIET)
    assert record_of(fit)["update"]["reason_for_chains"] == SLOW
    assert_exact(fit, DATA + 0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("first_z", "reason"), [(0.5, ""), (2.5, REGION), (8.0, REGION)])
def test_new_data_reverse_the_weights_of_two_modes(first_z, reason):
    """y tells the size of `a`, and z its sign. The old odds on a minus are 0.14, or too low for
    any draw, or so low that the search has forgotten that mode."""
    model = bd.Model(
        "var y z; varexo e u; parameters a; a = 1; model; y = a^2 + e; z = 2*tanh(5*a) + u;"
        "end; shocks; var e; stderr 1; var u; stderr 1; end;"
    )
    signs = pd.Series([first_z, *[np.nan] * 19, -first_z - 0.4], DATA.index[:21])
    data = (DATA[:21] + 3).assign(z=signs)

    def graph(table):
        with pm.Model() as graph:
            pm.Normal("a", 0, 1)
            bd.likelihood("obs", model, table)
        return graph

    def log_density(a):
        errors = np.r_[data["y"] - a**2, signs.dropna() - 2 * np.tanh(5 * a), a]
        return stats.norm.logpdf(errors).sum()

    first = bd.sample(graph=graph(data[:20]), **SHORT)
    fit = bd.update(first, draws=300, graph=graph(data), **QUIET)
    evidence, moments = quadrature(log_density, a=(-3, 3, 600))
    assert float((first.posterior["a"] < 0).mean()) < 0.2
    assert moments["a"][0] < -1
    assert record_of(fit)["update"]["reason_for_chains"] == reason
    assert_moments(fit, **moments)
    assert_evidence(fit, evidence)
    assert first_z < 5 or bd.regions(fit).starts >= 96  # after a surprise, a full search


@pytest.mark.slow
def test_at_second_order():
    first = bd.sample(graph=mean_graph(DATA[:12], order=2), **SHORT)
    fit = bd.update(first, draws=300, graph=mean_graph(DATA[:16], order=2), **QUIET)
    assert record_of(fit)["update"]["reason_for_chains"] == FILTER
    assert_exact(fit, DATA[:16])


@pytest.mark.slow
def test_priors_in_another_order_a_fit_without_its_mixture_and_a_saved_update(tmp_path):
    first = bd.sample(graph=ar1_graph(data=ar1_data(30)[:24]), **SHORT)
    groups = groups_of(first)
    groups["bayesdsge"] = groups["bayesdsge"].drop_dims(["coordinate", "component", "mode"])
    with pm.Model() as graph:
        bd.gamma_prior("sd_e", 1, 0.4)
        pm.Beta("rho", 3, 2)
        bd.likelihood("obs", bd.Model(AR1), ar1_data(30), params={"me_y": 0.5})
    evidence, moments = ar1_posterior()
    options = {"draws": 200, "graph": graph, "cores": 1, "progressbar": False}
    for start, out in ((make_fit(groups), None), (first, tmp_path)):
        fit = bd.update(start, out=out, seed=1, **options)
        assert record_of(fit)["update"]["reason_for_chains"] == ""
        assert_moments(fit, **moments)
        assert_evidence(fit, evidence)
    next((tmp_path / "steps").glob("*stage-1.npz")).unlink()
    bd.update(first, out=tmp_path, **options)
    assert bd.load_fit(tmp_path).posterior["rho"].equals(fit.posterior["rho"])
    with pytest.raises(bd.SamplingError, match="holds a run with fit="):
        bd.update(fit, out=tmp_path, **options)


@pytest.mark.slow
def test_with_a_path_of_scales_that_grows_with_the_sample():
    def graph(data):
        with pm.Model() as graph:
            path = pm.math.exp(pm.Normal("growth", 0, 0.05) * np.arange(len(data)))
            params = {"mu": 1.0, "sd_e": 1.0}
            bd.likelihood("obs", bd.Model(MEAN), data, params=params, scales={"e": path})
        return graph

    def log_density(growth):
        terms = stats.norm.logpdf(DATA["y"], 1, np.exp(growth * np.arange(len(DATA))))
        return terms.sum() + stats.norm.logpdf(growth, 0, 0.05)

    fit = bd.update(
        bd.sample(graph=graph(DATA[:24]), **SHORT), draws=300, graph=graph(DATA), **QUIET
    )
    evidence, moments = quadrature(log_density, growth=(-0.1, 0.1, 200))
    assert record_of(fit)["update"]["reason_for_chains"] == ""
    assert_moments(fit, **moments)
    assert_evidence(fit, evidence)
