"""A PyMC graph as the samplers see it: a density on one flat, unconstrained vector."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.basic import transformed_conditional_logp
from pytensor.compile.mode import Mode
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from bayesdsge.errors import PriorError
from bayesdsge.graph.likelihood import require_reach
from bayesdsge.graph.observations import observed_models
from bayesdsge.graph.translation import flat_function
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.symbolic.function import VectorFunction

# For graphs that run a few thousand times, compiling costs more than it saves.
_UNCOMPILED = Mode(linker="py", optimizer=None)


class Target:
    def __init__(self, graph: Any) -> None:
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
        self.ops = [rv.owner.op for rv in self.observed]
        require_reach(graph, [], self.ops[0].likelihood.model)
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
        self.density = Density(
            flat_function(self._values, self._shapes, [self._rest_of_log_density(), *vectors]),
            [op.likelihood for op in self.ops],
            [op.method for op in self.ops],
        )

    def _rest_of_log_density(self) -> Any:
        """`graph.logp` but for the DSGE likelihoods, which at second order would refuse."""
        graph = self.graph
        rvs = [rv for rv in graph.basic_RVs if rv not in self.observed]
        terms = transformed_conditional_logp(
            rvs,
            rvs_to_values={rv: graph.rvs_to_values[rv] for rv in rvs},
            rvs_to_transforms={rv: graph.rvs_to_transforms[rv] for rv in rvs},
        )
        potentials = graph.replace_rvs_by_values(graph.potentials)
        return pt.add(0.0, *(term.sum() for term in [*terms, *potentials]))

    @cached_property
    def _outputs(self) -> tuple[dict[str, tuple[int, ...]], VectorFunction]:
        """The shapes and the values of the variables and Deterministics."""
        variables = [*self.graph.free_RVs, *self.graph.deterministics]
        values = self.graph.replace_rvs_by_values(variables)
        shapes = [value.type.shape for value in values]
        if any(None in shape for shape in shapes):
            sizes = flat_function(self._values, self._shapes, [value.shape for value in values])
            sizes = iter(sizes(self.initial_point).astype(int).tolist())
            shapes = [tuple(next(sizes) for _ in shape) for shape in shapes]
        names = [variable.name for variable in variables]
        function = flat_function(self._values, self._shapes, values)
        return dict(zip(names, shapes, strict=True)), function

    def dataset(self, points: Floats) -> xr.Dataset:
        """The variables and Deterministics at points arranged by chain and draw."""
        shapes, function = self._outputs
        values = np.array([[function(point) for point in chain] for chain in points])
        variables, start = {}, 0
        for name, shape in shapes.items():
            named = self.graph.named_vars_to_dims.get(name) or [None] * len(shape)
            dims = [dim or f"{name}_dim_{i}" for i, dim in enumerate(named)]
            block = values[:, :, start : start + math.prod(shape)].reshape(
                *points.shape[:2], *shape
            )
            variables[name] = (["chain", "draw", *dims], block)
            start += math.prod(shape)
        dataset = xr.Dataset(variables)
        labels = {dim: self.graph.coords.get(dim) or range(n) for dim, n in dataset.sizes.items()}
        return dataset.assign_coords({dim: np.array(label) for dim, label in labels.items()})

    @cached_property
    def _unconstrain(self) -> VectorFunction:
        free, images = self.graph.free_RVs, []
        for rv in free:
            transform = self.graph.rvs_to_transforms[rv]
            images.append(rv if transform is None else transform.forward(rv, *rv.owner.inputs))
        inputs = [rv.type() for rv in free]
        images = clone_replace(images, dict(zip(free, inputs, strict=True)))
        return flat_function(inputs, [self._outputs[0][rv.name] for rv in free], images)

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
        values = {
            name: np.full(initial.shape, guesses.get(name, initial.values))
            for name, initial in self.dataset(self.initial_point[None, None]).items()
        }
        (point,) = self.points(values, 1)
        return np.where(np.isfinite(point), point, self.initial_point)

    def prior_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Points from the prior, but for draws that rounding put on a bound. An empty array if
        the prior cannot be drawn from."""
        free = self.graph.free_RVs
        try:
            if any(other in free for rv in free for other in ancestors(rv.owner.inputs)):
                draws = pm.draw(free, count, random_seed=rng, mode=_UNCOMPILED)
            else:
                batches = [change_dist_size(rv, (count,), expand=True) for rv in free]
                draws = pm.draw(batches, random_seed=rng, mode=_UNCOMPILED)
        except NotImplementedError:
            return np.empty((0, len(self.initial_point)))
        points = self.points({rv.name: x for rv, x in zip(free, draws, strict=True)}, count)
        return points[np.isfinite(points).all(axis=1)]
