"""A linear change of coordinates, x = mean + L z, for NUTS in hundreds of dimensions.

L L' is the inverse of the mass matrix. It is dense in a block of the coordinates, and diagonal in
the rest. For a normal posterior, the draws' covariance C and the inverse of their gradients'
covariance G are both its covariance. Their geometric mean, the S that solves

    S G S = C,

minimises the Fisher divergence from the posterior, as nutpie's mass matrix does. The two errors of
sampling cancel in it, so it needs far fewer draws than C alone.

Along a direction with two humps, S is much narrower than C, and a chain is slow to pass between
them. Where the block is a small part, the many other coordinates set the step size anyway. The
block is then widened towards C, which costs next to nothing.
"""

from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats, Ints

# Both covariances are shrunk towards the last metric's, which counts as so many draws.
PRIOR_DRAWS = 5.0
# The block's standard deviations are widened at most so many times, given so many draws for each.
MOST_WIDENING, DRAWS_TO_WIDEN = 2.0, 5


class Metric(NamedTuple):
    mean: Floats
    sds: Floats  # of the coordinates outside the block
    block: Ints
    factor: Floats  # of the block's covariance

    @property
    def size(self) -> int:
        return len(self.mean)

    @property
    def covariance(self) -> Floats:
        covariance = np.diag(self.sds**2)
        covariance[np.ix_(self.block, self.block)] = self.factor @ self.factor.T
        return covariance

    def to_point(self, component: int, z: Floats) -> tuple[Floats, Floats, float]:
        """As for a `Mixture` of one component, whose density is not needed."""
        step = self.sds * z
        step[self.block] = self.factor @ z[self.block]
        return self.mean + step, z, 0.0

    def potential(
        self, component: int, z: Floats, point: Floats, terms: Floats, gradient: Floats
    ) -> tuple[float, Floats]:
        return 0.0, self._gradient_in_z(gradient)

    def _gradient_in_z(self, gradients: Floats) -> Floats:
        result = self.sds * gradients
        result[..., self.block] = gradients[..., self.block] @ self.factor
        return result

    def standardise(self, points: Floats) -> Floats:
        gaps = points - self.mean
        z = gaps / self.sds
        z[..., self.block] = np.linalg.solve(self.factor, gaps[..., self.block].T).T
        return z

    def refitted(self, points: Floats, gradients: Floats) -> "Metric":
        """To draws by chain and draw. Each chain has its own mean, so that two regions' distance
        does not count as either's width."""
        z, slopes = (
            np.vstack(x - x.mean(axis=1, keepdims=True))
            for x in (np.array([*map(self.standardise, points)]), self._gradient_in_z(gradients))
        )
        ratios = (np.square(z).sum(0) + PRIOR_DRAWS) / (np.square(slopes).sum(0) + PRIOR_DRAWS)
        own, opposite = (
            x.T @ x + PRIOR_DRAWS * np.eye(len(self.block))
            for x in (z[:, self.block], slopes[:, self.block])
        )
        root = np.linalg.cholesky(opposite)
        values, vectors = np.linalg.eigh(root.T @ own @ root)
        sds = values**0.25
        if self.size > len(self.block) and len(z) >= DRAWS_TO_WIDEN * len(self.block):
            wider = sds / np.sqrt(len(z) + PRIOR_DRAWS)  # than S, along the same axes, is C
            sds = sds * wider.clip(1.0, MOST_WIDENING)
        factor = self.factor @ np.linalg.solve(root.T, vectors * sds)
        return Metric(points.mean(axis=(0, 1)), self.sds * ratios**0.25, self.block, factor)
