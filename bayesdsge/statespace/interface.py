"""What filters, samplers and analyses may ask of a solution, whatever its kind.

A solution is a state-space model. With the state s, the shocks u and the measurement errors e,

    the first state     s(-1) is drawn by `draw_first_state`
    the shocks          u(t) ~ N(0, `shock_covariance_in` period t)
    a period's step     (variables(t), s(t)) = `step`(s(t-1), u(t))
    the observation     data(t) = variables(t) in the rows `observed` + e(t)
    the errors          e(t) ~ N(0, `error_covariance_in` period t).

Variables are deviations from the steady state. The state may hold more than the model's states,
as it does under pruning. A period's `inputs` are (s(t-1), u(t)) side by side. Arrays have the
parameter draw on their first axis, then paths, then periods.

If the kind `is_linear`, its first-order part is its linear form, and normal distributions are
exact. Nothing else about a solution is to be inferred from its order.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayesdsge.compiled.model import CompiledModel, FirstOrder
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.memory import require_memory
from bayesdsge.numerics.stacks import cholesky, diagonal, normal_draws, square_root
from bayesdsge.numerics.status import FINE
from bayesdsge.solvers.stein import accumulated_covariance
from bayesdsge.statespace.first_order import FirstOrderPart

# A path has exploded once a state is this many times further out than at first order.
EXPLODED = 100.0


def _dated_draws(covariances: Floats, paths: int, periods: int, rng: np.random.Generator) -> Floats:
    standard = rng.standard_normal((len(covariances), paths, periods, covariances.shape[-1]))
    return (standard.swapaxes(1, 2) @ cholesky(covariances).mT).swapaxes(1, 2)


@dataclass(frozen=True, eq=False, repr=False)
class StateSpace(FirstOrderPart, ABC):
    """A kind of solution adds its own arrays as fields, and defines the abstract methods."""

    is_linear: ClassVar[bool] = False
    can_explode: ClassVar[bool] = False
    #: What a decomposition calls all that the first-order terms leave.
    remainder: ClassVar[str] = "higher orders"
    #: Dynare's names for the arrays that `coefficients` gives.
    coefficient_names: ClassVar[tuple[str, ...]] = ("ghx", "ghu")

    @classmethod
    @abstractmethod
    def further_arrays(
        cls, compiled: CompiledModel, first: FirstOrder
    ) -> tuple[int, tuple[Any, ...]]:
        """A status and, if that is FINE, the kind's own fields, given the first-order solution."""

    @classmethod
    @abstractmethod
    def parameters_used(cls, compiled: CompiledModel) -> frozenset[str]:
        """Those on which this kind of solution, or its likelihood, depends."""

    @abstractmethod
    def step(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The variables and the new state, from (draw, path, input)."""

    @abstractmethod
    def slopes(self, z: Floats) -> Floats:
        """Of a single solution: the variables' derivatives in z = (states, shocks), at this z."""

    @abstractmethod
    def mean(self) -> Floats:
        """(draw, variable), in the stationary distribution."""

    @abstractmethod
    def autocovariances(self, rows: Ints, lags: int) -> Floats:
        """(draw, lag, i, j): the covariance of variable i now with variable j `lag` periods ago."""

    @classmethod
    def require_room(cls, compiled: CompiledModel, filtering: bool) -> None:
        """Refuse a model whose solution, or its filters, would not fit in memory."""

    @classmethod
    def solve(cls, compiled: CompiledModel, parameters: Floats) -> tuple[int, Self | None]:
        """The status and, if that is FINE, a single solution."""
        cls.require_room(compiled, False)
        first = compiled.first_order(parameters)
        if first.status != FINE:
            return first.status, None
        status, further = cls.further_arrays(compiled, first)
        if status != FINE:
            return status, None
        about = first.linearisation
        return FINE, cls(
            compiled.states,
            compiled.observed,
            about.steady_state[0],
            first.rule,
            about.shock_covariance,
            about.error_covariance,
            about.trends[0],
            about.first_state[0],
            *further,
            dated_sds=np.zeros((0, len(about.shock_covariance) + len(about.error_covariance))),
        )

    @classmethod
    def solve_all(cls, compiled: CompiledModel, parameters: Floats) -> tuple[Ints, Self | None]:
        """Each parameter vector's status, and the stack of those that are FINE, if any is."""
        statuses, stack = np.zeros(len(parameters), np.int64), None
        for draw, vector in enumerate(parameters):
            statuses[draw], single = cls.solve(compiled, np.array(vector, dtype=float))
            if single is None:
                continue
            arrays = single.arrays()
            if stack is None:
                floats = 3 * len(parameters) * sum(one.size for one in arrays.values())
                require_memory(
                    floats, f"Solving at {len(parameters):,} points", "Pass fewer draws."
                )
                room: dict[str, Any] = {
                    name: np.zeros((len(parameters), *one.shape)) for name, one in arrays.items()
                }
                stack = replace(single, **room)
            for name, one in arrays.items():
                getattr(stack, name)[draw] = one
        return statuses, None if stack is None else stack[statuses == FINE]

    @property
    def has_nonlinear_terms(self) -> bool:
        """Whether its responses can depend on the state."""
        return not self.is_linear

    def coefficients(self, name: str) -> Floats:
        """One of `coefficient_names`, of a single solution, unfolded as in Dynare."""
        return self.linear[:, self._columns(name[2])]

    def _columns(self, letter: str) -> slice:
        """Where in z the states "x", or the shocks "u", are."""
        return slice(len(self.states)) if letter == "x" else slice(len(self.states), None)

    def state_at(self, states: Floats) -> Floats:
        """The state from which a path starts, given the values of the model's states."""
        return states

    def mean_state(self) -> Floats:
        """(draw, state), in the stationary distribution."""
        state = self.state_at(np.zeros((len(self), len(self.states))))
        state[:, : len(self.states)] = self.mean()[:, self.states]
        return state

    def effect_of_later_shocks(self, impulses: Floats, periods: int, rows: Ints) -> Floats:
        """(draw, impulse, period, row): what the shocks after each of the `impulses` (draw,
        impulse, shock) add to its response, on average. Up to second order that is nothing."""
        return np.zeros((*impulses.shape[:2], periods, len(rows)))

    def draw_first_state(self, paths: int, rng: np.random.Generator) -> Floats:
        """(draw, path, state), from the first-order stationary distribution."""
        return self.state_at(normal_draws(square_root(self.state_covariance), (paths,), rng))

    def draw_shocks(self, paths: int, periods: Ints, rng: np.random.Generator) -> Floats:
        """(draw, path, period, shock)."""
        return _dated_draws(self.shock_covariance_in(periods), paths, len(periods), rng)

    def draw_errors(self, paths: int, periods: Ints, rng: np.random.Generator) -> Floats:
        """(draw, path, period, observable)."""
        return _dated_draws(self.error_covariance_in(periods), paths, len(periods), rng)

    def draw_samples(self, paths: int, periods: int, rng: np.random.Generator) -> Floats:
        """(draw, path, period, observable), with measurement errors. NaN if a path explodes."""
        start, steps = self.draw_first_state(paths, rng), np.arange(periods)
        shocks = self.draw_shocks(paths, steps, rng)
        return self.propagate(start, shocks, self.observed) + self.draw_errors(paths, steps, rng)

    def values(self, inputs: Floats, rows: Ints) -> Floats:
        """Some variables, from (draw, path, period, input)."""
        return np.stack([self.step(z)[0][..., rows] for z in np.moveaxis(inputs, 2, 0)], axis=2)

    def propagate(self, start: Floats, shocks: Floats, rows: Ints) -> Floats:
        """The same, from a state (draw, path, state) and shocks (draw, path, period, shock).

        A path that explodes is NaN throughout.
        """
        paths, state = np.empty((*shocks.shape[:3], len(rows))), start
        linear = start[..., : len(self.states)]
        reach, linear_reach = np.abs(start), np.abs(linear)
        with np.errstate(over="ignore", invalid="ignore"):
            for t in range(shocks.shape[2]):
                values, state = self.step(np.concatenate([state, shocks[:, :, t]], axis=-1))
                paths[:, :, t] = values[..., rows]
                if self.can_explode:
                    linear = np.concatenate([linear, shocks[:, :, t]], -1) @ self._state_rule
                    reach = np.maximum(reach, np.abs(state))
                    linear_reach = np.maximum(linear_reach, np.abs(linear))
        if self.can_explode:
            usual = linear_reach.max(axis=-1, initial=0.0) + self._usual_size[:, None]
            paths[~(reach.max(axis=-1, initial=0.0) <= EXPLODED * usual)] = np.nan
        return paths

    @cached_property
    def _state_rule(self) -> Floats:
        return np.ascontiguousarray(self.linear[:, self.states].mT)

    @cached_property
    def _usual_size(self) -> Floats:
        """Of the largest state. The shocks' own size stands in where states have no linear part."""
        spread = accumulated_covariance(self.transition, self.state_noise, doublings=10)
        variances = np.concatenate([diagonal(spread), diagonal(self.shock_covariance)], axis=1)
        return np.sqrt(variances.max(axis=1, initial=0.0))
