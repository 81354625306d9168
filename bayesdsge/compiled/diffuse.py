"""From parameters to the diffuse likelihood and its gradient.

These kernels stand apart, so that only a model with unit roots waits for them to compile.
"""

import math

from bayesdsge.compiled.bytecode import Linearisation, empty_linearisation, sizes_of
from bayesdsge.compiled.gradient import system_adjoint
from bayesdsge.compiled.kernels import KalmanSystem, deviations, first_order, kalman_system
from bayesdsge.filters.dated import new_on_dated
from bayesdsge.filters.diffuse import DiffuseRecord, diffuse_filter
from bayesdsge.filters.diffuse_adjoint import diffuse_adjoint
from bayesdsge.filters.diffuse_start import DiffuseStart, diffuse_start, start_adjoint
from bayesdsge.filters.first_state import remove_first_state
from bayesdsge.filters.kalman import Record
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints, largest
from bayesdsge.numerics.status import FINE, SINGULAR_FORECAST, UNIT_ROOT


@kernel
def _status_of(system: KalmanSystem) -> int:
    finite = max(largest(system.loading), largest(system.noise)) < math.inf
    return system.status if finite else SINGULAR_FORECAST


@kernel
def _filter(
    bytecode: Ints,
    linearisation: Linearisation,
    system: KalmanSystem,
    data: Floats,
    terms: Floats,
    keep: bool,
) -> tuple[int, DiffuseStart, DiffuseRecord, Record]:
    loading, noise = system.loading, system.noise
    found, start = diffuse_start(loading, noise)
    observed = deviations(bytecode, linearisation, data[: len(data) * found])
    remove_first_state(loading, linearisation.first_state, observed)
    regular, record, later = diffuse_filter(
        loading, noise, system.dated, start.directions, start.inherited, observed, terms, keep
    )
    for t in range(len(observed)):
        regular &= math.isfinite(terms[t])
    return (FINE if regular else SINGULAR_FORECAST) if found else UNIT_ROOT, start, record, later


@kernel
def diffuse_terms(
    bytecode: Ints, parameters: Floats, data: Floats, scales: Floats, terms: Floats
) -> int:
    """Like `kalman_terms`, with the unit roots' starting values left wholly open."""
    solution = first_order(bytecode, parameters)
    if solution.status != FINE:
        return solution.status
    system = kalman_system(bytecode, solution, scales, len(data))
    if _status_of(system) != FINE:
        return _status_of(system)
    return _filter(bytecode, solution.linearisation, system, data, terms, False)[0]


@kernel
def diffuse_gradient(
    bytecode: Ints,
    adjoint_bytecode: Ints,
    parameters: Floats,
    data: Floats,
    scales: Floats,
    first_free: int,
    weights: Floats,
    terms: Floats,
    gradient: Floats,
    on_scales: Floats,
) -> int:
    """Like `kalman_gradient`, for those terms."""
    solution = first_order(bytecode, parameters)
    if solution.status != FINE:
        return solution.status
    system = kalman_system(bytecode, solution, scales, first_free)
    if _status_of(system) != FINE:
        return _status_of(system)
    status, start, record, later = _filter(
        bytecode, solution.linearisation, system, data, terms, True
    )
    if status != FINE:
        return status
    on, on_dated = empty_linearisation(sizes_of(bytecode)), new_on_dated(system.dated)
    on_loading, on_noise, on_directions, on_inherited, on_observed = diffuse_adjoint(
        system.loading, system.dated, record, later, weights, on_dated
    )
    start_adjoint(
        system.loading, system.noise, start, on_directions, on_inherited, on_loading, on_noise
    )
    on_system = on_loading, on_noise, on_observed, on_dated
    system_adjoint(
        bytecode,
        adjoint_bytecode,
        solution,
        system,
        data,
        scales,
        on_system,
        on,
        gradient,
        on_scales,
    )
    return FINE
