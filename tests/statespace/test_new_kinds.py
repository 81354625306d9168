"""A kind of solution and a filter that the package has never seen, each with one registration."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesdsge as bd
from bayesdsge.cli.main import main
from bayesdsge.filters.genealogy import pick
from bayesdsge.filters.particle_system import empty_run
from bayesdsge.model.filtering.interface import DeterministicFilter, ParticleFilter
from bayesdsge.model.filtering.registry import FILTERS
from bayesdsge.model.method import _remembered
from bayesdsge.statespace.kinds import KINDS
from bayesdsge.statespace.linear import Linear

TEXT = """var y; varexo e; parameters rho; rho = 0; model; y = rho*y(-1) + e; end;
shocks; var e; stderr 1; var y; stderr 0.5; end; varobs y;"""
DATA = pd.DataFrame({"y": [0.3, -0.6, 1.4, 3.0, 0.1]})
SCALES = np.array([1.0, 1.0, 1.0, 3.0, 1.0])
ORDER = 7


class Censored(Linear):
    """No variable falls below its steady state, and the fourth period's shocks are larger."""

    is_linear = False

    def step(self, inputs):
        values = np.maximum(inputs @ self.linear.mT, 0.0)
        return values, values[..., self.states]

    def shock_covariance_in(self, periods):
        return self.shock_covariance[:, None] * np.where(periods == 3, 9.0, 1.0)[:, None, None]


class AnyBootstrap(ParticleFilter):
    """It asks for nothing but the interface."""

    name, default_particles, needs_measurement_errors = "plain", 20_000, True

    def run(self, kind, compiled, parameters, data, scales, particles, rng, *, keep, lookahead):
        status, single = kind.solve(compiled, parameters)
        if single is None:
            return status, empty_run(len(data), 0, 0, False)
        space, errors = single.with_scales(scales)[None], single.error_covariance
        state = space.draw_first_state(particles, rng)
        run = empty_run(len(data), state.shape[2] + space.impact.shape[2], particles, True)
        for t, observed in enumerate(data[:, :-1] - single.steady_state[single.observed]):
            shocks = space.draw_shocks(particles, np.array([t]), rng)[:, :, 0]
            inputs = np.concatenate([state, shocks], axis=-1)
            values, state = space.step(inputs)
            weights = stats.multivariate_normal(observed, errors).pdf(values[0][:, space.observed])
            run.terms[t], run.weights[t] = np.log(weights.mean()), weights / weights.sum()
            run.neff[t], run.inputs[t] = (run.weights[t] ** 2).sum(), inputs[0].T
            parents = pick(weights, particles, rng)
            state, run.ancestors[t + 1 : t + 2] = state[:, parents], parents
        return status, run


@pytest.fixture
def model(monkeypatch):
    monkeypatch.setitem(KINDS, (ORDER, False), Censored)
    yield bd.Model(TEXT)
    _remembered.cache_clear()


@pytest.fixture
def registered(request):
    FILTERS.append(getattr(request, "param", AnyBootstrap)())
    yield
    FILTERS.pop()
    _remembered.cache_clear()


def densities(sd_e=1.0):
    """Of each observation, jointly with y at its floor and jointly with y above it; and the
    moments of y given the observation, were there no floor."""
    y, shocks = DATA["y"].to_numpy(), sd_e * SCALES
    total = np.hypot(shocks, 0.5)
    mean, sd = y * (shocks / total) ** 2, 0.5 * shocks / total
    above = stats.norm.pdf(y, 0, total) * special.ndtr(mean / sd)
    return 0.5 * stats.norm.pdf(y, 0, 0.5), above, mean, sd


def test_simulations_and_responses_take_its_step_and_its_shocks(model):
    solution = model.solve({"rho": 0.5}, ORDER)
    paths = bd.simulate(solution, 5, draws=4000, seed=0)
    assert paths.value.min() == 0
    np.testing.assert_allclose(paths.innovation.std("draw")[:, 0], SCALES, rtol=0.05)
    up, down = (bd.impulse_responses(solution, 3, size=size).response[0, 0] for size in (1, -1))
    np.testing.assert_allclose([up, down], [[1, 0.5, 0.25], [0, 0, 0]])
    with pytest.raises(bd.BayesDSGEError, match="Conditional forecasts need a first-order"):
        bd.forecast(solution, data=DATA, conditions={"y": [1.0]})


@pytest.mark.parametrize("name", ["guided", "bootstrap", "surrogate"])
def test_no_filter_takes_it_for_another_kind(model, name):
    with pytest.raises(bd.ModelError, match=f"{name} filter cannot take a solution of order 7"):
        model.log_likelihood(DATA, order=ORDER, filter=name)


def test_no_sampler_takes_it_for_another_kind(model, registered):
    with pm.Model() as graph:
        pm.Uniform("rho", -0.5, 0.5)
        bd.likelihood("obs", model, DATA, ORDER, filter="plain")
    with pytest.raises(bd.SamplingError, match="PyMC's own samplers"):
        graph.logp()
    with pytest.raises(bd.ModelError, match="surrogate filter cannot take a solution of order 7"):
        bd.sample(graph=graph, seed=0, cores=1, progressbar=False)


def test_its_likelihood_and_states_match_the_closed_form(model, registered):
    at_floor, above, mean, sd = densities()
    found = model.log_likelihood(DATA, order=ORDER, filter="plain", seed=0)
    assert found == pytest.approx(np.log(at_floor + above).sum(), abs=0.1)
    expected = stats.truncnorm.mean(-mean / sd, np.inf, mean, sd) * above / (at_floor + above)
    states = bd.filtered_states(model.solve(order=ORDER), DATA, seed=0).value
    np.testing.assert_allclose(states.sel(statistic="mean")[:, 0], expected, atol=0.05)


def test_a_new_filter_serves_the_old_kinds_too(registered):
    model = bd.Model(TEXT.replace("+ e", "+ 0.3*y(-1)^2 + e"))
    ours, theirs = (
        model.log_likelihood(
            DATA, {"rho": 0.6}, 2, filter=name, pruning=True, particles=10**5, seed=0
        )
        for name in ("plain", "guided")
    )
    assert ours == pytest.approx(theirs, abs=0.1)


def test_the_command_line_knows_it(model, tmp_path, capsys):
    (tmp_path / "censored.mod").write_text(TEXT)
    assert main(["solve", str(tmp_path / "censored.mod"), "--order", str(ORDER)]) == 0
    assert "at order 7" in capsys.readouterr().out


class ClosedForm(DeterministicFilter):
    """Of the censored model without persistence."""

    name, kinds = "closed", (Censored,)

    def terms(self, kind, compiled, parameters, data, scales):
        status, single = kind.solve(compiled, parameters)
        if single is None:
            return status, np.zeros(len(data))
        return status, np.log(sum(densities(single.shock_covariance.item() ** 0.5)[:2]))


@pytest.mark.parametrize("registered", [ClosedForm], indirect=True)
def test_a_new_exact_filter_is_sampled_and_gives_the_evidence(model, registered):
    with pm.Model():
        pm.Uniform("sd_e", 0.2, 4)
        bd.likelihood("obs", model, DATA, ORDER, filter="closed")
        fit = bd.sample(seed=0, chains=2, cores=1, progressbar=False)
    grid = np.linspace(0.2, 4, 400)
    likelihoods = np.array([sum(densities(sd)[:2]).prod() for sd in grid])
    mean = np.average(grid, weights=likelihoods)
    assert fit.posterior["sd_e"].mean() == pytest.approx(mean, abs=0.15)
    assert bd.marginal_likelihood(fit).value == pytest.approx(np.log(likelihoods.mean()), abs=0.05)
