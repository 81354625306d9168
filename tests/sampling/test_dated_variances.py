"""Posteriors and evidence under dated variances, against quadrature, and what their fits can do."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesdsge as bd
from bayesdsge.graph.compat import scalar_draws
from bayesdsge.graph.records import estimation_of
from bayesdsge.sampling.metric import Metric
from tests.curved import unit_ar1
from tests.toys import AR1, ar1_data, ar1_graph, quadrature

QUICK = {"seed": 1, "chains": 2, "cores": 1, "progressbar": False}
# Given the first observation, the others' density is a product over the periods.
CONDITIONAL = bd.Model(AR1 + "estimation(presample=1);")


def assert_posterior(fit, exact):
    evidence, moments = exact
    for name, (mean, sd) in moments.items():
        assert fit.posterior[name].mean() == pytest.approx(mean, abs=0.2 * sd)
        assert fit.posterior[name].std() == pytest.approx(sd, rel=0.2)
    found = bd.marginal_likelihood(fit)
    assert found.error < 0.15
    assert found.value == pytest.approx(evidence, abs=4 * found.error)
    assert found.estimators.loc["bridge"].iloc[0] == pytest.approx(evidence, abs=0.15)


def test_the_metric_learns_a_normal_from_few_draws():
    rng, sds = np.random.default_rng(0), np.geomspace(0.3, 3, 50)
    covariance = np.diag(sds**2)
    covariance[0, 49] = covariance[49, 0] = 0.8
    points = rng.multivariate_normal(np.zeros(50), covariance, (2, 60))
    metric = Metric(np.zeros(50), np.ones(50), np.arange(50), np.eye(50))
    for _ in range(12):
        metric = metric.refitted(points, -points @ np.linalg.inv(covariance))
    np.testing.assert_allclose(metric.covariance, covariance, rtol=0.01, atol=1e-3)
    z = rng.standard_normal(50)
    np.testing.assert_allclose(metric.standardise(metric.to_point(0, z)[0]), z)


def test_a_small_block_is_widened_along_two_humps_alone():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((2, 2000, 10))
    points[..., 0] += rng.choice([-3, 3], (2, 2000))
    gradients = -points
    gradients[..., 0] += 3 * np.tanh(3 * points[..., 0])
    metric = Metric(np.zeros(10), np.ones(10), np.arange(2), np.eye(2))
    variances = np.diag(metric.refitted(points, gradients).covariance)
    np.testing.assert_allclose(variances, [10, *[1] * 9], rtol=0.06)


@pytest.fixture(scope="module")
def spike(tmp_path_factory):
    """A fit whose sample ends in the spike, reopened from its folder."""
    data, folder = ar1_data(16), tmp_path_factory.mktemp("spike")
    data.iloc[-3:, 0] = [9.0, -2.0, 3.0]
    with pm.Model() as graph:
        scales = [bd.pandemic("1993Q2", periods=1), {"e": {"1991Q1": 2}}]
        bd.likelihood("obs", CONDITIONAL, data, scales=scales)
        bd.sample(out=folder, **QUICK)
    return bd.load_fit(folder), data["y"].to_numpy(), graph, folder


def test_the_pandemic_against_quadrature(spike):
    fit, y, *_ = spike
    shocks = y[1:] - 0.6 * y[:-1]

    def log_density(log_scale, decay):
        sds = np.r_[1, 1, 1, 2, np.ones(8), 1 + np.expm1(log_scale) * decay ** np.arange(3)]
        return (
            stats.norm.logpdf(shocks, 0, sds).sum() - log_scale + stats.beta.logpdf(decay, 3, 1.5)
        )

    evidence, moments = quadrature(log_density, log_scale=(0, 6, 40), pandemic_decay=(0, 1, 30))
    logs = np.log(fit.posterior["pandemic_1993Q2"])
    assert logs.mean() == pytest.approx(moments.pop("log_scale")[0], abs=0.08)
    assert_posterior(fit, (evidence, moments))


def test_the_fit_forecasts_with_the_spike_dying_away(spike):
    fit, y, *_ = spike
    scale, decay = (fit.posterior[f"pandemic_{x}"].values.ravel() for x in ("1993Q2", "decay"))
    sds = 1 + (scale - 1) * decay ** np.arange(7)[:, None]
    every = {"draws": len(scale), "seed": 1}
    ahead = bd.forecast(fit, 4, **every).innovation.sel(statistic="sd", shock="e")
    np.testing.assert_allclose(ahead, np.sqrt(np.square(sds[3:]).mean(axis=1)))
    longer = ar1_data(18)
    states = bd.smoothed_states(fit, longer, **every).shock_sd.sel(statistic="mean", shock="e")
    np.testing.assert_allclose(states, np.r_[1, 1, 1, 1, 2, np.ones(8), sds[:5].mean(axis=1)])
    with pytest.raises(bd.DataError, match="begin in 1990Q1"):
        bd.smoothed_states(fit, longer[2:])


def test_a_run_with_other_scales_is_another_run(spike):
    *_, folder = spike
    data = ar1_data(16)
    data.iloc[-3:, 0] = [9.0, -2.0, 3.0]
    with pm.Model(), pytest.raises(bd.SamplingError, match="other scales"):
        scales = [bd.pandemic("1993Q2", periods=1), {"e": {"1991Q1": 3}}]
        bd.likelihood("obs", CONDITIONAL, data, scales=scales)
        bd.sample(out=folder, **QUICK)


@pytest.mark.slow
def test_a_break_at_second_order_has_the_first_orders_posterior():
    data = ar1_data(30)
    data.iloc[15:] *= 4
    first, second = (
        bd.sample(graph=ar1_graph(order, data, scales=bd.variance_break("1993Q4")), **QUICK)
        for order in (1, 2)
    )
    moments = {name: (x.mean(), x.std()) for name, x in scalar_draws(first, "posterior").items()}
    assert moments["break_1993Q4_e"][0] > 2
    assert_posterior(second, (bd.marginal_likelihood(first).value, moments))


@pytest.mark.slow
def test_student_shocks_against_quadrature(tmp_path):
    data = ar1_data(40)
    data.iloc[20:, 0] += 12 * 0.6 ** np.arange(20)
    y = data["y"].to_numpy()
    with pm.Model():
        pm.Beta("rho", 3, 2)
        bd.likelihood("obs", CONDITIONAL, data, scales=bd.student_t())
        fit = bd.sample(out=tmp_path, **QUICK)
        assert bd.sample(out=tmp_path, **QUICK).posterior.equals(fit.posterior)

    def log_density(rho, nu):
        shocks = stats.t.logpdf(y[1:] - rho * y[:-1], nu, scale=np.sqrt(1 - 2 / nu)).sum()
        return shocks + stats.beta.logpdf(rho, 3, 2) + stats.gamma.logpdf(nu, 2, 2, 5)

    assert_posterior(fit, quadrature(log_density, rho=(0, 1, 40), nu_e=(2, 14, 60)))
    assert list(scalar_draws(bd.load_fit(tmp_path), "posterior")) == ["rho", "nu_e"]
    page = bd.write_report(fit, tmp_path / "report.html", draws=20, seed=1, cores=1).read_text()
    assert "Changing variances" in page
    assert "Not available" not in page


@pytest.mark.slow
def test_stochastic_volatility_against_a_grid_filter():
    rng = np.random.default_rng(0)
    y = np.exp(0.8 * unit_ar1(0.9, 40, rng)) * rng.standard_normal(40)
    with pm.Model():
        model, data = bd.Model("var y; varexo e; model; y = e; end;"), pd.DataFrame({"y": y})
        bd.likelihood("obs", model, data, params={"sd_e": 1}, scales=bd.stochastic_volatility())
        fit = bd.sample(**QUICK)
    grid = np.linspace(-5, 5, 161)

    def log_density(rho, sd):
        kernel = special.softmax(-0.5 * (grid - rho * grid[:, None]) ** 2 / (1 - rho**2), axis=1)
        belief = special.softmax(-0.5 * grid**2)
        for density in stats.norm.pdf(y[:, None], 0, np.exp(sd * grid - sd**2)):
            belief = belief * density @ kernel
        return (
            np.log(belief.sum()) + stats.beta.logpdf(rho, 18, 2) + stats.gamma.logpdf(sd, 2, 0, 0.2)
        )

    axes = {"volatility_rho_e": (0.5, 1, 40), "volatility_sd_e": (0, 1.6, 30)}
    assert_posterior(fit, quadrature(log_density, **axes))


def test_with_hundreds_of_latent_scales_the_evidence_is_declined():
    graph = ar1_graph(data=ar1_data(160), scales=bd.stochastic_volatility(["e", "me_y"]))
    with pytest.warns(bd.ReliabilityWarning):
        fit = bd.sample(8, tune=10, starts=2, graph=graph, **QUICK)
    with pytest.raises(bd.SamplingError, match="326 dimensions, too many"):
        bd.marginal_likelihood(fit)
    with pytest.raises(bd.SamplingError, match="latent scales has no regions"):
        bd.regions(fit)
    with pytest.raises(bd.DataError, match="end by 2029Q4"):
        bd.forecast(fit, data=ar1_data(161))


@pytest.mark.parametrize(("order", "sampler"), [(2, None), (1, "smc")])
def test_latent_scales_need_nuts(order, sampler):
    with pytest.raises(bd.SamplingError, match="only NUTS can sample"):
        bd.sample(graph=ar1_graph(order, scales=bd.student_t()), sampler=sampler)


def test_a_stored_fit_keeps_its_scales_and_their_laws():
    """Of fit format 4, with one path of each kind. Never regenerate it."""
    fit = bd.load_fit(Path(__file__).parents[1] / "fixtures" / "runs" / "format4-scales.nc")
    draws = {name: x.values.reshape(40, -1) for name, x in fit.posterior.items()}
    nu, spike = draws["nu_e"], draws["pandemic_1990Q3"]
    expected = np.sqrt((nu - 2) / nu / draws["obs_precision_e"]) * [1, 2, 1, 1]
    expected[:, 2:] *= 1 + (spike - 1) * draws["pandemic_decay"] ** np.arange(2)
    expected[:, 3:] *= draws["break_1990Q4_e"]
    sds = bd.smoothed_states(fit, seed=1).shock_sd.sel(statistic="mean", shock="e")
    np.testing.assert_allclose(sds, expected.mean(axis=0))
    laws = [path.law for path in estimation_of(fit).likelihood.scales.paths]
    assert laws == ["spike", "level", "student", "volatility"]
    assert np.isfinite(bd.forecast(fit, 3, seed=1).observed).all()
