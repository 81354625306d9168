"""A model joined to its data: likelihoods as functions of the parameter vector.

Nothing here raises at a bad parameter point. Each method returns a status from `numerics.status`,
and log-likelihoods of minus infinity unless that is FINE. A vector holds the model's parameters,
and then the values of any `scales`.
"""

from __future__ import annotations

import math
from copy import copy
from functools import cached_property
from typing import Any, Generic

import numpy as np

from bayesdsge.compiled.model import CompiledModel
from bayesdsge.errors import DataError, ModelError
from bayesdsge.filters.particle_system import FilterRun
from bayesdsge.model.definition import AnyModel
from bayesdsge.model.method import Method
from bayesdsge.model.observations import observed_sample
from bayesdsge.model.scales import Scales
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FILTER_LOST, FINE

TOLERABLE_SHORTFALL = 0.05  # log points


def doubt_about_roots(shortfall: float) -> str:
    """A warning or nothing, given the sum of a run's `unresolved` shares, by which it is low."""
    if not shortfall > TOLERABLE_SHORTFALL:
        return ""
    return (
        "So many different shocks reproduce the observations that the guided filter cannot count "
        f"them all, and its log-likelihood is too low, by roughly {shortfall:.1f}. Observe fewer "
        'strongly curved series, or give each a measurement error and use filter="bootstrap".'
    )


class Likelihood(Generic[AnyModel]):
    def __init__(self, model: AnyModel, data: Any) -> None:
        self.model = model
        if obstacles := model.specification.obstacles:
            raise ModelError(obstacles[0])
        #: The observables as given, and as the model's options cut and transform them.
        self.source, self.sample = observed_sample(model.specification, data)
        self.observables = tuple(self.sample.columns)
        options, periods = model.specification.options, len(self.sample)
        times = np.arange(periods, dtype=float) + options.first_obs
        values = self.sample.to_numpy()
        if options.prefilter:
            values, times = values - np.nanmean(values, axis=0), times - times.mean()
        self.data = np.ascontiguousarray(np.column_stack([values, times]))
        #: Each period's share in the likelihood: none for the presample.
        self.weights = (np.arange(periods) >= options.presample).astype(float)
        self.presample, specification = options.presample, model.specification
        for one in specification.dated_deviations:
            if one.last > len(self.source):
                raise DataError(
                    f"heteroskedastic_shocks names period {one.last} for '{one.shock}', but the "
                    f"data have {len(self.source)} rows. Correct it: the first row is period 1."
                )
        self.scales = Scales.of_text(specification, self.observables, periods, options.first_obs)

    @cached_property
    def compiled(self) -> CompiledModel:
        return self.model.compiled(self.observables)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "compiled"}

    def with_values(self, values: Floats) -> Likelihood:
        """The likelihood of other values of the sample, with the same ones missing."""
        other = copy(self)
        other.sample = self.sample.where(self.sample.isna(), values)
        other.data = np.ascontiguousarray(np.column_stack([other.sample, self.data[:, -1]]))
        return other

    def with_scales(self, scales: Scales) -> Likelihood:
        if scales is self.scales:
            return self
        other = copy(self)
        other.scales = scales
        return other

    @property
    def size(self) -> int:
        """Of its parameter vector."""
        return len(self.model.parameters) + self.scales.size

    def arguments(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """The parameters, the data and the scales, as a filter takes them."""
        scales = self.scales
        if scales.constant:
            return vector, self.data, scales.fixed
        count = len(self.model.parameters)
        parameters, values = vector[:count], vector[count:]
        if scales.periods == len(self.data):
            return parameters, self.data, scales.at(values)
        # A fit's scales, on a sample with another end. None of them is random there.
        (longer,) = scales.over(values[None], len(self.data), np.random.default_rng(0))
        return parameters, self.data, longer

    def require_constant_variances(self, estimator: str) -> None:
        if not self.scales.constant:
            raise ModelError(
                f"{estimator} takes the variances for constant, and would ignore "
                "heteroskedastic_shocks. Remove that block, or use the exact likelihood."
            )

    def _settle(self, status: int, terms: Floats) -> tuple[int, Floats]:
        if status != FINE:
            terms[:] = -math.inf
        elif self.presample:
            terms[: self.presample] = 0.0
        return status, terms

    def kalman(self, parameters: Floats) -> tuple[int, Floats]:
        """Each period's first-order log-likelihood."""
        return self._settle(*self.compiled.kalman_terms(*self.arguments(parameters)))

    def kalman_gradient(
        self, parameters: Floats, weights: Floats | None = None
    ) -> tuple[int, Floats, Floats]:
        """Those, and the gradient of their weighted sum, which is zero after a failure."""
        weights = self.weights if weights is None else weights * self.weights
        scales = self.scales
        status, terms, gradient, on_scales = self.compiled.kalman_gradient(
            *self.arguments(parameters), scales.first_free, weights
        )
        if scales.size:
            gradient = np.concatenate([gradient, np.zeros(scales.size)])
            scales.add_gradient(parameters[-scales.size :], on_scales, gradient[-scales.size :])
        return *self._settle(status, terms), gradient

    def surrogate(
        self, parameters: Floats, method: Method, guiding: bool = False
    ) -> tuple[int, Floats, float, float]:
        """See `Surrogate.approximate`."""
        status, terms, nonlinearity, residual = method.surrogate.approximate(
            method.kind, self.compiled, *self.arguments(parameters), guiding
        )
        return *self._settle(status, terms), nonlinearity, residual

    def particle_run(
        self,
        parameters: Floats,
        method: Method,
        rng: np.random.Generator,
        keep: bool = False,
        lookahead: bool = False,
    ) -> tuple[int, FilterRun]:
        """A run of the particle filter; with `keep`, its whole history. With `lookahead`, the
        guided filter is less noisy, but only the sum of its terms has a meaning."""
        point = method.kind, self.compiled, *self.arguments(parameters)
        status, run = method.particle_filter.run(
            *point, method.count, rng, keep=keep, lookahead=lookahead
        )
        if status == FINE and run.terms[-1] == -math.inf:
            return FILTER_LOST, run
        self._settle(status, run.terms)
        return status, run

    def terms(
        self,
        parameters: Floats,
        method: Method,
        rng: np.random.Generator | None = None,
        lookahead: bool = False,
    ) -> tuple[int, Floats]:
        """Each period's log-likelihood by any method. For `lookahead`, see `particle_run`."""
        algorithm: Any = method.algorithm
        if not method.noisy:
            arguments = self.arguments(parameters)
            return self._settle(*algorithm.terms(method.kind, self.compiled, *arguments))
        lookahead = lookahead and not self.presample
        status, run = self.particle_run(
            parameters, method, np.random.default_rng(rng), False, lookahead
        )
        return status, run.terms
