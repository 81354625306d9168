import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import bayesdsge as bd

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def solution(reference):
    return bd.load_model(reference / "hybrid_nk.mod").solve()


@pytest.fixture(scope="module")
def data(solution):
    table = bd.simulate(solution, 30, variables=["pie", "r"], seed=0).value.to_pandas()
    return table.set_axis(pd.period_range("1990Q1", periods=30, freq="Q"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def titles(figure):
    return [panel.get_title("left") for panel in figure.axes]


def test_each_panel_shows_its_own_response(solution):
    result = bd.impulse_responses(solution, 8)
    figure = bd.plot(result, variables=["x", "r"], shocks="e_r")
    assert titles(figure) == ["x after e_r", "r after e_r"]
    expected = result.response.sel(variable="r", shock="e_r")
    np.testing.assert_array_equal(figure.axes[1].lines[-1].get_ydata(), expected)
    np.testing.assert_allclose(bd.plot(4 * expected).axes[0].lines[-1].get_ydata(), 4 * expected)


def test_two_starts_have_a_row_for_their_difference(solution):
    result = bd.impulse_responses(solution, start={"r": 1}, versus="mean", variables="x")
    assert titles(bd.plot(result))[2:4] == ["x after e_r", "difference"]
    assert len(bd.plot(result.sel(start="difference")).axes) == 3


def test_a_fan_chart_spans_the_bands(solution, data):
    result = bd.forecast(solution, data=data)
    figure = bd.plot(result)
    assert titles(figure) == ["pie", "r"]
    heights = figure.axes[1].collections[0].get_paths()[0].vertices[:, 1]
    fan = result.observed.sel(observable="r")
    assert (heights.min(), heights.max()) == (
        fan.sel(statistic="5%").min(),
        fan.sel(statistic="95%").max(),
    )
    assert "1994" in [label.get_text() for label in figure.axes[0].get_xticklabels()]


def test_the_other_results_have_figures(solution, data):
    states = bd.smoothed_states(solution, data)
    for result, selection, expected in [
        (states, {"shocks": "e_x"}, "e_x"),
        (states.sel(variable="r"), {}, "r"),
        (bd.simulate(solution, draws=3, seed=0), {"variables": "v"}, "v"),
        (bd.historical_decomposition(solution, data), {"variables": "r"}, "r"),
        (bd.variance_decomposition(solution), {"variables": "x"}, "variance of x, %"),
        (bd.moments(solution), {"variables": "x"}, "autocorrelation of x"),
        (bd.posterior_predictive(solution, data, bands=None, seed=0), {}, "mean(pie)"),
        (bd.identification(solution, observables="pie"), {}, "share of each"),
        (solution.model.particle_filter(data, seed=0), {}, "effective number"),
    ]:
        assert titles(bd.plot(result, **selection))[0].startswith(expected)


def test_saving(solution, tmp_path):
    result = bd.moments(solution, variables="x")
    bd.plot(result, tmp_path / "new" / "figure.pdf")
    assert (tmp_path / "new" / "figure.pdf").read_bytes().startswith(b"%PDF")
    assert not pyplot.get_fignums()
    with pytest.raises(bd.BayesDSGEError, match="variables="):
        bd.plot(result, "x")
    with pytest.raises(bd.BayesDSGEError, match="Cannot write"):
        bd.plot(result, tmp_path / "new" / "figure.pdf" / "inside.png")
    with pytest.raises(bd.BayesDSGEError, match="Solution is none of those"):
        bd.plot(solution)
