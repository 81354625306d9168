"""How long to sample."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Convergence(NamedTuple):
    max_rhat: float
    min_ess: float
    worst: str  # the variable with the largest R-hat


@dataclass(frozen=True)
class Goal:
    """At least `draws` a chain, and then more until the targets, if any, are met."""

    draws: int
    rhat: float | None
    ess: float | None
    most_draws: float

    @property
    def open_ended(self) -> bool:
        return self.rhat is not None or self.ess is not None

    def next_length(self, draws: int, state: Convergence) -> int:
        """How many draws to have before the next look; `draws` itself to stop."""
        if self.met(state) or self.stuck(draws, state) or draws >= self.most_draws:
            return draws
        return int(min(draws + 1 + draws // 12, self.most_draws))

    def stuck(self, draws: int, state: Convergence) -> bool:
        """Chains that still sit apart after so long are in different modes, and will stay there."""
        return state.max_rhat > 1.3 and draws >= 3 * self.draws and self.most_draws < np.inf

    def met(self, state: Convergence) -> bool:
        return state.max_rhat <= (self.rhat or np.inf) and state.min_ess >= (self.ess or 0)
