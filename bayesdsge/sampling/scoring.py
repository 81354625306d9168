"""The posterior's local shape from each period's score, and an ascent that follows thin ridges.

With s_t the gradient of period t's log-likelihood, the curvature is about

    H = sum_t (s_t - mean)(s_t - mean)' + the prior's

(Berndt, Hall, Hall and Hausman, 1974). Where a gradient is taken by differences, that costs nothing
more. And unlike a Hessian, it is positive and stable at any point: on a slope, or beside a wall.

The ascent steps by v = H^-1 g, so it keeps to a ridge however thin that is. Where the ridge bends,
so does the step: by what best undoes the second derivatives of the periods' terms along v (the
geodesic acceleration of Transtrum and Sethna, 2012).

A step would jam against the edge of determinacy. So the ascent adds a barrier to the log posterior,

    sum_i log(m_i / (m_i + c)),        m_i = 1 - |λ_i|^-2  for each unstable root λ_i,

and its gradient's outer product to H. It then ends about as far from that edge as the draws lie.
"""

import math
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.differences import forward_differences
from bayesdsge.sampling.ascent import Ascent

#: From points to what is added to the log posterior at each.
Bias = Callable[[Floats], Floats]

# Of the differences: in the priors' spreads at first, and then in standard deviations along the
# last curvature's axes. No one step suits a ridge that is a thousand times as long as it is wide.
FIRST_STEP, STEP = 1e-6, 1e-3
MARGIN = 0.02  # c, within which the barrier is felt
PROBE = 0.1  # the share of a step over which second derivatives are measured
# Far from the data the scores overstate the curvature. So a step's length is sought by this
# factor, at most so many times.
STRETCH, MOST_STRETCHES = 2.5, 10
FINE, ROUGH = (80, 0.03), (30, 0.1)  # the most steps, and a gain in log points that is none
HOPELESS = -1e30  # a term below which the scores' squares could overflow
AT_WALL = 0.25  # the depth of the barrier, in log points


def suits_scoring(density: Density) -> bool:
    """Whether its gradient is by differences anyway, and it is smooth."""
    return density.noisy and not (density.has_adjoint or density.has_jumps)


class Place(NamedTuple):
    point: Floats
    parts: Floats  # each period's log-likelihood, the barrier, and the log prior

    @property
    def log_density(self) -> float:
        return float(self.parts.sum() - self.parts[-2])


class Shape(NamedTuple):
    """In units of the priors' spreads."""

    slopes: Floats  # of the parts, by coordinate
    scores: Floats  # the periods' slopes, less their mean
    rest: Floats  # the curvature of the barrier and the prior

    def curvature(self, length: float = 1.0) -> Floats:
        return self.scores @ self.scores.T / length + self.rest / min(length, 1.0)

    def axes(self, length: float = 1.0) -> tuple[Floats, Floats]:
        """The curvature's principal axes, as columns, and the standard deviations along them."""
        values, vectors = np.linalg.eigh(self.curvature(length))
        return vectors, values.clip(1.0, 1e14) ** -0.5


class Scoring:
    """`scales` are the priors' spreads. A surrogate is taken as it is, without its safeguard."""

    def __init__(self, density: Density, scales: Floats) -> None:
        self.density, self.scales = density.fresh(), scales

    def place(self, point: Floats) -> Place | None:
        """None where there is no density."""
        parts = self._parts(point)
        return None if parts is None else Place(point, parts)

    def _parts(self, point: Floats) -> Floats | None:
        if (terms := self.density.terms(point)) is None or terms.min() < HOPELESS:
            return None
        barrier, density = 0.0, self.density
        for likelihood, vector in zip(density.likelihoods, density.vectors(point), strict=True):
            for margin in likelihood.determinacy_margins(vector).tolist():
                barrier += math.log(margin / (margin + MARGIN))
        return np.concatenate([terms[:-1], [barrier], terms[-1:]])

    def shape(self, place: Place, nearby: Shape | None = None) -> Shape:
        axes, lengths = np.eye(len(self.scales)), np.full(len(self.scales), FIRST_STEP)
        if nearby is not None:
            axes, sds = nearby.axes()
            lengths = STEP * sds
        steps = (axes * lengths).T * self.scales
        changes = np.nan_to_num(forward_differences(self._parts, place.point, steps, place.parts))
        # A forward difference is too low by half the curvature, which the scores themselves tell.
        changes[:, :-2] += changes[:, :-2].var(axis=1, keepdims=True) / 2
        slopes = axes / lengths @ changes
        scores, barrier = slopes[:, :-2] - slopes[:, :-2].mean(axis=1, keepdims=True), slopes[:, -2]
        return Shape(slopes, scores, self._prior_curvature(place) + np.outer(barrier, barrier))

    def _prior_curvature(self, place: Place) -> Floats:
        """In no direction less than that of a normal with the priors' spreads."""
        prior, point = self.density.prior, place.point
        first = np.eye(1, len(prior(point)))[0]

        def gradient(at: Floats) -> Floats:
            return prior.pullback(at, first) * self.scales

        steps = FIRST_STEP * np.diag(self.scales)
        changes = np.nan_to_num(forward_differences(gradient, point, steps, gradient(point)))
        values, vectors = np.linalg.eigh((changes + changes.T) / (-2 * FIRST_STEP))
        return vectors * np.maximum(values, 1.0) @ vectors.T

    def root(self, shape: Shape) -> Floats:
        """R, such that R R' is the local covariance."""
        axes, sds = shape.axes()
        return self.scales[:, None] * axes * sds

    def covariance(self, place: Place) -> Floats:
        root = self.root(self.shape(place, self.shape(place)))
        return root @ root.T

    def distance(self, place: Place, point: Floats) -> float:
        """In the standard deviations at the `place`. The barrier would make any wall seem thin."""
        gap = (point - place.point) / self.scales
        by_period = gap @ self.shape(place, self.shape(place)).scores
        return math.sqrt(by_period @ by_period + gap @ self._prior_curvature(place) @ gap)

    def maximise(
        self,
        start: Floats,
        until: Callable[[Floats, float], bool] = lambda point, log_density: False,
        bias: Bias | None = None,
        roughly: bool = False,
    ) -> Ascent:
        """As `ascent.maximise`. Where it only has to show the way, it may do so `roughly`."""
        most_steps, negligible = ROUGH if roughly else FINE
        if (end := self.place(start)) is None:
            return Ascent(start, -math.inf, False)
        for place in chain([end], islice(self.ascend(end, negligible, bias), most_steps)):
            if until((end := place).point, end.log_density):
                break
        return Ascent(end.point, end.log_density, bool(end.parts[-2] < -AT_WALL))

    def ascend(self, here: Place, negligible: float, bias: Bias | None = None) -> Iterator[Place]:
        """Each step's end, until two in turn gain next to nothing. What rises is the log posterior
        plus the `bias`."""

        def height(place: Place | None) -> float:
            if place is None:
                return -math.inf
            return float(place.parts.sum() + (bias(place.point[None])[0] if bias else 0.0))

        length, slow, shape = 1.0, 0, None
        while slow < 2:
            shape = self.shape(here, shape)
            gradient = shape.slopes.sum(axis=1)
            if bias:
                axes, sds = shape.axes()
                steps = np.vstack([0 * sds, STEP * (axes * sds).T * self.scales])
                level, *beside = bias(here.point + steps)
                gradient += axes / (STEP * sds) @ (beside - level)
            best = self._step(here, shape, gradient, length)
            factor = STRETCH if height(best) > height(here) else 1 / STRETCH
            for _ in range(MOST_STRETCHES):
                if factor < 1 and height(best) > height(here):
                    break
                other = self._step(here, shape, gradient, length * factor)
                if factor > 1 and not height(other) > height(best):
                    break
                best, length = other, length * factor
            if best is not None and (gain := height(best) - height(here)) > 0:
                here, slow = best, slow + 1 if gain < negligible else 0
                yield here
            else:  # the differences may be to blame, and will be better on this point's own axes
                length, slow = 1.0, slow + 1

    def _step(self, here: Place, shape: Shape, gradient: Floats, length: float) -> Place | None:
        axes, sds = shape.axes(length)
        inverse = axes * sds**2 @ axes.T
        step = inverse @ gradient
        step /= max(1.0, np.abs(step).max())
        if (near := self._parts(here.point + PROBE * step * self.scales)) is None:
            return None
        bends = (near - here.parts - PROBE * step @ shape.slopes) / PROBE**2
        pull = shape.scores @ bends[:-2] / length + shape.slopes[:, -2] * bends[-2] / min(length, 1)
        if (bend := inverse @ pull) @ bend < step @ step:
            step -= bend
        return self.place(here.point + step * self.scales)
