"""Where curvature is extreme, the surrogate can be tens of log points too high or too low.

Neither makes a sampler wrong, since the particle filter has the last word. But a false peak draws
the mode search, the warm-up and SMC to the wrong place, and in a false trough a chain sticks.
"""

import math
from dataclasses import replace

import numpy as np

from bayesdsge.model.density import Density, Oversight
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.modes import Mode

FALSE_PEAK = 3.0  # log points by which the surrogate exceeds the filter
# Up to this strain and miss, the lifted surrogate has been within a few log points. A model that
# exceeds them even at its mode is allowed twice the mode's, or the surrogate would save no time.
TRUSTED = (2.5, 0.2)
USELESS_SD = 2.0  # of the scout, beyond which it is no better than the surrogate


def vetted_height(
    density: Density, point: Floats, height: float, rng: np.random.Generator
) -> float:
    """A peak's height, as the particle filter has it if the surrogate's is far too high."""
    if not density.noisy or height == -math.inf:
        return height
    scout = density.scout()
    estimate = max(scout.exact(point, rng) for _ in range(3))
    # A filter that loses the data ranks the peak last, and still above having none.
    return height if estimate > height - FALSE_PEAK else max(estimate, height - 1000)


def overseen(density: Density, mode: Mode, rng: np.random.Generator) -> Density:
    """The density with a surrogate that a sampler can rely on."""
    if not density.noisy:
        return density
    scout = density.scout()
    estimates = np.array([scout.exact(mode.point, rng) for _ in range(8)])
    useful = np.isfinite(estimates).all() and estimates.std(ddof=1) < USELESS_SD
    strain, miss = np.maximum(TRUSTED, np.multiply(2, density.doubts(mode.point)))
    if not useful:
        strain = miss = math.inf
    # A draw lies about half the dimension below the mode, and hardly ever this far.
    lowest = mode.height - len(mode.point) - 5
    return replace(density, oversight=Oversight(strain, miss, lowest, int(rng.integers(2**62))))
