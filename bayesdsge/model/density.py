"""The log posterior density in unconstrained coordinates, with no PyMC in it.

    log density = log prior + log Jacobian of the coordinates + the log-likelihoods.

Where a likelihood needs a particle filter it has two forms: `exact`, the log of an unbiased
estimate, and `smooth`, a deterministic stand-in by the Gaussian surrogate. Otherwise they agree.

A `Density` travels to the workers. It is minus infinity, and never NaN, where the prior is zero
or a model has no solution, and it counts the second kind by cause.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from bayesdsge.filters.piecewise_kalman import Regimes
from bayesdsge.model.correction import BiasCorrection
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.differences import forward_differences
from bayesdsge.numerics.status import FILTER_LOST, FINE
from bayesdsge.symbolic.function import VectorFunction

PILOT_PARTICLES = 256
# The surrogate can be so many log points too low: for each unit of nonlinearity, and in all.
SHORTFALL, MOST_SHORTFALL = 2.0, 25.0
DEEPEST_CUT = 100.0  # so that a sampler can go wherever the pilot filter fails by chance
STEP = 1e-6  # of the finite differences


class Safeguard(NamedTuple):
    """Where the pilot filter stands in for the surrogate: beyond this `nonlinearity` or `residual`,
    unless the density is clearly below `lowest`. With its one `seed` the density stays a function.
    """

    nonlinearity: float
    residual: float
    lowest: float
    seed: int
    lookahead: bool = True  # of the pilot filter


@dataclass
class Density:
    """`prior` maps a point to all of the log density but the likelihoods, followed by each
    likelihood's parameter vector. For `lookahead`, see `Likelihood.particle_run`. With a
    `filter_seed` the surrogate has been found poor, and is not used; see `smooth`."""

    prior: VectorFunction
    likelihoods: Sequence[Likelihood]
    methods: Sequence[Method]
    lookahead: bool = False
    safeguard: Safeguard | None = None
    correction: BiasCorrection | None = None
    filter_seed: int | None = None
    may_use_adjoint: bool = True  # False for a saved run that began without
    held: Sequence[Regimes | None] = ()  # by `with_gradient`; see `within_regimes`

    def __post_init__(self) -> None:
        ends = np.cumsum([1, *(one.size for one in self.likelihoods)]).tolist()
        self.places = [slice(start, stop) for start, stop in pairwise(ends)]
        self.smooth_methods = [method.smooth for method in self.methods]
        self.noisy = any(method.noisy for method in self.methods)
        self.has_adjoint = self.may_use_adjoint and all(
            m.algorithm.has_gradient for m in self.methods
        )
        self.has_jumps = any(method.algorithm.has_jumps for method in self.smooth_methods)
        self.suits_nuts = self.has_adjoint and not self.has_jumps
        self.failures: Counter[int] = Counter()

    @property
    def uses_surrogate(self) -> bool:
        """Whether `smooth` is a surrogate for `exact`, and so calls for a correction."""
        return self.noisy and self.filter_seed is None

    def fresh(self) -> "Density":
        """The same density with a count of its own."""
        return replace(self)

    def with_filter(self, particles: int, lookahead: bool) -> "Density":
        """The same density, with so many particles wherever the user did not choose."""
        methods = [
            replace(m, particles=m.particles or particles) if m.noisy else m for m in self.methods
        ]
        return replace(self, methods=methods, lookahead=lookahead)

    def first_order(self) -> "Density":
        """The same priors and data, with every model linearised."""
        return replace(self, methods=[Method()] * len(self.methods), safeguard=None)

    def within_regimes(self, point: Floats) -> "Density":
        """With a gradient that keeps to the regimes of this point, and so has no jumps."""
        if not (self.has_jumps and self.has_adjoint):
            return self
        parts = zip(self.likelihoods, self.methods, self.vectors(point), strict=True)
        held = [one.regimes(x, m)[2] if m.is_constrained else None for one, m, x in parts]
        return replace(self, held=held)

    def guided(self, particles: int | None = None) -> "Density":
        """The same density by our own guided filter, whichever the user chose."""
        methods = [m.with_best_filter(particles) if m.noisy else m for m in self.methods]
        return replace(self, methods=methods)

    def pilot(self) -> "Density":
        """The same density by the pilot filter: a small guided one, to check the surrogate."""
        pilot = self.guided(PILOT_PARTICLES)
        pilot.lookahead = self.safeguard is None or self.safeguard.lookahead
        return pilot

    def vectors(self, point: Floats) -> list[Floats]:
        """Each likelihood's whole parameter vector."""
        values = self.prior(point)
        return [values[place] for place in self.places]

    def smooth(self, point: Floats, needed: float = -math.inf) -> float:
        """The log density, with the Gaussian surrogate in place of any particle filter. With
        a `safeguard` the surrogate is corrected or replaced, and no longer has a gradient.
        A result below what is `needed` may be any value below that, which can save the pilot.

        With a `filter_seed` it is the filter's estimate, with random numbers that are fixed for
        each point and independent between points. Any chain on that is pseudo-marginal.
        """
        if self.filter_seed is not None:
            words = np.ascontiguousarray(point, float).view(np.uint64).tolist()
            return self.exact(point, np.random.default_rng([self.filter_seed, *words]))
        value, nonlinearity, residual = self.diagnosed(point)
        failed = nonlinearity == math.inf
        if self.safeguard is None or (value == -math.inf and not failed):
            return value
        most_nonlinearity, most_residual, lowest, seed, _ = self.safeguard
        trusted = nonlinearity <= most_nonlinearity and residual <= most_residual
        negligible = value + min(SHORTFALL * nonlinearity, MOST_SHORTFALL) < lowest
        if not failed and (trusted or negligible):
            if self.correction:
                value += self.correction(point, nonlinearity, residual)
            return value
        ceiling = value + SHORTFALL * nonlinearity if residual <= most_residual else math.inf
        if not failed and ceiling < needed:
            return value
        floor = (lowest if failed else value) - DEEPEST_CUT
        estimate = max(self.pilot().exact(point, np.random.default_rng(seed)), floor)
        return estimate if failed else min(estimate, ceiling)

    def diagnosed(self, point: Floats) -> tuple[float, float, float]:
        """By the plain surrogate, with its nonlinearity and residual; see `surrogate_filter`."""
        return self._evaluate(point, None)

    def terms(self, point: Floats) -> Floats | None:
        """Those of `diagnosed`: each period's, and last the prior's. None without a density."""
        values, parts = self.prior(point), []
        for likelihood, method, place in zip(
            self.likelihoods, self.methods, self.places, strict=True
        ):
            if not math.isfinite(values[0]):
                return None
            if method.noisy:
                status, terms = likelihood.surrogate(values[place], method, True)[:2]
            else:
                status, terms = likelihood.terms(values[place], method)
            if status != FINE:
                self.failures[status] += 1
                return None
            parts.append(terms * likelihood.weights)
        whole = np.concatenate([*parts, values[:1]])
        return whole if np.isfinite(whole).all() else None

    def exact(self, point: Floats, rng: np.random.Generator) -> float:
        """The log density, or the log of an unbiased estimate of it."""
        return self._evaluate(point, rng)[0]

    def _evaluate(
        self, point: Floats, rng: np.random.Generator | None
    ) -> tuple[float, float, float]:
        """Without a generator, surrogates stand in for particle filters, as in `diagnosed`.
        With a `safeguard` its measures are infinite where a surrogate fails."""
        values = self.prior(point)
        total, nonlinearity, residual = float(values[0]), 0.0, 0.0
        for likelihood, method, place in zip(
            self.likelihoods, self.methods, self.places, strict=True
        ):
            if not math.isfinite(total):
                break
            if method.noisy and rng is None:
                status, terms, *more = likelihood.surrogate(values[place], method, True)
                nonlinearity, residual = nonlinearity + more[0], residual + more[1]
                if status == FILTER_LOST and self.safeguard is not None:
                    return -math.inf, math.inf, math.inf
            else:
                status, terms = likelihood.terms(values[place], method, rng, self.lookahead)
            if status != FINE:
                self.failures[status] += 1
                return -math.inf, 0.0, 0.0
            total += float(terms.dot(likelihood.weights))
        return total if math.isfinite(total) else -math.inf, nonlinearity, residual

    def with_gradient(self, point: Floats) -> tuple[float, Floats]:
        """`smooth` and its gradient: an adjoint if there is one, or else forward differences."""
        if not self.has_adjoint:
            return self._with_differences(point)
        values = self.prior(point)
        total, weights = float(values[0]), np.ones(len(values))
        for likelihood, method, place, held in zip_longest(
            self.likelihoods, self.methods, self.places, self.held
        ):
            if not math.isfinite(total):
                break
            status, terms, weights[place] = likelihood.gradient(values[place], method, held)
            if status != FINE:
                self.failures[status] += 1
                return -math.inf, np.zeros(len(point))
            total += terms.dot(likelihood.weights)
        gradient = self.prior.pullback(point, weights)
        if math.isfinite(total) and np.abs(gradient).max() < 1e150:  # so its square is finite
            return total, gradient
        return -math.inf, np.zeros(len(point))

    def _with_differences(self, point: Floats) -> tuple[float, Floats]:
        value = self.smooth(point)
        if value == -math.inf:
            return value, np.zeros(len(point))
        changes = forward_differences(self.smooth, point, STEP * np.eye(len(point)), value)
        return value, np.where(np.isnan(changes), 0.0, changes / STEP)
