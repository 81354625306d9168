"""A search for regions at the far ends of the posterior's ridges.

The data often tell only a combination of parameters, such as the slope of a Phillips curve. That
leaves a ridge, along which the first order's likelihood is nearly constant while the higher terms
grow. Far out, where the prior is low and the ridge so thin that no start falls on it, those terms
can make a region that the first order lacks.

So ascents (`scoring`) start from the warm-up's draws, and maximise

    log p(x) ± f x_i / sd_i

for each parameter i in turn. The force f takes a normal f standard deviations out, and a ridge as
far as it goes. Where the path has left the mixture, an ascent of p itself follows.

A ridge can have several crests, and each start follows one. So most of the starts go to the
directions whose ridges have proved the longest for their width.
"""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.ascent import Ascent
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.mixture_fit import Sample
from bayesdsge.sampling.residual import Explained
from bayesdsge.sampling.run import Run, stacked
from bayesdsge.sampling.scoring import Place, Scoring

FORCES = (6.0, 16.0)  # the least and the most
DEPTH = 35.0  # log points below the crest, at which a ridge is given up
MOST_STEPS = 20
NEGLIGIBLE_GAIN = 0.3
# In turn: the most directions, and the starts in each. After the first, only ridges count, which
# are so many times as long as they are wide. A normal's paths are as long as the force.
STAGES, RIDGE = ((None, 2), (14, 4), (6, 28)), 50.0
# From a region that is on a ridge itself, every path is long, and none stands out.
STAGES_ON_A_RIDGE = ((None, 4),)


class _Follower(NamedTuple):
    """What the ascents have in common."""

    scoring: Scoring
    explained: Explained
    floor: float

    def is_back(self, place: Place | Ascent) -> bool:
        return self.explained.includes(place.point, place.log_density)

    def follow(self, start: Floats, force: Floats) -> Arrays:
        """The path's length in standard deviations at its end, and where the ascent from it ended.
        The log density there is minus infinity if the mixture explains it."""
        if (first := self.scoring.place(start)) is None:
            return {"aspect": 0.0, "end": start, "log_density": -math.inf}
        path, ascent = [first], self.scoring.ascend(first, NEGLIGIBLE_GAIN, lambda x: x @ force)
        for place in islice(ascent, MOST_STEPS):
            path.append(place)
            if place.log_density < self.floor:
                break
        last = next((x for x in reversed(path) if x.log_density > self.floor), first)
        outside = [x for x in path if x.log_density > self.floor and not self.is_back(x)]
        highest = max(outside, key=lambda place: place.log_density, default=None)
        end = self.release(outside[-1]) if outside else None
        if end is None and highest is not None and highest is not outside[-1]:
            end = self.release(highest)
        return {
            "aspect": self.scoring.distance(last, start),
            "end": start if end is None else end.point,
            "log_density": -math.inf if end is None else end.log_density,
        }

    def release(self, place: Place) -> Ascent | None:
        end = self.scoring.maximise(place.point, self.explained.includes, roughly=True)
        return None if self.is_back(end) else end


def follow_ridges(
    run: Run, name: str, scoring: Scoring, explained: Explained, sample: Sample, in_full: bool
) -> Floats:
    """The ends that the mixture does not explain, by falling height. The starts come from the
    `sample`. Unless `in_full`, every direction has the same number."""
    points, weights, size = sample.points, sample.weights, sample.points.shape[1]
    sds = np.sqrt(weights @ np.square(points - weights @ points)) + 1e-12
    follower = _Follower(scoring, explained, weights @ sample.log_densities + size / 2 - DEPTH)

    def follow(stage: int, directions: Floats, each: int) -> Arrays:
        rng = run.stream(name, stage)
        forces = np.repeat(directions, each, axis=0) / sds
        forces *= rng.uniform(*FORCES, (len(forces), 1))
        jobs = [*zip(sample.resampled(len(forces), rng), forces, strict=True)]
        label = "Following the ridges"
        return run.step(f"{name}-{stage}", lambda: stacked(run.map(label, follower.follow, jobs)))

    directions, aspects, found = np.vstack([np.eye(size), -np.eye(size)]), np.zeros(2 * size), []
    for stage, (most, each) in enumerate(STAGES if in_full else STAGES_ON_A_RIDGE):
        chosen = np.argsort(-aspects, kind="stable")[:most]
        if stage and not len(chosen := chosen[aspects[chosen] > RIDGE]):
            break
        found.append(follow(stage, directions[chosen], each))
        longest = found[-1]["aspect"].reshape(-1, each).max(axis=1)
        aspects[chosen] = np.maximum(aspects[chosen], longest)
    ends, values = (np.concatenate([one[key] for one in found]) for key in ("end", "log_density"))
    return ends[np.argsort(-values, kind="stable")[: np.isfinite(values).sum()]]
