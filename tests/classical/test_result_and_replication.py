import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesdsge as bd
from bayesdsge.classical import replicate
from bayesdsge.classical.hac import long_run_covariance
from bayesdsge.classical.result import conclude
from bayesdsge.classical.search import Optimum
from bayesdsge.classical.space import Space

SPACE = Space.among({"a_1": 1, "b": 2, "c": 0, "d": 7}, {"a_1": None, "b": None, "c": (0, 1)})
OPTIMUM = Optimum(np.array([1.0, 2.0, 0.0]), 0.0, True, False)
INFORMATION = np.array([[4.0, 1, 1], [1, 2, 0], [1, 0, 3]])


def test_a_corner_has_no_standard_error_and_the_rest_take_it_as_fixed():
    result = conclude("Trial", 10, SPACE, OPTIMUM, INFORMATION)
    assert result.corners == {"c": "lower"}
    assert result.params["d"] == 7
    assert np.isnan(result.standard_errors["c"])
    assert result.covariance.iloc[:2, :2].values == pytest.approx(
        np.linalg.inv(INFORMATION[:2, :2])
    )
    test = result.wald({"a_1": 0, "b": 1})
    assert (test.statistic, test.p_value) == pytest.approx((8, stats.chi2.sf(8, 2)))
    with pytest.raises(bd.ModelError, match="on a bound"):
        result.wald({"c": 0.5})


def test_a_flat_direction_is_named_in_a_warning_and_in_the_summary():
    with pytest.warns(bd.ReliabilityWarning, match="does not curve upwards in a_1, b"):
        result = conclude("Trial", 10, SPACE, OPTIMUM, np.ones((3, 3)))
    assert result.standard_errors.isna().all()
    assert "WARNING" in repr(result)


def test_tables_are_saved(tmp_path):
    result = conclude("Trial", 10, SPACE, OPTIMUM, INFORMATION)
    bd.export_table(result, tmp_path / "table.csv")
    bd.export_table(result, tmp_path / "table.tex")
    assert pd.read_csv(tmp_path / "table.csv", index_col=0)["estimate"].tolist() == [1, 2, 0]
    latex = (tmp_path / "table.tex").read_text()
    assert r"a\_1" in latex
    assert "_" not in latex.replace(r"\_", "")


def test_replications_do_not_depend_on_the_workers_or_on_their_number():
    def experiment(rng):
        return {"x": rng.normal()}

    alone = replicate(experiment, 8, seed=3, cores=1).draws
    assert alone.equals(replicate(experiment, 8, seed=3, cores=2).draws)
    assert alone.equals(replicate(experiment, 150, seed=3, cores=1).draws.iloc[:8])
    assert not alone.equals(replicate(experiment, 8, seed=4, cores=1).draws)


def test_failures_are_counted_and_bugs_are_not_hidden():
    def experiment(rng):
        if (x := rng.uniform()) < 0.3:
            raise bd.SolutionError("Too low.")
        return {"x": x}

    with pytest.warns(bd.ReliabilityWarning, match="selected sample"):
        run = replicate(experiment, 200, seed=1, cores=1)
    assert sorted([*run.failures, *run.draws.index]) == list(range(200))
    assert run.table.loc["x", "mean"] == pytest.approx(0.65, abs=0.06)
    with pytest.raises(ZeroDivisionError):
        replicate(lambda rng: 1 / 0, 2, cores=1)
    with pytest.raises(bd.SamplingError, match="2 of 2 replications failed.*no parameter"):
        replicate(lambda rng: bd.load_model("linde").solve({"x": 1}), 2, cores=1)


@given(st.integers(0, 10**6), st.integers(0, 9))
def test_tapered_long_run_covariances_equal_their_quadratic_forms(seed, lags):
    from scipy.linalg import toeplitz
    from scipy.signal.windows import bartlett

    series = np.random.default_rng(seed).normal(size=(20, 3))
    weights = np.zeros(20)
    weights[: lags + 2] = bartlett(2 * lags + 3)[lags + 1 :]
    expected = series.T @ toeplitz(weights) @ series / 20
    assert long_run_covariance(series, lags, centre=False) == pytest.approx(expected)
    assert np.linalg.eigvalsh(long_run_covariance(series, lags, kernel="parzen")).min() > 0


def test_the_classical_estimators_do_not_load_pymc():
    script = "import sys, bayesdsge.classical; sys.exit('pymc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
