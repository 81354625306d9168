"""Models with many states, whose filter begins with Chandrasekhar recursions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import bayesdsge as bd
from bayesdsge.compiled import kernels
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.scales import FixedPath, ScalePath
from tests.filters.test_diffuse_adjoint import assert_gradient


def varma(states, series, lasting=True, rest=""):
    """A model, and its transition and design at the calibration. With `lasting`, the series are
    growth rates without errors, so that the gain never settles."""
    rng = np.random.default_rng([states, series])
    transition = rng.normal(size=(states, states))
    transition = (0.9 / np.abs(np.linalg.eigvals(transition)).max() * transition).round(3)
    design = rng.normal(size=(series, states)).round(2)

    def mix(row, lag):
        return " + ".join(f"({entry})*x{j}{lag}" for j, entry in enumerate(row))

    def listed(pattern, count):
        return " ".join(pattern.format(i) for i in range(count))

    equations = [f"x{i} = a*({mix(row, '(-1)')}) + u{i};" for i, row in enumerate(transition)]
    for i, row in enumerate(design):
        equations.append(f"y{i} = c + {mix(row, '')} - {int(lasting)}*b*({mix(row, '(-1)')});")
    errors = "" if lasting else listed("var y{} = 0.25;", series)
    model = bd.Model(
        f"var {listed('x{}', states)} {listed('y{}', series)}; varexo {listed('u{}', states)};"
        f"parameters a b c; a = 1; b = 1; c = 0.5; model; {' '.join(equations)} end;"
        f"shocks; {listed('var u{} = 1;', states)} corr u0, u1 = 0.3; {errors} end;"
        f"varobs {listed('y{}', series)}; {rest}"
    )
    return model, transition, design, lasting


CASES = {
    "two series": varma(9, 2),
    "three series": varma(17, 3),
    "more series than a register holds": varma(12, 10),
    "a gain that settles": varma(10, 4, lasting=False),
}
GAPS = {  # the rows of the last series that are missing, and the recursions' share of 30 periods
    "none": (slice(0), 30),
    "a ragged end": (slice(-2, None), 27),
    "a late start": (slice(12), 11),
    "a hole": (slice(20, 21), 19),
    "a hole at the start": (slice(1, 2), 0),
}


def likelihood_of(model, periods, gap=slice(0), seed=0):
    values = np.random.default_rng(seed).normal(size=(periods, len(model.observables)))
    values[gap, -1] = np.nan
    return Likelihood(model, pd.DataFrame(values, columns=model.observables))


def recursions(likelihood, vector):
    """The number of periods that they took."""
    (parameters, data, scales), code = likelihood.arguments(vector), likelihood.compiled.bytecode
    solution = kernels.first_order(code, parameters)
    system = kernels.kalman_system(code, solution, scales, len(data))
    return kernels.run_filter(code, solution, system, data, np.zeros(len(data)), False)[1].periods


def dense_log_likelihood(case, values, scales):
    """All observations as one normal vector, which is linear in the first state and the shocks."""
    _, transition, design, lasting = case
    (periods, series), size = values.shape, len(transition)
    shocks = np.eye(size)
    shocks[0, 1] = shocks[1, 0] = 0.3
    first = linalg.solve_discrete_lyapunov(transition, shocks)
    sources = linalg.block_diag(first, *(np.outer(row, row) * shocks for row in scales))
    state, rows = np.eye(size, len(sources)), []
    for t in range(periods):
        before, state = state, transition @ state + np.eye(size, len(sources), (t + 1) * size)
        rows.append(design @ (state - lasting * before))
    seen, rows = ~np.isnan(values).ravel(), np.vstack(rows)
    covariance = rows @ sources @ rows.T + 0.25 * (not lasting) * np.eye(periods * series)
    return stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(
        values.ravel()[seen] - 0.5
    )


@pytest.mark.parametrize("gap", GAPS)
@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_is_the_dense_normal_one(name, gap):
    model, lasting = CASES[name][0], CASES[name][-1]
    likelihood, vector = likelihood_of(model, 30, GAPS[gap][0]), model.calibration.to_numpy()
    scales = np.ones((30, len(model.shocks)))
    expected = dense_log_likelihood(CASES[name], likelihood.data[:, :-1], scales)
    assert likelihood.kalman(vector.copy())[1].sum() == pytest.approx(expected, rel=1e-10)
    assert not lasting or recursions(likelihood, vector.copy()) == GAPS[gap][1]


def test_the_ordinary_filter_takes_over_a_settled_gain():
    case = CASES["a gain that settles"]
    likelihood, vector = likelihood_of(case[0], 80), case[0].calibration.to_numpy(copy=True)
    expected = dense_log_likelihood(case, likelihood.data[:, :-1], np.ones((80, 10)))
    assert 0 < recursions(likelihood, vector) < 60
    assert likelihood.kalman(vector)[1].sum() == pytest.approx(expected, rel=1e-10)
    assert_gradient(likelihood, vector, np.random.default_rng(0).random(80))


@given(st.sampled_from(list(CASES)), st.integers(0, 11), st.integers(0, 10**6))
def test_variances_that_change_end_the_recursions(name, start, seed):
    model, rng = CASES[name][0], np.random.default_rng(seed)
    scales = np.ones((12, len(model.shocks)))
    scales[start:, 1] = rng.uniform(0.3, 3, 12 - start)
    likelihood, vector = likelihood_of(model, 12, seed=seed), model.calibration.to_numpy(copy=True)
    likelihood = likelihood.with_scales(likelihood.scales.plus([FixedPath(1, scales[:, 1])]))
    expected = dense_log_likelihood(CASES[name], likelihood.data[:, :-1], scales)
    assert likelihood.kalman(vector)[1].sum() == pytest.approx(expected, rel=1e-10)
    assert recursions(likelihood, vector) == max(start - 1, 0)


@given(st.sampled_from(list(CASES)), st.sampled_from(list(GAPS)), st.integers(0, 10**6))
def test_the_gradient_matches_finite_differences(name, gap, seed):
    model, rng = CASES[name][0], np.random.default_rng(seed)
    vector = model.calibration.to_numpy() * rng.uniform(0.7, 1.05, len(model.calibration))
    assert_gradient(likelihood_of(model, 30, GAPS[gap][0], seed), vector, rng.random(30))


@pytest.mark.parametrize("start", [0, 1, 2, 9])
def test_an_estimated_scale_has_its_gradient_even_where_it_is_one(start):
    model = CASES["three series"][0]
    likelihood, count = likelihood_of(model, 12), 12 - start
    path = ScalePath([0, 2], [-1] * start + list(range(count)), count)
    likelihood = likelihood.with_scales(likelihood.scales.plus([], [path]))
    assert_gradient(likelihood, np.r_[model.calibration, np.ones(count)], np.ones(12))


@pytest.mark.parametrize(
    "rest", ["estimation(lik_init=2);", "filter_initial_state; x0(0) = 3*b; end;"]
)
def test_other_starts(rest):
    model = varma(9, 2, rest=rest)[0]
    likelihood, vector = likelihood_of(model, 20, slice(15, 16)), model.calibration.to_numpy()
    assert recursions(likelihood, vector.copy()) == (0 if "lik_init" in rest else 14)
    assert_gradient(likelihood, vector.copy(), np.ones(20))


@pytest.mark.parametrize("root", [0.9, 1 - 1e-4, 1 - 1e-7])
def test_a_huge_first_variance_costs_no_accuracy(root):
    """The first variance's rounding error would act in every period as a measurement error."""
    model = bd.Model(
        f"var x y; varexo e; model; x = {root!r}*x(-1) + e; y = x + 1e-300*x(-12); end;"
        "shocks; var e = 1; end; varobs y;"
    )
    y = np.random.default_rng(0).normal(size=400).cumsum()
    terms = Likelihood(model, pd.DataFrame({"y": y})).kalman(model.calibration.to_numpy(copy=True))
    expected = stats.norm.logpdf(y[2:] - root * y[1:-1])
    np.testing.assert_allclose(terms[1][2:], expected, rtol=1e-11)


def test_a_singular_forecast_is_still_refused():
    model = bd.Model(
        "var x y z; varexo e; model; x = 0.5*x(-1) + 0.2*x(-12) + e; y = x; z = x(-3); end;"
        "shocks; var e = 1; end; varobs y z;"
    )
    assert likelihood_of(model, 20).kalman(model.calibration.to_numpy(copy=True))[0] != 0
