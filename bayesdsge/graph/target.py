"""A PyMC graph as the samplers see it: a density on one flat, unconstrained vector."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.basic import transformed_conditional_logp
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from bayesdsge.errors import PriorError
from bayesdsge.graph.compat import LATENT
from bayesdsge.graph.data_groups import labelled
from bayesdsge.graph.observations import forget_repeats, observed_models
from bayesdsge.graph.reach import bare_name, require_reach
from bayesdsge.graph.scope import UNCOMPILED
from bayesdsge.graph.translation import flat_function
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.symbolic.function import VectorFunction

# The search and the mixture cost the square of the dimension or more. Beyond so many entries, the
# arrays behind the scales are left to `sampling.latent`.
MOST_SEARCHED = 24


class Target:
    def __init__(self, graph: Any) -> None:
        forget_repeats(graph)
        self.graph, self.observed = graph, observed_models(graph)
        if not self.observed:
            raise PriorError("The graph has no DSGE likelihood. Add one with bayesdsge.likelihood.")
        if not graph.free_RVs:
            raise PriorError("The graph has no priors. Declare them before bayesdsge.likelihood.")
        if graph.discrete_value_vars:
            raise PriorError(
                f"'{graph.discrete_value_vars[0].name}' is discrete, and bayesdsge.sample takes "
                "continuous priors. Use pm.sample, or fit each value apart and compare the fits."
            )
        self.ops = [rv.owner.op.observing(graph.rvs_to_values[rv]) for rv in self.observed]
        require_reach(graph, [], [op.likelihood.model for op in self.ops])
        self._require_own_variables()
        self._values = [graph.rvs_to_values[rv] for rv in graph.free_RVs]
        start = graph.initial_point(0)
        self._shapes = [start[value.name].shape for value in self._values]
        self.initial_point = np.concatenate([start[value.name].ravel() for value in self._values])
        self.coordinates = [
            value.name + (f"[{i}]" if shape else "")
            for value, shape in zip(self._values, self._shapes, strict=True)
            for i in range(math.prod(shape))
        ]
        self.variable_of = [
            rv.name
            for rv, shape in zip(graph.free_RVs, self._shapes, strict=True)
            for _ in range(math.prod(shape))
        ]
        vectors = graph.replace_rvs_by_values([rv.owner.inputs[-1] for rv in self.observed])
        terms = [*self.log_terms.values(), *graph.replace_rvs_by_values(graph.potentials)]
        self.density = Density(
            self.function_of([pt.add(0.0, *(term.sum() for term in terms)), *vectors]),
            [op.likelihood for op in self.ops],
            [op.method for op in self.ops],
        )

    def _require_own_variables(self) -> None:
        """Any other random variable would be drawn afresh at each evaluation."""
        graph = self.graph
        outputs = [*(rv.owner.inputs[-1] for rv in self.observed), *graph.potentials]
        if strays := sorted(map(str, rvs_in_graph(graph.replace_rvs_by_values(outputs)))):
            raise PriorError(
                f"The likelihood depends on the random variable '{strays[0]}', which is not one of "
                "this graph's. Give it a name in the graph, and sample the outermost model."
            )

    @cached_property
    def latent(self) -> tuple[str, ...]:
        """The free arrays that act through the scales alone, if they have many entries in all."""
        parameters: list[Any] = []
        scales: list[Any] = []
        for rv, op in zip(self.observed, self.ops, strict=True):
            vector = rv.owner.inputs[-1]
            joined = vector.owner.inputs if op.likelihood.scales.size else [vector]
            first, *rest = (part for part in joined if part.ndim)  # but for the axis
            parameters.append(first)
            scales += rest
        own = set(ancestors(scales)) - set(ancestors(parameters))
        names = tuple(rv.name for rv in self.graph.free_RVs if rv.ndim and rv in own)
        return names if sum(map(self.variable_of.count, names)) > MOST_SEARCHED else ()

    @property
    def is_latent(self) -> np.ndarray:
        """For each coordinate."""
        return np.isin(self.variable_of, self.latent)

    @cached_property
    def log_terms(self) -> dict[Any, Any]:
        """Of each variable but the DSGE likelihoods, which at second order would refuse."""
        graph = self.graph
        rvs = [rv for rv in graph.basic_RVs if rv not in self.observed]
        terms = transformed_conditional_logp(
            rvs,
            rvs_to_values={rv: graph.rvs_to_values[rv] for rv in rvs},
            rvs_to_transforms={rv: graph.rvs_to_transforms[rv] for rv in rvs},
        )
        return dict(zip(rvs, terms, strict=True))

    def function_of(self, outputs: Sequence[Any]) -> VectorFunction:
        """From a point to these expressions in the value variables, flattened and joined."""
        return flat_function(self._values, self._shapes, outputs)

    def tabulator(self, outputs: Mapping[str, Any]) -> Callable[[Floats], xr.Dataset]:
        """Likewise, from points by chain and draw to the expressions by name."""
        shapes = [output.type.shape for output in outputs.values()]
        if any(None in shape for shape in shapes):
            measured = self.function_of([output.shape for output in outputs.values()])
            sizes = iter(measured(self.initial_point).astype(int).tolist())
            shapes = [tuple(next(sizes) for _ in shape) for shape in shapes]
        function, ends = self.function_of([*outputs.values()]), np.cumsum([*map(math.prod, shapes)])

        def tabulate(points: Floats) -> xr.Dataset:
            values = np.array([[function(point) for point in chain] for chain in points])
            parts = zip(outputs, np.split(values, ends[:-1], axis=2), shapes, strict=True)
            arrays = {name: x.reshape(*points.shape[:2], *shape) for name, x, shape in parts}
            dataset = labelled(self.graph, arrays, ("chain", "draw"))
            for name in set(self.latent) & set(arrays):
                dataset[name].attrs[LATENT] = 1
            return dataset

        return tabulate

    @cached_property
    def dataset(self) -> Callable[[Floats], xr.Dataset]:
        """The variables and Deterministics at points arranged by chain and draw."""
        variables = [*self.graph.free_RVs, *self.graph.deterministics]
        values = self.graph.replace_rvs_by_values(variables)
        return self.tabulator({x.name: value for x, value in zip(variables, values, strict=True)})

    @cached_property
    def _unconstrain(self) -> VectorFunction:
        free, images = self.graph.free_RVs, []
        for rv in free:
            transform = self.graph.rvs_to_transforms[rv]
            images.append(rv if transform is None else transform.forward(rv, *rv.owner.inputs))
        inputs = [rv.type() for rv in free]
        images = clone_replace(images, dict(zip(free, inputs, strict=True)))
        start = self.dataset(self.initial_point[None, None])
        return flat_function(inputs, [start[rv.name].shape[2:] for rv in free], images)

    def points(self, values: Mapping[Any, Any], count: int) -> Floats:
        """The points of `count` draws of the free variables, which are given by name."""
        columns = [
            np.reshape(np.asarray(values[rv.name]), (count, -1)) for rv in self.graph.free_RVs
        ]
        return np.array([self._unconstrain(row) for row in np.hstack(columns).astype(float)])

    def calibration_point(self) -> Floats:
        """The initial point, with the model's calibration wherever a prior allows it."""
        model = self.ops[0].likelihood.model
        guesses = model.calibration.dropna().to_dict()
        guesses |= {
            e.name: e.initial for e in model.specification.estimated if e.initial is not None
        }
        start = self.dataset(self.initial_point[None, None])
        values = {
            rv.name: np.full(
                start[rv.name].shape, guesses.get(bare_name(rv), start[rv.name].values)
            )
            for rv in self.graph.free_RVs
        }
        (point,) = self.points(values, 1)
        return np.where(np.isfinite(point), point, self.initial_point)

    def prior_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Points from the prior, but for draws that rounding put on a bound. An empty array if
        the prior cannot be drawn from."""
        free = self.graph.free_RVs
        try:
            if any(other in free for rv in free for other in ancestors(rv.owner.inputs)):
                draws = pm.draw(free, count, random_seed=rng, mode=UNCOMPILED)
            else:
                batches = [change_dist_size(rv, (count,), expand=True) for rv in free]
                draws = pm.draw(batches, random_seed=rng, mode=UNCOMPILED)
        except NotImplementedError:
            return np.empty((0, len(self.initial_point)))
        points = self.points({rv.name: x for rv, x in zip(free, draws, strict=True)}, count)
        return points[np.isfinite(points).all(axis=1)]
