"""A particle filter for a piecewise-linear solution, which needs no measurement errors.

Each sequence of regimes s holds in a cell of the inputs z = (x(t-1), 1, u(t)), where the
observables are linear in z. So for a particle's state x,

    p(y | x) = sum over s of  N(y | x, s) P(u lies in the cell of s | y, x, s).

For each s, every particle draws its shocks given the data under that rule. The draw counts with the
weight N(y | x, s) if it does bring about s, and otherwise not at all. That is the conditionally
optimal proposal of Aruoba, Cuba-Borda, Higa-Flores, Schorfheide and Villalvazo (2021). In the first
period the state is drawn together with the shocks.

The sum starts from the sequences that were expected, and takes in each one that a draw brings
about. The estimate is unbiased, but for cells that no draw reaches, which would make it too low.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.filters.dated import covariance_in
from bayesdsge.filters.genealogy import pick
from bayesdsge.filters.kalman import LOG_TWO_PI, ROUNDING, SINGULAR
from bayesdsge.filters.particle_system import FilterRun, empty_run
from bayesdsge.filters.piecewise_kalman import Noise
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import square_root
from bayesdsge.solvers.piecewise import NONE, Solver
from bayesdsge.solvers.piecewise_paths import follow_paths, sequence_rule

MOST_SEQUENCES = 200  # in a period
# A cell that so few trial draws miss gets only so few draws, which count for more.
THINNING, FEWEST = 16, 64
NEGLIGIBLE = 20.0  # a draw whose log weight is this far below the best is not worth solving for


class _Draws(NamedTuple):
    """Those that lie in their own cells."""

    log_weights: Floats
    parents: Ints
    inputs: Floats
    states: Floats


def piecewise_particle_filter(
    solver: Solver,
    rows: tuple[Ints, Ints],
    noise: Noise,
    start: tuple[Floats, Floats],
    observed: Floats,
    count: int,
    rng: np.random.Generator,
    keep: bool,
) -> FilterRun:
    """`rows` are the observables' and the states' among the solver's variables, and `start` is the
    first state's mean and covariance. `observed` is as for `kalman_filter`."""
    ns, ne = len(rows[1]), len(noise.shocks)
    run, states = empty_run(len(observed), ns + ne, count, keep), np.tile(start[0], (count, 1))
    expected: list[bytes] = []
    for t, data in enumerate(observed):
        covariance = np.zeros((ns + 1 + ne, ns + 1 + ne))
        covariance[:ns, :ns] = start[1] if t == 0 else 0.0
        covariance[ns + 1 :, ns + 1 :] = covariance_in(noise.shocks, noise.sds, t, 0)
        means = np.column_stack([states, np.ones(count), np.zeros((count, ne))])
        period = _Period(
            solver, rows, means, covariance, covariance_in(noise.errors, noise.sds, t, ne)
        )
        found, run.unresolved[t] = period.search(expected, data, rng)
        if not found:
            break
        draws = _Draws._make(map(np.concatenate, zip(*found.values(), strict=True)))
        weights = np.exp(draws.log_weights - (most := draws.log_weights.max()))
        run.terms[t] = most + math.log(weights.sum() / count)
        run.neff[t] = np.square(np.bincount(draws.parents, weights) / weights.sum()).sum()
        picks = pick(weights, count, rng)
        states = draws.states[picks]
        sources = np.repeat(np.arange(len(found)), [len(one.parents) for one in found.values()])
        expected = [[*found][i][1:] for i in np.unique(sources[picks])]
        if keep:
            run.inputs[t], run.ancestors[t] = draws.inputs[picks].T, draws.parents[picks]
            run.weights[t] = 1 / count
    return run


class _Period(NamedTuple):
    """A sequence is known by its regimes as bytes, without the zeros at its end."""

    solver: Solver
    rows: tuple[Ints, Ints]
    means: Floats  # of each particle's inputs
    covariance: Floats
    errors: Floats

    def search(
        self, expected: list[bytes], data: Floats, rng: np.random.Generator
    ) -> tuple[dict[bytes, _Draws], float]:
        """The draws by sequence, and the share of the sequences that there was no room for."""
        due, found, best = [*dict.fromkeys([*expected, b""])], {}, -math.inf
        count = len(self.means)
        few = min(count, max(FEWEST, count // THINNING))
        for sequence in (due[i] for i in range(MOST_SEQUENCES) if i < len(due)):
            # The first draws only decide how many follow, and so cause no bias.
            trial = self._draw(sequence, rng.choice(count, few, replace=False), data, best, rng)
            if trial is None:
                slack_now = (b"\0" + sequence[1:]).rstrip(b"\0")
                due += [slack_now] * (slack_now not in due)
                continue
            parents = rng.permutation(count)[: count if len(trial[0].parents) else few]
            draws, others = self._draw(sequence, parents, data, best, rng) or trial
            if len(draws.parents):
                log_weights = draws.log_weights + math.log(count / len(parents))
                found[sequence] = draws._replace(log_weights=log_weights)
                best = max(best, draws.log_weights.max())
            due += [other for other in others if other not in due]
        return found, max(0.0, 1 - MOST_SEQUENCES / len(due))

    def _draw(
        self, sequence: bytes, parents: Ints, data: Floats, best: float, rng: np.random.Generator
    ) -> tuple[_Draws, list[bytes]] | None:
        """These particles' draws that lie in the cell, and the sequences that the others reach.
        None if its rule cannot give the data."""
        horizon, ns = self.solver.conditions.horizon, len(self.rows[1])
        regimes = np.frombuffer(sequence.ljust(horizon, b"\0"), np.uint8).astype(np.int64)
        rule = sequence_rule(self.solver, regimes)
        if (proposal := self._propose(rule, self.means[parents], data, rng)) is None:
            return None
        weighty = proposal[0] > best - NEGLIGIBLE
        log_weights, inputs = proposal[0][weighty], np.delete(proposal[1][weighty], ns, axis=1)
        values = np.empty((len(inputs), 1, rule.shape[1]))
        reached = np.zeros((len(inputs), 1, horizon), np.int64)
        follow_paths(
            self.solver, inputs[:, :ns].copy(), inputs[:, None, ns:].copy(), values, reached
        )
        keys = reached[:, 0].astype(np.uint8).view(f"S{horizon}")[:, 0]
        kept = log_weights, parents[weighty], inputs, values[:, 0, self.rows[1]]
        others = dict.fromkeys(keys[reached[:, 0, 0] != NONE].tolist())
        return _Draws._make(part[keys == sequence] for part in kept), [*others]

    def _propose(
        self, rule: Floats, means: Floats, data: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats] | None:
        """Each particle's log weight and inputs."""
        seen, covariance = ~np.isnan(data), self.covariance
        design, errors = rule[:, self.rows[0][seen]], self.errors[np.ix_(seen, seen)]
        forecast = design.T @ covariance @ design + errors
        try:
            factor = np.linalg.cholesky(forecast)
        except np.linalg.LinAlgError:
            return None
        first = len(self.solver.rules.system)
        usual = self.solver.rules.rules[0][:, first + self.rows[0][seen]]
        floors = np.maximum(
            SINGULAR * forecast.diagonal(), ROUNDING * covariance.diagonal() @ usual**2
        )
        if not (np.isfinite(rule).all() and (factor.diagonal() ** 2 > floors).all()):
            return None
        whiten = np.linalg.inv(factor).T
        innovations = (data[seen] - means @ design) @ whiten
        constant = -0.5 * seen.sum() * LOG_TWO_PI - np.log(factor.diagonal()).sum()
        # A draw from the prior, moved by its own forecast error, meets exact data exactly.
        free, missed = (
            rng.standard_normal((len(means), len(part))) @ square_root(part[None])[0].T
            for part in (covariance, errors)
        )
        surprise = innovations - (free @ design + missed) @ whiten
        inputs = means + free + surprise @ (covariance @ design @ whiten).T
        return constant - 0.5 * np.square(innovations).sum(axis=1), inputs
