import pytest

import bayesdsge as bd
from bayesdsge.report import diagnostics
from bayesdsge.sampling.executor import Executor
from tests.toys import ar1_graph


@pytest.mark.filterwarnings("ignore::bayesdsge.ReliabilityWarning")
def test_a_known_prior_is_drawn_from_its_density_and_not_its_draws(tmp_path, monkeypatch):
    monkeypatch.setattr(diagnostics, "KINDS", ())
    fit = bd.sample(20, graph=ar1_graph(), tune=40, starts=4, seed=1, cores=1, progressbar=False)

    def picture():
        diagnostics.save_diagnostics({"ar": fit}, tmp_path, Executor(1))
        return (tmp_path / "ar_prior_posterior.png").read_bytes()

    first = picture()
    fit.prior["rho"].values[:] /= 2
    assert picture() == first
    fit.posterior["rho"].values[:] /= 2
    assert picture() != first
