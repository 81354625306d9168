"""The Kalman filter's first periods by Chandrasekhar recursions, which never form a covariance.

From a stationary start, and while nothing changes, the forecast covariance V of the stack (see
`kalman`) falls each period by a matrix whose rank is only p, the number of observables:

    V(t) = V(t-1) - G'G,        G = W loading',        W = what the period before left of its G.

The first W is the first period's gain. So a period costs p products with the loading, and not one
for each state (Morf, Sidhu and Kailath, 1974; Herbst, 2015). In the square-root form (Morf and
Kailath, 1975), hyperbolic reflections take G out of V's Cholesky rows. For row i, which is r with
the pivot a, and with g for column i of G:

    d = √(a² - g'g),        r' = (a r - g'G) / d,        G <- G - g (r + r') / (a + d).

That clears the observables' columns of G, and the states' columns are the next W.

The ordinary filter forgets its rounding errors. These recursions keep those of the first covariance
as if they were part of the noise, so they are given up where that could matter.

Arrays are padded (see `numerics.padded`), with their columns as [observables | states].
"""

import math
from typing import NamedTuple

from bayesdsge.filters.kalman import LOG_TWO_PI, SETTLED, factor_rows
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import (
    Floats,
    add_product,
    assign,
    copy,
    mirror_lower,
    multiply,
    zeros,
)
from bayesdsge.numerics.padded import (
    STRIP,
    STRIP_BYTES,
    padded_empty,
    padded_width,
    padded_zeros,
)
from bayesdsge.numerics.simd import (
    FLOAT,
    address_of,
    any_above,
    load,
    magnitude,
    opaque,
    peek,
    poke,
    splat,
    square_root,
    store,
    where_below,
)

# A series' squared pivot must exceed this share of the variances that went into its first one,
# times the square of the number of periods.
LEAST_SHARE = 1e-11
FLUSHED = 1e-100  # entries of W below this become zero, since subnormal numbers are slow
SETTLED_EVERY = 4  # periods between looks at W
PERIODS_AT_ONCE = 16  # which fit the nearest cache
PAIR = 2 * STRIP  # the columns that a reflection takes at once


#: Of a row: a, 1/d, 1/(a + d), and its standardised innovation.
Numbers = tuple[float, float, float, float]


class Recursions(NamedTuple):
    """Of each period, stacked. Only the `blocks` are complete unless all is to be kept."""

    blocks: Floats  # the stack's updated mean, and below it G after the reflections
    factors: Floats  # the p Cholesky rows
    reflections: Floats  # the g of each row, and after it the row's standardised innovation


@inline
def _width(p: int, ns: int) -> int:
    return (padded_width(p) + ns + PAIR - 1) // PAIR * PAIR


@kernel
def _padded_stack(matrix: Floats, p: int) -> Floats:
    """With its columns, one for each row of the stack, as [observables | states]."""
    padded = padded_zeros(len(matrix), _width(p, matrix.shape[1] - p))
    assign(matrix[:, :p], padded)
    assign(matrix[:, p:], padded[:, padded_width(p) :])
    return padded


@inline
def _reflect(old: int, new: int, block: int, g: int, p: int, width: int, numbers: Numbers) -> None:
    """One row's reflection, and its update of the mean. The first four are addresses, and `width`
    is in bytes."""
    pivot, scale, between, innovation = numbers
    column, end = 0, g + p * FLOAT
    while column < width:
        row = load(old + column, PAIR)
        total, entry, source = pivot * row, g, block + width + column
        while entry < end:
            total -= peek(entry) * load(source, PAIR)
            entry, source = opaque(entry + FLOAT), source + width
        reflected = scale * total
        store(new + column, reflected)
        store(block + column, load(block + column, PAIR) + innovation * reflected)
        direction, entry, source = between * (row + reflected), g, block + width + column
        while entry < end:
            store(source, load(source, PAIR) - peek(entry) * direction)
            entry, source = opaque(entry + FLOAT), source + width
        column = opaque(column + PAIR * FLOAT)


@inline
def _update(
    record: Recursions, t: int, old: int, new: int, observed: Floats, floors: Floats
) -> float:
    """Take in period t, from the Cholesky rows at `old` to those at `new`. Returns its
    log-likelihood, or NaN if a pivot is below its floor."""
    blocks, factors, reflections = record
    p, width = observed.shape[1], blocks.strides[0]
    block, total, volume = address_of(blocks) + t * (1 + p) * width, 0.0, 1.0
    for i in range(p):
        if math.isnan(observed[t, i]):
            continue
        g, square = address_of(reflections) + (new + i) * reflections.strides[0], 0.0
        for k in range(p):
            entry = peek(block + (1 + k) * width + i * FLOAT)
            poke(g + k * FLOAT, entry)
            square += entry * entry
        before, after = address_of(factors) + (old + i) * width, (new + i) * width
        pivot = peek(before + i * FLOAT)
        variance = pivot * pivot - square
        if not variance > floors[i]:
            return math.nan
        root = square_root(variance)
        scale = root * (1.0 / variance)
        innovation = (observed[t, i] - peek(block + i * FLOAT)) * scale
        poke(g + p * FLOAT, innovation)
        numbers = pivot, scale, 1.0 / (pivot + root), innovation
        _reflect(before, address_of(factors) + after, block, g, p, width, numbers)
        total, volume = total - 0.5 * (LOG_TWO_PI + innovation * innovation), volume * scale
        if not 1e-150 < volume < 1e150:
            total, volume = total + math.log(volume), 1.0
    return total + math.log(volume)


@inline
def _has_settled(changes: Floats, tolerances: Floats) -> bool:
    """Whether W changes no state's variance by more than its tolerance."""
    column, moving = 0, False
    while column < tolerances.shape[1] * FLOAT:
        total = splat(0.0, STRIP)
        for k in range(len(changes)):
            place = address_of(changes) + k * changes.strides[0] + column
            strip = load(place, STRIP)
            strip = where_below(magnitude(strip), FLUSHED, 0.0, strip)
            store(place, strip)
            total += strip * strip
        moving |= any_above(total - load(address_of(tolerances) + column, STRIP), 0.0)
        column = opaque(column + STRIP_BYTES)
    return not moving


@nonallocating_kernel
def _recurse(
    transposed: Floats,
    record: Recursions,
    observed: Floats,
    floors: Floats,
    tolerances: Floats,
    terms: Floats,
) -> int:
    """The number of periods done, which is zero after a failure."""
    (periods, p), ns, blocks = observed.shape, len(transposed), record.blocks
    first, step = padded_width(p), p if len(record.factors) > p else 0
    for t in range(periods):
        block = blocks[t * (1 + p) : (t + 1) * (1 + p)]
        if t:
            before = blocks[(t - 1) * (1 + p) : t * (1 + p), first : first + ns]
            multiply(before, transposed, block)
        terms[t] = _update(record, t, max(t - 1, 0) * step, t * step, observed, floors)
        if math.isnan(terms[t]):
            return 0
        if not t:
            assign(record.factors[:p, first:], block[1:, first:])
        elif t % SETTLED_EVERY == 0 and _has_settled(block[1:, first:], tolerances):
            return t + 1
    return periods


@kernel
def chandrasekhar_filter(
    loading: Floats,
    noise: Floats,
    first_covariance: Floats,
    observed: Floats,
    terms: Floats,
    keep: bool,
) -> tuple[int, Recursions]:
    """Fill `terms` with the first periods' log-likelihoods, and return how many: up to where the
    gain settles, and none if the recursions are not to be trusted.

    The first covariance must be the stationary one, and the same series missing in all periods.
    """
    (periods, p), ns = observed.shape, loading.shape[1]
    width, kept = _width(p, ns), p * (periods if keep else min(periods, 1))
    record = Recursions(
        padded_empty(periods * (1 + p), width), padded_empty(kept, width), zeros(kept, p + 1)
    )
    rows = copy(first_covariance[:p])
    if not periods or math.isnan(factor_rows(rows, observed, 0)):
        return 0, record
    assign(_padded_stack(rows, p), record.factors)
    record.blocks[: 1 + p].fill(0.0)
    floors, tolerances = zeros(1, p)[0], padded_zeros(1, ns)
    for i in range(p):
        floors[i] = first_covariance[i, i]
        for k in range(ns):
            floors[i] += loading[i, k] ** 2 * first_covariance[p + k, p + k]
        floors[i] *= LEAST_SHARE * periods**2
    for k in range(p, p + ns):
        tolerances[0, k - p] = SETTLED * (noise[k, k] + 1e-4 * first_covariance[k, k])
    transposed = _padded_stack(loading.T, p)
    return _recurse(transposed, record, observed, floors, tolerances, terms), record


@nonallocating_kernel
def _add_squares(blocks: Floats, p: int, total: Floats) -> None:
    """Of each period's W, in the lower triangle. A product takes one row of W from many periods."""
    ns, first, length = len(total), padded_width(p), PERIODS_AT_ONCE * (1 + p)
    for start in range(0, len(blocks), length):
        for k in range(1, 1 + p):
            rows = blocks[start + k : start + length : 1 + p, first:]
            for j in range(0, ns, STRIP):
                add_product(1.0, rows[:, j:ns].T, rows[:, j : j + STRIP], total[j:, j:])


@kernel
def state_after(record: Recursions, periods: int, ns: int) -> tuple[Floats, Floats]:
    """The states' mean after so many periods, a row, and by how much their covariance is then
    below the stationary one."""
    p = record.reflections.shape[1] - 1
    fall, last = padded_zeros(ns, ns), record.blocks[(periods - 1) * (1 + p) :, padded_width(p) :]
    _add_squares(record.blocks[: periods * (1 + p)], p, fall)
    mirror_lower(fall)
    return copy(last[:1, :ns]), copy(fall[:, :ns])
