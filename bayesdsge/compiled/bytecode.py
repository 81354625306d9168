"""A compiled model as one array of integers, which a kernel takes in no time at all.

The array is a sequence of sections, after a table of where each starts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesdsge.numerics.compiler import kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints

# Sections of the main bytecode.
SIZES, STATES, FORWARDS, OBSERVED, STARTS, STATIC, LINEARISE, ROOTS = range(8)
# Sections of the bytecode that only gradients need, and of those for higher derivatives.
LINEARISE_ADJOINT, STATIC_ADJOINT, ROOTS_ADJOINT = range(3)
ENTRIES, DERIVATIVES = range(2)


class Sizes(NamedTuple):
    variables: int  # auxiliary ones included
    shocks: int
    states: int
    forwards: int
    observed: int
    unknowns: int  # steady-state values without a closed form
    equations: int  # that the steady state must satisfy
    lik_init: int
    prefilter: int
    most_stable: int
    checked: int  # how many of `equations`, the first ones, are the model's own
    roots: int  # calls of MATLAB's solvers
    point: int  # parameters, roots' unknowns and `unknowns` together
    first_state: int  # whether the text gives one


class Linearisation(NamedTuple):
    """Views of the results of the LINEARISE program, which lie in `flat` in this order."""

    flat: Floats
    steady_state: Floats  # a row
    jacobian: Floats
    shock_covariance: Floats
    error_covariance: Floats
    trends: Floats  # a row, for the observables
    lowest_sd: Floats  # one by one
    first_state: Floats  # a row: the states' mean before the sample, less their steady state


def pack(sections: Sequence[ArrayLike]) -> Ints:
    arrays = [np.asarray(section, dtype=np.int64).ravel() for section in sections]
    starts = np.cumsum([len(arrays) + 1, *map(len, arrays)])
    return np.concatenate([starts, *arrays]).astype(np.int64)


@kernel
def section(bytecode: Ints, index: int) -> Ints:
    return bytecode[bytecode[index] : bytecode[index + 1]]


@nonallocating_kernel
def sizes_of(bytecode: Ints) -> Sizes:
    s = bytecode[bytecode[SIZES] :]
    return Sizes(
        s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11], s[12], s[13]
    )


@kernel
def empty_linearisation(sizes: Sizes) -> Linearisation:
    n, ne, p = sizes.variables, sizes.shocks, sizes.observed
    columns = n + sizes.forwards + sizes.states + ne
    shocks = n + n * columns
    errors = shocks + ne * ne
    trends = errors + p * p
    flat = np.zeros(trends + p + 1 + sizes.states)
    return Linearisation(
        flat,
        flat[:n].reshape(1, n),
        flat[n:shocks].reshape(n, columns),
        flat[shocks:errors].reshape(ne, ne),
        flat[errors:trends].reshape(p, p),
        flat[trends : trends + p].reshape(1, p),
        flat[trends + p : trends + p + 1].reshape(1, 1),
        flat[trends + p + 1 :].reshape(1, sizes.states),
    )
