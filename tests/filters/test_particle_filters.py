import json

import numpy as np
import pandas as pd
import particles
import pytest
from scipy import special, stats

import bayesdsge as bd
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from tests.toys import GROWTH, simulated

LINEAR = """
var y p x; varexo e u;
model(linear); x = 0.9*x(-1) + e; p = 0.5*p(+1) + 0.3*p(-1) + 0.2*x + u; y = x - p; end;
shocks; var e; stderr 1; var u; stderr 0.5; corr e, u = 0.4;
var y; stderr 1; var p; stderr 0.8; end; varobs y p;
"""
QUADRATIC = """
var y x; varexo e u;
model; x = 0.7*x(-1) - 0.03*x(-1)^2 + e; y = x + 0.08*x^2 + 0.1*x*u + 0.3*u; end;
shocks; var e; stderr 0.7; var u; stderr 1; var y; stderr 0.4; end; varobs y;
"""
VARIANTS = {
    "guided": ("guided", "native", False),
    "looking ahead": ("guided", "native", True),
    "bootstrap": ("bootstrap", "native", False),
    "library guided": ("guided", "particles", False),
    "library bootstrap": ("bootstrap", "particles", False),
}


def holed(model, periods):
    data = simulated(model, periods)
    data.iloc[0, -1] = data.iloc[5, 0] = data.iloc[8] = np.nan
    return data


def estimate(model, data, variant, pruning=False, params=None):
    """The log of the mean likelihood over many runs, and its standard error."""
    filter, engine, lookahead = VARIANTS[variant]
    runs, count = (300, 300) if engine == "native" else (20, 2000 if filter == "guided" else 8000)
    likelihood, rng = Likelihood(model, data), np.random.default_rng(0)
    vector, method = (
        likelihood.compiled.parameters.vector(params),
        Method(2, filter, count, engine, pruning),
    )
    logs = np.array(
        [likelihood.terms(vector, method, rng, lookahead)[1].sum() for _ in range(runs)]
    )
    return special.logsumexp(logs) - np.log(runs), stats.variation(
        np.exp(logs - logs.max())
    ) / np.sqrt(runs)


@pytest.mark.parametrize("variant", VARIANTS)
def test_unbiased_against_kalman(variant):
    model = bd.Model(LINEAR)
    data = holed(model, 15)
    value, error = estimate(model, data, variant)
    assert error < 0.06
    assert abs(value - model.log_likelihood(data)) < 4 * error


@pytest.mark.parametrize("error", [1e-7, 0.0])
def test_guided_needs_no_measurement_error(error):
    model, params = bd.Model(LINEAR), {"me_y": error, "me_p": error}
    data = holed(model, 15) / 2
    value, noise = estimate(model, data, "guided", params=params)
    assert abs(value - model.log_likelihood(data, params)) < 4 * noise < 0.3


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_quadratic_model_against_a_grid_filter(variant):
    model = bd.Model(QUADRATIC)
    data, grid = holed(model, 15) + 1.5, np.linspace(-7, 7, 141)
    before, e = grid[:, None], grid - 0.7 * grid[:, None] + 0.03 * grid[:, None] ** 2
    first = 0.7 * before + e  # a second-order rule squares only the first-order part of x
    belief, expected = stats.norm.pdf(grid, 0, 0.7 / np.sqrt(0.51)) * 0.1, 0.0
    for y in data["y"]:
        seen = stats.norm.pdf(y, grid + 0.08 * first**2, np.hypot(0.3 + 0.1 * first, 0.4))
        belief = belief @ (stats.norm.pdf(e, 0, 0.7) * (1 if np.isnan(y) else seen)) * 0.1
        expected, belief = expected + np.log(belief.sum()), belief / belief.sum()
    value, error = estimate(model, data, variant)
    assert abs(value - expected) < 4 * error < 0.15
    assert abs(model.log_likelihood(data) - expected) > 8 * error


@pytest.mark.parametrize("pruning", [False, True])
def test_the_filters_agree_on_a_growth_model(pruning):
    model = bd.Model(GROWTH)
    data = holed(model, 12)
    (guided, noise), *others = (estimate(model, data, variant, pruning) for variant in VARIANTS)
    for value, error in others:
        assert abs(value - guided) < 4 * np.hypot(noise, error) < 0.5


def test_the_surrogate_is_exact_for_a_linear_model():
    model = bd.Model(LINEAR)
    data = holed(model, 40)
    found = model.log_likelihood(data, order=2, filter="surrogate")
    assert found == pytest.approx(model.log_likelihood(data), rel=1e-11)


@pytest.mark.parametrize("name", ["m1", "m2"])
def test_noise_at_the_reference_posterior(reference, shared_data, name):
    model, data = bd.load_model(name), pd.read_csv(shared_data / "prepared" / f"euro_{name}.csv")
    posterior = json.loads((reference / "euro_posteriors.json").read_text())[f"{name}_order2"]
    params = {key: mean for key, (mean, _) in posterior.items()}
    values = [model.log_likelihood(data, params, 2, particles=2000, seed=i) for i in range(60)]
    assert np.std(values, ddof=1) <= 1
    assert abs(np.mean(values) - model.log_likelihood(data, params, 2, filter="surrogate")) < 1


def test_efficiency_by_period_and_repeatability():
    model = bd.Model(LINEAR)
    data = holed(model, 15)
    run = model.particle_filter(data, filter="bootstrap", particles=500, seed=3)
    assert run.log_likelihood == model.log_likelihood(
        data, order=2, filter="bootstrap", particles=500, seed=3
    )
    assert run.periods["neff"].between(1 / 500 - 1e-12, 1).all()
    assert run.periods["neff"].iloc[8] == pytest.approx(1 / 500)  # nothing observed, even weights


def test_a_collapse_is_announced():
    model = bd.Model(LINEAR)
    with pytest.warns(bd.ReliabilityWarning, match="collapsed.*guided"):
        model.log_likelihood(holed(model, 15), {"me_y": 1e-4}, 2, filter="bootstrap", seed=0)


def test_the_library_runs_our_model_and_keeps_the_global_generator():
    model = bd.Model(LINEAR)
    data = holed(model, 15)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    runs = [model.log_likelihood(data, order=2, engine="particles", seed=1) for _ in range(2)]
    assert runs[0] == runs[1]
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    smc = particles.SMC(fk=model.feynman_kac(data, seed=0), N=4000)
    smc.run()
    assert smc.logLt == pytest.approx(model.log_likelihood(data), abs=0.4)
