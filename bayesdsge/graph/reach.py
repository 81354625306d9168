"""Priors that reach no observation, which are most often misspelt.

While a graph is being declared, a prior may be meant for an observation still to come. So only a
slip of one letter is refused at once, and the rest when the graph is sampled.
"""

from collections.abc import Collection, Sequence
from typing import Any

from pytensor.graph.traversal import ancestors

from bayesdsge.errors import PriorError, suggestion
from bayesdsge.model.model import Model

_NAMING = "A shock's standard deviation is sd_<shock>, and a measurement error's me_<observable>."


def bare_name(variable: Any) -> str:
    """Without the names of the submodels that hold it."""
    return variable.name.rpartition("::")[2]


def _unreached(graph: Any, vectors: Sequence[Any]) -> list[Any]:
    reached = set(ancestors([*vectors, *graph.observed_RVs, *graph.potentials]))
    return [rv for rv in graph.free_RVs if rv not in reached]


def require_reach(graph: Any, vectors: Sequence[Any], models: Sequence[Model]) -> None:
    """Refuse a prior that reaches neither one of these parameter vectors nor an observation."""
    parameters = [name for model in models for name in model.parameters]
    for rv in _unreached(graph, vectors):
        if bare_name(rv) in parameters:
            raise PriorError(
                f"The prior '{rv.name}' has no effect. If it comes after the likelihood, move it "
                "up. If params sets that parameter too, or the prior is in another submodel, give "
                "it in params or remove it."
            )
        hint = suggestion(bare_name(rv), parameters)
        raise PriorError(
            f"The prior '{rv.name}' reaches no parameter of the model.{hint} {_NAMING}"
        )


def refuse_slips(graph: Any, vector: Any, model: Model, given: Collection[str]) -> None:
    """Refuse an idle prior whose name is all but that of a parameter not among the `given`."""
    for rv in _unreached(graph, [vector]):
        name = bare_name(rv)
        if name in model.parameters or any(_one_slip(name, other) for other in given):
            continue
        for parameter in model.parameters:
            if _one_slip(name, parameter):
                raise PriorError(
                    f"The prior '{rv.name}' reaches no parameter of the model. Did you mean "
                    f"'{parameter}'? If it is for a later observation, declare it after this one."
                )


def _one_slip(typed: str, name: str) -> bool:
    """Whether they differ only in case, or by one letter added, lost, changed or moved on."""
    typed, name = typed.lower(), name.lower()
    if min(len(typed), len(name)) < 3:  # any two short names are that close
        return typed == name
    while typed and name and typed[0] == name[0]:
        typed, name = typed[1:], name[1:]
    return name in (typed[1:], typed[1::-1] + typed[2:]) or name[1:] in (typed, typed[1:])
