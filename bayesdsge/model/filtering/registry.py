"""The filters, the best first. Several may share a name, if they serve different solutions."""

from bayesdsge.model.filtering.gaussian import GaussianSurrogate, Kalman
from bayesdsge.model.filtering.interface import Filter
from bayesdsge.model.filtering.particle import (
    Bootstrap,
    BootstrapByLibrary,
    Guided,
    GuidedByLibrary,
)
from bayesdsge.model.filtering.piecewise import (
    Censored,
    Inversion,
    PiecewiseKalman,
    PiecewiseParticles,
)

#: Every linear solution's, so nobody asks for it by name.
KALMAN = Kalman()

FILTERS: list[Filter] = [
    Guided(),
    Bootstrap(),
    GaussianSurrogate(),
    GuidedByLibrary(),
    BootstrapByLibrary(),
]
# Those for occasionally binding constraints. Their names stand for that kind of solution too.
PIECEWISE, CENSORED = PiecewiseKalman(), Censored()
INVERSION, PARTICLES = Inversion(), PiecewiseParticles()
CONSTRAINED_FILTERS: dict[str, Filter] = {
    one.name: one for one in (PIECEWISE, CENSORED, INVERSION, PARTICLES)
}


def filter_names(noisy_only: bool = False) -> tuple[str, ...]:
    return tuple(dict.fromkeys(one.name for one in FILTERS if one.noisy or not noisy_only))


def engine_names() -> tuple[str, ...]:
    return tuple(dict.fromkeys(engine for one in FILTERS for engine in one.engines))
