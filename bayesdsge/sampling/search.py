"""The search for the posterior's modes: local maximisations (`ascent`) from ever more starts.

This is multistart optimisation. The data may put the posterior far out in the prior's tails, so
most starts are drawn from boxes several times as wide as the prior. Two ends count as one mode
unless the density dips on the line between them (the hill-valley test of Ursem, 1999). After w
modes in n starts, Boender and Rinnooy Kan (1987) give

    expected share of starts that would lead to a new mode = w (w + 1) / (n (n - 1)).

The search goes on until n is a fixed multiple of w + 2, which holds that share nearly constant.

Where there are several modes, more lie between and beside them, with basins too small for a wide
start to hit. So the search starts again from scattered copies of each high mode, and of each that
it finds thereby, as in basin hopping (Wales and Doye, 1997).

At higher orders a gradient costs hundreds of times as much. So the wide search is made at first
order, and the model's own one, by `scoring`, starts about its modes and from points of its own. The
warm-up adds further starts: the draws that its mixture explains worst, and the maxima of what the
mixture leaves unexplained (see `residual`).
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesdsge.compiled.failures import explain
from bayesdsge.errors import SamplingError
from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import CAUSES, FINE
from bayesdsge.sampling.ascent import Ascent, maximise
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.modes import Mode, describe_mode
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.safeguard import verified_log_posterior
from bayesdsge.sampling.scoring import Scoring, suits_scoring
from bayesdsge.sampling.stencil import cross_jumps

BRIEF = 4  # starts a parameter, below which a given number is a quick look that follows no `ridges`
STARTS_A_MODE = 32  # which leaves a thousandth of the starts to modes not yet found
# For so many modes the search grows: the most for a small model, and the fewest for a large one.
# Between them the limit is on the work, which for one ascent goes as parameters·periods·states³.
MOST_MODES, FEWEST_MODES, MOST_WORK = 64, 8, 1e9
# Half the width of the box of each start in turn, in the priors' standard deviations. Zero stands
# for a draw from the prior.
WIDTHS = (0, 5, 6, 3, 6, 4, 7, 5)
TRIES = 100  # to draw a start that has a density
# Far from the data the surrogate is too rough to maximise, so its starts are the best of several.
SURROGATE_CANDIDATES, CARRIED_CANDIDATES = 8, 100
# A mode this far below the best is not worth a Hessian: no likely width would make up for it.
DEPTH = 25.0
SHALLOW = 7.0  # and one less far below it may well have a share of the posterior
VALLEY = 2.0  # the log points by which the way between two ends must dip for them to be two modes
# Hops: so many from a mode, each the best of several points this many prior deviations away.
HOPS, HOP_CANDIDATES, HOP_LENGTH = 12, 4, 0.7
# The modes hopped from: how far below the best, how many at a time, and how many in all.
HOP_DEPTH, HOPPED_AT_ONCE, MOST_HOPPED = 15.0, 4, 12
JOBS = 48  # in a batch; results do not depend on it


class Box(NamedTuple):
    """Where the starts come from. `cloud` holds draws from the prior."""

    cloud: Floats
    low: Floats  # two standard deviations below the median, were the prior normal
    median: Floats
    high: Floats

    @classmethod
    def about(cls, cloud: Floats) -> "Box":
        return cls(cloud, *np.quantile(cloud, [0.023, 0.5, 0.977], axis=0))

    @property
    def scales(self) -> Floats:
        return np.subtract(*np.quantile(self.cloud, [0.84, 0.16], axis=0)) / 2

    def draw(self, width: float, rng: np.random.Generator) -> Floats:
        """`TRIES` points, of which the later ones draw closer to the prior."""
        if not width:
            return rng.choice(self.cloud, TRIES)
        widths = width * np.minimum(1, np.linspace(2, 0.2, TRIES))[:, None]
        scores = widths * rng.uniform(-1, 1, (TRIES, len(self.median)))
        sides = np.where(scores > 0, self.high - self.median, self.median - self.low)
        return self.median + scores * sides / 2


@dataclass
class _Peak:
    end: Ascent
    starts: int
    found_after: int  # starts
    described: bool = False
    mode: Mode | None = None  # once described, unless it is too low


class _Tally:
    """The distinct ends of the ascents, each with the number of starts that reached it."""

    def __init__(self, density: Density, scales: Floats) -> None:
        self.density, self.scales = density.fresh(), scales
        self.peaks: list[_Peak] = []
        self.best, self.failures = -math.inf, np.zeros(len(CAUSES), dtype=int)

    def add(self, end: Ascent, starts: int) -> None:
        if end.log_density == -math.inf:
            return
        self.best = max(self.best, end.log_density)
        alike = [p for p in self.peaks if abs(p.end.log_density - end.log_density) < VALLEY]
        alike.sort(key=lambda peak: np.square((peak.end.point - end.point) / self.scales).sum())
        same = next((peak for peak in alike[:2] if not self._valley_between(peak.end, end)), None)
        if same is None:
            self.peaks.append(_Peak(end, starts, sum(peak.starts for peak in self.peaks)))
        else:
            same.end = max(same.end, end, key=lambda one: one.log_density)
            same.starts += starts

    def _valley_between(self, one: Ascent, other: Ascent) -> bool:
        """The hill-valley test."""
        floor = min(one.log_density, other.log_density) - VALLEY
        way = (one.point + share * (other.point - one.point) for share in (0.47, 0.2, 0.77))
        return any(self.density.smooth(point) < floor for point in way)

    @property
    def settled(self) -> bool:
        """Whether the later half of the starts found no mode that is likely to matter."""
        half = sum(peak.starts for peak in self.peaks) / 2
        late = [peak.end.log_density for peak in self.peaks if peak.found_after > half]
        return max(late, default=-math.inf) < self.best - SHALLOW

    @property
    def modes_found(self) -> int:
        """An ascent that ends alone, on a wall or far down, has most likely just failed."""
        return sum(
            peak.starts > 1 or (peak.end.log_density > self.best - DEPTH and not peak.end.at_wall)
            for peak in self.peaks
        )


class Search:
    """The ascents made so far on one density, and the modes at which they ended."""

    def __init__(self, run: Run, density: Density, box: Box) -> None:
        self.run, self.density, self.box = run, density, box
        self.tally, self.starts = _Tally(density, box.scales), 0
        self.complete = True  # False if it was cut off while it still found new modes
        self.is_brief = False  # whether the user has asked for so few starts

    @property
    def modes(self) -> list[Mode]:
        """By falling mass."""
        peaks = self.tally.peaks
        modes = [peak.mode._replace(starts=peak.starts) for peak in peaks if peak.mode is not None]
        return sorted(modes, key=lambda mode: -mode.log_mass)

    def widen(self, guesses: Floats, fixed: int | None) -> None:
        """Start from each of the guesses, and then from the box until the rule is met."""
        density, tally, size = self.density, self.tally, guesses.shape[1]
        # A gradient by differences costs as many values as there are parameters, and an adjoint 3.
        # Jumps call for differences too.
        is_cheap = density.has_adjoint and not density.has_jumps
        each = STARTS_A_MODE if is_cheap else max(4, STARTS_A_MODE * 3 // max(3, size + 1))
        kept, fewest = 1, 3 * each
        if _is_nonlinear(density):  # the first order's wide search has gone before
            each, kept, fewest = each // 2, SURROGATE_CANDIDATES, max(24, 3 * each // 2)
        done, wanted = 0, fixed or fewest

        def candidates(i: int) -> Floats:
            if i < len(guesses):
                return guesses[i][None]
            return self.box.draw(WIDTHS[i % len(WIDTHS)], self.run.stream("start", i))

        while done < wanted:
            groups, before = [*map(candidates, range(done, wanted))], tally.best
            self._maximise(f"search-{done}", "Searching for modes", groups, kept)
            # A batch that beats all before it shows that they were too few.
            improved = done > 0 and tally.best > before + VALLEY
            needed = max(each * (tally.modes_found + 2), 3 * wanted // 2 if improved else 0)
            done, wanted = wanted, fixed or min(needed, each * _most_modes(density, size))
        self.complete = self.complete and (bool(fixed) or done >= needed or tally.settled)
        self._describe("search-modes")
        if not fixed:
            self._hop()

    def _hop(self) -> None:
        visited: set[int] = set()
        while len(self.modes) > 1 and len(visited) < MOST_HOPPED:
            modes = {i: p.mode for i, p in enumerate(self.tally.peaks) if p.mode is not None}
            ranked = sorted(modes, key=lambda i: -modes[i].log_density)
            floor = modes[ranked[0]].log_density - HOP_DEPTH
            high = [i for i in ranked if i not in visited and modes[i].log_density > floor]
            due = high[:HOPPED_AT_ONCE]
            if not due:
                return
            name, groups = f"search-hops-{len(visited)}", []
            for i in due:
                z = self.run.stream(name, i).standard_normal((HOPS, TRIES, len(self.box.median)))
                groups += list(modes[i].point + HOP_LENGTH * self.box.scales * z)
            self._maximise(name, "Searching about the modes", groups, HOP_CANDIDATES)
            self._describe(f"{name}-modes")
            visited.update(due)

    def carry_over(self, linear: "Search") -> None:
        """Start about each of the first order's modes, for all the starts that reached it."""
        modes, groups = linear.modes, []
        for i, mode in enumerate(modes):
            z = self.run.stream("carried", i).standard_normal((CARRIED_CANDIDATES, len(mode.point)))
            z *= np.linspace(0, 2, CARRIED_CANDIDATES)[:, None]
            groups.append(mode.point + z @ np.linalg.cholesky(mode.covariance).T)
        if modes:
            label, counts = "Following the linear modes", [mode.starts for mode in modes]
            self._maximise("search-carried", label, groups, CARRIED_CANDIDATES, counts)
        self.starts, self.complete = linear.starts, linear.complete

    def go_on_from(self, modes: Floats, counts: list[int], starts: int) -> None:
        """Start at the modes that a search of so many starts found on other data."""
        self._maximise("search-earlier", "Following the modes", list(modes[:, None]), 1, counts)
        self.starts = starts

    def follow_up(self, name: str, points: Floats) -> list[Mode]:
        """Start from these points too. Returns the modes that are new. Starts that come from the
        known regions say nothing of how easily those are found, and so are not counted."""
        self._maximise(
            name, "Following up the warm-up", list(points[:, None]), 1, [0] * len(points)
        )
        return self._describe(f"{name}-modes")

    def _maximise(
        self,
        name: str,
        label: str,
        groups: list[Floats],
        kept: int,
        counts: list[int] | None = None,
    ) -> None:
        def compute() -> Arrays:
            self.density.fresh().with_gradient(groups[0][0])  # compile here, and not in each worker
            share, scales = math.ceil(len(groups) / JOBS), self.tally.scales
            batches = [groups[i : i + share] for i in range(0, len(groups), share)]
            common = kept, scales, self.tally.best - 2 * DEPTH
            parts = self.run.map(label, _ascend, [(self.density, x, *common) for x in batches])
            return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

        found, counts = self.run.step(name, compute), counts or [1] * len(groups)
        self.tally.failures += found["failures"].sum(axis=0)
        self.starts += sum(counts)
        for *end, count in zip(*(found[key] for key in Ascent._fields), counts, strict=True):
            self.tally.add(Ascent(*end), count)

    def _describe(self, name: str) -> list[Mode]:
        """Laplace's approximation at each new peak that is high enough."""
        density, peaks = self.tally.density, [p for p in self.tally.peaks if not p.described]

        def compute() -> Arrays:
            rng, verified = self.run.stream(name), {}
            best = max((mode.log_density for mode in self.modes), default=-math.inf)
            for i in np.argsort([-peak.end.log_density for peak in peaks], kind="stable"):
                if (end := peaks[i].end).log_density > best - DEPTH:
                    verified[i] = verified_log_posterior(density, end.point, end.log_density, rng)
                    best = max(best, verified[i])
            kept = [i for i, value in verified.items() if value > best - DEPTH]
            jobs = [(density, peaks[i].end, self.tally.scales) for i in kept]
            modes = list(self.run.executor.map(describe_mode, jobs))
            columns = {"peak": np.array(kept), "log_density": np.array([verified[i] for i in kept])}
            return _columns(modes, Mode._fields) | columns

        found = self.run.step(name, compute)
        modes = [Mode(*parts) for parts in zip(*(found[key] for key in Mode._fields), strict=True)]
        for peak in peaks:
            peak.described = True
        for i, mode in zip(found["peak"], modes, strict=True):
            peaks[i].mode = mode
        return modes


def _most_modes(density: Density, size: int) -> int:
    shapes = [(len(one.data), one.compiled.sizes) for one in density.likelihoods]
    work = size * sum(periods * (sizes.states + sizes.observed) ** 3 for periods, sizes in shapes)
    return int(min(MOST_MODES, max(FEWEST_MODES, MOST_WORK / work)))


def _is_nonlinear(density: Density) -> bool:
    return not all(method.kind.is_linear for method in density.methods)


def find_modes(
    run: Run, density: Density, guesses: Floats, cloud: Floats, starts: int | None = None
) -> Search:
    """The search starts from each of `guesses`, and then from points about the prior's `cloud`.
    With `starts` it makes that many, at each order."""
    search = Search(run, density, Box.about(cloud))
    if _is_nonlinear(density):
        linear = Search(run.renamed("linear-"), density.first_order(), search.box)
        linear.widen(guesses, starts)
        search.carry_over(linear)
    search.widen(guesses, starts)
    search.is_brief = starts is not None and starts < BRIEF * guesses.shape[1]
    if not search.modes:
        failures = Counter(dict(zip(CAUSES, search.tally.failures.tolist(), strict=True)))
        raise SamplingError(_nowhere(density, guesses[0], +failures))
    return search


def _ascend(
    density: Density, groups: list[Floats], kept: int, scales: Floats, floor: float
) -> Arrays:
    """From the best of the first `kept` points of each group that have a density. An ascent that
    jumps have stopped goes on, unless it is below the `floor`."""
    scoring, ends = Scoring(density, scales), []
    density = scoring.density
    for group in groups:
        values = []
        for point in group:
            values.append(density.smooth(point))
            if np.isfinite(values).sum() == kept:
                break
        start = group[np.argmax(values)]
        end = (
            scoring.maximise(start) if suits_scoring(density) else maximise(density, start, scales)
        )
        is_stalled = density.has_jumps and end.log_density > floor
        ends.append(cross_jumps(density, end, scales) if is_stalled else end)
    failures = np.array([[density.failures[status] for status in CAUSES]])
    return _columns(ends, Ascent._fields) | {"failures": failures}


def _columns(rows: list[Ascent] | list[Mode], names: tuple[str, ...]) -> Arrays:
    return {name: np.array([getattr(row, name) for row in rows]) for name in names}


def _nowhere(density: Density, point: Floats, failures: Counter[int]) -> str:
    causes = ", ".join(f"{CAUSES[status]} ({count})" for status, count in failures.most_common())
    text = f"The posterior is zero at every point tried: {causes or 'the prior itself is'}."
    for likelihood, method, vector in zip(
        density.likelihoods, density.smooth_methods, density.vectors(point), strict=True
    ):
        status, _ = likelihood.terms(vector, method)
        if status != FINE:
            text += f" At the calibration: {explain(status, likelihood.compiled, vector)}"
    return f"{text} Move the priors to where the model has a solution."
