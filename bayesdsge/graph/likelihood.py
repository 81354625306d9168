"""`likelihood`: joins a model and its data to the priors in a PyMC graph."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from bayesdsge.compiled.bounds import find_bounds
from bayesdsge.compiled.failures import doubt_about_steady_state, require_determined_targets
from bayesdsge.compiled.parameters import UNREMARKABLE
from bayesdsge.errors import PriorError, ReliabilityWarning
from bayesdsge.graph.observations import RECENT_GRAPHS, ObservationsRV
from bayesdsge.graph.reach import refuse_slips
from bayesdsge.graph.scale_paths import ScaleDeclarations
from bayesdsge.graph.scope import add_dimensions, variable_named
from bayesdsge.model.feasibility import require_feasible
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats


def likelihood(
    name: str,
    model: Model,
    data: Any,
    order: int = 1,
    *,
    params: Mapping[str, Any] | None = None,
    filter: str = "guided",
    particles: int | None = None,
    engine: str = "native",
    pruning: bool | None = None,
    scales: Any = None,
) -> Any:
    """Add the model's likelihood to the current `pm.Model`, as the observed variable `name`.

    Each variable, Deterministic or Data declared so far, in this model or else in one that holds
    it, meets the parameter of its name. The other parameters keep their calibrated values.

    Parameters
    ----------
    name
        Of the observed variable.
    model
        From `Model` or `load_model`.
    data
        A DataFrame or a data file. NaN marks a missing value.
    order
        1 for the Kalman filter, which any of PyMC's samplers can take; 2 or 3 for a particle
        filter, which needs `bayesdsge.sample`, as do occasionally binding constraints.
    params
        Numbers or pytensor expressions for parameters that have no variable of their name.
    filter, engine, pruning
        As in `Model.log_likelihood`.
    particles
        By default `bayesdsge.sample` chooses their number from the filter's measured noise.
    scales
        What multiplies the standard deviations, by date. A mapping gives any shock, or measurement
        error me_<observable>, a path with an entry for each period, or some entries by date, as in
        {"e": {"2020Q2": 10}}. Paths and entries are numbers or pytensor expressions. Or pass
        `pandemic`, `variance_break`, `student_t` or `stochastic_volatility`, or a list of any of
        these, whose scales then multiply.

    Returns
    -------
    TensorVariable
        The observed variable, by date and series.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> import pandas as pd
    >>> data = pd.DataFrame({"y": [1.0, 0.5, 2.0]})
    >>> with pm.Model() as graph:
    ...     rho = pm.Beta("rho", mu=0.5, sigma=0.2)
    ...     obs = bd.likelihood("obs", model, data)
    >>> graph.observed_RVs
    [obs]
    """
    graph = current_graph(None, "bayesdsge.likelihood")
    if not isinstance(model, Model):
        raise PriorError("likelihood(name, model, data) takes a Model, from Model or load_model.")
    model = model.at_estimation
    method = Method.of(model, order, filter, particles, engine, pruning)
    bound = Likelihood(model, data)
    params = dict(params or {})
    declared = ScaleDeclarations(graph, name, bound, params)
    declared.add(scales)
    bound = bound.with_scales(declared.scales)
    symbolic = _meet(
        graph, bound, {k: v for k, v in params.items() if isinstance(v, Variable)}, params
    )
    fixed = bound.compiled.parameters.vector(
        {key: value for key, value in params.items() if not isinstance(value, Variable)}
    )
    entries = [
        symbolic.get(i, pt.constant(value, dtype="float64")) for i, value in enumerate(fixed)
    ]
    vector = pt.stack(entries)
    if declared.values:
        vector = pt.concatenate([vector, *declared.values])
    refuse_slips(graph.root, vector, model, [*params, *(model.parameters[i] for i in symbolic)])
    require_determined_targets(bound.compiled, fixed)
    if doubt := doubt_about_steady_state(bound.compiled, fixed):
        warnings.warn(doubt, ReliabilityWarning, stacklevel=2)
    fixed[list(symbolic)] = 1.0
    bound.compiled.require_values(fixed)
    fixed[list(symbolic)] = math.nan

    free = set(graph.root.free_RVs)
    varying = tuple(
        model.parameters[i]
        for i, entry in symbolic.items()
        if not free.isdisjoint(ancestors([entry]))
    )
    if model.constraints:
        bound = _with_fixed_bounds(bound, fixed, symbolic, varying)
    require_feasible(bound, fixed, method)
    _check_influence(bound, varying, method)
    source = str(getattr(data, "attrs", {}).get("source", ""))
    op = ObservationsRV(bound, method, varying, source)
    rv = op.make_node(pytensor.shared(np.random.default_rng()), None, vector).outputs[1]
    dims = add_dimensions(graph, name, bound)
    # As a tensor, since PyMC would take an array's NaNs for unknowns to be sampled.
    observed = pt.constant(np.array(bound.sample.to_numpy()))
    if graph.root not in RECENT_GRAPHS:
        RECENT_GRAPHS.append(graph.root)
    return graph.register_rv(rv, name, observed=observed, dims=dims)


def current_graph(graph: Any, caller: str) -> Any:
    graph = pm.Model.get_context(error_if_none=False) if graph is None else graph
    if graph is None:
        raise PriorError(f"Call {caller} inside a `with pm.Model():` block.")
    return graph


def _meet(
    graph: Any, bound: Likelihood, given: Mapping[str, Any], params: Mapping[str, Any]
) -> dict[int, Any]:
    """The scalar expression for each parameter that has one, by position."""
    parameters = bound.compiled.parameters
    observed = set(graph.root.observed_RVs)
    named = {
        name: variable
        for name in parameters.position
        if (variable := variable_named(graph, name)) is not None
        and variable not in observed
        and name not in params
    }
    met: dict[int, Any] = {}
    for name, variable in {**named, **given}.items():
        position = parameters.index(name)
        if variable.ndim and (None in variable.type.shape or math.prod(variable.type.shape) != 1):
            raise PriorError(
                f"The prior of '{name}' is an array, and a parameter is one number. Give the "
                f'array another name, and pick an element: pm.Deterministic("{name}", array[0]).'
            )
        if position in met:
            raise PriorError(f"'{name}' and '{parameters.names[position]}' are one parameter.")
        met[position] = (
            variable.reshape(()).astype("float64") if variable.ndim else variable.astype("float64")
        )
    return dict(sorted(met.items()))


def _with_fixed_bounds(
    bound: Likelihood, fixed: Floats, symbolic: dict[int, Any], varying: tuple[str, ...]
) -> Likelihood:
    """Which values are at a bound, and so left out, must not depend on what is estimated."""
    names, point = bound.model.parameters, fixed.copy()
    for i, entry in symbolic.items():
        if names[i] not in varying:
            point[i] = entry.eval(mode="FAST_COMPILE")
        elif names[i].startswith("me_"):
            point[i] = UNREMARKABLE
    bound = bound.with_bounds_at(point)
    if find_bounds(bound.compiled, bound.bound_point, bound.whole_data) is None:
        raise PriorError(
            "Which data are at a bound is judged at the calibration, where the model has no "
            "steady state. Give the estimated parameters values in its text at which it has one."
        )
    moving = [names[i] for i in bound.moving_bounds if names[i] in varying]
    if (moving := [name for name in moving if not name.startswith("me_")]) and bound.at_bound.any():
        series = ", ".join(bound.sample.columns[bound.at_bound.any(axis=0)])
        raise PriorError(
            f"The bound on {series} moves with {', '.join(moving)}, so the data do not say when it "
            "is reached. Write the bound in the units of the data, or leave the series empty "
            "where it is at the bound."
        )
    return bound


def _check_influence(bound: Likelihood, varying: tuple[str, ...], method: Method) -> None:
    specification, used = bound.model.specification, bound.compiled.used
    overwritten = specification.derived()
    for name in varying:
        stale = [
            other
            for other, sources in specification.calibration_sources.items()
            if name in sources and other in used and other not in (*varying, *overwritten)
        ]
        advice = (
            f"{', '.join(stale)} was computed from it once, when the model was read, and stays "
            "at that value. To make it follow, define it in the model block with #, or as a "
            "pm.Deterministic."
        )
        if name not in used and name in overwritten:
            raise PriorError(f"{overwritten[name]} overwrites '{name}', so it cannot be estimated.")
        if name not in used and name not in specification.parameters:
            raise PriorError(f"'{name}' has a prior, but belongs to a series that is not observed.")
        if stale:
            warnings.warn(f"'{name}' has a prior, but {advice}", ReliabilityWarning, stacklevel=3)
        elif name not in method.kind.parameters_used(bound.compiled):
            later = bound.compiled.first_acts_at(name)
            reason = f"acts only at {later} order" if later else "has no effect on the solution"
            message = (
                f"'{name}' {reason}, so the data say nothing about it at order {method.order}."
            )
            warnings.warn(message, ReliabilityWarning, stacklevel=3)
