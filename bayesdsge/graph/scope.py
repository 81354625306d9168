"""Names, dimensions and quick draws in a PyMC graph, which may have submodels."""

from typing import Any

from pytensor.compile.mode import Mode

from bayesdsge.model.likelihood import Likelihood

# For graphs that run a few thousand times, compiling costs more than it saves.
UNCOMPILED = Mode(linker="py", optimizer=None)


def add_dimensions(graph: Any, name: str, bound: Likelihood) -> tuple[str, ...]:
    """Submodels share their coordinates, so a name that is taken gets the submodel's prefix."""
    dims = []
    for kind, labels in (("date", map(str, bound.sample.index)), ("series", bound.observables)):
        dim, values = f"{name}_{kind}", tuple(labels)
        dims.append(dim if graph.coords.get(dim, values) == values else graph.name_for(dim))
        graph.add_coord(dims[-1], values)
    return tuple(dims)


def variable_named(graph: Any, name: str) -> Any:
    """The variable of this name in the model, or else in the nearest one that holds it."""
    while graph is not None:
        if (variable := graph.root.named_vars.get(graph.name_for(name))) is not None:
            return variable
        graph = graph.parent
    return None
