"""The regions that the search for modes passes over: see `stalls` and `ridges`.

Ridges are followed only where the search is by `scoring`. At first order a gradient is so cheap
that it has tens of times as many starts, and no higher terms grow along a ridge.
"""

import math

import numpy as np

from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain_group import Group
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.moves import STICKY
from bayesdsge.sampling.residual import Explained
from bayesdsge.sampling.ridges import follow_ridges
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.scoring import Scoring, suits_scoring
from bayesdsge.sampling.search import Search
from bayesdsge.sampling.stalls import is_beside, modes_about

# A mode is taken up if its mass is within so many log points of all that is known; so many at once.
LIGHTEST, MOST_MODES = 5.0, 3


class HiddenRegions:
    def __init__(self, run: Run, search: Search) -> None:
        self.run, self.search = run, search
        self.scoring = Scoring(search.density, search.box.scales)
        self.walked: set[bytes] = set()  # the points that have been walked from
        self.taken: list[Mode] = []
        self.unfollowed: list[Group] = []  # new regions, whose ridges are still to be followed
        self.followed = -math.inf  # the whole's log mass, when its own were last followed

    def leads(self, name: str, whole: Group) -> list[Floats]:
        """The search's stalls, and the ends of ridges: those of each new region, and those of the
        whole at first and whenever its mass has doubled."""
        points = [mode.point for mode in self.search.modes if not mode.regular]
        sources = {f"{name}-part-{i}": group for i, group in enumerate(self.unfollowed)}
        self.unfollowed = []
        if whole.log_mass > self.followed + math.log(2):
            self.followed, sources[name] = whole.log_mass, whole
        if self.search.is_brief or not suits_scoring(self.search.density):
            return points
        for key, source in sources.items():
            common = self.run, f"{key}-ridges", self.scoring, _explained_by(whole)
            points += list(follow_ridges(*common, source.sample, source is whole))
        return points

    def modes(self, name: str, whole: Group, leads: list[Floats]) -> list[Mode]:
        """Those about these points that have mass, and that the `whole` does not explain."""
        leads = [x for x in leads if x.tobytes() not in self.walked and self._is_new(x)]
        self.walked.update(point.tobytes() for point in leads)
        common = self.run, f"{name}-walks", self.scoring, _explained_by(whole)
        modes, floor = modes_about(*common, np.array(leads)), whole.log_mass - LIGHTEST
        modes = [x for x in modes if x.log_mass > floor and self._is_new(x.point)][:MOST_MODES]
        self.taken += modes
        return modes

    def _is_new(self, point: Floats) -> bool:
        """A region is taken up once, even if its mixture is too poor to explain it."""
        return not any(is_beside(point, mode) for mode in self.taken)


def _explained_by(whole: Group) -> Explained:
    return Explained(whole.proposal, -math.inf, whole.usual_log_ratio + STICKY)
