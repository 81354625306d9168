import numpy as np
import pytest
from scipy import linalg
from statsmodels.tsa.arima_process import arma_acovf

from bayesdsge.solvers.autocovariances import linear_autocovariances, stacked_autocovariances


def test_an_arma_process_whose_shock_has_no_row_in_the_transition():
    # y(t) = s(t-1) + u(t), with s(t) = 0.7 y(t) + 0.4 u(t) and a shock of variance 2.
    covariance = np.diag([2 * 1.1**2 / (1 - 0.7**2), 2.0])
    found = stacked_autocovariances(np.array([[0.7, 1.1]]), covariance, np.ones((1, 2)), 5)
    assert found[:, 0] == pytest.approx(arma_acovf([1, -0.7], [1, 0.4], 6, 2.0))


def test_stacks_of_vector_autoregressions():
    rng = np.random.default_rng(0)
    transitions, rules = rng.uniform(-0.3, 0.3, (2, 3, 3)), rng.normal(size=(2, 2, 3))
    covariances = np.array([linalg.solve_discrete_lyapunov(t, np.eye(3)) for t in transitions])
    powers = [np.linalg.matrix_power(transitions, lag) for lag in range(4)]
    expected = np.stack([rules @ power @ covariances @ rules.mT for power in powers], axis=1)
    assert linear_autocovariances(transitions, covariances, rules, 3) == pytest.approx(expected)
