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
import pandas as pd

from bayesdsge.compiled.bounds import find_bounds, moving_bounds
from bayesdsge.compiled.model import CompiledModel
from bayesdsge.errors import DataError, ModelError
from bayesdsge.filters.particle_system import FilterRun
from bayesdsge.filters.piecewise_kalman import Regimes
from bayesdsge.model.definition import AnyModel
from bayesdsge.model.filtering.registry import CENSORED, INVERSION
from bayesdsge.model.method import Method
from bayesdsge.model.observations import observed_sample
from bayesdsge.model.scales import Scales
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FILTER_LOST, FINE

TOLERABLE_SHORTFALL = 0.05  # log points


def doubt_about_roots(shortfall: float, constrained: bool) -> str:
    """A warning or nothing, given the sum of a run's `unresolved` shares, by which it is low."""
    if not shortfall > TOLERABLE_SHORTFALL:
        return ""
    if constrained:
        return (
            "So many sequences of regimes are within reach that the particle filter cannot try "
            "them all, and its log-likelihood may be too low. Observe more series."
        )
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
        #: (period, series): the values at a constraint's bound, which `sample` and `data` lack.
        self.at_bound = np.zeros(self.sample.shape, bool)
        #: (period, constraint): see `Bounds`.
        self.shown = np.full((periods, len(model.constraints)), math.nan)
        self._bound_values = np.zeros(0), np.zeros(0)  # in the sample, and in the data
        if model.constraints:
            self._find_bounds(self.compiled.parameters.typical)

    @property
    def whole_sample(self) -> pd.DataFrame:
        """With the values at a bound."""
        values = self.sample.to_numpy(copy=True)
        values[self.at_bound] = self._bound_values[0]
        return pd.DataFrame(values, self.sample.index, self.sample.columns)

    @property
    def whole_data(self) -> Floats:
        data = self.data.copy()
        data[:, :-1][self.at_bound] = self._bound_values[1]
        return data

    @cached_property
    def moving_bounds(self) -> Ints:
        """The positions of the parameters that may change which values are at a bound."""
        return moving_bounds(self.compiled, self.bound_point, self.whole_data)

    def with_bounds_at(self, parameters: Floats) -> Likelihood:
        """With the values left out that are at a bound, given these parameters. NaN stands
        for a typical value."""
        if not self.model.constraints:
            return self
        parameters = parameters[: len(self.model.parameters)]
        parameters = np.where(np.isnan(parameters), self.compiled.parameters.typical, parameters)
        if (parameters[self.moving_bounds] == self.bound_point[self.moving_bounds]).all():
            return self
        other = copy(self)
        vars(other).pop("moving_bounds")
        other._find_bounds(parameters)
        return other

    def without(self, at_bound: Any) -> Likelihood:
        """With these values left out, as at a bound."""
        other = copy(self)
        other._leave_out(at_bound)
        return other

    @property
    def binding(self) -> Any:
        """(period, constraint): where a value that is left out shows that it binds."""
        return (self.shown == 1) & self.at_bound.any(axis=1, keepdims=True)

    def take_bounds_of(self, earlier: Likelihood) -> None:
        """For a copy that has been given the other's data, which may be shorter."""
        spare = (0, len(self.data) - len(earlier.data)), (0, 0)
        order = [*map(earlier.observables.index, self.observables)]
        self.at_bound = np.pad(earlier.at_bound[:, order], spare)
        self.shown = np.pad(earlier.shown, spare, constant_values=math.nan)
        wholes = earlier.whole_sample.to_numpy(), earlier.whole_data
        sample, data = (whole[:, order][earlier.at_bound[:, order]] for whole in wholes)
        self._bound_values = sample, data

    def off_bound(self) -> pd.DataFrame:
        """The `source`, without the values at a bound."""
        flags = pd.DataFrame(self.at_bound, self.sample.index, self.sample.columns)
        return self.source.mask(flags.reindex_like(self.source).eq(True))

    def _find_bounds(self, parameters: Floats) -> None:
        self.bound_point = parameters
        if bounds := find_bounds(self.compiled, parameters, self.whole_data):
            self.shown = bounds.shown
            self._leave_out(bounds.at_bound)

    def _leave_out(self, at_bound: Any) -> None:
        sample, self.data = self.whole_sample, self.whole_data
        self._bound_values = sample.to_numpy()[at_bound], self.data[:, :-1][at_bound]
        self.at_bound, self.sample = at_bound, sample.mask(at_bound)
        self.data[:, :-1][at_bound] = math.nan

    @cached_property
    def compiled(self) -> CompiledModel:
        return self.model.compiled(self.observables)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "compiled"}

    def with_values(self, values: Floats) -> Likelihood:
        """The likelihood of other values of the sample, with the same ones missing."""
        other = copy(self)
        other.sample = self.sample.where(self.whole_sample.isna(), values)
        other.data = np.ascontiguousarray(np.column_stack([other.sample, self.data[:, -1]]))
        other.at_bound, other._bound_values = (
            np.zeros_like(self.at_bound),
            (np.zeros(0), np.zeros(0)),
        )
        if self.model.constraints:
            other._find_bounds(self.bound_point)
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

    def _arguments_for(self, vector: Floats, method: Method) -> tuple[Floats, Floats, Floats]:
        parameters, data, scales = self.arguments(vector)
        if method.algorithm is CENSORED:
            flags = np.where(self.binding, 0.0, math.nan)
            data = np.concatenate([data[:, :-1], flags, data[:, -1:]], axis=1)
        return parameters, data, scales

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

    def determinacy_margins(self, vector: Floats) -> Floats:
        """See `compiled.determinacy`."""
        return self.compiled.determinacy_margins(vector[: len(self.model.parameters)])

    def kalman(self, parameters: Floats) -> tuple[int, Floats]:
        """Each period's first-order log-likelihood."""
        return self._settle(*self.compiled.kalman_terms(*self.arguments(parameters)))

    def kalman_gradient(
        self, parameters: Floats, weights: Floats | None = None
    ) -> tuple[int, Floats, Floats]:
        """Those, and the gradient of their weighted sum, which is zero after a failure."""
        weights = self.weights if weights is None else weights * self.weights
        point = *self.arguments(parameters), self.scales.first_free
        found = self.compiled.kalman_gradient(*point, weights)
        return self._with_scales_gradient(parameters, *found)

    def _with_scales_gradient(
        self, parameters: Floats, status: int, terms: Floats, gradient: Floats, on_scales: Floats
    ) -> tuple[int, Floats, Floats]:
        scales = self.scales
        if scales.size:
            gradient = np.concatenate([gradient, np.zeros(scales.size)])
            scales.add_gradient(parameters[-scales.size :], on_scales, gradient[-scales.size :])
        return *self._settle(status, terms), gradient

    def regimes(self, parameters: Floats, method: Method) -> tuple[int, Floats, Regimes]:
        """With constraints: the status, the terms, and the regimes that the filter finds. The
        terms stop at a period that fails, whose own is minus infinity."""
        found, inverts = self._no_regimes(), method.algorithm is INVERSION
        point = self._arguments_for(parameters, method)
        return *self.compiled.piecewise_terms(*point, inverts, found), found

    def _no_regimes(self) -> Regimes:
        assert self.compiled.constraints is not None
        periods, horizon = len(self.data), self.compiled.constraints.horizon
        return Regimes(np.zeros((periods, horizon), np.int64), np.zeros(periods, np.int64), False)

    def gradient(
        self, parameters: Floats, method: Method, held: Regimes | None = None
    ) -> tuple[int, Floats, Floats]:
        """As `kalman_gradient`, by any filter that has one. With constraints it is that within
        the regimes which the filter finds, or else which are `held`."""
        if not method.is_constrained:
            return self.kalman_gradient(parameters)
        regimes = self._no_regimes() if held is None else held._replace(held=True)
        point = *self._arguments_for(parameters, method), method.algorithm is INVERSION
        found = self.compiled.piecewise_gradient(*point, regimes, self.weights)
        return self._with_scales_gradient(parameters, *found)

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
            arguments = self._arguments_for(parameters, method)
            return self._settle(*algorithm.terms(method.kind, self.compiled, *arguments))
        lookahead = lookahead and not self.presample
        status, run = self.particle_run(
            parameters, method, np.random.default_rng(rng), False, lookahead
        )
        return status, run.terms
