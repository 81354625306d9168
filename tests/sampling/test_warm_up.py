"""The parts of the warm-up, and its return when the kept chains contradict it."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import special

import bayesdsge as bd
from bayesdsge.graph.target import Target
from bayesdsge.sampling import adaptation, nuts, search
from bayesdsge.sampling.adaptation import WarmUp
from bayesdsge.sampling.approximation import Approximation
from bayesdsge.sampling.ascent import maximise
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.chain_group import Group
from bayesdsge.sampling.checkpoints import Checkpoints
from bayesdsge.sampling.executor import Executor
from bayesdsge.sampling.exploration import explore
from bayesdsge.sampling.residual import Explained, maximise_residual
from bayesdsge.sampling.run import Run
from tests.sampling.several_regions import QUIET, assert_evidence, ma1_graph, ma1_series
from tests.toys import AR1, ar1_data, ar1_graph

pytestmark = pytest.mark.filterwarnings("error::bayesdsge.ReliabilityWarning")


@pytest.mark.slow
def test_a_region_that_only_a_kept_chain_finds_is_taken_in(monkeypatch, tmp_path):
    dispersed = Approximation.dispersed

    def one_astray(approximation, count, rng):
        starts = dispersed(approximation, count, rng)
        if len(approximation.shares) == 1:
            theta, log_sd = starts[0]
            starts[0] = 1 / theta, log_sd + np.log(theta)
        return starts

    monkeypatch.setattr(Approximation, "dispersed", one_astray)
    # The chain must be slow to come back, and the warm-up must not go there by itself.
    far, evidence, (share,) = ma1_graph([ma1_series(0, 2000)], 0.5, 1.4)
    fit = bd.sample(graph=far, starts=1, out=tmp_path, **QUIET)
    assert list((tmp_path / "steps").glob("return-1-draws-*"))
    assert float((fit.posterior["theta0"] > 1).mean()) == pytest.approx(share, abs=0.05)
    assert_evidence(fit, evidence)
    again = bd.sample(graph=far, starts=1, out=tmp_path, **QUIET)
    assert again.posterior["theta0"].equals(fit.posterior["theta0"])
    # A fixed length judges no chains, and must still go on from the later ones.
    count = fit.posterior.sizes["draw"]
    longer = bd.sample(count + 250, graph=far, starts=1, out=tmp_path, **QUIET)
    assert longer.posterior["theta0"][:, :count].equals(fit.posterior["theta0"])


@pytest.mark.slow
def test_chains_that_agree_but_miss_a_region_are_drawn_again(monkeypatch, two_roots):
    (graph, _, share), begin = two_roots, WarmUp.begin

    def confined(warm_up):
        approximation = begin(warm_up)
        sample = approximation.sample
        first = approximation.regions_of(sample.points) == 0
        monkeypatch.setattr(
            Approximation,
            "dispersed",
            lambda _, count, rng: rng.choice(sample.points[first], count),
        )
        return approximation._replace(
            proposal=approximation.proposal.components(approximation.owners == 0)
        )

    monkeypatch.setattr(WarmUp, "begin", confined)
    fit = bd.sample(graph=graph, **QUIET)
    assert float((fit.posterior["theta0"] > 1).mean()) == pytest.approx(share, abs=0.05)


@pytest.mark.slow
def test_chains_that_diverge_are_drawn_again(monkeypatch):
    begin, resume, usual = WarmUp.begin, WarmUp.resume, nuts.DIVERGENT_ENERGY

    def then_diverge(warm_up):
        approximation = begin(warm_up)
        monkeypatch.setattr(nuts, "DIVERGENT_ENERGY", 0.1)
        return approximation

    def mended(warm_up, points):
        monkeypatch.setattr(nuts, "DIVERGENT_ENERGY", usual)
        return resume(warm_up, points)

    monkeypatch.setattr(WarmUp, "begin", then_diverge)
    monkeypatch.setattr(WarmUp, "resume", mended)
    fit = bd.sample(graph=ar1_graph(), **QUIET)
    assert usual == nuts.DIVERGENT_ENERGY
    assert float(fit.sample_stats["diverging"].mean()) < 0.01


@pytest.mark.slow
def test_the_proposal_learns_a_thin_ridge_that_the_chains_seldom_enter(monkeypatch, tmp_path):
    """Beyond t = 3 the posterior narrows onto a curve. The data say nothing, so the prior's draws
    are the posterior's. Four of them stand for the residual's peaks, which not every seed finds."""
    with pm.Model() as graph:
        t = pm.Mixture("t", [0.85, 0.15], [pm.Normal.dist(0, 1), pm.Normal.dist(2, 4)])
        along = pm.math.sigmoid(2 * (t - 3))
        x = pm.Normal("x", 2 * along * pm.math.sin(t / 2 + np.arange(10)), 0.5**along)
        pm.Deterministic("mu", 1e-6 * x.mean())
        bd.likelihood("obs", bd.Model(AR1), ar1_data(30), params={"rho": 0.6})
    target, run = Target(graph), Run(1, Executor(1), Bars(False), Checkpoints(tmp_path))
    exact = target.prior_draws(20_000, np.random.default_rng(0))
    peaks = exact[[np.abs(exact[:, 0] - place).argmin() for place in (6, 8, 10, 12)]]
    monkeypatch.setattr(
        adaptation, "maximise_residual", lambda *_: (np.repeat(peaks, 8, axis=0), peaks)
    )
    explored = explore(run, target.density, np.zeros((1, 11)), exact[:2000])
    approximation = explored.approximation
    log_posteriors = np.array([target.density.smooth(point) for point in exact])

    def unexplained(proposal):
        return (
            log_posteriors - proposal.log_density(exact) - approximation.usual_log_ratio > 12
        ).mean()

    assert unexplained(approximation.proposal) < unexplained(explored.warm_up.whole.proposal) / 3
    # The round's draws are far more often on the ridge than the posterior's, and must not count.
    assert (
        approximation.sample.weights @ (approximation.sample.points[:, 0] > 8)
        < 2 * (exact[:, 0] > 8).mean()
    )


def test_a_light_region_survives_the_round_from_a_single_peak(monkeypatch):
    target = Target(ar1_graph())
    cloud = target.prior_draws(500, np.random.default_rng(0))
    warm_up = explore(Run(1, Executor(1), Bars(False)), target.density, cloud[:1], cloud).warm_up
    whole = warm_up.whole
    light = replace(whole, log_mass=whole.log_mass - 4)
    warm_up.parts, warm_up.residual_maxima = [light], [whole.points[0]]
    monkeypatch.setattr(Group, "explains", lambda *_: np.array([False]))
    monkeypatch.setattr(Group, "neglects", lambda *_: True)
    mixture = warm_up.widened(whole).mixture
    own = slice(-len(light.mixture.log_weights), None)
    np.testing.assert_array_equal(mixture.numbers[own], light.mixture.numbers)
    assert np.exp(mixture.log_weights[own]).sum() == pytest.approx(special.expit(-4))


def test_a_peak_whose_chains_come_back_leaves_the_mixture_as_it_was(monkeypatch):
    def in_the_tail(warm_up, whole):
        mode = warm_up.search.modes[0]
        return [mode._replace(point=mode.point + 3 * np.linalg.cholesky(mode.covariance)[:, 0])]

    plain = bd.sample(graph=ar1_graph(), **QUIET)
    monkeypatch.setattr(WarmUp, "unexplained_modes", in_the_tail)
    assert bd.sample(graph=ar1_graph(), **QUIET).posterior["rho"].equals(plain.posterior["rho"])


@pytest.mark.slow
def test_hops_reach_higher_peaks_than_as_many_wide_starts(monkeypatch):
    """Thousands of wells lie in one bowl, whose lowest is at 3 in every coordinate."""
    monkeypatch.setattr(search, "MOST_MODES", 3)
    with pm.Model() as graph:
        x = pm.Normal("x", shape=4)
        wells = 3 * pm.math.cos(2 * np.pi * x / 0.75)
        pm.Potential("wells", (wells + x**2 / 2 - (x - 3) ** 2).sum())
        bd.likelihood("obs", bd.Model(AR1), ar1_data(5))
    density, gaps = Target(graph).density, []
    top, cloud = density.smooth(np.full(4, 3.0)), np.random.default_rng(0).normal(size=(500, 4))
    for seed in range(3):
        arguments = Run(seed, Executor(1), Bars(False)), density, np.zeros((1, 4)), cloud
        hopping = search.find_modes(*arguments)
        wide = search.find_modes(*arguments, hopping.starts)
        gaps.append([top - one.tally.best for one in (hopping, wide)])
    with_hops, without = np.mean(gaps, axis=0)
    assert with_hops < without / 2, gaps


def test_ascents_that_come_back_from_the_residuals_maxima_end_early():
    target, run = Target(ar1_graph()), Run(1, Executor(1), Bars(False))
    cloud = target.prior_draws(500, np.random.default_rng(0))
    warm_up, (mixture, _, _, sample, *_) = explore(run, target.density, cloud[:1], cloud)
    search, explained = warm_up.search, Explained.by(mixture, sample).includes
    peaks, ends = maximise_residual(run, "again", search, mixture, sample)
    assert len(peaks) > len(ends) == 0
    top = search.modes[0]
    early = [maximise(target.density, x, search.box.scales, explained) for x in peaks]
    assert np.median([end.log_density for end in early]) < top.log_density - 0.1
    # A narrow peak among the draws is not explained by them.
    assert explained(top.point, top.log_density)
    assert not explained(top.point, top.log_density + 10)
