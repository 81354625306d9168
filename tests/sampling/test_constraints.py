"""Posteriors and evidence with an occasionally binding constraint."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import special, stats

import bayesdsge as bd
from bayesdsge import classical
from bayesdsge.graph.records import estimation_of
from bayesdsge.graph.target import Target
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.scales import ScalePath, Scales
from bayesdsge.model.windows import with_data_of
from bayesdsge.sampling.ascent import maximise
from bayesdsge.sampling.stencil import cross_jumps

MODEL = bd.load_model("lower_bound")
LOW = {"rr_bar": 0.0, "pi_bar": 1.0}  # so that spells are common
QUICK = {"seed": 1, "chains": 2, "cores": 1, "progressbar": False}


@pytest.fixture(scope="module")
def data():
    shocks = bd.simulate(MODEL.solve(LOW), 60, seed=3).innovation.to_pandas()
    shocks.loc[[10, 12, 35, 37], "e_d"] = -4.0
    table = bd.simulate(MODEL.solve(LOW), innovations=shocks).observed.to_pandas()
    assert 10 < MODEL.off_bound(table)["r"].isna().sum() < 40
    return table


def graph(data, model=MODEL, **options):
    with pm.Model() as found:
        pm.Uniform("rho_d", 0.5, 0.95)
        bd.likelihood("obs", model, data, params=LOW, **options)
    return found


def quadrature(data, **options):
    grid = np.linspace(0.5, 0.95, 601)[1::2]
    values = np.array([MODEL.log_likelihood(data, LOW | {"rho_d": x}, **options) for x in grid])
    weights = special.softmax(values)
    mean = weights @ grid
    return mean, np.sqrt(weights @ (grid - mean) ** 2), special.logsumexp(values, b=1 / len(grid))


@pytest.fixture(scope="module")
def fit(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("bound")
    bd.sample(graph=graph(data, filter="censored"), starts=4, out=out, **QUICK)
    return bd.load_fit(out)


def check(fit, mean, sd, evidence):
    draws = fit.posterior["rho_d"]
    assert float(draws.mean()) == approx(mean, abs=4 * sd / np.sqrt(400))
    assert float(draws.std()) == approx(sd, rel=4 / np.sqrt(800))
    assert float(bd.marginal_likelihood(fit)) == approx(evidence, abs=0.1)


def test_the_posterior_and_the_evidence_match_quadrature(fit, data):
    check(fit, *quadrature(data, filter="censored"))
    restored = estimation_of(fit).likelihood
    np.testing.assert_array_equal(restored.at_bound, MODEL.off_bound(data).isna())


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [None, "metropolis"])
def test_so_do_those_by_the_piecewise_filter_with_either_sampler(data, sampler):
    check(bd.sample(graph=graph(data), sampler=sampler, starts=4, **QUICK), *quadrature(data))


@pytest.mark.slow
def test_compare_wants_the_same_observations(fit, data):
    linear, small = MODEL.without_constraints(), QUICK | {"starts": 2}
    counting, same = (
        bd.sample(graph=graph(x, linear), **small) for x in (data, MODEL.off_bound(data))
    )
    with pytest.raises(bd.DataError, match=r"leaves 'r' out where it is at its bound.*off_bound"):
        bd.compare({"bound": fit, "linear": counting})
    with pytest.raises(bd.DataError, match="counts it as data that a bound was reached"):
        bd.compare({"bound": fit, "linear": same})
    assert len(bd.compare({"bound": bd.sample(graph=graph(data), **small), "linear": same})) == 2


@pytest.mark.parametrize("name", ["censored", "inversion"])
def test_a_worker_gets_the_same_density(data, name):
    model = bd.Model(f"{MODEL.specification.text} shocks; var e_a; stderr 0; end;")
    density = Target(graph(data, model, filter=name)).density
    point, sent = np.array([1.0]), pickle.loads(pickle.dumps(density))
    assert sent.smooth(point) == sent.with_gradient(point)[0] == density.smooth(point) > -np.inf


def test_an_update_compares_with_the_earlier_spells_alone(data):
    def censored(periods):
        scales = Scales.of_text(MODEL.specification, MODEL.observables, periods, 1)
        path = ScalePath([0], range(periods), periods)
        return Likelihood(MODEL, data[:periods]).with_scales(scales.plus([], [path]))

    earlier, longer, method = censored(30), censored(60), Method(filter="censored")
    vector = np.r_[earlier.compiled.parameters.vector(LOW), np.ones(60)]
    terms = with_data_of(longer, earlier).terms(vector, method)[1]
    assert terms.sum() == approx(earlier.terms(vector[:-30], method)[1].sum())


def test_a_filter_that_misses_the_spell_says_so():
    text = """var r rn; varexo e; parameters c; c = 3; varobs r; shocks; var e; stderr 1; end;
    model; rn = c + e; [constraint] r = max(0, rn); end;"""
    with pm.Model():
        pm.Normal("c", 3, 1)
        bd.likelihood("obs", bd.Model(text), pd.DataFrame({"r": [3.0, 0.0, 0.0, 2.0]}))
        with pytest.warns(bd.ReliabilityWarning, match='2 of those 2 periods.*filter="censored"'):
            fit = bd.sample(starts=2, **QUICK)
    expected = stats.multivariate_normal([3, 3], np.eye(2) + 1).logpdf([3, 2])
    with pytest.warns(bd.ReliabilityWarning):
        assert float(bd.marginal_likelihood(fit)) == approx(expected, abs=0.1)


def test_what_would_give_a_wrong_posterior_is_refused(data):
    with pm.Model(), pytest.raises(bd.PriorError, match="bound on r moves with r_min"):
        pm.Normal("r_min", 0.25, 0.1)
        bd.likelihood("obs", MODEL, data)
    with graph(data), pytest.raises(bd.SamplingError, match="likelihood jumps"):
        pm.find_MAP()
    with pytest.raises(bd.SamplingError, match="NUTS needs"):
        bd.sample(graph=graph(data), sampler="nuts", **QUICK)
    with pytest.raises(bd.ModelError, match="would ignore the constraints"):
        classical.fiml(MODEL, data, ["rho_d"])


@pytest.mark.slow
def test_the_stencil_goes_on_where_the_jumps_stop_the_gradient(shared_data):
    from bayesdsge.models.lower_bound import observables
    from bayesdsge.priors.lower_bound import priors

    with pm.Model() as whole:
        priors()
        us = observables(shared_data / "us" / "2026-02-QD.csv").loc[:"2019Q4"]
        # With spells of fifteen years, the slope within the regimes points the wrong way.
        far = bd.Model(f"{MODEL.specification.text} rho_d = 0.98; tau = 0.02; kappa = 0.005;")
        bd.likelihood("obs", far, us)
    target = Target(whole)
    start, density = target.calibration_point(), target.density
    scales = np.full(len(start), 0.5)
    linear = maximise(density.first_order(), start, scales)
    top = density.smooth(linear.point)  # the bound moves the mode little
    stopped = maximise(density, start, scales)
    assert stopped.log_density < top - 5
    assert cross_jumps(density, stopped, scales).log_density > top - 1
