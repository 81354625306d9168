import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from bayesdsge.numerics import dense
from bayesdsge.solvers.stein import solve_lyapunov, solve_stein

sizes, seeds = st.integers(0, 41), st.integers(0, 2**32)


@given(sizes, sizes, sizes, seeds)
def test_product(rows, inner, columns, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(rows, inner)), rng.normal(size=(inner, columns))
    np.testing.assert_allclose(dense.product(a, b), a @ b, atol=1e-12)


@given(st.integers(1, 12), st.integers(1, 12), seeds)
def test_least_squares(rows, columns, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(rows, columns)), rng.normal(size=(rows, 1))
    np.testing.assert_allclose(dense.least_squares(a, b), np.linalg.pinv(a) @ b, 1e-7, 1e-9)


def test_singular_systems_are_reported():
    assert not dense.solve(np.array([[1.0, 2.0], [2.0, 4.0]]), np.ones((2, 1)))[0]


@given(st.integers(1, 8), st.integers(1, 8), seeds)
def test_covariance_factor_takes_any_rank(size, rank, seed):
    root = np.random.default_rng(seed).normal(size=(size, rank))
    valid, factor = dense.covariance_factor(root @ root.T)
    assert valid
    np.testing.assert_allclose(factor @ factor.T, root @ root.T, atol=1e-9)


def test_covariance_factor_refuses_an_indefinite_matrix():
    assert not dense.covariance_factor(np.array([[1.0, 1.1], [1.1, 1.0]]))[0]


@given(st.integers(1, 9), st.floats(0.1, 0.9999), seeds)
def test_stein_against_scipy(size, radius, seed):
    a = np.random.default_rng(seed).normal(size=(size, size))
    a *= radius / np.abs(np.linalg.eigvals(a)).max()
    expected = linalg.solve_discrete_lyapunov(a, np.eye(size))
    for converged, x in solve_stein(a, np.eye(size), a.T.copy()), solve_lyapunov(a, np.eye(size)):
        assert converged
        assert np.abs(x - expected).max() < 1e-8 * np.abs(expected).max()


def test_stein_where_one_factor_grows():
    converged, x = solve_stein(np.array([[2.0]]), np.eye(1), np.array([[0.49999]]))
    assert (converged, x.item()) == (True, pytest.approx(1 / (1 - 0.99998)))


def test_stein_reports_a_unit_root():
    assert not solve_stein(np.eye(1), np.eye(1), np.eye(1))[0]


@pytest.mark.parametrize("root", [1.0, -1.0, 1.5, 1e200])
def test_lyapunov_reports_a_root_that_is_not_stable(root):
    assert not solve_lyapunov(np.diag([0.5, root]), np.eye(2))[0]
