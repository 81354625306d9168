import json
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import bayesdsge as bd
from bayesdsge.graph.target import Target
from bayesdsge.models.smets_wouters import NAMES, observables
from bayesdsge.priors.smets_wouters import priors

DYNARE = json.loads(Path(__file__).with_name("smets_wouters_dynare.json").read_text())


@pytest.fixture(scope="module")
def model():
    return bd.load_model("smets_wouters")


def test_decision_rules_match_dynare(model):
    solution = model.solve()
    assert (list(model.variables), list(model.shocks)) == (DYNARE["variables"], DYNARE["shocks"])
    assert len(model.variables) == 40
    np.testing.assert_allclose(solution.steady_state, DYNARE["steady_state"], atol=1e-10)
    np.testing.assert_allclose(solution.ghx[DYNARE["states"]], DYNARE["ghx"], atol=1e-8)
    np.testing.assert_allclose(solution.ghu, DYNARE["ghu"], atol=1e-8)


def test_likelihood_of_made_up_data_matches_dynare(model):
    sines = pd.DataFrame(np.sin(np.outer(np.arange(1, 231), np.arange(1, 8))), columns=NAMES)
    assert model.log_likelihood(sines) == pytest.approx(DYNARE["log_likelihood"]["sines"], rel=1e-8)


def test_likelihood_of_the_authors_data_matches_dynare(model, shared_data):
    data = observables(shared_data / "us" / "usmodel_data.mat")
    assert (str(data.index[0]), str(data.index[-1])) == ("1947Q3", "2004Q4")
    expected = DYNARE["log_likelihood"]["usmodel_data"]
    assert model.log_likelihood(data) == pytest.approx(expected, rel=1e-8)


def test_log_prior_matches_dynare(model):
    with pm.Model() as graph:
        priors()
    mode = model.calibration
    terms = [pm.logp(prior, np.array(mode[prior.name])) for prior in graph.free_RVs]
    values = pytensor.function([], terms, mode=pytensor.compile.mode.Mode("py", None))()
    assert len(terms) == 36
    assert sum(values) == pytest.approx(DYNARE["log_prior"], rel=1e-7)


def test_the_data_have_to_be_given():
    with pytest.raises(bd.DataError, match="usmodel_data.mat"):
        observables()


def test_the_gradient_holds_far_from_the_mode(model):
    """At about one prior draw in ten, rounding in the backward pass is apt to explode."""
    sines = pd.DataFrame(np.sin(np.outer(np.arange(1, 231), np.arange(1, 8))), columns=NAMES)
    with pm.Model() as graph:
        priors()
        bd.likelihood("obs", model, sines)
    target, rng = Target(graph), np.random.default_rng(0)
    density, errors = target.density, []
    for point in target.prior_draws(60, rng):
        value, gradient = density.with_gradient(point)
        step = 1e-4 * rng.standard_normal(len(point))
        if np.isfinite(value):
            change = (density.smooth(point + step) - density.smooth(point - step)) / 2
            errors.append(abs(gradient @ step - change) / (np.abs(gradient) @ np.abs(step)))
    assert len(errors) > 50
    assert max(errors) < 1e-3
