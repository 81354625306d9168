"""The adjoint of `piecewise_kalman`, with each period's regimes held as they are.

A period takes the inputs' mean m and covariance S, and its rule's columns D for the observables and
M for the states. With F = D'S D + H, a = F⁻¹(y - D'm) and K = S D F⁻¹,

    new state = M'(m + S D a),        its covariance = M'(S - K D'S) M.

Given the gradients r and N in the two brackets, the weight w on the term, and b = K'r, those in y,
F and S D are

    b - w a,        K'N K - (b a' + a b')/2 - w (F⁻¹ - a a')/2,        r a' - 2 N K.

A censored series counts as the ordinary one that stands for it (see `censoring`). That is exact for
its own period's term, but leaves out how that series moves with the parameters in the later ones.
"""

from typing import NamedTuple

from bayesdsge.filters.dated import correlation, covariance_adjoint
from bayesdsge.filters.piecewise_kalman import History, Noise
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    Ints,
    add,
    add_product,
    add_row,
    assign,
    multiply,
    zeros,
)
from bayesdsge.solvers.regime_rules import Rules


class OnFilter(NamedTuple):
    """The gradients, but for the rules'."""

    first_state: Floats  # a row
    first_covariance: Floats
    noise: Noise  # with dated variances, in the two correlations
    observed: Floats


class _Scratch(NamedTuple):
    transposed: Floats  # (observable and state, input)
    solved: Floats  # (observable, ...): K', then a, then F⁻¹
    on_inputs: Floats  # N above r
    on_forecast: Floats  # in F, and in y as a last column
    on_cross: Floats  # in S D, transposed
    half: Floats
    updated: Floats


@inline
def _solve_upper(rows: Floats, solved: Floats) -> None:
    """By the observables' Cholesky factor, in place. A missing series has a row of zeros."""
    for i in range(len(rows) - 1, -1, -1):
        for k in range(i + 1, len(rows)):
            add_row(-rows[i, k], solved, k, solved, i)
        scale = 1.0 / rows[i, i] if rows[i, i] else 0.0
        for j in range(solved.shape[1]):
            solved[i, j] *= scale


@inline
def _symmetrise(matrix: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])


@nonallocating_kernel
def _period_adjoint(
    rule: Floats,
    history: History,
    t: int,
    weight: float,
    on: OnFilter,
    on_rule: Floats,
    s: _Scratch,
) -> None:
    """`rule` begins with D and M. `on` holds the new state's gradients, and then the old one's."""
    rows, covariance = history.rows[t], history.covariances[t]
    p, nz, ns = len(rows), len(covariance), len(on.first_covariance)
    assign(rule[:, : p + ns].T, s.transposed)
    design, move, gain = s.transposed[:p], s.transposed[p:], s.solved[:, :nz]
    on_updated, on_mean = s.on_inputs[:nz], s.on_inputs[nz:]

    multiply(on.first_covariance, move, s.half)
    multiply(move.T, s.half, on_updated)
    multiply(on.first_state, move, on_mean)
    assign(covariance, s.updated)
    add_product(-1.0, rows[:, p:].T, rows[:, p:], s.updated)
    multiply(s.half[:ns], s.updated, s.half[ns:])
    add(2.0, s.half[ns:].T, on_rule[:, p:])
    add_product(1.0, history.means[t, 1:].T, on.first_state, on_rule[:, p:])

    assign(rows[:, p:], s.solved)
    for i in range(p):
        s.solved[i, nz] = history.innovations[t, i]
        for j in range(p):  # the inverse of the factor's transpose, by columns
            rest = 1.0 if i == j else 0.0
            for k in range(j, i):
                rest -= rows[k, i] * s.solved[k, nz + 1 + j]
            s.solved[i, nz + 1 + j] = rest / rows[i, i] if rows[i, i] and j <= i else 0.0
    _solve_upper(rows, s.solved)

    multiply(gain, on_updated, s.on_cross)
    for i in range(p):
        b = 0.0
        for k in range(nz):
            b += gain[i, k] * on_mean[0, k]
        s.on_forecast[i, p] = on.observed[t, i] = b - weight * s.solved[i, nz]
        for j in range(p):
            total = (0.5 * weight * s.solved[i, nz] - b) * s.solved[j, nz]
            for k in range(nz):
                total += s.on_cross[i, k] * gain[j, k]
            s.on_forecast[i, j] = total - 0.5 * weight * s.solved[i, nz + 1 + j]
    _symmetrise(s.on_forecast[:, :p])
    add(-3.0, s.on_cross, s.on_cross)
    add_product(1.0, s.solved[:, nz : nz + 1], on_mean, s.on_cross)
    add_product(1.0, s.on_forecast[:, :p], design, s.on_cross)
    add_product(1.0, design.T, s.on_cross, on_updated)
    _symmetrise(on_updated)
    add_product(1.0, s.on_forecast[:, :p], design, s.on_cross)
    multiply(s.on_cross, covariance, gain)
    add_product(-1.0, s.on_forecast[:, p:], history.means[t, :1], gain)
    add(1.0, gain.T, on_rule)
    add_product(-1.0, s.on_forecast[:, p:].T, design, on_mean)
    assign(on_mean[:, :ns], on.first_state)
    assign(on_updated[:ns, :ns], on.first_covariance)


@kernel
def piecewise_adjoint(
    rules: Rules,
    nodes: Ints,
    noise: Noise,
    history: History,
    inversion: bool,
    weights: Floats,
    on_rules: Floats,
) -> OnFilter:
    """Of the terms' weighted sum, given each period's node. Adds to `on_rules`."""
    (periods, p), nz = history.innovations.shape, rules.rules.shape[1]
    nf, ns, ne = len(rules.system), rules.feedback.shape[1], len(noise.shocks)
    on_noise = Noise(zeros(ne, ne), zeros(*noise.errors.shape), zeros(*noise.sds.shape))
    on = OnFilter(zeros(1, ns), zeros(ns, ns), on_noise, zeros(periods, p))
    s = _Scratch(
        zeros(p + ns, nz),
        zeros(p, nz + 1 + p),
        zeros(nz + 1, nz),
        zeros(p, p + 1),
        zeros(p, nz),
        zeros(2 * ns, nz),
        zeros(nz, nz),
    )
    on_shocks, on_errors = (
        s.on_inputs[ns + 1 : nz, ns + 1 :],
        s.on_forecast[: len(noise.errors), : len(noise.errors)],
    )
    correlations = correlation(noise.shocks), correlation(noise.errors)
    for t in range(periods - 1, -1, -1):
        rule, on_rule = rules.rules[nodes[t], :, nf:], on_rules[nodes[t], :, nf:]
        _period_adjoint(rule, history, t, weights[t], on, on_rule, s)
        if inversion:  # the state is known, and some shocks may have been dropped
            on.first_covariance.fill(0.0)
            for i in range(ne):
                for j in range(ne if not history.covariances[t, ns + 1 + i, ns + 1 + i] else 0):
                    on_shocks[i, j] = on_shocks[j, i] = 0.0
        if len(noise.sds):
            sds, on_sds = noise.sds, on_noise.sds
            covariance_adjoint(correlations[0], sds, t, 0, on_shocks, on_noise.shocks, on_sds)
            covariance_adjoint(correlations[1], sds, t, ne, on_errors, on_noise.errors, on_sds)
        else:
            add(1.0, on_shocks, on_noise.shocks)
            add(1.0, on_errors, on_noise.errors)
    return on
