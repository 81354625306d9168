import math

import numpy as np
import pytest
from scipy import optimize

from bayesdsge.numerics.bfgs import DenseHessian, LimitedMemoryHessian, Search, Trial, backtracking


def pairs(count):
    """Steps, and the changes over them in the gradient of a convex quadratic."""
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(count, 4))
    return zip(steps, steps * [1.0, 1.5, 2.0, 3.0], strict=True)


def test_the_dense_update_is_scipys():
    ours, theirs = DenseHessian(np.eye(4)), optimize.BFGS(init_scale=1.0)
    theirs.initialize(4, "hess")
    for step, change in pairs(6):
        ours.update(step, change)
        theirs.update(step, change)
    assert ours.matrix == pytest.approx(theirs.get_matrix(), rel=1e-12)


def test_damping_keeps_the_matrix_positive_where_the_function_is_concave():
    hessian, step = DenseHessian(np.eye(2)), np.array([1.0, 0.0])
    hessian.update(step, -step)
    assert hessian.matrix == pytest.approx(np.diag([0.2, 1.0]))


def test_the_limited_memory_is_the_dense_update_over_its_last_steps():
    limited, history = LimitedMemoryHessian(4, memory=3, first_guess=0.1), [*pairs(7)]
    for step, change in history:
        limited.update(step, 10 * change)
    dense, vector = DenseHessian(np.eye(4) / limited.scale), np.arange(1.0, 5.0)
    for step, change in history[-3:]:
        dense.update(step, 10 * change)
    assert limited.solve(vector) == pytest.approx(np.linalg.solve(dense.matrix, vector))
    assert [limited.forget(), limited.forget()] == [True, False]
    assert limited.solve(vector) == pytest.approx(0.1 * vector)


class Valley:
    """Rosenbrock's, with no value far from its floor."""

    def value(self, x):
        return optimize.rosen(x) if np.abs(x).max() < 1.5 else math.inf

    def with_gradient(self, x, value):
        return value, optimize.rosen_der(x)


def test_infinite_values_shorten_the_step_and_are_reported():
    start = np.array([-1.2, 1.0])
    first = optimize.rosen(start), optimize.rosen_der(start)
    search, reports = Search(Valley(), start, *first, DenseHessian(np.eye(2))), []
    for _ in range(60):
        point, gradient = search.point, search.gradient
        full = -np.linalg.solve(search.hessian.matrix, gradient)
        trials = (Trial([point + step], -step @ gradient) for step in backtracking(full, 30))
        reports.append(search.iterate(trials))
    assert search.point == pytest.approx([1, 1], abs=1e-6)
    assert reports[0].fall > 0
    assert np.abs(reports[0].outside).max() > 1.5
    assert reports[-1].outside is None
