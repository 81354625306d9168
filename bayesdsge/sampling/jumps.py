"""Metropolis jumps between the modes that the search found.

Tempering alone misses a mode whose basin is narrow while the posterior is still hot. A jump
carries a point to the same standardised place about another mode, and so keeps the modes' weights
right at every temperature. Markov chains jump too, between modes that they have shown to be
connected. An isolated rival is left to SMC, so that their results do not hang on finding it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import acceptance
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.normalizer import Normalizer

# In log mass below the best. Laplace's approximation may well be wrong by a few.
WORTH_A_VISIT = 8.0
ROUND_TRIPS = 2


def connected(modes: Sequence[Mode], chains: Floats) -> list[Mode]:
    """The first mode, and those from which the chains have come back to it time and again."""
    found = [modes[0]]
    for mode in modes[1:]:
        returns = 0
        for chain in chains:
            side = mode.is_near(chain).astype(int) - modes[0].is_near(chain)
            returns += int((np.diff(side[side != 0]) < 0).sum())
        found += [mode] if returns >= ROUND_TRIPS else []
    return found


class Jumps:
    def __init__(self, modes: Sequence[Mode]) -> None:
        least = modes[0].log_mass - WORTH_A_VISIT
        self.frames = [
            Normalizer.gaussian(m.point, m.covariance) for m in modes if m.log_mass > least
        ]

    def _home(self, point: Floats) -> int:
        places = [frame.to_z(point) for frame in self.frames]
        return int(np.argmin([z.dot(z) + 2 * log_volume for z, log_volume in places]))

    def propose(self, point: Floats, rng: np.random.Generator) -> tuple[Floats, float] | None:
        """A point and the map's log Jacobian; None where the jump could not be undone."""
        home, count = self._home(point), len(self.frames)
        other = (home + int(rng.integers(1, count))) % count
        z, log_volume = self.frames[home].to_z(point)
        image, other_log_volume = self.frames[other].to_point(z)
        return (image, other_log_volume - log_volume) if self._home(image) == other else None

    def leap(
        self,
        point: Floats,
        value: float,
        log_density: Callable[[Floats], float],
        rng: np.random.Generator,
    ) -> tuple[Floats, float]:
        """A few Metropolis jumps, to a point and its log density. Together they are reversible."""
        # A random number of tries, or between two like modes every point would end where it began.
        for _ in range(rng.integers(2, 4) if len(self.frames) > 1 else 0):
            if (proposal := self.propose(point, rng)) is not None:
                other = log_density(proposal[0])
                if rng.random() < acceptance(other + proposal[1] - value):
                    point, value = proposal[0], other
        return point, value
