"""The gradient through the Chandrasekhar recursions, by reverse-mode differentiation.

Each reflection is undone on the way back, so G is stored only once a period. With h for
(r + r') / (a + d), n for the weight on a r - g'G, and the notation of `chandrasekhar`:

    on h = -g' on G,        n = (on r' + on h / (a + d)) / d,
    on g = -on G h - G n - g on d / d,        on G <- on G - g n.

The recursions never look at the noise. Its gradient comes through the stationary covariance.
"""

from bayesdsge.filters.chandrasekhar import PAIR, Numbers, Recursions
from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, add, add_product, add_row, assign, multiply, zeros
from bayesdsge.numerics.padded import (
    STRIP,
    STRIP_BYTES,
    combine_rows,
    inner_product,
    padded_width,
    padded_zeros,
)
from bayesdsge.numerics.simd import (
    FLOAT,
    address_of,
    horizontal_sum,
    load,
    opaque,
    peek,
    poke,
    splat,
    store,
)

_DIRECTION, _NUMERATOR, _GENERATOR = range(3)  # the first rows of the scratch: h, n and then G


@inline
def _row_adjoint(
    places: tuple[int, int, int, int, int, int], p: int, width: int, numbers: Numbers
) -> tuple[float, float, float, float]:
    """Leave h and n in the scratch, and turn the weight on r' into that on r. Returns the inner
    products of the weight on the mean with r', of that on h with h, and of n with r and with r'."""
    (old, new, on_row, on_block, g, scratch), (pivot, scale, between, innovation) = places, numbers
    on_innovation = on_sum = with_old = with_new = splat(0.0, STRIP)
    column, end = 0, g + p * FLOAT
    while column < width:
        on_direction, entry, source = splat(0.0, STRIP), g, on_block + width + column
        while entry < end:
            on_direction -= peek(entry) * load(source, STRIP)
            entry, source = opaque(entry + FLOAT), source + width
        row, reflected = load(old + column, STRIP), load(new + column, STRIP)
        direction, on_mean = between * (row + reflected), load(on_block + column, STRIP)
        on_both = between * on_direction
        numerator = scale * (load(on_row + column, STRIP) + innovation * on_mean + on_both)
        store(scratch + _DIRECTION * width + column, direction)
        store(scratch + _NUMERATOR * width + column, numerator)
        store(on_row + column, on_both + pivot * numerator)
        on_innovation, on_sum = on_innovation + on_mean * reflected, on_sum + on_both * direction
        with_old, with_new = with_old + numerator * row, with_new + numerator * reflected
        column = opaque(column + STRIP_BYTES)
    return (
        horizontal_sum(on_innovation),
        -horizontal_sum(on_sum),
        horizontal_sum(with_old),
        horizontal_sum(with_new),
    )


@inline
def _generator_adjoint(g: float, row: int, on_row: int, scratch: int, width: int) -> float:
    """Undo the reflection in a row of G and in its weight. Returns on G h + G n for that row."""
    total, column = splat(0.0, PAIR), 0
    while column < width:
        direction = load(scratch + _DIRECTION * width + column, PAIR)
        numerator = load(scratch + _NUMERATOR * width + column, PAIR)
        before, weight = load(row + column, PAIR) + g * direction, load(on_row + column, PAIR)
        total += weight * direction + before * numerator
        store(row + column, before)
        store(on_row + column, weight - g * numerator)
        column = opaque(column + PAIR * FLOAT)
    return horizontal_sum(total)


@inline
def _update_adjoint(
    record: Recursions, t: int, weight: float, work: tuple[Floats, ...], on_observed: Floats
) -> None:
    """From the weights on period t's block and Cholesky rows to those before its update."""
    _, factors, reflections = record
    p, width = on_observed.shape[1], factors.strides[0]
    on_block, on_factors, scratch = address_of(work[0]), address_of(work[1]), address_of(work[2])
    for i in range(p - 1, -1, -1):
        if factors[i, i] == 0.0:
            continue
        old = address_of(factors) + (max(t - 1, 0) * p + i) * width
        new, on_row = address_of(factors) + (t * p + i) * width, on_factors + i * width
        g = address_of(reflections) + (t * p + i) * reflections.strides[0]
        pivot, root, innovation = peek(old + i * FLOAT), peek(new + i * FLOAT), peek(g + p * FLOAT)
        scale = 1.0 / root
        numbers = pivot, scale, 1.0 / (pivot + root), innovation
        on_innovation, on_sum, with_old, with_new = _row_adjoint(
            (old, new, on_row, on_block, g, scratch), p, width, numbers
        )
        on_error = on_observed[t, i] = (on_innovation - weight * innovation) * scale
        on_square = (on_sum - with_new - on_error * innovation - weight * scale) * scale
        place = on_row + i * FLOAT
        poke(place, peek(place) + on_sum + with_old + on_square * pivot)
        poke(on_block + i * FLOAT, peek(on_block + i * FLOAT) - on_error)
        for k in range(p):
            entry, target = peek(g + k * FLOAT), on_block + (1 + k) * width
            row = scratch + (_GENERATOR + k) * width
            on_entry = _generator_adjoint(entry, row, target, scratch, width) + on_square * entry
            poke(target + i * FLOAT, peek(target + i * FLOAT) - on_entry)


@inline
def _clear(padded: Floats) -> None:
    for i in range(len(padded)):
        for column in range(0, padded.shape[1] * FLOAT, STRIP_BYTES):
            store(address_of(padded) + i * padded.strides[0] + column, splat(0.0, STRIP))


@nonallocating_kernel
def _recurse_back(
    loading: Floats,
    record: Recursions,
    weights: Floats,
    on_fall: Floats,
    work: tuple[Floats, Floats, Floats, Floats],
    on_transposed: Floats,
    on_observed: Floats,
) -> None:
    """The `loading` has a row for each padded column. `on_fall` is twice that weight, or empty."""
    (periods, p), ns, blocks = on_observed.shape, len(on_transposed), record.blocks
    (on_block, on_factors, scratch, on_earlier), first = work, padded_width(p)
    end = first + padded_width(ns)
    for t in range(periods - 1, -1, -1):
        generator, on_changes = blocks[t * (1 + p) + 1 : (t + 1) * (1 + p)], on_block[1:, first:end]
        if len(on_fall):
            add_product(1.0, generator[:, first : first + ns], on_fall, on_changes)
        if not t:
            add(1.0, on_changes, on_factors[:, first:])
            _clear(on_block[1:])
        for k in range(p):
            combine_rows(1.0, generator[k:], 0.0, generator[k:], scratch[_GENERATOR + k :])
        _update_adjoint(record, t, weights[t], (on_block, on_factors, scratch), on_observed)
        if t:
            before = blocks[(t - 1) * (1 + p) : t * (1 + p), first : first + ns]
            add_product(1.0, before.T, on_block, on_transposed)
            multiply(on_block[:, : first + ns], loading, on_earlier[:, first:end])
            _clear(on_earlier[:, :first])
            on_block, on_earlier = on_earlier, on_block


@nonallocating_kernel
def _factor_adjoint(factors: Floats, on_rows: Floats) -> None:
    """Of `factor_rows`, in place."""
    for i in range(len(on_rows) - 1, -1, -1):
        scale = 1.0 / factors[i, i] if factors[i, i] != 0.0 else 0.0
        on_rows[i, i] -= 0.5 * scale * inner_product(on_rows, i, factors, i, 1)
        for j in range(on_rows.shape[1]):
            on_rows[i, j] *= scale
        for k in range(i):
            add_row(-factors[k, i], on_rows, i, on_rows, k)
            on_rows[k, i] -= inner_product(on_rows, i, factors, k, 1)


@kernel
def chandrasekhar_adjoint(
    loading: Floats,
    record: Recursions,
    weights: Floats,
    on_mean: Floats,
    on_fall: Floats,
    on_system: tuple[Floats, Floats, Floats],
) -> None:
    """Go back from the weights on `state_after`, of which the second must be symmetric, or empty
    for none. Adds to those on the loading and the first covariance, and sets those on the
    observations, of which there is a row for each period that was done."""
    (on_loading, on_first, on_observed), (m, ns) = on_system, loading.shape
    p, first, width = m - ns, padded_width(m - ns), record.blocks.shape[1]
    padded, twice = padded_zeros(first + ns, ns), padded_zeros(len(on_fall), ns)
    assign(loading[:p], padded)
    assign(loading[p:], padded[first:])
    add(2.0, on_fall, twice)
    on_block, on_factors = padded_zeros(1 + p, width), padded_zeros(p, width)
    assign(on_mean, on_block[:, first:])
    work = on_block, on_factors, padded_zeros(_GENERATOR + p, width), padded_zeros(1 + p, width)
    on_transposed, on_rows = padded_zeros(ns, width), zeros(p, m)
    _recurse_back(padded, record, weights, twice, work, on_transposed, on_observed)
    add(1.0, on_transposed[:, :p].T, on_loading)
    add(1.0, on_transposed[:, first : first + ns].T, on_loading[p:])
    _factor_adjoint(record.factors, on_factors)
    assign(on_factors[:, :p], on_rows)
    assign(on_factors[:, first : first + ns], on_rows[:, p:])
    add(0.5, on_rows, on_first)
    add(0.5, on_rows.T, on_first)
