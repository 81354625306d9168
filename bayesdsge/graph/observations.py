"""A model's observables as a PyMC random variable, whose one parameter is the parameter vector."""

import sys
import warnings
from collections import deque
from importlib import import_module
from typing import Any

import numpy as np
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Constant
from pytensor.tensor.random.op import RandomVariable

from bayesdsge.errors import DataError, PriorError, SamplingError
from bayesdsge.graph.ops import KalmanTerms
from bayesdsge.graph.reach import require_reach
from bayesdsge.model.ensemble import simulate_observables
from bayesdsge.model.filtering.registry import KALMAN
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.observations import with_sample
from bayesdsge.numerics.dense import Floats

#: Graphs with a DSGE likelihood. Neither an Op nor a fit from `pm.sample` knows its own.
RECENT_GRAPHS: deque[Any] = deque(maxlen=16)

# Simulation is written in numpy by design. No sampler's inner loop needs it.
warnings.filterwarnings("ignore", "Numba will use object mode to run DSGE")


class ObservationsRV(RandomVariable):
    name = "DSGE"
    signature = "(k)->(t,p)"
    dtype = "float64"
    _print_name = ("DSGE", "\\operatorname{DSGE}")
    __props__ = (*RandomVariable.__props__, "likelihood", "method", "varying", "source")

    def __init__(
        self,
        likelihood: Likelihood,
        method: Method,
        varying: tuple[str, ...],
        source: str,
        **options: Any,
    ) -> None:
        """`varying` names the parameters that are random; `source` says what the data are."""
        self.likelihood, self.method, self.varying, self.source = (
            likelihood,
            method,
            varying,
            source,
        )
        super().__init__(**options)

    def __str__(self) -> str:
        return f"DSGE{{{self.likelihood.model.name}, order {self.method.order}}}"

    def observing(self, value: Any) -> "ObservationsRV":
        """The same variable with this observed value, which `pm.observe` may have replaced."""
        old, specification = self.likelihood, self.likelihood.model.specification
        if not isinstance(value, Constant):
            raise DataError(
                "A DSGE likelihood takes fixed numbers, and not a pm.Data or an expression. Pass "
                "an array to pm.observe, or call bayesdsge.likelihood anew."
            )
        if np.array_equal(value.data, old.sample.to_numpy(), equal_nan=True):
            return self
        if value.data.shape == old.sample.shape:
            new = Likelihood(old.model, with_sample(specification, old.source, value.data))
            if new.sample.shape == old.sample.shape:
                return ObservationsRV(new.with_scales(old.scales), self.method, self.varying, "")
        raise DataError(
            f"The new observations must cover the old ones' {len(old.sample)} periods and "
            f"{len(old.observables)} series. For another sample, call bayesdsge.likelihood anew."
        )

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        return self.likelihood.sample.shape

    def rng_fn(self, rng: np.random.Generator, parameters: Floats, size: Any) -> Floats:
        batch = parameters.shape[:-1] if size is None else tuple(size)
        vectors = np.broadcast_to(parameters, (*batch, parameters.shape[-1]))
        draws = [
            simulate_observables(self.likelihood, np.array(vectors[index]), self.method, rng)
            for index in np.ndindex(batch)
        ]
        return np.reshape(draws, (*batch, *self.likelihood.sample.shape))


@_logprob.register(ObservationsRV)
def _each_period(
    op: ObservationsRV, values: Any, rng: Any, size: Any, parameters: Any, **_: Any
) -> Any:
    if op.method.is_constrained:
        raise SamplingError(
            "PyMC's own samplers and optimisers cannot take a model with occasionally binding "
            "constraints, whose likelihood jumps. Call bayesdsge.sample(), or use "
            "model.without_constraints()."
        )
    if op.method.algorithm is not KALMAN:
        raise SamplingError(
            "PyMC's own samplers and optimisers cannot take a higher-order likelihood: a particle "
            "filter's estimate is noisy, and they would give a wrong posterior. Call "
            "bayesdsge.sample(), which allows for the noise, or use order=1."
        )
    for graph in RECENT_GRAPHS:
        if any(rv.owner.op is op for rv in graph.observed_RVs):
            _require_sound(graph)
    if "jax" in sys.modules:  # as it is by now under JAX's samplers, and importing it is slow
        import_module("bayesdsge.graph.jax_ops")
    return KalmanTerms(op.observing(values[0]).likelihood)(parameters)


def _require_sound(graph: Any) -> None:
    """For PyMC's own samplers, which have by now taken their list of the graph's variables."""
    if forget_repeats(graph):
        raise PriorError(
            "PyMC 5's sample_posterior_predictive has listed the graph's observations twice, which "
            "would double the likelihood. The graph is now mended: repeat this call."
        )
    require_reach(graph, [], [rv.owner.op.likelihood.model for rv in observed_models(graph)])


def forget_repeats(graph: Any) -> bool:
    """Whether an observation was listed twice, as PyMC 5's `sample_posterior_predictive` leaves
    them. It no longer is."""
    listed = graph.observed_RVs
    repeats = [i for i, rv in enumerate(listed) if rv in listed[:i]]
    for i in reversed(repeats):
        del listed[i]
    return bool(repeats)


def observed_models(graph: Any) -> list[Any]:
    """The graph's variables that `likelihood` made."""
    return [
        rv for rv in dict.fromkeys(graph.observed_RVs) if isinstance(rv.owner.op, ObservationsRV)
    ]
