"""The piecewise-linear solution as a state-space model; see `solvers.piecewise`.

Its first-order part is the rule while no constraint binds, or is expected to. Its moments have no
closed form. They are the first-order ones, plus the difference that the constraints make to
simulated paths, which always have the same random numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesdsge.compiled.model import CompiledModel, FirstOrder
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import ratio
from bayesdsge.solvers.piecewise import Conditions, Solver, new_solver
from bayesdsge.solvers.piecewise_paths import follow_paths, has_rival, sequence_rule
from bayesdsge.statespace.interface import StateSpace
from bayesdsge.statespace.moments import first_order_autocovariances

# Of the simulation behind the moments: the paths over all draws, and the periods of each.
MOMENT_PATHS, MOMENT_PERIODS, BURN_IN = 400, 500, 100
FEWEST_PATHS = 8  # for a draw


class Followed(NamedTuple):
    """From where no sequence of regimes is consistent, values are NaN and regimes negative."""

    values: Floats  # (draw, path, period, row)
    regimes: Ints  # (draw, path, period, ahead): those expected, the period's own first


class Rules(NamedTuple):
    """What takes the place of `linear` in each period, and the constant that is added."""

    slopes: Floats  # (draw, period, variable, input)
    constants: Floats  # (draw, period, variable)

    def at(self, inputs: Floats) -> Floats:
        """The variables, from (draw, path, period, input)."""
        return (inputs.swapaxes(1, 2) @ self.slopes.mT).swapaxes(1, 2) + self.constants[:, None]


@dataclass(frozen=True, eq=False, repr=False)
class Piecewise(StateSpace):
    shared = (*StateSpace.shared, "conditions")

    forms: Floats  # of `solvers.regime_rules`, with a column for every variable
    gauges: Floats  # (variable and 1, gauge)
    condition_inputs: Floats
    conditions: Conditions  # without its inputs

    @classmethod
    def further_arrays(
        cls, compiled: CompiledModel, first: FirstOrder
    ) -> tuple[int, tuple[Any, ...]]:
        status, forms, gauges, conditions = compiled.regime_forms(first)
        return status, (forms, gauges, conditions.inputs, conditions._replace(inputs=np.zeros(0)))

    @classmethod
    def parameters_used(cls, compiled: CompiledModel) -> frozenset[str]:
        return compiled.used

    @property
    def horizon(self) -> int:
        """The length of a whole sequence of regimes."""
        return self.conditions.horizon

    def solver(self, draw: int) -> Solver:
        """With a cache of its own."""
        forms, conditions = np.ascontiguousarray(self.forms[draw]), self.conditions
        forwards = forms.shape[1] - self.linear.shape[2] - 1
        own = conditions._replace(inputs=self.condition_inputs[draw].copy())
        return new_solver(forms, forwards, len(self.states), own)

    def follow(self, start: Floats, shocks: Floats, rows: Any, ahead: int = 1) -> Followed:
        """Like `propagate`, with the regimes of so many periods."""
        shape = shocks.shape[:3]
        followed = Followed(
            np.empty((*shape, *self.steady_state[0, rows].shape)), _none(shape, ahead)
        )
        values = np.empty((*shape[1:], self.linear.shape[1]))
        for draw in range(len(self)):
            given = (
                np.array(start[draw], float, order="C"),
                np.array(shocks[draw], float, order="C"),
            )
            follow_paths(self.solver(draw), *given, values, followed.regimes[draw])
            followed.values[draw] = values[..., rows]
        return followed

    def at_inputs(self, inputs: Floats, rows: Any, ahead: int = 1) -> Followed:
        """The same from (draw, path, period, input), each period by itself."""
        flat, count = inputs.reshape(len(inputs), -1, inputs.shape[-1]), len(self.states)
        parts = self.follow(flat[..., :count], flat[:, :, None, count:], rows, ahead)
        return Followed._make(part.reshape(*inputs.shape[:3], part.shape[-1]) for part in parts)

    def inputs_along(self, start: Floats, shocks: Floats) -> Floats:
        """(draw, path, period, input). The state is NaN after a period that has no sequence."""
        states = self.follow(start, shocks[:, :, :-1], self.states, 0).values
        return np.concatenate([np.concatenate([start[:, :, None], states], axis=2), shocks], -1)

    def rules_of(self, sequences: Ints) -> Rules:
        """For (draw, period, ahead)."""
        rules = []
        for draw, own in enumerate(np.ascontiguousarray(sequences, np.int64)):
            solver, keys = self.solver(draw), [sequence.tobytes() for sequence in own]
            distinct = dict(zip(keys, own, strict=True))
            found = {key: sequence_rule(solver, sequence) for key, sequence in distinct.items()}
            rules.append([found[key] for key in keys])
        stack, count = np.array(rules), len(self.states)
        return Rules(np.delete(stack, count, axis=2).mT, stack[:, :, count])

    def has_rivals(self, inputs: Floats) -> Any:
        """For (draw, period, input): whether more than one sequence of regimes is consistent."""
        rows, found = np.insert(inputs, len(self.states), 1.0, axis=2), []
        for draw, own in enumerate(np.ascontiguousarray(rows)):
            solver = self.solver(draw)
            found.append([has_rival(solver, row[None]) for row in own])
        return np.array(found)

    def step(self, inputs: Floats) -> tuple[Floats, Floats]:
        values = self.values(inputs[:, :, None], slice(None))[:, :, 0]
        return values, values[..., self.states]

    def values(self, inputs: Floats, rows: Any) -> Floats:
        return self.at_inputs(inputs, rows, 0).values

    def propagate(self, start: Floats, shocks: Floats, rows: Ints) -> Floats:
        paths = self.follow(start, shocks, rows, 0).values
        paths[np.isnan(paths).any(axis=(2, 3))] = np.nan
        return paths

    def slopes(self, z: Floats) -> Floats:
        return self.linear

    def _stationary_paths(self, rows: Any) -> Iterator[tuple[Floats, Floats]]:
        """For one batch of draws after another, with the constraints and without them. Both are
        NaN from where no sequence of regimes is consistent."""
        rng, periods = np.random.default_rng(0), BURN_IN + MOMENT_PERIODS
        paths, count = max(-(-MOMENT_PATHS // len(self)), FEWEST_PATHS), len(self.states)
        for draws in self.batches(paths * periods * self.linear.shape[2]):
            part = self[draws]
            shocks = part.draw_shocks(paths, np.full(periods, -1), rng)
            start = part.draw_first_state(paths, rng)
            bounded = part.follow(start, shocks, rows, 0).values[:, :, BURN_IN:]
            inputs = np.pad(shocks, ((0, 0), (0, 0), (0, 0), (count, 0)))
            inputs[:, :, 0, :count] = start
            for t in range(1, periods):
                inputs[:, :, t, :count] = inputs[:, :, t - 1] @ part._state_rule
            free = inputs[:, :, BURN_IN:] @ part.linear[:, None, rows].mT
            yield bounded, np.where(np.isnan(bounded), np.nan, free)

    @cached_property
    def _simulated(self) -> tuple[Floats, Floats]:
        parts = [
            (_average(bounded - free), np.isnan(bounded[:, :, -1, 0]).mean(axis=1))
            for bounded, free in self._stationary_paths(slice(None))
        ]
        means, lost = map(np.concatenate, zip(*parts, strict=True))
        return means, lost

    @property
    def lost_paths(self) -> Floats:
        """By draw, the share of the paths behind the moments that end for want of a sequence."""
        return self._simulated[1]

    def mean(self) -> Floats:
        return self._simulated[0]

    def autocovariances(self, rows: Ints, lags: int) -> Floats:
        differences = [
            _sample_autocovariances(bounded, lags) - _sample_autocovariances(free, lags)
            for bounded, free in self._stationary_paths(rows)
        ]
        return first_order_autocovariances(self, rows, lags) + np.concatenate(differences)


def _average(paths: Floats) -> Floats:
    return ratio(np.nansum(paths, axis=(1, 2)), np.isfinite(paths).sum(axis=(1, 2)))


def _sample_autocovariances(paths: Floats, lags: int) -> Floats:
    count = np.isfinite(paths[..., 0]).sum(axis=(1, 2))
    paths = np.nan_to_num(paths - _average(paths)[:, None, None])
    sums = [
        (paths[:, :, lag:].mT @ paths[:, :, : max(MOMENT_PERIODS - lag, 0)]).sum(axis=1)
        for lag in range(lags + 1)
    ]
    return ratio(np.stack(sums, axis=1), count[:, None, None, None])


def _none(shape: tuple[int, ...], ahead: int) -> Ints:
    return np.zeros((*shape, ahead), np.int64)
