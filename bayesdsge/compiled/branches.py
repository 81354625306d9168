"""The larger branches of the likelihood's tree of kernels, for processes to compile side by side.

Each has a kernel here that calls it with arguments of the usual types. They are called with
`run=False`, which only compiles them.
"""

import numpy as np

from bayesdsge.filters.dated import new_dated, new_on_dated
from bayesdsge.filters.staged import staged_adjoint, staged_filter
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import zeros
from bayesdsge.solvers.first_order import first_order_adjoint, solve_first_order


@kernel
def solver_branch(run: bool) -> None:
    if run:
        matrix, places = zeros(0, 0), np.zeros(0, np.int64)
        solve_first_order(matrix, places, places, run)
        first_order_adjoint(matrix, places, places, matrix, matrix)


@kernel
def filter_branch(run: bool) -> None:
    if run:
        matrix, vector = zeros(0, 0), np.zeros(0)
        dated = new_dated(matrix, 0, matrix, matrix, matrix)
        _, stages = staged_filter(matrix, matrix, dated, matrix, 0, matrix, vector, run)
        staged_adjoint(matrix, dated, stages, vector, new_on_dated(dated))
