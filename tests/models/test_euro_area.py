import json
from importlib import import_module

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pandas.testing import assert_frame_equal
from pymc.distributions.shape_utils import change_dist_size
from pytensor.compile.mode import Mode
from statsmodels.datasets import macrodata

import bayesdsge as bd
from bayesdsge.data import read_data
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.models import m1, m2

MODULES = {"m1": m1, "m2": m2}


@pytest.mark.parametrize("name", MODULES)
def test_area_wide_file_gives_the_reference_observables_and_likelihood(
    shared_data, reference, name
):
    prepared = shared_data / "prepared" / f"euro_{name}.csv"
    made = MODULES[name].observables(shared_data / "euro" / "awm19up18.csv")
    assert_frame_equal(made, MODULES[name].observables(prepared), rtol=0, atol=1e-14)
    assert "Area Wide Model" in made.attrs["source"]
    expected = json.loads((reference / f"euro_{name}.json").read_text())["log_likelihood"]
    found = bd.load_model(name).log_likelihood(made)
    assert found == pytest.approx(expected[f"euro_{name}"], rel=1e-7)


def test_us_series_stand_in_and_say_so():
    raw = macrodata.load_pandas().data.query("1980 <= year <= 2004")
    inflation, rate = np.diff(np.log(raw.cpi)), np.log(1 + raw.tbilrate[1:] / 100) / 4
    output, time = np.log(raw.realgdp.to_numpy()), np.arange(100)
    gap = output - np.polyval(np.polyfit(time, output, 1), time)
    first, second = m1.observables(), m2.observables()
    np.testing.assert_allclose(first, np.c_[inflation, rate, gap[1:]], atol=1e-13)
    np.testing.assert_allclose(
        second[1:], np.c_[np.diff(inflation), (rate - inflation)[1:], gap[2:]], atol=1e-13
    )
    for frame in (first, second):
        assert frame.index.equals(pd.period_range("1980Q2", "2004Q4", freq="Q"))
        assert frame.notna().all(axis=None)
        assert frame.attrs["source"].startswith("US data, not the paper's")


def test_tables_of_observables(tmp_path):
    first, second, path = m1.observables(), m2.observables(), tmp_path / "table.csv"
    first.rename(columns=str.upper).to_csv(path)
    assert_frame_equal(m1.observables(path), first)
    assert_frame_equal(m2.observables(path), second[1:])
    assert "first quarter is lost" in m2.observables(path).attrs["source"]
    first.join(second[["dpie", "rr"]]).to_csv(path)
    assert_frame_equal(m1.observables(path), first)
    assert_frame_equal(m2.observables(path), second)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,gdp\n1980Q1,1\n", "neither the Area Wide Model's series"),
        ("YER,YED,STN\n1,1,1\n", "quarterly dates"),
        ("date,YER,YED,STN\n1980Q1,1,1,1\n", "1979Q4 to 2004Q4 cannot be cut"),
    ],
)
def test_other_files_are_refused(tmp_path, text, message):
    path = tmp_path / "table.csv"
    path.write_text(text)
    assert len(read_data(path)) == 1
    for module in MODULES.values():
        with pytest.raises(bd.DataError, match=message):
            module.observables(path)


@pytest.mark.parametrize(
    ("name", "posterior", "beyond"),
    [
        ("m2", "m2_order1", set()),
        ("m2", "m2_order2", set()),
        ("m1", "m1_order1", {"sd_e_a"}),
        ("m1", "m1_order2", {"sd_e_a", "sd_e_tau"}),
        ("m1", "m1_ridge_order1", {"sd_e_a", "phi"}),
        ("m1", "m1_ridge_order2", {"sd_e_a", "phi"}),
    ],
)
def test_priors_cover_the_reference_posterior_but_for_m1s_far_tails(
    reference, name, posterior, beyond
):
    """A prior covers a posterior mean that lies in its central 99%.

    M2's all do. The data want a larger technology shock than M1's prior expects in every region.
    The ridge, which holds nearly all of M1's posterior, also needs a `phi` far below its prior.
    The posteriors not named for it are those about M1's usual mode.
    """
    with pm.Model() as graph:
        import_module(f"bayesdsge.priors.{name}").priors()
    moments = json.loads((reference / "euro_posteriors.json").read_text())[posterior]
    assert set(graph.named_vars) == set(moments) <= set(bd.load_model(name).parameters)
    # With so many draws, no mean is within four standard errors of the 99% interval's ends.
    priors = [change_dist_size(graph[parameter], 60_000) for parameter in moments]
    draws = pm.draw(priors, random_seed=0, mode=Mode(linker="py", optimizer=None))
    below = {key: np.mean(x < moments[key][0]) for key, x in zip(moments, draws, strict=True)}
    assert {parameter for parameter, p in below.items() if not 0.005 < p < 0.995} == beyond


def test_looking_ahead_is_not_misled_by_a_far_root(shared_data):
    """At this posterior draw, the first observation has a root far from the smoothed path."""
    params = {
        "gam": 1.07,
        "h": 0.509,
        "phi": 0.546,
        "theta": 9.66,
        "zeta": 0.77,
        "iota": 0.282,
        "psi_pi": 0.421,
        "psi_y": 0.132,
        "rho_i": 0.38,
        "tau_bar": 0.82,
        "pi_bar": 1.0052,
        "rho_tau": 0.637,
        "rho_a": 0.9961,
        "rho_pi": 0.9959,
        "sd_e_tau": 0.0432,
        "sd_e_a": 0.00758,
        "sd_e_pi": 0.00079,
        "sd_e_i": 0.00035,
        "me_pie": 0.00189,
        "me_i": 0.000136,
        "me_y_obs": 0.0016,
    }
    data = m1.observables(shared_data / "euro" / "awm19up18.csv")
    likelihood, rng = Likelihood(bd.load_model("m1"), data), np.random.default_rng(0)
    vector = likelihood.compiled.parameters.vector(params)
    plain = likelihood.terms(vector, Method(2, "guided", 30_000), rng, False)[1].sum()
    for _ in range(10):
        ahead = likelihood.terms(vector, Method(2, "guided", 1000), rng, True)[1].sum()
        assert ahead == pytest.approx(plain, abs=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::bayesdsge.ReliabilityWarning")
def test_m1s_first_order_evidence_includes_its_ridge(shared_data):
    """The figure is from importance sampling in a separate implementation."""
    with pm.Model():
        import_module("bayesdsge.priors.m1").priors()
        data = m1.observables(shared_data / "euro" / "awm19up18.csv")
        bd.likelihood("obs", bd.load_model("m1"), data)
        fit = bd.sample(seed=3, progressbar=False)
    estimates = bd.marginal_likelihood(fit).estimators["log_marginal_likelihood"]
    assert estimates[["gelfand_dey", "bridge"]].tolist() == pytest.approx([1316.5] * 2, abs=0.5)
    assert float((fit.posterior["phi"] < 1).mean()) >= 0.93
    # Off the ridge are two modes, with 1.5% between them. Neither may be lost to the heavy region.
    assert {*(fit.posterior["psi_y"].values > 0.08)[fit.posterior["phi"].values > 1.5]} == {
        False,
        True,
    }
    regions = bd.regions(fit)
    assert "phi" in regions.far_tails
    assert regions.table["to_indeterminacy"][1] < 0.5
