"""The first-order solution and its adjoint.

The Jacobian [B A C D] has one row an equation, and stands for

    B y(t) + A E forwards(t+1) + C states(t-1) + D u(t) = 0,

where `states` and `forwards` list the variables that appear with a lag and with a lead.
The solution is y(t) = [G H] [states(t-1); u(t)], and [G H] is called the rule.

The hard part is the forwards' rows of G, written G_f, which solve a quadratic matrix equation
(Blanchard and Kahn, 1980; Klein, 2000); see `doubling` and `qz`. Given G_f, expectations are
E forwards(t+1) = G_f states(t), and the rest is one linear system:

    (B + A G_f in the states' columns) [G H] = -[C D].
"""

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    assign,
    copy,
    largest,
    product,
    solve,
    solve_in_place,
    take_rows,
    zeros,
)
from bayesdsge.numerics.status import FINE, SINGULAR_MODEL
from bayesdsge.solvers.doubling import forward_rule_by_doubling
from bayesdsge.solvers.qz import forward_rule_by_qz
from bayesdsge.solvers.stein import solve_stein


@kernel
def impact_system(jacobian: Floats, states: Ints, forward_rule: Floats) -> Floats:
    """[M A C D], where M is B with the effect of today's states on expectations added."""
    n, nf = len(jacobian), len(forward_rule)
    system = copy(jacobian)
    expectations = product(jacobian[:, n : n + nf], forward_rule)
    for i in range(n):
        for j in range(len(states)):
            system[i, states[j]] += expectations[i, j]
    return system


@kernel
def _complete(jacobian: Floats, states: Ints, forward_rule: Floats) -> tuple[bool, Floats]:
    system = impact_system(jacobian, states, forward_rule)
    regular = solve_in_place(system)
    first = len(jacobian) + len(forward_rule)
    rule = zeros(len(jacobian), jacobian.shape[1] - first)
    add(-1.0, system[:, first:], rule)
    return regular, rule


@kernel
def solve_first_order(
    jacobian: Floats, states: Ints, forwards: Ints, most_stable: bool
) -> tuple[int, Floats]:
    """The status and the rule. Doubling goes first, and QZ decides whatever it leaves in doubt."""
    found, forward_rule = forward_rule_by_doubling(jacobian, states, forwards)
    if found:
        regular, rule = _complete(jacobian, states, forward_rule)
        size = largest(forward_rule)
        add(-1.0, take_rows(rule, forwards)[:, : len(states)], forward_rule)
        if regular and largest(forward_rule) <= 1e-11 * size:
            return FINE, rule
    status, forward_rule = forward_rule_by_qz(jacobian, states, forwards, most_stable)
    regular, rule = _complete(jacobian, states, forward_rule)
    return (SINGULAR_MODEL if status == FINE and not regular else status), rule


@kernel
def column_paths(rule: Floats, states: Ints, forwards: Ints) -> Floats:
    """How the variable of each column of the Jacobian depends on (states(t-1), u(t))."""
    (n, nz), nf = rule.shape, len(forwards)
    paths = zeros(n + nf + nz, nz)
    assign(rule, paths)
    assign(product(take_rows(rule, forwards)[:, : len(states)], take_rows(rule, states)), paths[n:])
    for i in range(nz):
        paths[n + nf + i, i] = 1.0
    return paths


@kernel
def first_order_adjoint(
    jacobian: Floats, states: Ints, forwards: Ints, rule: Floats, rule_weights: Floats
) -> Floats:
    """The gradient in the Jacobian of a scalar whose gradient in the rule is `rule_weights`.

    The rule R solves  B R + A G_f R_s + [C D] = 0,  with f and s marking rows. Its multipliers L
    solve  M' L + (A' L R_s' in the forwards' rows and the states' columns) = weights,
    which is a Stein equation in A' L.
    """
    n, ns, nf = len(jacobian), len(states), len(forwards)
    nz = rule.shape[1]
    forward_rule, state_rule = copy(take_rows(rule, forwards)[:, :ns]), take_rows(rule, states)
    right = zeros(n, nz + nf)
    assign(rule_weights, right[:, :nz])
    for i in range(nf):
        right[forwards[i], nz + i] = -1.0
    _, solved = solve(impact_system(jacobian, states, forward_rule)[:, :n].T, right)
    led, transposed = product(jacobian[:, n : n + nf].T, solved), copy(state_rule.T)
    _, feedback = solve_stein(
        copy(led[:, nz:]), product(led[:, :nz], transposed), copy(transposed[:ns])
    )
    add_product(1.0, solved[:, nz:], feedback, solved[:, :ns])
    weights = zeros(n, n + nf + nz)
    add_product(-1.0, solved[:, :nz], copy(column_paths(rule, states, forwards).T), weights)
    return weights
