"""Out-of-sample evaluation, against closed forms and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

import bayesdsge as bd
from bayesdsge.analysis.evaluation.autoregression import autoregressive_forecast
from bayesdsge.analysis.evaluation.origins import spans_of
from bayesdsge.analysis.evaluation.predictive import model_forecast
from bayesdsge.analysis.evaluation.scores import score
from bayesdsge.cli.main import main
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.windows import window_of
from bayesdsge.sampling import recursive
from tests.toys import AR1, GROWTH, MEAN, ar1_data, ar1_graph, mean_graph, mean_posterior, simulated

QUIET = {"draws": 100, "seed": 1, "cores": 1, "progressbar": False}
DATA = ar1_data(16, rho=0) + 1


def test_the_autoregression_is_that_of_statsmodels():
    data = pd.DataFrame({"a": ar1_data(50)["y"], "b": ar1_data(50, 0.9, 1)["y"] + 3})
    data["b"] += data["a"]
    ours, fits = autoregressive_forecast(data, 4, 2), [AutoReg(data[k], 2).fit() for k in data]
    unbiased = 48 / (48 - 3)
    for i, fit in enumerate(fits):
        theirs = fit.get_prediction(50, 53)
        assert_allclose(ours.means[0, :, i], theirs.predicted_mean)
        assert_allclose(ours.covariances[0, :, i, i], theirs.var_pred_mean * unbiased)
    residuals = np.cov([fit.resid for fit in fits], ddof=3)
    slopes = [fit.params.iloc[1] for fit in fits]
    assert_allclose(ours.covariances[0, 1], residuals * (1 + np.outer(slopes, slopes)))


def test_the_autoregression_of_a_series_seen_every_third_period_and_late():
    series = ar1_data(40)["y"].to_numpy()
    spread = np.full(3 * 40 + 2, np.nan)
    spread[0:120:3] = series
    ours = autoregressive_forecast(pd.DataFrame({"y": spread}), 3, 1).means[0, :, 0]
    assert_allclose(ours, [np.nan, AutoReg(series, 1).fit().forecast(2)[1], np.nan])


@pytest.mark.parametrize("options", ["order=1", "presample=3", "prefilter=1, presample=2"])
@pytest.mark.parametrize("first", [0, 5])
def test_a_window_has_the_likelihood_and_forecast_of_its_own_rows(options, first):
    text = GROWTH + "observation_trends; y (0.01); end;"
    data = simulated(bd.Model(GROWTH), 30)
    data.iloc[19, 0] = np.nan
    whole = Likelihood(bd.Model(f"{text} estimation({options});"), data)
    own = bd.Model(f"{text} estimation({options}, first_obs={first + 1}, nobs={20 - first});")
    window, vector = window_of(whole, first, 20), own.solve().vector
    assert window.kalman(vector)[1] @ window.weights == approx(own.log_likelihood(data))
    ours = model_forecast(window, Method(), vector[None], np.arange(20, 23))
    theirs = bd.forecast(own.solve(), 3, data=data)["observed"]
    scores = score(ours, data[20:23].to_numpy())
    assert_allclose([scores.mean, scores.sd], theirs.sel(statistic=["mean", "sd"]))
    # A period's joint density given the past is its term of the likelihood.
    if "prefilter" not in options:
        assert scores.joint_log_score[0] == approx(
            window_of(whole, first, 21).kalman(vector)[1][20]
        )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluation")
    return folder, bd.evaluate_forecasts(3, 2, lags=1, graph=mean_graph(DATA), out=folder, **QUIET)


def test_scores_are_those_of_the_exact_predictive_distribution(saved):
    result, errors, inside = saved[1], [], []
    assert result.diagnostics["periods"].tolist() == [13, 14, 15]
    for stop, origin in zip([13, 14, 15], result.diagnostics.index, strict=True):
        mean, sd, _ = mean_posterior(DATA[:stop])
        exact, outcome = stats.norm(mean, np.hypot(1, sd)), DATA["y"].iloc[stop]
        ours = result.forecasts.sel(forecaster="model", origin=origin, horizon=1).squeeze()
        error = (
            4 * sd / np.sqrt(result.diagnostics["min_ess"][origin])
        )  # of the mean, and so nearly of a score
        assert float(ours["mean"]) == approx(mean, abs=error)
        assert float(ours["sd"]) == approx(exact.std(), abs=error * sd)
        assert float(ours["pit"]) == approx(exact.cdf(outcome), abs=0.4 * error)
        for name in ("log_score", "joint_log_score"):
            slope = abs(outcome - mean) + sd
            assert float(ours[name]) == approx(exact.logpdf(outcome), abs=error * slope)
        assert result.estimates.loc[origin, ("sd", "mu")] == approx(sd, abs=error)
        errors.append(outcome - float(ours["mean"]))
        inside.append(0.16 < exact.cdf(outcome) < 0.84)
    row = result.table.loc["y", 1]
    assert row["bias", "model"] == approx(np.mean(errors))
    assert row["RMSE", "model"] == approx(np.sqrt(np.mean(np.square(errors))))
    assert row["in 68% band", "model"] == approx(np.mean(inside))
    assert result.joint["outcomes"].tolist() == [3, 2]


def test_it_resumes_with_the_same_draws(saved, monkeypatch):
    (folder, result), graph, estimated = saved, mean_graph(DATA), []
    estimate = recursive._estimate
    monkeypatch.setattr(recursive, "_estimate", lambda *x: estimated.append(x) or estimate(*x))
    (folder / "steps" / "origin-15.npz").unlink()
    again = bd.evaluate_forecasts(3, 2, lags=1, graph=graph, out=folder, **QUIET | {"seed": None})
    assert len(estimated) == 1
    xr.testing.assert_identical(again.forecasts, result.forecasts)
    with pytest.raises(bd.SamplingError, match="origins='13:15', not '14:15'"):
        bd.evaluate_forecasts(2, graph=graph, out=folder, **QUIET)
    with pytest.raises(bd.SamplingError, match="sampler='evaluation'"):
        bd.sample(graph=graph, out=folder, **QUIET)


def test_figures_show_the_results(saved, tmp_path):
    result = saved[1]
    drawn = bd.plot(result, tmp_path / "scores.svg").axes[0].lines
    assert_allclose([line.get_ydata() for line in drawn], result.table["RMSE"].T)
    chosen = result.forecasts.sel(forecaster="model")
    path = bd.plot(chosen, tmp_path / "paths.svg").axes[0].lines[0].get_ydata()
    assert_allclose(path, [DATA["y"].iloc[12], *chosen["mean"].values[0, :, 0]])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({}, "Say from which periods"),
        ({"origins": 20}, "too few for 20 origins"),
        ({"origins": ["1980Q1"]}, "not one period of the sample"),
        ({"origins": "1993Q4"}, "No origin has later data"),
        ({"origins": 12}, "Up to 1990Q4, 'y' has too few values"),
        ({"origins": 3, "window": 14}, "too few for a window of 14"),
    ],
)
def test_impossible_origins_are_named(arguments, complaint):
    with pytest.raises(bd.DataError, match=complaint):
        bd.evaluate_forecasts(graph=mean_graph(DATA), **arguments)


def test_second_order_is_declined():
    with pytest.raises(bd.ModelError, match="only a linear solution"):
        bd.evaluate_forecasts(3, graph=mean_graph(DATA, order=2))


@pytest.mark.parametrize(
    ("text", "lengths"),
    [("[8:10]", [8, 9, 10]), ("[12, 6 8:9]", [6, 8, 9, 12]), ("[4:3:11]", [4, 7, 10])],
)
def test_a_range_in_nobs_gives_the_origins(text, lengths):
    model = bd.Model(f"{AR1} estimation(first_obs=3, nobs={text}, forecast=5);")
    likelihood = Likelihood(model, DATA)
    assert likelihood.sample.equals(DATA[2 : 2 + lengths[-1]])
    assert spans_of(likelihood, None, None) == [(0, length) for length in lengths]
    assert model.specification.options.forecast == 5
    with pytest.raises(bd.ModelError, match="are written as in"):
        bd.Model(f"{AR1} estimation(nobs=[9:4]);")


@pytest.mark.slow
def test_no_forecast_depends_on_later_data():
    """With prefilter, whose means must be each sample's own."""
    data, text = ar1_data(24), AR1 + "estimation(prefilter=1);"
    changed = data + 3.0 * (np.arange(24) >= 22)[:, None]
    first, second = (
        bd.evaluate_forecasts(3, 2, graph=ar1_graph(data=x, text=text), **QUIET)
        for x in (data, changed)
    )
    assert first.estimates[:2].equals(second.estimates[:2])
    for name in ("mean", "sd"):
        same = (first.forecasts[name] == second.forecasts[name]).all(["horizon", "observable"])
        assert same.values.tolist() == [[True, True, False]] * 2


@pytest.mark.slow
def test_the_command_on_a_dynare_file_with_a_rolling_window(tmp_path, capsys):
    DATA.to_csv(tmp_path / "data.csv")
    (tmp_path / "mean.mod").write_text(
        f"{MEAN} shocks; var e; stderr 1; end; estimated_params; mu, normal_pdf, 0, 0.5; end;"
        "estimation(datafile='data.csv', nobs=[12:14], forecast=2);"
    )
    command = ["evaluate", str(tmp_path / "mean.mod"), "--window", "10", "--out", str(tmp_path)]
    assert main([*command, "--seed", "1", "--draws", "100", "--cores", "1", "--quiet"]) == 0
    assert "Forecasts from 3 origins, 1992Q4 to 1993Q2." in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "tables" / "forecasts.csv").query("forecaster == 'model'")
    assert_allclose(table["outcome"], DATA["y"].iloc[[12, 13, 13, 14, 14, 15]])
    least = pd.read_csv(tmp_path / "tables" / "diagnostics.csv")["min_ess"].min()
    means, sds, _ = np.transpose([mean_posterior(DATA[n - 10 : n]) for n in (12, 13, 14)])
    assert_allclose(table["mean"][::2], means, atol=4 * sds[0] / np.sqrt(least))
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {
        "scores.png",
        "forecasts.png",
    }


@pytest.mark.slow
def test_forecasts_take_the_variances_of_their_own_dates():
    """The known scales weight the observations, and widen the forecasts of their periods."""
    scales = np.r_[np.ones(13), 2.0, 3.0, 0.5]
    with pytest.warns(bd.ReliabilityWarning, match="from before 1993Q2 are told"):
        result = bd.evaluate_forecasts(3, 2, graph=mean_graph(DATA, scales={"e": scales}), **QUIET)
    variances = 1 / (4 + np.cumsum(scales**-2)[12:15])
    sds = result.forecasts["sd"].sel(forecaster="model", observable="y")
    ahead = np.array([[2, 3], [3, 0.5], [0.5, 1]])
    error = 4 * np.sqrt(2 / result.diagnostics["min_ess"].min())
    assert_allclose(sds**2 - ahead**2, np.tile(variances[:, None], 2), rtol=error)
