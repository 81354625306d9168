"""A model's observables as a PyMC random variable, whose one parameter is the parameter vector."""

import warnings
from typing import Any

import numpy as np
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Constant
from pytensor.tensor.random.op import RandomVariable

from bayesdsge.errors import DataError, SamplingError
from bayesdsge.graph.ops import KalmanTerms
from bayesdsge.model.likelihood import Likelihood, Method
from bayesdsge.numerics.dense import Floats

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

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        return self.likelihood.sample.shape

    def rng_fn(self, rng: np.random.Generator, parameters: Floats, size: Any) -> Floats:
        from bayesdsge.analysis.simulation import simulate_observables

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
    if op.method.order == 2:
        raise SamplingError(
            "PyMC's own samplers and optimisers cannot take a second-order likelihood: a particle "
            "filter's estimate is noisy, and they would give a wrong posterior. Call "
            "bayesdsge.sample(), which allows for the noise, or use order=1."
        )
    (value,) = values
    sample = op.likelihood.sample.to_numpy()
    if isinstance(value, Constant) and not np.array_equal(value.data, sample, equal_nan=True):
        raise DataError("A DSGE likelihood is tied to its data. Call bayesdsge.likelihood anew.")
    return KalmanTerms(op.likelihood)(parameters)


def observed_models(graph: Any) -> list[Any]:
    """The graph's variables that `likelihood` made."""
    return [rv for rv in graph.observed_RVs if isinstance(rv.owner.op, ObservationsRV)]
