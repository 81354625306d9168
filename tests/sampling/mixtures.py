"""Checks of a mixture's maps against finite differences."""

import numpy as np
import pytest
from scipy import optimize, stats

from bayesdsge.sampling.transport import freedom


def assert_inverse_and_volume(one, z):
    point, terms, log_density = one.to_point(0, z)
    assert one.to_z(point, terms, np.random.default_rng(0))[1] == pytest.approx(z, abs=1e-6)
    jacobian = optimize.approx_fprime(z, lambda z: one.to_point(0, z)[0], 1e-7)
    student = stats.multivariate_t(np.zeros(len(z)), df=freedom(len(z))).logpdf(z)
    assert log_density == pytest.approx(student - np.linalg.slogdet(jacobian)[1], abs=1e-3)


def assert_gradient(mixture, component, z, slope):
    """Of the potential, with a log posterior of this slope."""

    def evaluate(z):
        point, terms, _ = mixture.to_point(component, z)
        value, gradient = mixture.potential(component, z, point, terms, slope)
        return value + slope @ point, gradient

    expected = [(evaluate(z + h)[0] - evaluate(z - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(z))]
    assert evaluate(z)[1] == pytest.approx(expected, rel=1e-3, abs=1e-3)
