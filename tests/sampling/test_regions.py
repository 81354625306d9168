"""Posteriors in several parts, against quadrature over likelihoods written without the package."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import linalg, special, stats

import bayesdsge as bd
from bayesdsge.analysis.regions import PROBED
from bayesdsge.analysis.subject import evenly
from bayesdsge.graph.records import record_of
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
from tests.toys import AR1, ar1_data, ar1_graph, quadrature

pytestmark = pytest.mark.filterwarnings("error::bayesdsge.ReliabilityWarning")
QUIET = {"seed": 1, "cores": 1, "progressbar": False}
SAMPLERS = ["nuts", "accelerated", "metropolis", "smc"]


def ma1_model(count):
    def each(text):
        return " ".join(text.format(i) for i in range(count))

    return bd.Model(
        f"var {each('y{0} u{0}')}; varexo {each('e{0}')}; parameters {each('theta{0}')};"
        f"model(linear); {each('u{0} = e{0}; y{0} = u{0} + theta{0}*u{0}(-1);')} end;"
        f"varobs {each('y{0}')};"
    )


def ma1_series(seed, periods=200):
    shocks = np.random.default_rng(seed).standard_normal(periods + 1)
    return shocks[1:] + 0.4 * shocks[:-1]


def ma1_posterior(y, theta_prior, sd_prior):
    """The log evidence, and the share of the root beyond one."""
    thetas, sds = np.linspace(-1, 9, 1001)[1:] - 0.005, np.linspace(0, 2, 801)[1:]
    logs = []
    for theta in thetas:
        bands = np.array([np.full(len(y), 1 + theta**2), np.full(len(y), theta)])
        factor = linalg.cholesky_banded(bands, lower=True)
        square = y @ linalg.cho_solve_banded((factor, True), y)
        logs.append(-np.log(factor[0]).sum() - len(y) * np.log(sds) - square / (2 * sds**2))
    logs += theta_prior.logpdf(thetas)[:, None] + sd_prior.logpdf(sds)
    total = special.logsumexp(logs) + np.log(0.01 * 0.0025) - len(y) / 2 * np.log(2 * np.pi)
    return total, special.softmax(logs)[thetas > 1].sum()


def ma1_graph(series, mean, sd):
    with pm.Model() as graph:
        for i in range(len(series)):
            pm.Normal(f"theta{i}", mean, sd)
            pm.LogNormal(f"sd_e{i}", 0, 1)
        data = pd.DataFrame({f"y{i}": y for i, y in enumerate(series)})
        bd.likelihood("obs", ma1_model(len(series)), data)
    exact = [ma1_posterior(y, stats.norm(mean, sd), stats.lognorm(1)) for y in series]
    return graph, sum(total for total, _ in exact), np.array([share for _, share in exact])


@pytest.fixture(scope="module")
def two_roots():
    graph, evidence, (share,) = ma1_graph([ma1_series(0)], 0.5, 1.4)
    assert 0.4 < share < 0.6
    return graph, evidence, share


def assert_evidence(fit, expected):
    estimates = bd.marginal_likelihood(fit).estimators["log_marginal_likelihood"].drop("laplace")
    assert estimates.tolist() == pytest.approx([expected] * len(estimates), abs=0.1)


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


# The model is determinate where g = b - a^2/4 + 3 is positive: above a parabola in the tail of b's
# prior. The data fit at g = 0.01, along that edge, and less well in the prior's bulk.
RIDGE = """
var y p; varexo e; parameters a b; a = 0; b = 0;
model(linear);
# g = b - a^2/4 + 3;
p = p(+1)/(1 + g);
y = p + 0.02/(g + 0.01) + 0.1*g + e;
end;
shocks; var e; stderr 1; end; varobs y;
"""


@pytest.fixture(scope="module")
def ridge():
    y = np.random.default_rng(0).standard_normal(36)
    y += 1 - y.mean()
    with pm.Model() as graph:
        pm.Normal("a", 0, 1.5)
        pm.Normal("b", 0, 1)
        bd.likelihood("obs", bd.Model(RIDGE), pd.DataFrame({"y": y}))

    def log_density(a, log_gap):
        g = np.exp(log_gap)
        prior = -0.5 * (a / 1.5) ** 2 - 0.5 * (g + a**2 / 4 - 3) ** 2 - np.log(3 * np.pi)
        squares = np.square(y - 0.02 / (g + 0.01) - 0.1 * g).sum()
        return prior + log_gap - 0.5 * squares - 18 * np.log(2 * np.pi)

    near, far = (
        quadrature(log_density, a=(-8, 8, 80), log_gap=(*ends, 200))[0]
        for ends in ((-12, -1), (-1, 3))
    )
    return graph, np.logaddexp(near, far), special.expit(near - far)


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
