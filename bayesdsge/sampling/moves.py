"""Metropolis-Hastings moves in the `mixture`'s coordinates z, which keep the posterior invariant.

Let W = posterior / mixture. A proposal that is reversible for the mixture is accepted with
probability min(1, W'/W), which is near one where the mixture fits. With ε standard normal, a step
size h, and d parameters, the moves are:

- The jump, or independence proposal: a fresh draw from the mixture (Tierney, 1994). It crosses
  between regions, and so gives each its weight.
- The preconditioned Crank-Nicolson step (Cotter, Roberts, Stuart and White, 2013), a local move:

      z' = √(1 - h²) z + h √v ε,        v = (ν + |z|²) / χ²(ν + d).

  Theirs has v = 1, and is reversible for a normal. Our z is Student's with ν degrees of freedom,
  which is a normal with a random variance, and v is a draw of that variance given z.
- The random walk z' = z + 2.38 h ε / √d (Roberts, Gelman and Gilks, 1997), which needs no good
  mixture. Its acceptance ratio has the further factor student(z') / student(z).

Where W is high, the mixture is too thin, and a chain would stick. So the moves come at the times of
a Poisson process, with short Crank-Nicolson steps at a rate λ that rises with W. Those are accepted
with probability min(1, W'λ' / (W λ)), which keeps the process reversible. A draw is its state after
a fixed time, and not after a fixed number of moves.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays, acceptance
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.transport import freedom, log_student

# Moves in a unit of time. Crank-Nicolson's long steps bring these rates to one.
JUMP_RATE, WALK_RATE = 0.5, 0.1
# The rate of short steps: everywhere, what it gains for each point by which log W is more than
# STICKY above the usual, and at most. While tuning, W is high in too many places to dwell on each.
LEAST_RATE, RATE_GAIN, STICKY = 0.02, 2.0, 5.0
MOST_RATE, MOST_TUNING_RATE = 30.0, 5.0
BATCH = 64  # draws from the mixture made at a time


class Position(NamedTuple):
    point: Floats
    terms: Floats  # see Mixture.log_terms
    log_mixture: float
    log_density: float

    @property
    def log_ratio(self) -> float:
        return self.log_density - self.log_mixture


class Walker:
    """One chain's position and moves. Each move returns its probability of acceptance.

    Below a `temperature` of one, the target is mixture^(1 - temperature) posterior^temperature.
    """

    def __init__(
        self,
        mixture: Mixture,
        log_density: Callable[[Floats], float],
        rng: np.random.Generator,
        usual_log_ratio: float,
        temperature: float = 1.0,
    ) -> None:
        self.mixture, self.log_density, self.rng = mixture, log_density, rng
        self.usual_log_ratio, self.temperature = usual_log_ratio, temperature
        #: The proposals of the jumps, which are kept while tuning: an importance sample.
        self.proposals: list[Position] | None = None
        #: The log density, given the least that can be accepted. Below that, any value will do.
        self.at_least: Callable[[Floats, float], float] | None = None
        self._batch: list[tuple[int, Floats]] = []

    def place(self, point: Floats, log_density: float) -> None:
        (terms,) = self.mixture.log_terms(point[None])
        self.here = Position(point, terms, float(np.logaddexp.reduce(terms)), log_density)

    def _offer(
        self, component: int, z: Floats, correction: float = 0.0, short: bool = False
    ) -> tuple[Position, float]:
        point, terms, log_mixture = self.mixture.to_point(component, z)
        if self.at_least is None:
            log_density, uniform = self.log_density(point), self.rng.random()
        else:
            uniform = self.rng.random()
            fall = (math.log(uniform or 1e-300) - correction) / self.temperature
            log_density = self.at_least(point, log_mixture + self.here.log_ratio + fall)
        there = Position(point, terms, log_mixture, log_density)
        gain = self.temperature * (there.log_ratio - self.here.log_ratio)
        if short:
            gain += math.log(self._short_step_rate(there) / self._short_step_rate(self.here))
        chance = acceptance(gain + correction)
        if uniform < chance:
            self.here = there
        return there, chance

    def jump(self) -> float:
        if not self._batch:
            components, z = self.mixture.draw_z(BATCH, self.rng)
            self._batch = list(zip(components.tolist(), z, strict=True))
        there, chance = self._offer(*self._batch.pop())
        if self.proposals is not None:
            self.proposals.append(there)
        return chance

    def walk(self, step_size: float) -> float:
        """A normal step. A size of one is the best where the mixture fits."""
        component, z = self.mixture.to_z(self.here.point, self.here.terms, self.rng)
        size = len(z)
        moved = z + 2.38 * step_size / math.sqrt(size) * self.rng.standard_normal(size)
        correction = log_student(moved.dot(moved), size) - log_student(z.dot(z), size)
        return self._offer(component, moved, correction)[1]

    def crank_nicolson(self, step_size: float, short: bool = False) -> float:
        """A step that also shrinks towards the centre, and so can be far longer than a walk's.
        At size one it is a fresh draw from the component."""
        component, z = self.mixture.to_z(self.here.point, self.here.terms, self.rng)
        size, degrees = len(z), freedom(len(z))
        spread = step_size * math.sqrt((degrees + z.dot(z)) / self.rng.chisquare(size + degrees))
        moved = math.sqrt(1 - step_size**2) * z + spread * self.rng.standard_normal(size)
        return self._offer(component, moved, short=short)[1]

    def _short_step_rate(self, position: Position) -> float:
        excess = self.temperature * (position.log_ratio - self.usual_log_ratio) - STICKY
        rise = RATE_GAIN * (excess if excess > 30 else math.log1p(math.exp(excess)))
        return min(LEAST_RATE + rise, MOST_RATE if self.proposals is None else MOST_TUNING_RATE)

    def run(self, duration: float, step_size: float) -> dict[str, list[float]]:
        """All the moves, at random times; with each kind's probabilities of acceptance. The sizes
        vary too, as no one size suits every part of a posterior."""
        chances: dict[str, list[float]] = defaultdict(list)
        rng = self.rng
        while True:
            rate = 1 + self._short_step_rate(self.here)
            duration -= rng.exponential(1 / rate)
            if duration < 0:
                return chances
            choice, factor = rate * rng.random(), math.exp(1.6 * rng.random() - 1.0)
            if choice < JUMP_RATE:
                chances["jump"].append(self.jump())
            elif choice < JUMP_RATE + WALK_RATE:
                chances["walk"].append(self.walk(factor * min(1.0, 1.5 * step_size)))
            elif choice < 1:
                chances["long"].append(self.crank_nicolson(min(1.0, factor * step_size)))
            else:
                chances["short"].append(self.crank_nicolson(factor**1.5 * step_size / 4, True))

    def importance_sample(self) -> Arrays:
        """The kept proposals' points, and their log densities under the posterior and the mixture;
        nothing if they are not kept."""
        if (kept := self.proposals) is None:
            return {}
        points = np.reshape([one.point for one in kept], (len(kept), self.mixture.size))
        return {
            "proposal": points,
            "proposal_lp": np.array([one.log_density for one in kept]),
            "proposal_lq": np.array([one.log_mixture for one in kept]),
        }
