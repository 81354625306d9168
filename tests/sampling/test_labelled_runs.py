"""Runs of the bundled hybrid_nk from before its text had labels: an unfinished one of format 1,
and a finished one of format 4. The releases of those formats wrote them. Never regenerate them."""

import shutil
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import bayesdsge as bd
from bayesdsge.graph.prior_families import priors_of
from bayesdsge.graph.records import estimation_of
from bayesdsge.report.estimates import prior_rows

pytestmark = pytest.mark.filterwarnings("ignore::bayesdsge.ReliabilityWarning")
RUNS = Path(__file__).parents[1] / "fixtures" / "runs"
OPTIONS = {"seed": 3, "cores": 1, "progressbar": False, "tune": 60, "starts": 2, "chains": 2}


@pytest.fixture(scope="module")
def old():
    return bd.load_fit(RUNS / "run4-unlabelled")


def go_on(name, folder, model, old):
    shutil.copytree(RUNS / name, folder, dirs_exist_ok=True)
    with pm.Model():
        pm.Beta("rho_pi", mu=0.6, sigma=0.1)
        bd.inverse_gamma_prior("sd_e_x", 0.25, 2)
        bd.likelihood("obs", model, estimation_of(old).likelihood.sample)
        bd.sample(50, sampler="metropolis", out=folder, **OPTIONS)
    return bd.load_fit(folder)


def title(fit, **options):
    responses = bd.impulse_responses(fit, 4, variables="pie", shocks="e_r", draws=3)
    return bd.plot(responses, **options).axes[0].get_title("left")


@pytest.mark.parametrize("name", ["format1-unlabelled", "run4-unlabelled"])
def test_a_run_goes_on_and_gains_labels_and_exact_priors(name, old, tmp_path):
    fit = go_on(name, tmp_path, bd.load_model("hybrid_nk"), old)
    stored = np.load(RUNS / name / "steps" / "draws-0-40.npz")["point"]
    np.testing.assert_allclose(fit.posterior["sd_e_x"][:, :40], np.exp(stored[..., 1]), 1e-12)
    assert title(fit, path=tmp_path / "new.svg") == "Inflation gap, annualised %"
    row = prior_rows(fit, priors_of(fit))["sd_e_x"]
    assert row == {"family": "inverse gamma 1", "mean": 0.25, "sd": 2}
    ranked = bd.compare({"old": old, "new": fit})["log_marginal_likelihood"]
    assert ranked["old"] == pytest.approx(ranked["new"], abs=1)


@pytest.mark.parametrize("name", ["format1-unlabelled", "run4-unlabelled"])
@pytest.mark.parametrize("change", [("kappa*x", "kappa*x/2"), ("parameters", "parameters extra")])
def test_any_other_change_is_still_another_model(name, change, old, tmp_path):
    text = bd.load_model("hybrid_nk").specification.text.replace(*change)
    with pytest.raises(bd.SamplingError, match="another model"):
        go_on(name, tmp_path, bd.Model(text), old)


def test_an_old_fit_is_shown_as_it_was_or_under_a_models_labels(old, tmp_path):
    assert title(old, path=tmp_path / "old.svg") == "pie after e_r"
    model = bd.load_model("hybrid_nk")
    assert title(old, path=tmp_path / "old.svg", labels=model) == "Inflation gap, annualised %"
    row = prior_rows(old, priors_of(old))["sd_e_x"]
    assert (row["family"], row["sd"]) == ("from draws", old.prior["sd_e_x"].std().item())
