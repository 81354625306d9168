"""The transport maps of a `mixture`'s components: their layout, inverse, density and gradient.

A sampler needs every component's density at every step, so the stored arrays are first packed into
`Maps`, on which the kernels hardly branch. Few of an equation's coefficients are not zero, and all
become one list of terms, each of which adds a multiple of a product to a location or a log scale.
A spline with the knots t_p is a sum over them, which is taken for several coordinates at once:

    spline(x) = value + slope (x - t_0) + sum_p δ_p max(x - t_p, 0)² / 2,

where δ_p is the change in its second derivative at t_p.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.elementary import exp, log
from bayesdsge.numerics.padded import STRIP, padded_width, padded_zeros
from bayesdsge.numerics.simd import (
    FLOAT,
    address_of,
    horizontal_sum,
    load,
    opaque,
    peek,
    pick,
    poke,
    splat,
    square_root,
    store,
    where_below,
)
from bayesdsge.sampling.shear import bend, bend_gradient, straighten, straighten_gradient

# In standard deviations from the mean. A spline's slope is linear between them, and level beyond.
KNOTS = np.sinh(np.linspace(-2.8, 2.8, 9))
MOST_PRODUCTS = 10  # in one coordinate's equation
FLATTENING = 6.0  # the bound of s, which keeps products and scales tame where there were no draws

# The columns of a mixture's `numbers`. After the last come a row's b, and then its e.
KNOT, VALUE, SLOPE, PRODUCT = (i * len(KNOTS) for i in range(4))
CONSTANT = PRODUCT + MOST_PRODUCTS
LOG_SCALE, LINEAR = CONSTANT + 1, CONSTANT + 2
# The columns of its `indices`. After the last come the products' j and l, in pairs.
COORDINATE, PRODUCT_COUNT, PAIR = range(3)

_PIECES = len(KNOTS) - 1
_OFFSETS = KNOTS - KNOTS[0]
# The fields of an equation. After the last come the δ of all knots but the last.
_FIRST_KNOT, _SD, _FIRST_VALUE, _FIRST_SLOPE, _CONSTANT, _LOG_SCALE, _CHANGES = range(7)
# The rows of a component's workspace. They run by equation, but for the straightened point.
_POINT, _Y, _S, _ONE, _LOCATIONS, _LOG_SCALES, _Z, _SLOPES, _CURVATURES, _SHEAR, _ROWS = range(11)
NEGLIGIBLE_SHARE = 1e-12  # of a component in the gradient


class Maps(NamedTuple):
    """Equations are padded to whole vectors with ones that give z = 0 and a Jacobian of one."""

    fields: Floats  # by component, field and equation
    coordinates: Ints  # by component and equation
    starts: Ints  # of each component's terms, which run by equation
    coefficients: Floats
    places: Ints  # of a term: its equation, and the workspace's bytes of its sum and its factors
    shears: Floats


def packed(numbers: Floats, indices: Ints, shears: Floats) -> Maps:
    """A spline's knots must be `KNOTS`, moved and scaled."""
    count, size = numbers.shape[:2]
    width = padded_width(size)
    knots, slopes = numbers[..., KNOT:VALUE], numbers[..., SLOPE:PRODUCT]
    sds = (knots[..., -1] - knots[..., 0]) / _OFFSETS[-1]
    changes = np.diff(np.diff(slopes) / (sds[..., None] * np.diff(KNOTS)), prepend=0.0)
    fields = np.zeros((count, _CHANGES + _PIECES, width))
    fields[:, _FIRST_SLOPE] = 1.0
    own = fields[..., :size].transpose(0, 2, 1)
    own[..., _SD], own[..., _CHANGES:] = sds, changes
    plain = [_FIRST_KNOT, _FIRST_VALUE, _FIRST_SLOPE, _CONSTANT, _LOG_SCALE]
    own[..., plain] = numbers[..., [KNOT, VALUE, SLOPE, CONSTANT, LOG_SCALE]]
    coordinates = np.tile(np.arange(width), (count, 1))
    coordinates[:, :size] = indices[..., COORDINATE]
    return Maps(fields, coordinates, *_terms(numbers, indices, width), np.array(shears, order="C"))


def _terms(numbers: Floats, indices: Ints, width: int) -> tuple[Ints, Floats, Ints]:
    count, size = numbers.shape[:2]
    table = np.concatenate([numbers[..., LINEAR:], numbers[..., PRODUCT:CONSTANT]], axis=-1)
    component, equation, column = np.nonzero(table)
    is_linear, is_product = column < size, column >= 2 * size
    pair = PAIR + 2 * np.maximum(column - 2 * size, 0)
    first, second = (_S * width + indices[component, equation, pair + i] for i in range(2))
    sums = np.where(is_linear | is_product, _LOCATIONS, _LOG_SCALES) * width + equation
    first = np.where(is_product, first, np.where(is_linear, _Y, _S) * width + column % size)
    second = np.where(is_product, second, _ONE * width)
    places = np.column_stack([equation, FLOAT * sums, FLOAT * first, FLOAT * second])
    starts = np.searchsorted(component, np.arange(count + 1))
    return starts, table[component, equation, column], places


@inline
def freedom(size: int) -> float:
    """Of z. With the dimension it must grow, or z's length would vary far more than a normal's."""
    return 10.0 + size


@inline
def log_student(square: float, size: int) -> float:
    """Of a z with this squared length, up to a constant."""
    return -0.5 * (size + freedom(size)) * math.log1p(square / freedom(size))


@kernel
def _workspace(size: int) -> Floats:
    work = padded_zeros(_ROWS, size)
    work[_ONE, 0] = 1.0
    return work


@inline
def _flattened(y: Any) -> Any:
    return y / square_root(1.0 + y * y * FLATTENING**-2)


@inline
def _splines(x: Any, fields: int, row: int) -> tuple[Any, Any, Any]:
    """Their values and two derivatives, given the address of the fields and a row's bytes."""
    x, sd = x - load(fields + _FIRST_KNOT * row, STRIP), load(fields + _SD * row, STRIP)
    last = sd * _OFFSETS[_PIECES]
    # Beyond the last knot the terms would cancel, and lose their digits.
    inside, slope = where_below(x, last, x, last), load(fields + _FIRST_SLOPE * row, STRIP)
    y = load(fields + _FIRST_VALUE * row, STRIP) + slope * inside
    squares = curvature = splat(0.0, STRIP)
    for p in range(_PIECES):
        gap = inside - sd * _OFFSETS[p]
        change = where_below(gap, 0.0, 0.0, load(fields + (_CHANGES + p) * row, STRIP))
        rise = change * gap
        curvature, slope, squares = curvature + change, slope + rise, squares + rise * gap
    y += 0.5 * squares + slope * (x - inside)
    return y, slope, where_below(x, last, curvature, 0.0)


@inline
def _add_term(maps: Maps, term: int, work: int) -> None:
    total, first, second = maps.places[term, 1], maps.places[term, 2], maps.places[term, 3]
    product = maps.coefficients[term] * peek(work + first) * peek(work + second)
    poke(work + total, peek(work + total) + product)


@nonallocating_kernel
def _standardise(maps: Maps, k: int, point: Floats, work: Floats) -> float:
    """Fill the workspace for component k. Returns its log density, up to a constant."""
    start, row, volume, column = address_of(work), work.strides[0], splat(0.0, STRIP), 0
    fields, coordinates = address_of(maps.fields[k]), address_of(maps.coordinates[k])
    for i in range(len(point)):
        work[_POINT, i] = point[i]
    log_jacobian = straighten(maps.shears[k], work[_POINT], work[_SHEAR])
    while column < row:
        x, own = pick(start + _POINT * row, coordinates + column, STRIP), start + column
        y, slope, curvature = _splines(x, fields + column, row)
        store(own + _Y * row, y)
        store(own + _S * row, _flattened(y))
        store(own + _SLOPES * row, slope)
        store(own + _CURVATURES * row, curvature)
        store(own + _LOCATIONS * row, load(fields + column + _CONSTANT * row, STRIP))
        store(own + _LOG_SCALES * row, load(fields + column + _LOG_SCALE * row, STRIP))
        column = opaque(column + STRIP * FLOAT)
    for term in range(maps.starts[k], maps.starts[k + 1]):
        _add_term(maps, term, start)
    own, square = start, splat(0.0, STRIP)
    while own < start + row:
        log_scale = load(own + _LOG_SCALES * row, STRIP)
        z = load(own + _Y * row, STRIP) - load(own + _LOCATIONS * row, STRIP)
        z *= exp(0.0 - log_scale)
        store(own + _Z * row, z)
        square, volume = square + z * z, volume + log(load(own + _SLOPES * row, STRIP)) - log_scale
        own = opaque(own + STRIP * FLOAT)
    return log_jacobian + horizontal_sum(volume) + log_student(horizontal_sum(square), len(point))


@kernel
def log_terms(maps: Maps, log_weights: Floats, points: Floats) -> Floats:
    count, size = points.shape
    terms, work, degrees = np.zeros((count, len(log_weights))), _workspace(size), freedom(size)
    constant = math.lgamma((degrees + size) / 2) - math.lgamma(degrees / 2)
    constant -= size / 2 * math.log(degrees * math.pi)
    for k in range(len(log_weights)):
        for n in range(count):
            terms[n, k] = log_weights[k] + constant + _standardise(maps, k, points[n], work)
    return terms


@inline
def _log_sum(terms: Floats) -> float:
    top, total = -math.inf, 0.0
    for term in terms:
        top = max(top, term)
    for term in terms:
        total += math.exp(term - top)
    return top + math.log(total)


@inline
def _inverse_spline(fields: Floats, y: float) -> float:
    x, rise, slope = fields[_FIRST_KNOT], y - fields[_FIRST_VALUE], fields[_FIRST_SLOPE]
    curvature = 0.0
    for p in range(_PIECES if rise > 0.0 else 0):
        curvature, gap = curvature + fields[_CHANGES + p], fields[_SD] * (KNOTS[p + 1] - KNOTS[p])
        gain = gap * (slope + 0.5 * curvature * gap)
        if rise < gain:
            return x + 2 * rise / (slope + square_root(slope * slope + 2 * curvature * rise))
        x, rise, slope = x + gap, rise - gain, slope + curvature * gap
    return x + rise / slope


@nonallocating_kernel
def _invert(maps: Maps, k: int, z: Floats, work: Floats, point: Floats) -> None:
    fields, term = maps.fields[k], maps.starts[k]
    for i in range(len(z)):
        work[_LOCATIONS, i], work[_LOG_SCALES, i] = fields[_CONSTANT, i], fields[_LOG_SCALE, i]
        while term < maps.starts[k + 1] and maps.places[term, 0] == i:
            _add_term(maps, term, address_of(work))
            term += 1
        y = work[_LOCATIONS, i] + math.exp(work[_LOG_SCALES, i]) * z[i]
        work[_Y, i], work[_S, i] = y, _flattened(y)
        point[maps.coordinates[k, i]] = _inverse_spline(fields[:, i], y)
    bend(maps.shears[k], point, work[_SHEAR])


@kernel
def to_points(maps: Maps, components: Ints, z: Floats) -> Floats:
    points, work = np.zeros(z.shape), _workspace(z.shape[1])
    for n in range(len(z)):
        _invert(maps, components[n], z[n], work, points[n])
    return points


@kernel
def to_point(maps: Maps, log_weights: Floats, k: int, z: Floats) -> tuple[Floats, Floats, float]:
    points = np.zeros((1, len(z)))
    _invert(maps, k, z, _workspace(len(z)), points[0])
    terms = log_terms(maps, log_weights, points)[0]
    return points[0], terms, _log_sum(terms)


@kernel
def to_z(maps: Maps, point: Floats, terms: Floats, uniform: float) -> tuple[int, Floats]:
    total, k, work = _log_sum(terms), 0, _workspace(len(point))
    while k < len(terms) - 1:
        uniform -= math.exp(terms[k] - total)
        if uniform < 0:
            break
        k += 1
    _standardise(maps, k, point, work)
    return k, work[_Z, : len(point)]


@inline
def _pass_back(maps: Maps, term: int, i: int, first: int, work: Floats, on_work: Floats) -> int:
    """The adjoint of equation i's terms, which end before this one. Returns where they begin."""
    values, weights = address_of(work), address_of(on_work)
    while term > first and maps.places[term - 1, 0] == i:
        term -= 1
        total, one, other = maps.places[term, 1], maps.places[term, 2], maps.places[term, 3]
        weight = maps.coefficients[term] * peek(weights + total)
        poke(weights + one, peek(weights + one) + weight * peek(values + other))
        poke(weights + other, peek(weights + other) + weight * peek(values + one))
    return term


@inline
def _take_weight(work: Floats, on_work: Floats, i: int) -> float:
    """What the later equations have passed back to y_i, which is then cleared."""
    weight = on_work[_Y, i]
    if on_work[_S, i] != 0.0:
        square = 1 + (work[_Y, i] / FLATTENING) ** 2
        weight += on_work[_S, i] / (square * square_root(square))
    on_work[_Y, i] = on_work[_S, i] = 0.0
    return weight


@inline
def _student_slope(z: Floats) -> tuple[float, float]:
    """`log_student`, and its gradient over z."""
    square, size = 0.0, len(z)
    for entry in z:
        square += entry * entry
    return log_student(square, size), -(size + freedom(size)) / (freedom(size) + square)


@nonallocating_kernel
def _log_density_gradient(maps: Maps, k: int, point: Floats, work: Floats, on_work: Floats) -> None:
    """Of component k. It is left in the point's row of `on_work`."""
    _standardise(maps, k, point, work)
    slope, term = _student_slope(work[_Z, : len(point)])[1], maps.starts[k + 1]
    for i in range(len(point) - 1, -1, -1):
        on_z = slope * work[_Z, i]
        on_gap = on_z * math.exp(-work[_LOG_SCALES, i])
        on_y = _take_weight(work, on_work, i) + on_gap
        on_work[_LOCATIONS, i], on_work[_LOG_SCALES, i] = -on_gap, -on_z * work[_Z, i] - 1
        term = _pass_back(maps, term, i, maps.starts[k], work, on_work)
        on_x = on_y * work[_SLOPES, i] + work[_CURVATURES, i] / work[_SLOPES, i]
        on_work[_POINT, maps.coordinates[k, i]] = on_x


@kernel
def potential(
    maps: Maps, own: int, z: Floats, point: Floats, terms: Floats, gradient: Floats
) -> tuple[float, Floats]:
    size, total = len(z), _log_sum(terms)
    work, on_work = _workspace(size), _workspace(size)
    on_point, result = gradient.copy(), np.zeros(size)
    for k in range(len(terms)):
        share = math.exp(terms[k] - total)
        if share >= NEGLIGIBLE_SHARE:
            _log_density_gradient(maps, k, point, work, on_work)
            bend_gradient(maps.shears[k], point, on_work[_POINT])
            for i in range(size):
                on_point[i] -= share * on_work[_POINT, i]
    straighten_gradient(maps.shears[own], point, on_point)
    _standardise(maps, own, point, work)
    (value, slope), term = _student_slope(z), maps.starts[own + 1]
    for i in range(size - 1, -1, -1):
        on_y = (
            _take_weight(work, on_work, i) + on_point[maps.coordinates[own, i]] / work[_SLOPES, i]
        )
        on_z = on_y * math.exp(work[_LOG_SCALES, i])
        on_work[_LOCATIONS, i], on_work[_LOG_SCALES, i] = on_y, on_z * z[i]
        term = _pass_back(maps, term, i, maps.starts[own], work, on_work)
        result[i] = on_z + slope * z[i]
    return value - total, result
