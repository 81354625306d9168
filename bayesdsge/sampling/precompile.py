"""Kernels compiled by the workers, while the main process is still busy with earlier ones.

A kernel is compiled at its first call, after all that it calls, and so on one core. Here workers
begin on what will be needed later. The main process then finds that in the cache, or waits for it
(`numerics.kernel_cache`). No result depends on any of this.
"""

from contextlib import AbstractContextManager
from operator import call

import numpy as np

from bayesdsge.compiled.branches import filter_branch, solver_branch
from bayesdsge.compiled.gradient import kalman_gradient
from bayesdsge.model.density import Density
from bayesdsge.numerics.compiler import has_been_compiled
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.executor import Executor
from bayesdsge.sampling.mixture import Mixture


def compiling_first_order(executor: Executor) -> AbstractContextManager[None]:
    is_done = has_been_compiled(kalman_gradient) or has_been_compiled(filter_branch)
    jobs = [(filter_branch, False), (solver_branch, False), (_use_a_mixture,)]
    return executor.meanwhile(call, [] if is_done else jobs)


def starting_workers(executor: Executor) -> AbstractContextManager[None]:
    """Their imports and first kernel take as long as a small model's search."""
    return executor.meanwhile(_use_a_mixture, [()] * executor.cores)


def compiling_filters(
    executor: Executor, density: Density, point: Floats
) -> AbstractContextManager[None]:
    """The particle filter and its surrogate, which the search needs only after its first order."""
    jobs = [(density.pilot().exact, point, np.random.default_rng(0)), (density.smooth, point)]
    return executor.meanwhile(call, jobs if density.noisy else [])


def _use_a_mixture() -> None:
    z, rng = np.zeros(1), np.random.default_rng(0)
    mixture = Mixture.blank(z, z + 1)
    point, terms, _ = mixture.to_point(0, z)
    mixture.potential(0, z, point, terms, z)
    mixture.radii(mixture.draw(1, rng), rng)
