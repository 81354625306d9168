"""A model joined to its data: likelihoods as functions of the parameter vector.

Nothing here raises at a bad parameter point. Each method returns a status from `numerics.status`,
and log-likelihoods of minus infinity unless that is FINE.
"""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdsge.compiled import kernels
from bayesdsge.compiled.failures import explain
from bayesdsge.errors import DataError, ModelError, suggestion
from bayesdsge.filters.bootstrap import bootstrap_filter
from bayesdsge.filters.guided import guided_filter
from bayesdsge.filters.particle_system import FilterRun, empty_run
from bayesdsge.filters.quadratic import QuadraticSystem, pruned
from bayesdsge.filters.surrogate import surrogate_filter
from bayesdsge.filters.twisting import twisting_coefficients
from bayesdsge.model.observations import observed_sample
from bayesdsge.model.solution import find_rules
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.normals import random_state
from bayesdsge.numerics.status import FILTER_LOST, FINE, SINGULAR_FORECAST

if TYPE_CHECKING:
    from bayesdsge.model.model import Model

PARTICLE_FILTERS = ("guided", "bootstrap")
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


def require_choice(argument: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        hint = suggestion(value, map(str, choices)) if isinstance(value, str) else ""
        raise ModelError(f"{argument} must be one of {choices}, not {value!r}.{hint}")


@dataclass(frozen=True)
class Method:
    """How a likelihood is computed. All but `order` matter only at second order."""

    order: int = 1
    filter: str = "guided"
    particles: int | None = None
    engine: str = "native"
    pruning: bool = False

    def __post_init__(self) -> None:
        require_choice("order", self.order, (1, 2))
        require_choice("filter", self.filter, (*PARTICLE_FILTERS, "surrogate"))
        require_choice("engine", self.engine, ("native", "particles"))
        count = self.particles
        if count is not None and not (isinstance(count, int | np.integer) and count >= 2):
            raise ModelError(f"particles must be a whole number of at least 2, not {count!r}.")
        if self.order == 1 and (self.filter, count, self.engine) != ("guided", None, "native"):
            raise ModelError(
                "filter, particles and engine apply at second order, where the Kalman filter "
                "does not. Pass order=2, or leave them out."
            )

    @classmethod
    def of(
        cls,
        model: Model,
        order: int,
        filter: str = "guided",
        particles: int | None = None,
        engine: str = "native",
        pruning: bool | None = None,
    ) -> Method:
        """The method, with pruning as in the model's text unless it is given."""
        pruning = model.specification.options.pruning if pruning is None else pruning
        return cls(order, filter, particles, engine, bool(pruning))

    @property
    def count(self) -> int:
        """Of particles."""
        return int(self.particles or (2000 if self.filter == "guided" else 20000))

    @property
    def noisy(self) -> bool:
        return self.order == 2 and self.filter != "surrogate"


class Likelihood:
    def __init__(self, model: Model, data: Any) -> None:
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
        self.presample, self.diffuse = options.presample, options.lik_init == 3

    @cached_property
    def compiled(self) -> Any:
        return self.model.compiled(self.observables)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "compiled"}

    def with_values(self, values: Floats) -> Likelihood:
        """The likelihood of other values of the sample, with the same ones missing."""
        other = copy(self)
        other.sample = self.sample.where(self.sample.isna(), values)
        other.data = np.ascontiguousarray(np.column_stack([other.sample, self.data[:, -1]]))
        return other

    def _settle(self, status: int, terms: Floats) -> tuple[int, Floats]:
        if status != FINE:
            terms[:] = -math.inf
        elif self.presample:
            terms[: self.presample] = 0.0
        return status, terms

    def kalman(self, parameters: Floats) -> tuple[int, Floats]:
        """Each period's first-order log-likelihood."""
        terms, run = np.empty(len(self.data)), kernels.kalman_terms
        if self.diffuse:
            from bayesdsge.compiled.diffuse import diffuse_terms as run
        return self._settle(run(self.compiled.bytecode, parameters, self.data, terms), terms)

    def kalman_gradient(
        self, parameters: Floats, weights: Floats | None = None
    ) -> tuple[int, Floats, Floats]:
        """Those, and the gradient of their weighted sum, which is zero after a failure."""
        weights = self.weights if weights is None else weights * self.weights
        if self.diffuse:
            return *self.kalman(parameters), self._central_differences(parameters, weights)
        terms, gradient = np.empty(len(self.data)), np.zeros(len(parameters))
        bytecode, adjoint = self.compiled.bytecode, self.compiled.adjoint_bytecode
        status = kernels.kalman_gradient(
            bytecode, adjoint, parameters, self.data, weights, terms, gradient
        )
        return *self._settle(status, terms), gradient

    def _central_differences(self, parameters: Floats, weights: Floats) -> Floats:
        """The diffuse filter has no adjoint."""
        gradient = np.zeros(len(parameters))
        for name in self.compiled.used:
            i = self.compiled.parameters.index(name)
            step = np.zeros(len(parameters))
            step[i] = 1e-6 * max(abs(parameters[i]), 1e-3)
            (above, high), (below, low) = (
                self.kalman(parameters + step),
                self.kalman(parameters - step),
            )
            if above == below == FINE:
                gradient[i] = weights @ (high - low) / (2 * step[i])
        return gradient

    def quadratic(self, parameters: Floats, pruning: bool) -> tuple[int, QuadraticSystem, Floats]:
        """The second-order state-space model, and the data as deviations from its steady state."""
        bytecode, hessian = self.compiled.bytecode, self.compiled.hessian_bytecode
        status, system, observed = kernels.quadratic_system(
            bytecode, hessian, parameters, self.data
        )
        return status, pruned(system) if pruning and status == FINE else system, observed

    def surrogate(
        self, parameters: Floats, pruning: bool, guiding: bool = False
    ) -> tuple[int, Floats, float, float]:
        """Each period's second-order log-likelihood in the Gaussian approximation, and the
        approximation's nonlinearity and residual. `guiding` is for a particle filter's chain.
        One on the surrogate itself goes without: saved ones must continue on the same density."""
        terms, nonlinearity, residual = np.empty(len(self.data)), 0.0, 0.0
        if pruning:
            status, system, observed = self.quadratic(parameters, True)
            if status == FINE:
                nonlinearity, residual, _ = surrogate_filter(
                    system, observed, terms, guiding, False
                )
        else:
            bytecodes = self.compiled.bytecode, self.compiled.hessian_bytecode
            status, nonlinearity, residual = kernels.surrogate_terms(
                *bytecodes, parameters, self.data, terms, guiding
            )
        return (
            *self._settle(FILTER_LOST if math.isnan(nonlinearity) else status, terms),
            nonlinearity,
            residual,
        )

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
        status, system, observed = self.quadratic(parameters, method.pruning)
        count = method.count
        if status == FINE and method.engine == "native":
            arguments = system, observed, count, random_state(rng), keep
            if method.filter == "bootstrap":
                run = bootstrap_filter(*arguments)
            elif lookahead:
                run = guided_filter(*arguments, twisting_coefficients(system, observed))
            else:
                run = guided_filter(
                    *arguments, np.zeros((len(observed) + 1, sum(system.linear.shape)))
                )
        else:
            run = empty_run(len(self.data), 0, 0, False)
            if status == FINE:
                from bayesdsge.filters.feynman_kac import MODELS, run_library_filter

                terms, neff = run_library_filter(
                    MODELS[method.filter](system, observed, rng), count
                )
                run = run._replace(terms=terms, neff=neff)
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
        if method.order == 1:
            return self.kalman(parameters)
        if not method.noisy:
            return self.surrogate(parameters, method.pruning)[:2]
        lookahead = lookahead and not self.presample
        status, run = self.particle_run(
            parameters, method, np.random.default_rng(rng), False, lookahead
        )
        return status, run.terms

    def require_feasible(self, parameters: Floats, method: Method) -> None:
        """Refuse what would fail at every parameter point with these zeros. NaN marks a
        parameter that will vary."""
        specification = self.model.specification

        def index(name: str) -> int:
            return self.compiled.parameters.index(specification.implicit(name))

        if method.order == 2 and specification.options.lik_init != 1:
            raise ModelError(
                "The second-order filters start from the stationary distribution. Remove "
                "lik_init and diffuse_filter, and write the model in stationary variables."
            )
        if method.order == 2 and specification.first_state:
            raise ModelError(
                "The second-order filters start from the stationary distribution. Remove "
                "filter_initial_state, or estimate at first order."
            )
        exact = np.array(
            [
                parameters[index(specification.implicit(f"me_{name}"))] == 0
                for name in self.observables
            ]
        )
        without = [name for name, flag in zip(self.observables, exact, strict=True) if flag]
        if method.order == 2 and method.filter == "bootstrap" and without:
            raise ModelError(
                "The bootstrap filter needs a measurement error on every series. Give "
                f"{', '.join('me_' + name for name in without)} a value or a prior, or use the "
                "guided filter, which needs none."
            )
        shocks = sum(
            parameters[index(specification.implicit(f"sd_{name}"))] != 0
            for name in specification.shocks
        )
        together = int((~np.isnan(self.data[:, :-1]) & exact).sum(axis=1).max())
        if together > shocks:
            raise DataError(
                f"{together} series among {', '.join(without)} are observed together without "
                f"measurement error, but only {shocks} shocks have a nonzero standard deviation, "
                "so the likelihood is singular. Observe fewer series, set each sd_<shock>, or add "
                f"a measurement error such as me_{without[0]}."
            )
        if without and self._always_singular(parameters, method.order, without):
            raise DataError(explain(SINGULAR_FORECAST, self.compiled, parameters))

    def _always_singular(self, parameters: Floats, order: int, exact: list[str]) -> bool:
        """Whether the forecast covariance is singular at unremarkable points near this one."""
        calibration = self.compiled.parameters.calibration
        typical = np.where(np.nan_to_num(calibration) == 0, 0.37, calibration)
        centre = np.where(np.isnan(parameters), typical, parameters)
        # Downwards, so that a unit root stays admissible. Zeros and perfect correlations stay.
        steps = 1 - 0.01 * np.sin(np.outer([1, 2, 3], np.arange(1, len(centre) + 1))) ** 2
        is_correlation = np.char.startswith(self.model.parameters, "corr_")
        steps[:, is_correlation & (np.abs(parameters) == 1)] = 1
        if any(self.kalman(centre * step)[0] != SINGULAR_FORECAST for step in steps):
            return False
        if order == 1 or (rules := find_rules(self.model, centre * steps[0], order)[1]) is None:
            return order == 1
        # Shocks may yet move every series through the quadratic terms, away from the steady state.
        slopes = rules.linear + rules.curvature @ np.cos(np.arange(rules.linear.shape[1]))
        impact = slopes[[*map(self.model.variables.index, exact)], len(self.model.states) :]
        return bool(np.linalg.matrix_rank(impact) < len(exact))
