"""Draws from the priors, as values of the model's parameters. The only check that needs PyMC."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import rvs_in_graph
from pytensor.compile import Mode
from pytensor.tensor.random.op import RandomVariable

from bayesdsge.checks.findings import Finding
from bayesdsge.errors import PriorError
from bayesdsge.graph.dynare_priors import declare_prior
from bayesdsge.graph.reach import require_reach
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats


def file_priors(model: Model) -> tuple[Any, list[Finding]]:
    """A graph of those priors in `estimated_params` that are possible, and why the rest are not."""
    findings = []
    with pm.Model(model=None) as graph:
        for entry in model.specification.estimated:
            try:
                declare_prior(model.specification, entry)
            except PriorError as error:
                # A line without a shape is in order for maximum likelihood.
                findings.append(Finding("error" if entry.shape else "warning", str(error)))
    return graph, findings


def variables_by_parameter(model: Model, graph: Any) -> dict[str, Any]:
    """The graph's variables that bear the name of one of the model's parameters."""
    position, others = (
        model.compiled().parameters.position,
        {*graph.observed_RVs, *graph.potentials},
    )
    return {
        model.parameters[position[name]]: variable
        for variable in graph.named_vars.values()
        if (name := graph.name_of(variable.name)) in position and variable not in others
    }


def stray_priors(model: Model, graph: Any, variables: dict[str, Any]) -> list[Finding]:
    try:
        require_reach(graph, list(variables.values()), [model])
    except PriorError as error:
        return [Finding("error", str(error))]
    return []


def _stands_alone(variable: Any) -> bool:
    """Whether it is a plain random variable, with no other among its parameters."""
    node = variable.owner
    return bool(node) and isinstance(node.op, RandomVariable) and not rvs_in_graph(node.inputs)


def draw(variables: dict[str, Any], count: int) -> dict[str, Floats] | None:
    """Seeded draws of each variable; None if they are not all numbers that can be drawn."""
    if any(variable.ndim for variable in variables.values()):
        return None
    # Interpreted: compiling would take far longer than so few draws do.
    mode, outputs = Mode(linker="py", optimizer=None), list(variables.values())
    at_once = all(map(_stands_alone, outputs))
    if at_once:
        outputs = [change_dist_size(variable, count) for variable in outputs]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            draws = pm.draw(outputs, 1 if at_once else count, random_seed=0, mode=mode)
    except NotImplementedError:  # a flat prior, or a density with no generator
        return None
    return {name: np.asarray(x, dtype=float) for name, x in zip(variables, draws, strict=True)}
