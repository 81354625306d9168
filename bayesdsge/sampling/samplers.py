"""The Markov chain samplers by name, with their defaults."""

from collections.abc import Callable
from typing import NamedTuple

from bayesdsge.model.density import Density
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.metropolis import run_delayed_acceptance, run_metropolis
from bayesdsge.sampling.nuts import run_nuts


class Sampler(NamedTuple):
    run: Callable[[Segment], Arrays]
    draws: int  # the least, by default
    block: int  # draws between checkpoints
    steps: Callable[[int], int]  # in a draw, given the dimension

    def steps_for(self, density: Density, size: int) -> int:
        """Steps that each take a particle filter are too dear to thin much."""
        steps = self.steps(size)
        return steps if density.filter_seed is None else min(steps, 2 + size // 2)


SAMPLERS = {
    "nuts": Sampler(run_nuts, 500, 250, lambda size: 2 + size),
    "metropolis": Sampler(run_metropolis, 1000, 100, lambda size: max(2, size // 2)),
    "accelerated": Sampler(run_delayed_acceptance, 400, 200, lambda size: 4 + size),
}
