import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import linalg, special, stats

import bayesdsge as bd
from tests.toys import AR1, ar1_data

QUIET = {"seed": 1, "cores": 1, "progressbar": False}
DIFFERENCES = """
// bayesdsge: observable dy = y - y(-1);
var dy; varexo e; model(linear); dy = e; end; varobs dy;
"""


def fit_variance(data, text=AR1, sampler=None, **params):
    with pm.Model():
        pm.Deterministic("sd_e", pm.InverseGamma("variance", 3, 2) ** 0.5)
        bd.likelihood("obs", bd.Model(text), data, params=params)
        return bd.sample(sampler=sampler, **QUIET)


def student(values, rho):
    shape = linalg.toeplitz(rho ** np.arange(len(values))) / (1 - rho**2)
    return stats.multivariate_t(np.zeros(len(values)), shape * 2 / 3, 6).logpdf(np.ravel(values))


@pytest.fixture(scope="module")
def levels():
    return fit_variance(ar1_data(41)[1:])


def test_a_closed_form_under_a_transformed_parameter(levels):
    evidence, expected = bd.marginal_likelihood(levels), student(ar1_data(41)[1:], 0.6)
    assert abs(float(evidence) - expected) < 4 * evidence.error < 0.15
    assert evidence.estimators["log_marginal_likelihood"].tolist() == pytest.approx(
        [expected] * 3, abs=0.08
    )
    table = evidence.coverages
    assert table["empirical_coverage"].tolist() == pytest.approx(table.index.tolist(), abs=0.06)
    assert ((table["log_marginal_likelihood"] - expected).abs() < 4 * table["error"]).all()


def test_a_closed_form_in_twelve_correlated_dimensions():
    size, rng = 12, np.random.default_rng(0)
    names = [f"y{i}" for i in range(size)]
    text = f"var {' '.join(names)}; varexo {' '.join('e' + y for y in names)};"
    text += f"parameters {' '.join('m' + y for y in names)}; model(linear);"
    text += "".join(f"{y} = m{y} + e{y};" for y in names) + "end;"
    mixing, data = (
        rng.normal(size=(size, size)),
        pd.DataFrame(rng.normal(size=(8, size)), columns=names),
    )
    with pm.Model():
        means = (mixing * pm.Normal("factors", shape=size)).sum(axis=1)
        params = {f"m{y}": means[i] for i, y in enumerate(names)} | {f"sd_e{y}": 1.0 for y in names}
        bd.likelihood("obs", bd.Model(text), data, params=params)
        evidence = bd.marginal_likelihood(bd.sample(**QUIET))
    covariance = np.kron(np.ones((8, 8)), mixing @ mixing.T) + np.eye(8 * size)
    expected = stats.multivariate_normal(cov=covariance).logpdf(data.to_numpy().ravel())
    assert evidence.estimators["log_marginal_likelihood"].tolist() == pytest.approx(
        [expected] * 3, abs=0.1
    )


def test_bayes_factors_across_a_declared_transformation(levels):
    data = ar1_data(41)
    changes = data.diff()[1:].rename(columns={"y": "dy"})
    fits = {
        "noise": fit_variance(data[1:], rho=0.0),
        "levels": levels,
        "changes": fit_variance(changes, DIFFERENCES),
    }
    table = bd.compare(fits, prior_probabilities={"noise": 8, "levels": 1, "changes": 1})
    expected = pd.Series(
        [student(data[1:], 0), student(data[1:], 0.6), student(changes, 0)], list(fits)
    )
    assert table.index.tolist() == expected.sort_values(ascending=False).index.tolist()
    table = table.loc[list(fits)]
    assert table["log_bayes_factor"].tolist() == pytest.approx(
        (expected - expected.max()).tolist(), abs=0.15
    )
    assert table["probability"].tolist() == pytest.approx(
        special.softmax(expected + np.log([8, 1, 1])), rel=0.15
    )


@pytest.mark.parametrize(
    ("change", "text", "words"),
    [
        (lambda y: y[2:], AR1, "samples differ.*1990Q2"),
        (lambda y: y[:-1], AR1, "samples differ"),
        (lambda y: y[1:] * 1.001, AR1, "data differ"),
        (lambda y: y[1:].mask(y[1:] > 1), AR1, "data differ"),
        (
            lambda y: y.diff()[1:].add_prefix("d"),
            DIFFERENCES.replace("bayesdsge:", ""),
            "different series",
        ),
        (lambda y: y.diff()[1:].add_prefix("d") + 0.1, DIFFERENCES, "data differ"),
        (
            lambda y: 2 * y[1:].add_prefix("d"),
            DIFFERENCES.replace("y - y(-1)", "2*y"),
            "unit Jacobian",
        ),
    ],
)
@pytest.mark.slow
def test_fits_on_other_data_are_refused(levels, change, text, words):
    other = fit_variance(change(ar1_data(41)), text)
    with pytest.raises(bd.DataError, match=words):
        bd.compare({"a": levels, "b": other})


def test_what_is_not_a_fit():
    with pytest.raises(bd.SamplingError, match="Expected a fit"):
        bd.marginal_likelihood({"posterior": 1})
