import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesdsge as bd
from tests.toys import AR1, ar1_data, ar1_graph, ar1_log_likelihood, quadrature

pytestmark = pytest.mark.filterwarnings("error::bayesdsge.ReliabilityWarning")
QUIET = {"seed": 1, "cores": 1, "progressbar": False}


@pytest.fixture(scope="module")
def fits():
    shapes = {"usual": (3, 2), "low": (4, 8)}
    return {name: bd.sample(2000, graph=ar1_graph(rho=x), **QUIET) for name, x in shapes.items()}


def exact(rho=(3, 2), power=1.0):
    y = ar1_data(30)["y"].to_numpy()
    priors = stats.beta(*rho), stats.gamma(6.25 * power, scale=0.16 / power)

    def log_density(rho, sd):
        return priors[0].logpdf(rho) + priors[1].logpdf(sd) + ar1_log_likelihood(y, rho, sd, 0.5)

    return quadrature(log_density, rho=(0, 1, 25), sd_e=(0, 2, 25))


@pytest.mark.parametrize(
    ("prior", "change", "options"),
    [
        ("rho", "tighter", {"rho": (9, 6)}),
        ("rho", "looser", {"rho": (1, 2 / 3)}),
        ("sd_e", "tighter", {"power": 3}),
        ("sd_e", "looser", {"power": 1 / 3}),
    ],
)
def test_against_quadrature_under_the_changed_prior(fits, prior, change, options):
    row = bd.prior_sensitivity(fits, factor=3).loc["usual", prior, change]
    evidence, moments = exact(**options)
    assert row["change_in_log_ml"] == pytest.approx(evidence - exact()[0], abs=0.04)
    assert row["log_bayes_factor"] == pytest.approx(evidence - exact((4, 8))[0], abs=0.08)
    assert row["mean"] == pytest.approx(moments[prior][0], abs=0.1 * moments[prior][1])


def test_a_reweighting_that_few_draws_carry_warns(fits):
    with pytest.warns(bd.ReliabilityWarning, match="Too few draws.*rho looser"):
        table = bd.prior_sensitivity(fits["low"], factor=300)
    assert not table.loc[("rho", "looser"), "reliable"]


def test_tied_priors_are_left_out_and_a_vectors_are_numbered():
    with pm.Model():
        pm.Normal("mu", pm.Normal("centre", 0, 1), 1)
        pm.Deterministic("sd_e", pm.Gamma("parts", 4, 8, shape=2).sum())
        bd.likelihood("obs", bd.Model(AR1), ar1_data(30))
        table = bd.prior_sensitivity(bd.sample(**QUIET))
    assert table.index.unique("prior").tolist() == ["parts[0]", "parts[1]"]
    assert np.isfinite(table["mean"]).all()


@pytest.mark.parametrize("factor", [1, 0.5, "2", np.inf])
def test_a_bad_factor(fits, factor):
    with pytest.raises(bd.SamplingError, match="factor must be"):
        bd.prior_sensitivity(fits, factor=factor)
