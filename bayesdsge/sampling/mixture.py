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

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.sampling import shear, transport
from bayesdsge.sampling.transport import (
    COORDINATE,
    KNOT,
    KNOTS,
    LINEAR,
    LOG_SCALE,
    MOST_PRODUCTS,
    PAIR,
    PRODUCT,
    SLOPE,
    VALUE,
    freedom,
)


class _Arrays(NamedTuple):
    log_weights: Floats
    numbers: Floats
    indices: Ints
    shears: Floats


class Mixture(_Arrays):
    """The arrays run by component, and then by equation; `transport` has their columns. They must
    not change once the mixture has been used."""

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

    @cached_property
    def _maps(self) -> transport.Maps:
        return transport.packed(self.numbers, self.indices, self.shears)

    def __getstate__(self) -> None:
        """A worker packs its own maps."""

    def log_terms(self, points: Floats) -> Floats:
        """log(w_k q_k), by point and component."""
        return transport.log_terms(self._maps, self.log_weights, np.ascontiguousarray(points))

    def log_density(self, points: Floats) -> Floats:
        return special.logsumexp(self.log_terms(points), axis=1)

    def responsibilities(self, points: Floats) -> Floats:
        """The probability of each component, by point."""
        return special.softmax(self.log_terms(points), axis=1)

    def to_point(self, component: int, z: Floats) -> tuple[Floats, Floats, float]:
        """The point, with its `log_terms` and its `log_density`."""
        return transport.to_point(self._maps, self.log_weights, component, z)

    def to_z(self, point: Floats, terms: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        """A component drawn by its responsibility for the point, and the point's z there."""
        return transport.to_z(self._maps, point, terms, rng.random())

    def potential(
        self, component: int, z: Floats, point: Floats, terms: Floats, gradient: Floats
    ) -> tuple[float, Floats]:
        """log(student(z) / q(x)) up to a constant, and the gradient in z of that plus the log
        posterior, whose gradient in x is given."""
        return transport.potential(self._maps, component, z, point, terms, gradient)

    def draw_z(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        degrees = freedom(self.size)
        spreads = np.sqrt(degrees / rng.chisquare(degrees, (count, 1)))
        edges = np.cumsum(np.exp(self.log_weights))
        components = np.searchsorted(edges, edges[-1] * rng.random(count))
        return components, spreads * rng.standard_normal((count, self.size))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return transport.to_points(self._maps, *self.draw_z(count, rng))

    def radii(self, points: Floats, rng: np.random.Generator) -> Floats:
        """The squared length of each point's z, on a scale on which the mixture's own draws are
        chi-squared."""
        pairs = zip(np.ascontiguousarray(points), self.log_terms(points), strict=True)
        squares = np.array([np.square(self.to_z(x, terms, rng)[1]).sum() for x, terms in pairs])
        beyond = special.fdtrc(self.size, freedom(self.size), squares / self.size)
        return special.chdtri(self.size, np.maximum(beyond, 1e-300))
