"""`likelihood`: joins a model and its data to the priors in a PyMC graph."""

import math
import warnings
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from bayesdsge.errors import PriorError, ReliabilityWarning, suggestion
from bayesdsge.graph.observations import ObservationsRV, observed_models
from bayesdsge.model.likelihood import Likelihood, Method
from bayesdsge.model.model import Model

#: A fit from `pm.sample` does not say which graph it came from; `records` looks among these.
RECENT_GRAPHS: deque[Any] = deque(maxlen=16)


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
) -> Any:
    """Add the model's likelihood to the current `pm.Model`, as the observed variable `name`.

    Each variable, Deterministic or Data declared so far meets the parameter of its name, and the
    other parameters keep their calibrated values.

    Parameters
    ----------
    data
        A DataFrame or a data file. NaN marks a missing value.
    order
        1 for the Kalman filter, which any of PyMC's samplers can take; 2 for a particle filter,
        which needs `bayesdsge.sample`.
    params
        Numbers or pytensor expressions for parameters that have no variable of their name.
    filter, engine, pruning
        As in `Model.log_likelihood`.
    particles
        By default `bayesdsge.sample` chooses their number from the filter's measured noise.
    """
    graph = current_graph(None, "bayesdsge.likelihood")
    if not isinstance(model, Model):
        raise PriorError("likelihood(name, model, data) takes a Model, from Model or load_model.")
    method = Method.of(model, order, filter, particles, engine, pruning)
    bound = Likelihood(model, data)
    params = params or {}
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
    require_reach(graph, [vector], model)
    fixed[list(symbolic)] = 1.0
    bound.require_feasible(bound.compiled.require_values(fixed), method)

    free = set(graph.free_RVs)
    varying = tuple(
        model.parameters[i]
        for i, entry in symbolic.items()
        if not free.isdisjoint(ancestors([entry]))
    )
    _check_influence(bound, varying)
    source = str(getattr(data, "attrs", {}).get("source", ""))
    op = ObservationsRV(bound, method, varying, source)
    rv = op.make_node(pytensor.shared(np.random.default_rng()), None, vector).outputs[1]
    dims = (f"{name}_date", f"{name}_series")
    graph.add_coords({dims[0]: [*map(str, bound.sample.index)], dims[1]: bound.observables})
    # As a tensor, since PyMC would take an array's NaNs for unknowns to be sampled.
    observed = pt.constant(np.array(bound.sample.to_numpy()))
    if graph not in RECENT_GRAPHS:
        RECENT_GRAPHS.append(graph)
    return graph.register_rv(rv, name, observed=observed, dims=dims)


def current_graph(graph: Any, caller: str) -> Any:
    graph = pm.Model.get_context(error_if_none=False) if graph is None else graph
    if graph is None:
        raise PriorError(f"Call {caller} inside a `with pm.Model():` block, after the priors.")
    return graph


def _meet(
    graph: Any, bound: Likelihood, given: Mapping[str, Any], params: Mapping[str, Any]
) -> dict[int, Any]:
    """The scalar expression for each parameter that has one, by position."""
    parameters = bound.compiled.parameters
    prefix = f"{graph.prefix}::" if graph.prefix else ""
    observed = set(graph.observed_RVs)
    named = {
        name: variable
        for name in parameters.position
        if (variable := graph.named_vars.get(prefix + name, graph.named_vars.get(name))) is not None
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


def require_reach(graph: Any, vectors: list[Any], model: Model) -> None:
    """Refuse a prior that reaches neither a parameter vector nor another observation."""
    reached = set(ancestors([*vectors, *graph.observed_RVs, *graph.potentials]))
    for rv in graph.free_RVs:
        if rv in reached:
            continue
        if rv.name in model.parameters:
            late = bool(observed_models(graph)) and not vectors
            reason = "it comes after the likelihood: move it up" if late else "params sets it too"
            raise PriorError(f"The prior '{rv.name}' has no effect, as {reason}.")
        raise PriorError(
            f"The prior '{rv.name}' reaches no parameter of the model."
            f"{suggestion(rv.name, model.parameters)} A shock's standard deviation is sd_<shock>, "
            "and a measurement error's me_<observable>."
        )


def _check_influence(bound: Likelihood, varying: tuple[str, ...]) -> None:
    specification, used = bound.model.specification, bound.compiled.used
    overwritten = {assignment.name for assignment in specification.steady_state_model}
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
            raise PriorError(f"steady_state_model overwrites '{name}', so it cannot be estimated.")
        if name not in used and name not in specification.parameters:
            raise PriorError(f"'{name}' has a prior, but belongs to a series that is not observed.")
        if stale:
            warnings.warn(f"'{name}' has a prior, but {advice}", ReliabilityWarning, stacklevel=3)
        elif name not in used:
            message = f"'{name}' is in no equation, so the data say nothing about it."
            warnings.warn(message, ReliabilityWarning, stacklevel=3)
