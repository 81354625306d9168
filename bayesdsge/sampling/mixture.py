"""A mixture of triangular transport maps: the samplers' approximation q to the posterior p.

A transport map turns a simple distribution into a complicated one, so that a sampler can work on
the simple side (Parno and Marzouk, 2018). Here each component carries a spherical Student vector z
to a point x. A monotone spline makes each coordinate roughly normal, y_i = spline_i(x_i), and in
the component's own order of coordinates

    y_i = a_i + sum_j b_ij y_j + sum_jl c_ijl s_j s_l + exp(d_i + sum_j e_ij s_j) z_i,    j, l < i,

where s is y with its tails flattened. The products let a component follow a curved ridge, and the
changing scale a funnel. Each equation adds one coordinate, so the map is inverted one equation at
a time, and its Jacobian is triangular:

    q_k(x) = student(z) prod_i spline_i'(x_i) / exp(d_i + sum_j e_ij s_j),    q = sum_k w_k q_k.

The samplers move a pair (k, z), whose target is w_k student(z) p(x) / q(x). Carried to x and summed
over k that is the posterior, whatever q is. Where q fits, p/q is nearly constant, and z is nearly
spherical in every component. On a very thin ridge a component has a `shear` as well, and x above
is the straightened point.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesdsge.numerics.compiler import inline, kernel, nonallocating_kernel
from bayesdsge.numerics.dense import Floats, Ints, add_strip
from bayesdsge.numerics.simd import (
    FLOAT,
    address_of,
    horizontal_sum,
    load,
    opaque,
    peek,
    splat,
    square_root,
)
from bayesdsge.sampling import shear
from bayesdsge.sampling.shear import bend, bend_gradient, straighten_gradient, straightened

# In standard deviations from the mean. A spline's slope is linear between them, and level beyond.
KNOTS = np.sinh(np.linspace(-2.8, 2.8, 9))
MOST_PRODUCTS = 10  # in one coordinate's equation
FLATTENING = 6.0  # the bound of s, which keeps products and scales tame where there were no draws

# The columns of `numbers`. After the last come a row's b, and then its e.
KNOT, VALUE, SLOPE, PRODUCT = (i * len(KNOTS) for i in range(4))
CONSTANT = PRODUCT + MOST_PRODUCTS
LOG_SCALE, LINEAR = CONSTANT + 1, CONSTANT + 2
# The columns of `indices`. After the last come the products' j and l, in pairs.
COORDINATE, PRODUCT_COUNT, PAIR = range(3)
_LAST_KNOT = len(KNOTS) - 1


class Mixture(NamedTuple):
    """The arrays run by component, and then by equation."""

    log_weights: Floats
    numbers: Floats
    indices: Ints
    shears: Floats

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> "Mixture":
        """Earlier formats have no shears."""
        none = np.zeros((len(stored["log_weights"]), shear.WIDTH))
        maps = stored["numbers"], stored["indices"], stored.get("shears", none)
        return cls(stored["log_weights"], *maps)

    @classmethod
    def blank(cls, mean: Floats, sd: Floats) -> "Mixture":
        """One component, with independent coordinates."""
        size = len(mean)
        numbers = np.zeros((size, LINEAR + 2 * size))
        numbers[:, KNOT:VALUE] = mean[:, None] + sd[:, None] * KNOTS
        numbers[:, VALUE:SLOPE], numbers[:, SLOPE:PRODUCT] = KNOTS, 1 / sd[:, None]
        indices = np.zeros((size, PAIR + 2 * MOST_PRODUCTS), np.int64)
        indices[:, COORDINATE] = range(size)
        return cls(np.zeros(1), numbers[None], indices[None], np.zeros((1, shear.WIDTH)))

    @classmethod
    def elliptical(cls, mean: Floats, covariance: Floats) -> "Mixture":
        """One component, with this location and scatter."""
        size, sd = len(mean), np.sqrt(np.diag(covariance))
        factor = np.linalg.cholesky(covariance / np.outer(sd, sd) + 1e-14 * np.eye(size))
        one = cls.blank(mean, sd)
        one.numbers[0, :, LOG_SCALE] = np.log(factor.diagonal())
        regressions = -factor.diagonal()[:, None] * np.linalg.inv(factor)
        one.numbers[0, :, LINEAR : LINEAR + size] = np.tril(regressions, -1)
        return one

    @classmethod
    def joined(cls, parts: Sequence["Mixture"], log_weights: Any) -> "Mixture":
        """A mixture of mixtures. The weights need not sum to one."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        counts = [len(part.log_weights) for part in parts]
        return whole.reweighted(whole.log_weights + np.repeat(log_weights, counts))

    def reweighted(self, log_weights: Floats) -> "Mixture":
        return self._replace(log_weights=log_weights - np.logaddexp.reduce(log_weights))

    def components(self, chosen: Any) -> "Mixture":
        """The mixture of some, given by a list of positions or by flags."""
        return Mixture(*(x[chosen] for x in self)).reweighted(self.log_weights[chosen])

    @property
    def size(self) -> int:
        return self.numbers.shape[1]

    @property
    def _maps(self) -> tuple[Floats, Ints, Floats]:
        """The kernels read `numbers` by address."""
        return np.ascontiguousarray(self.numbers), self.indices, self.shears

    def log_terms(self, points: Floats) -> Floats:
        """log(w_k q_k), by point and component."""
        return _log_terms(self.log_weights, *self._maps, np.ascontiguousarray(points))

    def log_density(self, points: Floats) -> Floats:
        return special.logsumexp(self.log_terms(points), axis=1)

    def responsibilities(self, points: Floats) -> Floats:
        """The probability of each component, by point."""
        return special.softmax(self.log_terms(points), axis=1)

    def to_point(self, component: int, z: Floats) -> tuple[Floats, Floats, float]:
        """The point, with its `log_terms` and its `log_density`."""
        return _to_point(self.log_weights, *self._maps, component, z)

    def to_z(self, point: Floats, terms: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        """A component drawn by its responsibility for the point, and the point's z there."""
        return _to_z(*self._maps, point, terms, rng.random())

    def potential(
        self, component: int, z: Floats, point: Floats, terms: Floats, gradient: Floats
    ) -> tuple[float, Floats]:
        """log(student(z) / q(x)) up to a constant, and the gradient in z of that plus the log
        posterior, whose gradient in x is given."""
        return _potential(*self._maps, component, z, point, terms, gradient)

    def draw_z(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        degrees = freedom(self.size)
        spreads = np.sqrt(degrees / rng.chisquare(degrees, (count, 1)))
        edges = np.cumsum(np.exp(self.log_weights))
        components = np.searchsorted(edges, edges[-1] * rng.random(count))
        return components, spreads * rng.standard_normal((count, self.size))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return _to_points(*self._maps, *self.draw_z(count, rng))

    def radii(self, points: Floats, rng: np.random.Generator) -> Floats:
        """The squared length of each point's z, on a scale on which the mixture's own draws are
        chi-squared."""
        pairs = zip(np.ascontiguousarray(points), self.log_terms(points), strict=True)
        squares = np.array([np.square(self.to_z(x, terms, rng)[1]).sum() for x, terms in pairs])
        beyond = special.fdtrc(self.size, freedom(self.size), squares / self.size)
        return special.chdtri(self.size, np.maximum(beyond, 1e-300))


@inline
def freedom(size: int) -> float:
    """Of z. With the dimension it must grow, or z's length would vary far more than a normal's."""
    return 10.0 + size


@inline
def log_student(square: float, size: int) -> float:
    """Of a z with this squared length, up to a constant."""
    return -0.5 * (size + freedom(size)) * math.log1p(square / freedom(size))


@inline
def _piece(row: Floats, column: int, x: float) -> tuple[int, float]:
    """The knot from which a spline goes on to x, which is on the scale of the KNOT or the VALUE
    column; and its second derivative there."""
    k = 0
    while k < _LAST_KNOT and row[column + k + 1] <= x:
        k += 1
    if k == _LAST_KNOT or x < row[column]:
        return k, 0.0
    return k, (row[SLOPE + k + 1] - row[SLOPE + k]) / (row[KNOT + k + 1] - row[KNOT + k])


# The rows of a component's workspace: y, s, z, the splines' derivatives and the equations' scales.
_Y, _S, _Z, _SLOPES, _CURVATURES, _SCALES, _ON_Y, _ON_S, _ROWS = range(9)


@inline
def _predict(row: Floats, places: Ints, work: Floats, i: int) -> tuple[float, float]:
    """The location of y_i given those before it, and its log scale."""
    size, y, b = work.shape[1] * FLOAT, address_of(work), address_of(row) + LINEAR * FLOAT
    locations = log_scales = splat(0.0, 4)
    left = i
    while left >= 4:
        locations += load(b, 4) * load(y + _Y * size, 4)
        log_scales += load(b + size, 4) * load(y + _S * size, 4)
        y, b, left = y + 4 * FLOAT, b + 4 * FLOAT, opaque(left - 4)
    location = row[CONSTANT] + horizontal_sum(locations)
    log_scale = row[LOG_SCALE] + horizontal_sum(log_scales)
    while left:
        location += peek(b) * peek(y + _Y * size)
        log_scale += peek(b + size) * peek(y + _S * size)
        y, b, left = y + FLOAT, b + FLOAT, opaque(left - 1)
    for m in range(places[PRODUCT_COUNT]):
        first, second = places[PAIR + 2 * m], places[PAIR + 2 * m + 1]
        location += row[PRODUCT + m] * work[_S, first] * work[_S, second]
    return location, log_scale


@inline
def _store(work: Floats, i: int, y: float) -> None:
    work[_Y, i], work[_S, i] = y, y / square_root(1 + y * y / FLATTENING**2)


@nonallocating_kernel
def _standardise(numbers: Floats, indices: Ints, point: Floats, work: Floats) -> float:
    """Fill the workspace for one component. Returns its log density, up to a constant."""
    total, volume, square = 0.0, 1.0, 0.0
    for i in range(len(point)):
        row, x = numbers[i], point[indices[i, COORDINATE]]
        k, curvature = _piece(row, KNOT, x)
        gap = x - row[KNOT + k]
        _store(work, i, row[VALUE + k] + gap * (row[SLOPE + k] + 0.5 * curvature * gap))
        location, log_scale = _predict(row, indices[i], work, i)
        work[_SLOPES, i], work[_CURVATURES, i] = row[SLOPE + k] + curvature * gap, curvature
        work[_SCALES, i] = math.exp(log_scale)
        work[_Z, i] = (work[_Y, i] - location) / work[_SCALES, i]
        square += work[_Z, i] * work[_Z, i]
        total, volume = total - log_scale, volume * work[_SLOPES, i]
        if not 1e-150 < volume < 1e150:
            total, volume = total + math.log(volume), 1.0
    return total + math.log(volume) + log_student(square, len(point))


@kernel
def _log_terms(
    log_weights: Floats, numbers: Floats, indices: Ints, shears: Floats, points: Floats
) -> Floats:
    count, size = points.shape
    terms, work, degrees = np.zeros((count, len(numbers))), np.zeros((_ROWS, size)), freedom(size)
    constant = math.lgamma((degrees + size) / 2) - math.lgamma(degrees / 2)
    constant -= size / 2 * math.log(degrees * math.pi)
    plain = points, np.zeros(count)
    for k in range(len(numbers)):
        straight, logs = straightened(shears[k], points) if shear.is_sheared(shears[k]) else plain
        for n in range(count):
            value = _standardise(numbers[k], indices[k], straight[n], work) + logs[n]
            terms[n, k] = log_weights[k] + constant + value
    return terms


@inline
def _log_sum(terms: Floats) -> float:
    top, total = -math.inf, 0.0
    for term in terms:
        top = max(top, term)
    for term in terms:
        total += math.exp(term - top)
    return top + math.log(total)


@nonallocating_kernel
def _invert(numbers: Floats, indices: Ints, z: Floats, work: Floats, point: Floats) -> None:
    for i in range(len(z)):
        row = numbers[i]
        location, log_scale = _predict(row, indices[i], work, i)
        y = location + math.exp(log_scale) * z[i]
        _store(work, i, y)
        k, curvature = _piece(row, VALUE, y)
        rise, slope = y - row[VALUE + k], row[SLOPE + k]
        end_slope = square_root(slope * slope + 2 * curvature * rise)
        point[indices[i, COORDINATE]] = row[KNOT + k] + 2 * rise / (slope + end_slope)


@kernel
def _to_points(
    numbers: Floats, indices: Ints, shears: Floats, components: Ints, z: Floats
) -> Floats:
    points, work = np.zeros(z.shape), np.zeros((_ROWS, z.shape[1]))
    for n in range(len(z)):
        _invert(numbers[components[n]], indices[components[n]], z[n], work, points[n])
        bend(shears[components[n]], points[n])
    return points


@kernel
def _to_point(
    log_weights: Floats, numbers: Floats, indices: Ints, shears: Floats, k: int, z: Floats
) -> tuple[Floats, Floats, float]:
    points = np.zeros((1, len(z)))
    _invert(numbers[k], indices[k], z, np.zeros((_ROWS, len(z))), points[0])
    bend(shears[k], points[0])
    terms = _log_terms(log_weights, numbers, indices, shears, points)[0]
    return points[0], terms, _log_sum(terms)


@kernel
def _straight(own: Floats, point: Floats) -> Floats:
    return straightened(own, point.reshape((1, len(point))))[0][0]


@kernel
def _to_z(
    numbers: Floats, indices: Ints, shears: Floats, point: Floats, terms: Floats, uniform: float
) -> tuple[int, Floats]:
    total, k, work = _log_sum(terms), 0, np.zeros((_ROWS, len(point)))
    while k < len(terms) - 1:
        uniform -= math.exp(terms[k] - total)
        if uniform < 0:
            break
        k += 1
    _standardise(numbers[k], indices[k], _straight(shears[k], point), work)
    return k, work[_Z]


@inline
def _pass_back(
    row: Floats, places: Ints, work: Floats, i: int, on_location: float, on_log_scale: float
) -> None:
    """The adjoint of `_predict`."""
    size, b = work.shape[1] * FLOAT, address_of(row) + LINEAR * FLOAT
    add_strip(on_location, b, address_of(work) + _ON_Y * size, i)
    add_strip(on_log_scale, b + size, address_of(work) + _ON_S * size, i)
    for m in range(places[PRODUCT_COUNT]):
        first, second = places[PAIR + 2 * m], places[PAIR + 2 * m + 1]
        work[_ON_S, first] += on_location * row[PRODUCT + m] * work[_S, second]
        work[_ON_S, second] += on_location * row[PRODUCT + m] * work[_S, first]


@inline
def _take_weight(work: Floats, i: int) -> float:
    """What the later equations have passed back to y_i, which is then cleared."""
    square = 1 + (work[_Y, i] / FLATTENING) ** 2
    weight = work[_ON_Y, i] + work[_ON_S, i] / (square * square_root(square))
    work[_ON_Y, i] = work[_ON_S, i] = 0.0
    return weight


@inline
def _student_slope(z: Floats) -> tuple[float, float]:
    """`log_student`, and its gradient over z."""
    square, size = 0.0, len(z)
    for entry in z:
        square += entry * entry
    return log_student(square, size), -(size + freedom(size)) / (freedom(size) + square)


@kernel
def _potential(
    numbers: Floats,
    indices: Ints,
    shears: Floats,
    own: int,
    z: Floats,
    point: Floats,
    terms: Floats,
    gradient: Floats,
) -> tuple[float, Floats]:
    size, total = len(z), _log_sum(terms)
    work, on_point, result = np.zeros((_ROWS, size)), gradient.copy(), np.zeros(size)
    on_component = np.zeros(size)
    for k in range(len(terms)):
        share = math.exp(terms[k] - total)
        if share < 1e-12:
            continue
        _standardise(numbers[k], indices[k], _straight(shears[k], point), work)
        slope = _student_slope(work[_Z])[1]
        for i in range(size - 1, -1, -1):
            on_z = slope * work[_Z, i]
            on_y = _take_weight(work, i) + on_z / work[_SCALES, i]
            on_location, on_log_scale = -on_z / work[_SCALES, i], -on_z * work[_Z, i] - 1
            _pass_back(numbers[k, i], indices[k, i], work, i, on_location, on_log_scale)
            on_x = on_y * work[_SLOPES, i] + work[_CURVATURES, i] / work[_SLOPES, i]
            on_component[indices[k, i, COORDINATE]] = on_x
        bend_gradient(shears[k], point, on_component)
        for i in range(size):
            on_point[i] -= share * on_component[i]
    straighten_gradient(shears[own], point, on_point)
    _standardise(numbers[own], indices[own], _straight(shears[own], point), work)
    value, slope = _student_slope(z)
    for i in range(size - 1, -1, -1):
        place = indices[own, i, COORDINATE]
        on_y = _take_weight(work, i) + on_point[place] / work[_SLOPES, i]
        on_z = on_y * work[_SCALES, i]
        _pass_back(numbers[own, i], indices[own, i], work, i, on_y, on_z * z[i])
        result[i] = on_z + slope * z[i]
    return value - total, result
