"""Unfinished runs of format 1, whose model files are now understood differently. The release of
that format wrote them. Never regenerate them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import bayesdsge as bd
from bayesdsge.graph.dynare_priors import declare_priors

pytestmark = pytest.mark.filterwarnings("ignore::bayesdsge.ReliabilityWarning")
RUNS = Path(__file__).parents[1] / "fixtures" / "runs" / "format1-reinterpreted"
OPTIONS = {"seed": 3, "cores": 1, "progressbar": False, "tune": 60, "starts": 3, "chains": 2}


@pytest.fixture
def finish(tmp_path):
    """Takes the named run further, and checks that it has kept its draws."""

    def sample(name, model=None, priors=declare_priors, params=None):
        shutil.copytree(RUNS / name, tmp_path / name, dirs_exist_ok=True)
        model = model or bd.load_model(RUNS / f"{name}.mod")
        with pm.Model():
            priors(model)
            bd.likelihood("obs", model, RUNS / "y.csv", params=params)
            fit = bd.sample(50, out=tmp_path / name, **OPTIONS)
        stored = np.load(RUNS / name / "steps" / "draws-0-40.npz")["point"]
        np.testing.assert_allclose(fit.posterior["sd_e"][:, :40], np.exp(stored[..., 0]), 1e-12)

    return sample


def test_a_steady_state_file_that_changes_nothing(finish):
    finish("same_root")


def test_a_steady_state_file_with_another_root(finish):
    with pytest.raises(bd.SamplingError, match="another steady state.*text in its run.json"):
        finish("other_root")
    manifest = json.loads((RUNS / "other_root" / "run.json").read_text())
    finish("other_root", bd.Model(manifest["model"][0][0]))


def test_a_late_calibration(finish):
    with pytest.raises(bd.SamplingError, match="calibration at stoch_simul.*in params"):
        finish("late_calibration")
    finish("late_calibration", params={"rho": 0.5})


def test_a_model_that_was_wrongly_declared_linear(finish):
    text = (RUNS / "not_linear.mod").read_text()
    with pytest.raises(bd.ModelError, match=r"without '\(linear\)'"):
        finish("not_linear")
    with pytest.raises(bd.SamplingError, match="another model"):
        finish("not_linear", bd.Model(text.replace("(linear)", "").replace("0.01", "0.02")))
    finish("not_linear", bd.Model(text.replace("(linear)", "")))


def test_a_normal_prior_that_was_not_truncated(finish):
    def priors(model):
        pm.Gamma("sd_e", mu=1, sigma=0.3)
        pm.Normal("rho", 0.5, 0.2)

    with pytest.raises(bd.SamplingError, match="did not truncate the normal prior of rho"):
        finish("truncated")
    finish("truncated", priors=priors)
