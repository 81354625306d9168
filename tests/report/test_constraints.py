import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesdsge as bd
from bayesdsge.report import summary
from bayesdsge.report.page import entry_of

MODEL = """
var r x y; varexo e u; parameters rho; rho = 0.7;
model; x = rho*x(-1) + e; [constraint='floor'] r = max(-1, x); y = 2*x - r + u; end;
shocks; var e; stderr 1; var u; stderr 0.1; end; varobs r y;
"""
QUICK = {"tune": 100, "chains": 2, "starts": 1, "seed": 0, "cores": 1, "progressbar": False}


@pytest.fixture(scope="module")
def data():
    table = bd.simulate(bd.Model(MODEL).solve(), 30, seed=4).observed.to_pandas()
    return table.set_axis(pd.period_range("2000Q1", periods=30, freq="Q"))


@pytest.mark.filterwarnings("ignore:The smoothed path")
def test_the_figure_of_spells(data, tmp_path):
    spells = bd.constraint_spells(bd.Model(MODEL).solve(), data, draws=50, seed=1)
    probability, length = bd.plot(spells, tmp_path / "spells.svg").axes
    assert probability.get_title("left") == "probability that floor binds"
    np.testing.assert_array_equal(probability.lines[0].get_ydata(), spells.probability[:, 0])
    np.testing.assert_array_equal(
        length.lines[0].get_ydata(), spells.length.sel(statistic="50%")[:, 0]
    )
    assert len(bd.plot(spells.length.sel(constraint="floor"), tmp_path / "one.svg").axes) == 1


@pytest.mark.slow
def test_the_report_of_a_fit_with_a_constraint(data, tmp_path):
    with pm.Model(), warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.ReliabilityWarning)
        pm.Beta("rho", mu=0.7, sigma=0.05)
        bd.likelihood("obs", bd.Model(MODEL), data)
        fit = bd.sample(200, sampler="metropolis", **QUICK)
    text = bd.write_report(fit, tmp_path / "report.html", draws=20, seed=0, cores=1).read_text()
    count = int((data["r"] < -1 + 1e-9).sum())
    assert count > 2
    for words in (
        f"In {count} the data are at its bound",
        f"{count} values are at a bound",
        "when a spell is likeliest to last",
        "The part of floor in history",
        "simulated with the constraints",
    ):
        assert words in text
    for words in ("Not available", "second order", "second-order", "prun", "explode", "missing."):
        assert words not in text
    (record,) = summary.as_json([entry_of("m", fit)], {"m": fit}, 0)["fits"]
    assert (record["filter"], record["constraints"]) == ("piecewise", ["floor"])
    assert record["values_at_bound"] == count
