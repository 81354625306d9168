import math

import numpy as np
import pytest

from bayesdsge.numerics import differences

POINT = np.array([0.3, -1.2])
SLOPES = np.array([[math.exp(0.3) * -1.2, math.exp(0.3)], [0.6, math.cos(-1.2)]])


def curve(x):
    return np.array([math.exp(x[0]) * x[1], x[0] ** 2 + math.sin(x[1])])


def cut(function, missing):
    """With no value beyond POINT in the first argument."""
    return lambda x: missing if x[0] > POINT[0] else function(x)


@pytest.mark.parametrize(
    ("rule", "order"), [(differences.forward_differences, 1), (differences.central_differences, 2)]
)
def test_the_error_falls_with_the_power_of_the_step_that_theory_gives(rule, order):
    coarse, fine = (
        np.abs(rule(curve, POINT, h * np.eye(2), curve(POINT)).T / h - SLOPES).max()
        for h in (1e-3, 1e-4)
    )
    assert coarse / fine == pytest.approx(10**order, rel=0.01)


@pytest.mark.parametrize("missing", [None, -math.inf, np.array([1.0, math.nan])])
@pytest.mark.parametrize("rule", [differences.forward_differences, differences.central_differences])
@pytest.mark.parametrize("step", [1e-7, -1e-7])
def test_a_side_with_no_value_gives_way_to_the_other(rule, missing, step):
    found = rule(cut(curve, missing), POINT, step * np.eye(2), curve(POINT))
    assert found.T / step == pytest.approx(SLOPES, abs=1e-6)


@pytest.mark.parametrize("rule", [differences.forward_differences, differences.central_differences])
def test_a_difference_that_cannot_be_taken_is_nan(rule):
    steps = 1e-7 * np.eye(2)
    found = rule(cut(curve, None), POINT, steps, curve(POINT), either_side=False)
    assert np.isnan(found[0]).all()
    assert found[1] / 1e-7 == pytest.approx(SLOPES[:, 1], abs=1e-6)
    assert np.isnan(rule(lambda x: -math.inf, POINT, steps, 0.0)).tolist() == [True, True]


@pytest.mark.parametrize("missing", [None, -math.inf])
def test_second_differences_of_a_quadratic_are_exact_beside_a_boundary(missing):
    hessian, steps = np.array([[2.0, -0.7], [-0.7, 5.0]]), np.diag([0.1, 0.02])
    function = cut(lambda x: x @ hessian @ x / 2 + x[0], missing)
    found = differences.second_differences(function, POINT, steps)
    assert found == pytest.approx(steps @ hessian @ steps, rel=1e-10)


def test_the_five_point_rule_errs_by_the_fifth_derivative_and_says_so():
    h = 0.1
    values = np.exp(differences.five_point_stencil(np.zeros(1), np.array([h])))
    change, error = differences.five_point_difference(values)
    assert change - h == pytest.approx(-(h**5) / 30, rel=0.01)
    assert error == pytest.approx(15 * h**5 / 30, rel=0.01)


def test_the_jacobian_has_the_arguments_last_and_keeps_within_bounds():
    lengths = np.full(2, 1e-5)
    assert differences.jacobian(curve, POINT, lengths) == pytest.approx(SLOPES, abs=1e-9)

    def guarded(x):
        assert x[0] <= POINT[0] and x[1] == POINT[1]
        return curve(x)

    found = differences.jacobian(guarded, POINT, lengths, bounds=(POINT - [1, 0], POINT))
    assert found[:, 0] == pytest.approx(SLOPES[:, 0], abs=1e-4)
    assert not found[:, 1].any()
