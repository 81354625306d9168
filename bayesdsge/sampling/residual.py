"""What a mixture q leaves unexplained of the posterior p, and a search for further modes by it.

A region can hold much of the mass and draw hardly any starts, because a greater one beside it takes
nearly every maximisation. So the search also maximises the residual

    log p - 2 log(q + c),

for a small constant c. Where q fits, that is about -log p: the known modes become minima. An ascent
leaves them by the ways on which p falls off most slowly, which lead to the saddle points between
regions. Where q falls below c, the residual is log p plus a constant, and has p's own modes.

An ascent of p itself goes on from each of the residual's maxima. Most lead back, and are ended as
soon as they are among the draws that the mixture explains.

Boosting places a mixture's next component by log p - log q (Guo, Wang, Fan, Broderick and Dunson,
2016). That would not do here: where p's tails are thinner than q's, it leads back inwards.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.ascent import maximise
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.mixture_fit import Sample
from bayesdsge.sampling.moves import STICKY
from bayesdsge.sampling.run import Run, stacked
from bayesdsge.sampling.scoring import Scoring, suits_scoring
from bayesdsge.sampling.search import Search
from bayesdsge.sampling.stencil import cross_jumps

# Log points from q at a typical draw down to c: the least and the most. An ascent must be past the
# saddle point when q runs out, and no one depth suits them all.
DEPTHS = (10.0, 40.0)
STARTS_A_PARAMETER, MOST_STARTS = 3, 60
TYPICAL = 0.05  # the quantile of q over the draws, above which an ascent is back among them
STEP = 1e-6  # of the differences of log q, in units of the priors' spreads


class Residual(NamedTuple):
    density: Density
    mixture: Mixture
    log_floor: float  # log c
    scales: Floats

    @property
    def has_jumps(self) -> bool:
        return self.density.has_jumps

    def explained(self, points: Floats) -> Floats:
        terms = self.mixture.log_terms(points)
        return 2 * np.logaddexp.reduce(terms, axis=1, initial=self.log_floor)

    def smooth(self, point: Floats) -> float:
        value = self.density.smooth(point)
        return value - self.explained(point[None])[0] if value > -math.inf else value

    def with_gradient(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.density.with_gradient(point)
        if value == -math.inf:
            return value, gradient
        steps = STEP * self.scales  # one batch, since the mixture's cost is nearly all per call
        here, *beside = self.explained(np.vstack([point, point + np.diag(steps)]))
        return value - here, gradient - (beside - here) / steps


class Explained(NamedTuple):
    """The points that could be ordinary draws: q is high there, and accounts for p."""

    mixture: Mixture
    least_log_mixture: float
    most_log_ratio: float

    @classmethod
    def by(cls, mixture: Mixture, sample: Sample) -> "Explained":
        own = mixture.log_density(sample.points)
        least = np.quantile(own, TYPICAL, weights=sample.weights, method="inverted_cdf")
        return cls(mixture, least, float(sample.weights @ (sample.log_densities - own)) + STICKY)

    def includes(self, point: Floats, log_density: float) -> bool:
        own = np.logaddexp.reduce(self.mixture.log_terms(point[None])[0])
        return bool(own > self.least_log_mixture and log_density - own < self.most_log_ratio)


def _ascend(residual: Residual, explained: Explained, start: Floats) -> Arrays:
    if suits_scoring(residual.density):
        scoring = Scoring(residual.density, residual.scales)
        peak = scoring.maximise(start, bias=lambda x: -residual.explained(x), roughly=True).point
        end = scoring.maximise(peak, explained.includes, roughly=True)
    else:
        peak = maximise(residual, start, residual.scales).point
        end = maximise(residual.density, peak, residual.scales, explained.includes)
    if residual.has_jumps and end.log_density > -math.inf:
        end = cross_jumps(residual.density, end, residual.scales, explained.includes)
    return {"peak": peak, "end": end.point, "back": explained.includes(end.point, end.log_density)}


def maximise_residual(
    run: Run, name: str, search: Search, mixture: Mixture, sample: Sample
) -> tuple[Floats, Floats]:
    """Its maxima, and the ends of those ascents of p from them that do not come back. The search
    starts from the sample, to which the mixture was fitted."""
    count, scales = min(STARTS_A_PARAMETER * (mixture.size + 1), MOST_STARTS), search.box.scales

    def compute() -> Arrays:
        floors = sample.weights @ mixture.log_density(sample.points) - np.linspace(*DEPTHS, count)
        explained = Explained.by(mixture, sample)
        jobs = [
            (Residual(search.density.fresh(), mixture, floor, scales), explained, start)
            for floor, start in zip(floors, sample.resampled(count, run.stream(name)), strict=True)
        ]
        return stacked(run.map("Searching beyond the known regions", _ascend, jobs))

    found = run.step(f"{name}-starts", compute)
    return found["peak"], found["end"][~found["back"]]
