"""The filters for a model with occasionally binding constraints."""

from typing import ClassVar

import numpy as np

from bayesdsge.compiled.model import CompiledModel
from bayesdsge.filters.particle_system import FilterRun, empty_run
from bayesdsge.filters.piecewise_kalman import Noise
from bayesdsge.filters.piecewise_particles import piecewise_particle_filter
from bayesdsge.model.filtering.interface import Kind, ParticleFilter, Surrogate
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import BAD_COVARIANCE, FINE, UNIT_ROOT
from bayesdsge.statespace.piecewise import Piecewise


class PiecewiseKalman(Surrogate):
    """It stands by itself, and also guides the particle filter's samplers."""

    name = "piecewise"
    kinds = (Piecewise,)
    takes_first_state = True
    has_gradient = has_jumps = True
    inverts: ClassVar[bool] = False

    def approximate(
        self,
        kind: Kind,
        compiled: CompiledModel,
        parameters: Floats,
        data: Floats,
        scales: Floats,
        guiding: bool,
    ) -> tuple[int, Floats, float, float]:
        return *compiled.piecewise_terms(parameters, data, scales, self.inverts), 0.0, 0.0


class Inversion(PiecewiseKalman):
    name = "inversion"
    inverts = True


class Censored(PiecewiseKalman):
    """Its data have a further column for each constraint, from `Likelihood`."""

    name = "censored"


class PiecewiseParticles(ParticleFilter):
    name = "particle"
    kinds = (Piecewise,)
    takes_first_state = True
    default_particles = 2000

    def run(
        self,
        kind: type[Piecewise],
        compiled: CompiledModel,
        parameters: Floats,
        data: Floats,
        scales: Floats,
        particles: int,
        rng: np.random.Generator,
        *,
        keep: bool,
        lookahead: bool,
    ) -> tuple[int, FilterRun]:
        status, single = kind.solve(compiled, parameters)
        lost = empty_run(len(data), 0, 0, False)
        if single is None:
            return status, lost
        space = single[None].with_scales(scales[None])
        if not space.stationary[0]:
            return UNIT_ROOT, lost
        if not ((scales[0] >= 0).all() and np.isfinite(space.dated_sds).all()):
            return BAD_COVARIANCE, lost
        noise = Noise(single.shock_covariance, single.error_covariance, space.dated_sds[0])
        rows, start = (
            (space.observed, space.states),
            (single.first_state, space.state_covariance[0]),
        )
        observed = compiled.deviations(parameters, data)
        return FINE, piecewise_particle_filter(
            space.solver(0), rows, noise, start, observed, particles, rng, keep
        )
