"""Local identification: the rank of the Jacobian of the observables' moments (Iskrev, 2010).

The moments are the mean and covariance of a run of consecutive observations. They are measured
against their own covariance, so that a column's length is the information in such a run and one
persistent component cannot drown the others. The Jacobian is numerical. Two step sizes show its
error, and a singular value is zero when that error can explain it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from bayesdsge.analysis.arguments import Names, chosen, whole_number
from bayesdsge.analysis.subject import estimation_behind, require_unnamed
from bayesdsge.errors import ModelError, SolutionError
from bayesdsge.model.ensemble import Ensemble, solve_all
from bayesdsge.model.method import Method
from bayesdsge.model.solution import Solution
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.differences import five_point_difference, five_point_stencil
from bayesdsge.numerics.status import FINE
from bayesdsge.solvers.autocovariances import linear_autocovariances
from bayesdsge.solvers.stein import accumulated_covariance

_LONGEST_STEP = 1e-3  # as a share of the parameter's value
_LARGEST_CHANGE = 2e-3  # in the standardised moments over one step
_MARGIN = 10.0  # by which a singular value must exceed the error
_ROUNDING = 1e-13


@dataclass(frozen=True, repr=False, eq=False)
class Identification:
    """Which parameters the observables can tell apart, near one parameter point.

    Attributes
    ----------
    identified : bool
        Whether every tested parameter is.
    rank : int
        How many combinations of the tested parameters are.
    groups : tuple of tuple of str
        Parameters that offset each other. One alone in its group has no effect at all.
    directions : DataFrame
        Each row is a change of the parameters that leaves the moments as they are.
    table : DataFrame
        Each tested parameter's `value`, whether it is `identified`, and how `distinct` it is: the
        share of its effect on the moments that the others cannot imitate, from 0 to 1.
    untested : tuple of str
        Parameters on the edge of what can be solved, such as a standard deviation of zero.
    constraints : tuple of str
        Any occasionally binding ones, which the test ignores.
    """

    order: int
    observables: tuple[str, ...]
    rank: int
    groups: tuple[tuple[str, ...], ...]
    directions: pd.DataFrame
    table: pd.DataFrame
    untested: tuple[str, ...]
    constraints: tuple[str, ...] = ()

    @property
    def identified(self) -> bool:
        return not self.groups

    def __repr__(self) -> str:
        count, series = len(self.table), ", ".join(self.observables)
        moments = f"At order {self.order}, the means and autocovariances of {series} identify"
        lines = [
            f"{moments} {self.rank} combination{'s' * (self.rank != 1)} of {count} parameters."
        ]
        if self.identified:
            lines = [f"{moments} every parameter tested ({count})."]
        for group in self.groups:
            spare = int(self.directions[list(group)].any(axis=1).sum())
            lines.append(
                f"{group[0]} has no effect on them{'' if self.constraints else ': fix it'}."
                if len(group) == 1
                else f"{', '.join(group[:-1])} and {group[-1]} offset each other: fix {spare} of "
                "them, or leave it to the priors to tell them apart."
            )
        if self.untested:
            lines.append(
                f"Not tested, being on the edge of their range: {', '.join(self.untested)}."
            )
        if self.constraints:
            lines.append(
                f"The test ignores {' and '.join(self.constraints)}. Periods at a bound may tell "
                "apart what these moments do not, such as the bound itself."
            )
        return "\n".join(lines)


def identification(
    source: Any,
    parameters: Names = None,
    *,
    observables: Names = None,
    lags: int | None = None,
    likelihood: str | None = None,
) -> Identification:
    """Find the parameters, or combinations of them, that the observables cannot tell apart.

    Parameters
    ----------
    source
        A Solution, or a fit, which is examined at its posterior mean. Either sets the order.
    parameters
        By default those that vary in a fit. For a Solution, all that the model uses, except
        standard deviations and correlations that are zero.
    observables
        By default the fit's, or the model's `varobs`.
    lags
        The longest lag of the autocovariances. By default enough for the model's size.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.

    Returns
    -------
    Identification
        It prints its verdict. `groups` has the parameters that offset each other.

    Notes
    -----
    Beyond first order the moments are the pruned solution's. The likelihood also draws on higher
    moments, so it may tell apart what these do not. With a unit root the test is on the
    observables' first differences, at first order. With constraints it is on the rule that holds
    away from the bounds, and the verdict says so.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters a b; a = 0.5; b = 0.8; varobs y;"
    ...     "model; y = a*b*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> bd.identification(model.solve()).groups
    (('a', 'b'),)
    """
    solution, default_parameters, default_observables = _point(source, likelihood)
    model = solution.model
    observables = default_observables if observables is None else observables
    if not isinstance(observables, str) and not (observables := tuple(observables)):
        raise ModelError("The model has no varobs. Name the series with observables=[...].")
    series = tuple(chosen("variable", observables, model.variables))
    if parameters is None and default_parameters is None:
        used, declared = model.compiled(series).used, model.specification.parameters
        values = solution.params.items()
        parameters = [
            name for name, value in values if name in used and (name in declared or value)
        ]
    parameters = default_parameters if parameters is None else parameters
    names = chosen("parameter", parameters, model.parameters)
    enough = max(12, min(2 * len(model.states), 40), len(names) // len(series) ** 2 + 1)
    moments = _moments(solution, series, enough if lags is None else whole_number("lags", lags, 0))

    columns = {name: _derivative(moments, solution, name) for name in names}
    tested = {name: column for name, column in columns.items() if column is not None}
    if not tested:
        raise SolutionError(
            f"The model cannot be solved on both sides of {', '.join(names)}. Test at values "
            "inside the parameters' range."
        )
    jacobian, errors = np.stack(list(tested.values()), axis=-1)
    directions, distinct = _null_space(jacobian, errors)
    involved = directions != 0
    _, labels = connected_components(involved.T @ involved)
    index, lost = pd.Index(list(tested), name="parameter"), involved.any(axis=0)
    groups = tuple(tuple(index[labels == label]) for label in dict.fromkeys(labels[lost]))
    table = pd.DataFrame(
        {"value": solution.params[index], "identified": ~lost, "distinct": distinct * ~lost}, index
    )
    table.attrs = solution.model.specification.labels.attributes()
    untested = tuple(name for name in names if name not in tested)
    rank, changes = len(index) - len(directions), pd.DataFrame(directions, columns=index)
    ignored = tuple(one.name for one in model.specification.constraints)
    return Identification(solution.order, series, rank, groups, changes, table, untested, ignored)


def central_solution(estimation: Any) -> Solution:
    """At the posterior mean, or if that has no solution at the draw nearest to it."""
    draws = estimation.parameters.reshape(-1, estimation.parameters.shape[-1])
    varies, method = np.ptp(draws, axis=0) > 0, estimation.method
    mean = np.where(varies, draws.mean(axis=0), draws[0])
    try:
        return Solution.at(estimation.model, mean, method.order, method.pruning)
    except SolutionError:
        distances = (((draws - mean)[:, varies] / draws[:, varies].std(axis=0)) ** 2).sum(axis=1)
        return Solution.at(
            estimation.model, draws[distances.argmin()], method.order, method.pruning
        )


def _point(source: Any, name: str | None) -> tuple[Solution, list[str] | None, tuple[str, ...]]:
    if isinstance(source, Solution):
        require_unnamed(name)
        return source, None, source.model.observables
    estimation = estimation_behind(source, name)
    return central_solution(estimation), list(estimation.varying), estimation.likelihood.observables


Moments = Callable[[Floats], Floats | None]


def _moments(solution: Solution, series: tuple[str, ...], lags: int) -> Moments:
    """From parameter vectors to the change in the standardised moments; None if one fails."""
    model, method = solution.model, Method(solution.order, pruning=True)
    centre = solve_all(model, series, solution.vector[None], method)[1]
    assert centre is not None  # since `solution` is one
    stationary = bool(centre.space.stationary.all())
    if not stationary and not centre.space.is_linear:
        raise SolutionError("With a unit root the higher orders have no moments. Test at order 1.")
    means, covariance = _run_moments(centre, lags, stationary)
    variances = np.diag(covariance[0])
    scales = np.sqrt(np.where(variances > 0, variances, 1.0))
    # The floor is for series that determine each other, or do not move.
    values, vectors = np.linalg.eigh(covariance[0] / np.outer(scales, scales))
    standardise = (vectors / np.sqrt(np.maximum(values, 1e-6))).T / scales
    upper = np.triu_indices(len(scales))

    def change(vectors: Floats) -> Floats | None:
        statuses, ensemble = solve_all(model, series, vectors, method)
        if ensemble is None or (statuses != FINE).any():
            return None
        if (ensemble.space.stationary != stationary).any():
            return None
        new_means, new_covariance = _run_moments(ensemble, lags, stationary)
        second = standardise @ (new_covariance - covariance) @ standardise.T
        return np.hstack([(new_means - means) @ standardise.T, second[:, upper[0], upper[1]]])

    return change


def _run_moments(ensemble: Ensemble, lags: int, stationary: bool) -> tuple[Floats, Floats]:
    """The mean and covariance of lags + 1 consecutive observations."""
    rows, errors = ensemble.space.observed, ensemble.space.error_covariance
    if stationary:
        blocks, levels = ensemble.space.autocovariances(rows, lags), ensemble.space.mean()[:, rows]
        if ensemble.model.specification.options.prefilter:
            levels = np.zeros_like(levels)
        else:
            levels = levels + ensemble.space.steady_state[:, rows]
        means = levels[:, None] + ensemble.space.trends[:, None] * np.arange(lags + 1)[:, None]
        blocks[:, 0] += errors
    else:
        blocks = _differenced_autocovariances(ensemble, lags)
        means = np.repeat(ensemble.space.trends[:, None], lags + 1, axis=1)
        blocks[:, 0] += 2 * errors
        blocks[:, 1:2] -= errors[:, None]
    apart = np.subtract.outer(np.arange(lags + 1), np.arange(lags + 1))
    table = np.concatenate([blocks, blocks[:, :0:-1].mT], axis=1)[:, apart]
    size = (lags + 1) * len(rows)
    return means.reshape(-1, size), table.swapaxes(2, 3).reshape(-1, size, size)


def _differenced_autocovariances(ensemble: Ensemble, lags: int) -> Floats:
    """On the state (change in z, shocks), in which the shocks never excite a unit root."""
    size, shocks = ensemble.space.linear.shape[2], len(ensemble.model.shocks)
    transition = np.pad(ensemble.space.input_transition, ((0, 0), (0, shocks), (0, shocks)))
    transition[:, size - shocks : size, size:] = -np.eye(shocks)
    noise = np.zeros_like(transition)
    noise[:, size - shocks :, size - shocks :] = np.tile(ensemble.space.shock_covariance, (1, 2, 2))
    # A shock's change is undone a period later. Only from then on may the sum be doubled.
    covariance = noise + transition @ noise @ transition.mT
    later = transition @ transition @ noise @ (transition @ transition).mT
    covariance += accumulated_covariance(transition, later, doublings=12)
    rule = ensemble.space.linear[:, ensemble.space.observed]
    rule = np.pad(rule, ((0, 0), (0, 0), (0, shocks)))
    return linear_autocovariances(transition, covariance, rule, lags)


def _derivative(moments: Moments, solution: Solution, name: str) -> Floats | None:
    """The moments' slope in one parameter, and the slope's error."""
    position = solution.model.parameters.index(name)
    point, along = solution.vector.copy(), np.eye(len(solution.vector))[position]
    value = point[position] = np.nan_to_num(point[position])
    step = _LONGEST_STEP * (abs(value) or 1.0)
    for _ in range(6):
        changes = moments(five_point_stencil(point, step * along))
        if changes is None:
            step /= 10
        elif (size := float(np.linalg.norm(changes[0]))) > 2 * _LARGEST_CHANGE:
            step *= _LARGEST_CHANGE / size
        else:
            slope, error = five_point_difference(changes)
            if np.linalg.norm(slope) < _ROUNDING:
                slope, error = np.zeros_like(slope), error - slope
            return np.stack([slope, error]) / step
    return None


def _null_space(jacobian: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Rows that span the Jacobian's null space, each with as few parameters as elimination can
    give it; and each column's distance from the span of the others, at unit length."""
    lengths, noise = np.linalg.norm(jacobian, axis=0), np.linalg.norm(errors, axis=0)
    felt = lengths > _MARGIN * noise
    rows, distinct = list(np.eye(len(lengths))[~felt]), np.zeros(len(lengths))
    scales = np.where(felt, lengths, 1.0)
    columns, noise = jacobian / scales, np.maximum(noise / scales, _ROUNDING)
    basis: list[int] = []
    for j in sorted(np.flatnonzero(felt), key=lambda j: noise[j]):
        weights = np.linalg.lstsq(columns[:, basis], columns[:, j])[0]
        error = _MARGIN * (noise[j] + np.abs(weights) @ noise[basis])
        if np.linalg.norm(columns[:, j] - columns[:, basis] @ weights) > error:
            basis.append(int(j))
            continue
        # A column is needed in the imitation if leaving it out would show above the error.
        needed = np.abs(weights) * _distances(columns[:, basis]) > error
        needed[np.abs(weights).argmax()] = True
        row = np.zeros(len(lengths))
        row[basis], row[j] = -weights * needed, 1.0
        rows.append(row * lengths[j] / scales + 0.0)
    distinct[basis] = _distances(columns[:, basis])
    return np.reshape(rows, (len(rows), len(lengths))), distinct


def _distances(columns: Floats) -> Floats:
    """Each independent column's distance from the span of the others."""
    return 1 / np.linalg.norm(np.linalg.inv(np.linalg.qr(columns, mode="r")), axis=1)
