"""The particle filters for orders 2 and 3: ours, and the `particles` library's."""

from abc import abstractmethod

import numpy as np

from bayesdsge.compiled.model import CompiledModel
from bayesdsge.filters.bootstrap import bootstrap_filter
from bayesdsge.filters.guided import guided_filter
from bayesdsge.filters.particle_system import FilterRun, empty_run
from bayesdsge.filters.polynomial import PolynomialSystem
from bayesdsge.filters.twisting import twisting_coefficients
from bayesdsge.model.filtering.interface import ParticleFilter
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.normals import random_state
from bayesdsge.numerics.status import FINE
from bayesdsge.statespace.kinds import POLYNOMIAL_KINDS
from bayesdsge.statespace.quadratic import Quadratic


class _OnPolynomial(ParticleFilter):
    kinds = POLYNOMIAL_KINDS

    @abstractmethod
    def _run(
        self,
        system: PolynomialSystem,
        observed: Floats,
        particles: int,
        rng: np.random.Generator,
        keep: bool,
        lookahead: bool,
    ) -> FilterRun: ...

    def run(
        self,
        kind: type[Quadratic],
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
        status, system, observed = kind.for_filters(compiled, parameters, data, scales)
        if status != FINE:
            return status, empty_run(len(data), 0, 0, False)
        return status, self._run(system, observed, particles, rng, keep, lookahead)


class Guided(_OnPolynomial):
    name = "guided"
    default_particles = 2000
    can_look_ahead = True

    def _run(
        self,
        system: PolynomialSystem,
        observed: Floats,
        particles: int,
        rng: np.random.Generator,
        keep: bool,
        lookahead: bool,
    ) -> FilterRun:
        if lookahead:
            twisting = twisting_coefficients(system, observed)
        else:
            twisting = np.zeros((len(observed) + 1, sum(system.linear.shape)))
        return guided_filter(system, observed, particles, random_state(rng), keep, twisting)


class Bootstrap(_OnPolynomial):
    name = "bootstrap"
    default_particles = 20000
    needs_measurement_errors = True

    def _run(
        self,
        system: PolynomialSystem,
        observed: Floats,
        particles: int,
        rng: np.random.Generator,
        keep: bool,
        lookahead: bool,
    ) -> FilterRun:
        return bootstrap_filter(system, observed, particles, random_state(rng), keep)


class _ByLibrary(_OnPolynomial):
    engines = ("particles",)
    can_look_ahead = False

    def _run(
        self,
        system: PolynomialSystem,
        observed: Floats,
        particles: int,
        rng: np.random.Generator,
        keep: bool,
        lookahead: bool,
    ) -> FilterRun:
        from bayesdsge.filters.feynman_kac import MODELS, run_library_filter  # slow to import

        terms, neff = run_library_filter(MODELS[self.name](system, observed, rng), particles)
        return empty_run(len(observed), 0, 0, False)._replace(terms=terms, neff=neff)


class GuidedByLibrary(_ByLibrary, Guided):
    pass


class BootstrapByLibrary(_ByLibrary, Bootstrap):
    pass
