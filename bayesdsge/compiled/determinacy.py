"""How far a solution is from the edge of determinacy.

With the stable solution put in, today's forwards depend on any further expectation of tomorrow's
through one matrix. Its eigenvalues are the reciprocals of the model's unstable roots.
"""

import numpy as np

from bayesdsge.compiled.bytecode import FORWARDS, STATES, section, sizes_of
from bayesdsge.compiled.kernels import first_order
from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints, copy, solve, take_rows, zeros
from bayesdsge.numerics.lapack import NO, lapack
from bayesdsge.numerics.status import FINE
from bayesdsge.solvers.first_order import impact_system


@kernel
def determinacy_margins(bytecode: Ints, parameters: Floats) -> Floats:
    """1 - 1/|root|² for each unstable root. The solution is not unique beyond where one is zero.
    There are none if there is no solution, or if it need not be unique."""
    sizes, solution = sizes_of(bytecode), first_order(bytecode, parameters)
    n, count, forwards = sizes.variables, sizes.forwards, section(bytecode, FORWARDS)
    if solution.status != FINE or sizes.most_stable or not count:
        return np.zeros(0)
    forward_rule = copy(take_rows(solution.rule, forwards)[:, : sizes.states])
    system = impact_system(solution.linearisation.jacobian, section(bytecode, STATES), forward_rule)
    on_expectations = take_rows(solve(system[:, :n], system[:, n : n + count])[1], forwards)
    real, imaginary, work = np.zeros(count), np.zeros(count), zeros(8 * count, 1)
    problem = NO, NO, count, on_expectations, count, real, imaginary
    lapack("dgeev", problem + (work, 1, work, 1, work, len(work), np.zeros(1, np.int32)))
    for i in range(count):
        real[i] = max(1 - real[i] * real[i] - imaginary[i] * imaginary[i], 1e-300)
    return real
