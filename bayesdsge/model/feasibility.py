"""Likelihoods that would fail at every parameter point, refused with the cause."""

from typing import Any

import numpy as np

from bayesdsge.compiled.failures import explain
from bayesdsge.compiled.parameters import UNREMARKABLE
from bayesdsge.errors import DataError, ModelError, SolutionError
from bayesdsge.model.filtering.interface import Kind
from bayesdsge.model.filtering.registry import CENSORED, INVERSION
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import ALWAYS_BINDING, SINGULAR_FORECAST


def require_feasible(likelihood: Likelihood, parameters: Floats, method: Method) -> None:
    """Refuse what would fail at every parameter point with these zeros. NaN marks a
    parameter that will vary."""
    specification, algorithm = likelihood.model.specification, method.algorithm

    def value(name: str) -> float:
        return parameters[likelihood.compiled.parameters.index(specification.implicit(name))]

    method.kind.require_room(likelihood.compiled, True)
    if algorithm.needs_stationary_start and specification.options.lik_init != 1:
        which = "filters for constraints" if method.is_constrained else "higher orders' filters"
        raise ModelError(
            f"The {which} start from the stationary distribution. Remove "
            "lik_init and diffuse_filter, and write the model in stationary variables."
        )
    if specification.first_state and not algorithm.takes_first_state:
        raise ModelError(
            "The higher orders' filters start from the stationary distribution. Remove "
            "filter_initial_state, or estimate at first order."
        )
    if method.is_constrained:
        _require_slack_steady_state(likelihood, parameters, method)
    constraints = likelihood.compiled.constraints
    if algorithm is CENSORED and constraints and not constraints.is_linear:
        raise ModelError(
            "The censored filter needs conditions that are linear in the variables. Give each "
            'nonlinear one a variable of its own, or use filter="piecewise".'
        )
    exact = np.array([value(f"me_{name}") == 0 for name in likelihood.observables])
    without = [name for name, flag in zip(likelihood.observables, exact, strict=True) if flag]
    if algorithm.needs_measurement_errors and without:
        raise ModelError(
            f"The {algorithm.name} filter needs a measurement error on every series. Give "
            f"{', '.join('me_' + name for name in without)} a value or a prior, or use the "
            "guided filter, which needs none."
        )
    moving = np.array([value(f"sd_{name}") != 0 for name in specification.shocks], bool)
    if not likelihood.scales.constant:
        _require_feasible_scales(likelihood, parameters, method, np.r_[moving, ~exact])
    shocks = moving.sum()
    if algorithm is INVERSION and not (exact.all() and shocks == len(exact)):
        raise ModelError(
            f"The inversion filter needs as many shocks as series, and no measurement errors. "
            f"Here are {shocks} shocks, {len(exact)} series and {(~exact).sum()} measurement "
            'errors. Use filter="piecewise", which takes any.'
        )
    together = int((~np.isnan(likelihood.data[:, :-1]) & exact).sum(axis=1).max())
    if together > shocks:
        raise DataError(
            f"{together} series among {', '.join(without)} are observed together without "
            f"measurement error, but only {shocks} shocks have a nonzero standard deviation, "
            "so the likelihood is singular. Observe fewer series, set each sd_<shock>, or add "
            f"a measurement error such as me_{without[0]}."
        )
    if without and _always_singular(likelihood, parameters, method.kind, without):
        raise DataError(explain(SINGULAR_FORECAST, likelihood.compiled, parameters))


def _require_slack_steady_state(likelihood: Likelihood, parameters: Floats, method: Method) -> None:
    """If a constraint binds there at the calibration too, the slip is in the text."""
    compiled, typical = likelihood.compiled, likelihood.compiled.parameters.typical
    given = np.where(np.isnan(parameters[: len(typical)]), typical, parameters[: len(typical)])
    points = given, compiled.parameters.calibration
    if all(method.kind.solve(compiled, point)[0] == ALWAYS_BINDING for point in points):
        raise SolutionError(explain(ALWAYS_BINDING, compiled, given))


def _require_feasible_scales(
    likelihood: Likelihood, parameters: Floats, method: Method, moving: Any
) -> None:
    """`moving` says which sources have a standard deviation that need not be zero."""
    scales, count = likelihood.scales, len(likelihood.model.shocks)
    fixed = scales.fixed_over(len(likelihood.data))
    alive = (fixed[0] > 0) & moving | (fixed[1] > 0)
    named = {path.source for path in scales.fixed_paths}
    for source in sorted(named.union(*(path.sources for path in scales.paths))):
        if not (moving[source] or alive[:, source].any()):
            name = scales.sources[source]
            raise ModelError(
                f"'{name}' has a scale, but a standard deviation of zero. Give "
                f"{'sd_' * (source < count)}{name} a value or a prior."
            )
    needs_errors = method.algorithm.needs_measurement_errors
    exact = (~np.isnan(likelihood.data[:, :-1]) & ~alive[:, count:]).sum(axis=1)
    shocks = 0 if needs_errors else alive[:, :count].sum(axis=1)
    # Fewer shocks may do for a while, as long as the last state is still uncertain.
    lacking = (exact > shocks) & (moving & ~alive).any(axis=1)
    if lacking.any() and (needs_errors or _singular_near(likelihood, parameters) is not None):
        t = lacking.argmax()
        names = ", ".join(np.array(scales.sources)[moving & ~alive[t]])
        raise DataError(
            f"In {likelihood.sample.index[t]} the scale of {names} is zero, which leaves too "
            "little noise for the series observed then. Raise it, or leave a series empty then."
        )


def _singular_near(likelihood: Likelihood, parameters: Floats) -> Floats | None:
    """An unremarkable point near this one, if the forecasts are singular at several."""
    typical = likelihood.compiled.parameters.typical
    typical = np.where(typical == 0, UNREMARKABLE, typical)
    parameters, ones = parameters[: len(typical)], np.ones(likelihood.scales.size)
    centre = np.where(np.isnan(parameters), typical, parameters)
    # Downwards, so that a unit root stays admissible. Zeros and perfect correlations stay.
    steps = 1 - 0.01 * np.sin(np.outer([1, 2, 3], np.arange(1, len(centre) + 1))) ** 2
    is_correlation = np.char.startswith(likelihood.model.parameters, "corr_")
    steps[:, is_correlation & (np.abs(parameters) == 1)] = 1
    vectors = (np.r_[centre * step, ones] for step in steps)
    if any(likelihood.kalman(vector)[0] != SINGULAR_FORECAST for vector in vectors):
        return None
    return centre * steps[0]


def _always_singular(
    likelihood: Likelihood, parameters: Floats, kind: Kind, exact: list[str]
) -> bool:
    if (point := _singular_near(likelihood, parameters)) is None:
        return False
    if kind.is_linear or (solution := kind.solve(likelihood.compiled, point)[1]) is None:
        return kind.is_linear
    # Shocks may yet move every series through the nonlinear terms, away from the steady state.
    slopes = solution.slopes(np.cos(np.arange(solution.linear.shape[1])))
    impact = slopes[[*map(likelihood.model.variables.index, exact)], len(likelihood.model.states) :]
    return bool(np.linalg.matrix_rank(impact) < len(exact))
