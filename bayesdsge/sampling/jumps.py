"""Metropolis jumps between the modes that the search found.

Tempering alone misses a mode whose basin is narrow while the posterior is still hot. A jump
carries a point to the same standardised place about another mode, and so keeps the modes' weights
right at every temperature.
"""

from collections.abc import Sequence

import numpy as np

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.normalizer import Normalizer

# In log mass below the best. Laplace's approximation may well be wrong by a few.
WORTH_A_VISIT = 8.0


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
