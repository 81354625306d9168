"""From parameters to the diffuse likelihood. Python joins the kernels, to call SciPy."""

import numpy as np

from bayesdsge.compiled import kernels
from bayesdsge.filters.dated import Dated, new_dated
from bayesdsge.filters.diffuse import diffuse_filter, diffuse_start
from bayesdsge.filters.first_state import remove_first_state
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE, SINGULAR_FORECAST, UNIT_ROOT


@kernel
def _system(
    bytecode: Ints, parameters: Floats, data: Floats, scales: Floats
) -> tuple[int, Floats, Floats, Dated, Floats]:
    solution = kernels.first_order(bytecode, parameters)
    if solution.status != FINE:
        return solution.status, data, data, new_dated(data[:0], len(data), data, data, data), data
    system = kernels.kalman_system(bytecode, solution, scales, len(data))
    observed = kernels.deviations(bytecode, solution.linearisation, data)
    remove_first_state(system.loading, solution.linearisation.first_state, observed)
    return system.status, system.loading, system.noise, system.dated, observed


def diffuse_terms(
    bytecode: Ints, parameters: Floats, data: Floats, scales: Floats, terms: Floats
) -> int:
    """Like `kernels.kalman_terms`, with the unit roots' starting values left wholly open."""
    status, loading, noise, dated, observed = _system(bytecode, parameters, data, scales)
    if status != FINE:
        return status
    if not np.isfinite(noise).all():
        return SINGULAR_FORECAST
    try:
        directions, covariance = diffuse_start(loading, noise)
    except np.linalg.LinAlgError:  # a root so near the threshold that rounding moves it across
        return UNIT_ROOT
    regular = diffuse_filter(loading, noise, dated, directions, covariance, observed, terms)
    return FINE if regular and np.isfinite(terms).all() else SINGULAR_FORECAST
