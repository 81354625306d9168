"""The warm-up: from the search's modes to a mixture that covers the whole posterior.

This is adaptive Metropolis-Hastings with a mixture for its proposal (Giordani and Kohn, 2010), in
rounds of growing length. In round n, a few chains draw with the mixture q_n, and then

    q_(n+1) = the mixture that maximises sum_i w_i log q(x_i),

over their draws, their independence proposals, and those of earlier rounds, which count for less.
See `chain_group` for the weights w, and `mixture_fit` for the maximisation. The stages are:

1. Every mode has chains and a mixture of its own, so that a region whose shape is hard to learn is
   not abandoned for an easy one. Bridge sampling gives each its mass, and the weightless drop out.
2. The rest are joined, and the rounds go on until one of them converges by itself. If the mixture's
   fit worsens, the search starts from the draws that it explains worst, and any new mode is added
   as in stage 1.
3. So is any mode to which the mixture's `residual` leads, and any of the `hidden_regions`. The
   rounds then go on.
4. A last, short round starts at the residual's maxima, on the thin ridges that lead out of the
   known regions. Its draws are not the posterior's, so they shape the proposal alone.

No draw of the warm-up is kept, and nothing adapts among the kept draws, so those are an ordinary
Markov chain's. If they contradict the mixture, the warm-up goes on, and they begin anew (`mcmc`).

At higher orders all this is done on the surrogate. If that proves poor (`surrogate_audit`),
further rounds follow on the particle filter alone.
"""

import math
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from bayesdsge.model.density import Density
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling import surrogate_audit as audit
from bayesdsge.sampling.approximation import Approximation
from bayesdsge.sampling.chain import Arrays, Segment
from bayesdsge.sampling.chain_group import CHAINS, COVERED, LIGHT, Group, learn
from bayesdsge.sampling.convergence import effective_sizes
from bayesdsge.sampling.hidden_regions import HiddenRegions
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.noise import choose_particles
from bayesdsge.sampling.residual import maximise_residual
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.safeguard import SCREENED, bias_corrected
from bayesdsge.sampling.samplers import SAMPLERS
from bayesdsge.sampling.scoring import suits_scoring
from bayesdsge.sampling.search import Search

FIRST_ROUND_APART, FIRST_ROUND_JOINED = 20, 24  # draws a chain
GROWTH = 1.35  # of the rounds' lengths
CHAINS_APART = 2
MOST_CHAINS = 16  # joined; more would each be too short to tell their effective size
# A mode drops out when its log mass is this far below the greatest: by Laplace's approximation,
# and then after each round apart. An estimate from a poor mixture is too low, and the later the
# less so.
DROP_BELOW = (15.0, 12.0, 10.0, 9.0, 8.0)
# Kullback-Leibler divergences of the mixture from the posterior.
WELL_FITTED, BADLY_FITTED = 0.3, 1.5
ENOUGH = 100.0  # effective draws in a round, of the worst coordinate
# Joint rounds: the most, the one from which they begin again, and where they are dear, the last
# after a return from the kept chains.
MOST_ROUNDS, HALFWAY, DEAR_RETURN = 9, 4, 7
SHARE_APART = 0.4  # of a warm-up whose length is given
MOST_RESIDUAL_SEARCHES = 4
MORE_COMPONENTS = 12  # that the mixture may have, for each addition of hidden regions
MOST_CHAINED = 3  # hidden regions, each found from the last
# Their rounds: draws a chain, and how many. Each round lets the chains go a little further along a
# ridge, so many short ones do more than a few long. The later half are only for those with mass.
HIDDEN_DRAWS, HIDDEN_ROUNDS, HIDDEN_MARGIN = 14, 10, 6.0
OUTLYING_CHAINS, OUTLYING_DRAWS = 32, 10  # of the round from the residual's maxima
MOST_PARTICLES = 2048  # of a filter in the warm-up


class WarmUp:
    """`tune` sets the draws of a chain. `density` has its surrogate corrected as the rounds go.
    If many `chains` are to follow, the joint rounds share their draws among more too."""

    def __init__(
        self, run: Run, density: Density, search: Search, tune: int | None, chains: int = 1
    ) -> None:
        self.run, self.density, self.search, self.tune = run, density, search, tune
        self.sampler = SAMPLERS["nuts" if density.suits_nuts else "accelerated"]
        self.chains = min(max(chains, CHAINS), MOST_CHAINS)
        self.rounds, self.drawn = 0, 0
        self.residual_searches = MOST_RESIDUAL_SEARCHES  # that are left
        self.residual_maxima: list[Floats] = []
        self.grown = False  # whether a weighty mode has been added since the last of those
        self.has_measured = False  # the surrogate's error, for a correction
        self.parts: list[Group] = []  # as they were when they were joined
        self.by_scoring = suits_scoring(search.density) and not run.keeps_format_5
        self.hidden = HiddenRegions(run, search)
        self.filtered: Density | None = None  # for the rounds without the surrogate

    def begin(self, known: Group | None = None) -> Approximation:
        """From the search's modes, or from what is `known` and those that it does not explain."""
        modes, run = self.search.modes, self.run.renamed("audit-")
        if not self.density.noisy:
            return self.learn_from(known)
        plain = replace(self.density.pilot(), safeguard=None)
        prior = audit.probe(run, "prior", plain, self.search.box.cloud[: audit.PROBES])
        # A saved run may have begun its warm-up on the surrogate without a look at the modes.
        begun = self.run.saved("adaptation-0") is not None and run.saved("modes") is None
        points = np.array([mode.point for mode in modes])
        peaks = None if begun else audit.probe(run, "modes", plain, points)
        if peaks and (audit.hides_prior_draws(prior, modes[0]) or audit.is_off_at_the_top(peaks)):
            best = modes[peaks.log_posteriors.argmax()]
            start = audit.fresh_start(Mixture.elliptical(best.point, best.covariance), prior, peaks)
            return self.do_without_surrogate(start, self.choose_filter(run, start.points))
        approximation, rng = self.learn_from(known), run.stream("points")
        points = approximation.sample.resampled(audit.PROBES, rng)
        filtered = self.choose_filter(run, points)
        drawn = audit.probe(run, "drawn", filtered, points)
        proposed = audit.probe(
            run, "proposed", filtered, approximation.mixture.draw(audit.PROBES, rng)
        )
        if not audit.is_poor(drawn, proposed, approximation.mixture):
            return approximation
        return self.do_without_surrogate(
            audit.fresh_start(approximation.mixture, prior, proposed), filtered
        )

    def learn_from(self, known: Group | None) -> Approximation:
        modes = self.search.modes
        if known is None:
            return self.settle(self.add_modes(modes, None), 0)
        self.correct("surrogate-known", [known])
        new = [mode for mode in modes if not known.explains(mode.point[None], mode.log_density)[0]]
        return self.settle(self.add_modes(new, known), HALFWAY)

    def choose_filter(self, run: Run, points: Floats) -> Density:
        return choose_particles(run, self.density.guided(), points, MOST_PARTICLES)[0]

    def do_without_surrogate(self, start: Group, filtered: Density) -> Approximation:
        self.run.bars.note("The surrogate is poor here, so the sampler goes on without it.")
        seed = int(self.run.stream("unaided").integers(2**62))  # saved runs depend on this key
        self.density = replace(self.density, filter_seed=seed)
        self.filtered, self.parts, self.drawn = replace(filtered, filter_seed=seed), [], 0
        return self.settle(start, 0)

    @property
    def next_search(self) -> str:
        """The name of the step with which `resume` begins."""
        return f"disputed-{self.rounds}"

    def resume(self, points: Floats) -> Approximation:
        """Go on, with the search and some of the chains started from these points."""
        # A part that the chains have missed is not restored again, as its mass may be spurious.
        values = np.array([*map(self.density.fresh().smooth, points)])
        kept = [part for part in self.parts if not part.explains(points, values).any()]
        self.parts = [] if self.run.keeps_format_5 else kept
        whole = self.follow_up(self.next_search, points, self.whole)
        whole.points = np.vstack([points[[0, -1]], whole.points[2:]])
        return self.settle(whole, HALFWAY, DEAR_RETURN if self.by_scoring else None)

    def settle(self, whole: Group, first: int, last: int | None = None) -> Approximation:
        """The joint rounds, and more of them for as long as new regions are found. Where rounds
        are dear, that search comes halfway through them, so that the long ones are run once."""
        pauses = self.by_scoring and self.filtered is None and self.tune is None and not first
        whole, is_cut_short = self.joint_rounds(whole, first, HALFWAY if pauses else last)
        is_done = not (pauses and is_cut_short)
        while (self.grown or self.hidden.unfollowed) and self.searches_on:
            self.grown, self.residual_searches = False, self.residual_searches - 1
            drawn, self.drawn = self.drawn, 0  # a length that was given has been used up
            modes = self.unexplained_modes(whole)
            wider = whole if self.by_scoring else self.add_modes(modes, whole, finished=True)
            if (wider := self.add_hidden_regions(wider, modes)) is not whole or not is_done:
                (whole, _), is_done = self.joint_rounds(wider, HALFWAY), True
            self.drawn = max(drawn, self.drawn)
        if not is_done:
            whole, _ = self.joint_rounds(whole, HALFWAY)
        self.whole = whole
        return whole.approximation(self.widened(whole).proposal)

    @property
    def searches_on(self) -> bool:
        return self.residual_searches > 0 and self.filtered is None

    def unexplained_modes(self, whole: Group) -> list[Mode]:
        """A new mode within the mixture's reach needs no chains of its own."""
        name, density = f"residual-{self.rounds}", self.density.fresh()
        peaks, ends = maximise_residual(self.run, name, self.search, whole.mixture, whole.sample)
        self.residual_maxima += list(peaks)
        modes = self.search.follow_up(name, ends) if len(ends) else []
        return [m for m in modes if not whole.explains(m.point[None], density.smooth(m.point))[0]]

    def add_hidden_regions(self, whole: Group, found: list[Mode]) -> Group:
        """Those that are reached from the known ones, and then from those that this has added. The
        modes that the residual has `found` are judged with them."""
        for turn in range(MOST_CHAINED if whole.samples and not self.run.keeps_format_5 else 0):
            name = f"hidden-{self.rounds}-{turn}"
            leads = [mode.point for mode in found] + self.hidden.leads(name, whole)
            whole = self.add_about(name, leads, whole)
            if not self.hidden.unfollowed:
                break
        return whole

    def add_about(self, name: str, leads: list[Floats], whole: Group) -> Group:
        groups = self.learn_hidden(self.hidden.modes(name, whole, leads), whole)
        apart: list[Group] = []
        for group in sorted(groups, key=lambda group: -group.log_mass):
            if all(other.share_explained(group) < 1 - COVERED for other in (whole, *apart)):
                apart.append(group)
        self.parts += map(copy, groups)
        self.hidden.unfollowed += apart
        self.grown |= any(group.log_mass > whole.log_mass for group in apart)
        if apart:
            whole.most_components += MORE_COMPONENTS
        return Group.joined([whole, *groups], self.run.stream(name, "join"))

    def learn_hidden(self, modes: list[Mode], whole: Group) -> list[Group]:
        """Such regions are thin and bent, and their masses come out far too low until their shapes
        are learnt. So they get more chains than other modes, and none drops out early. The pilot
        filter would make that too dear, so it only corrects their masses at the end."""
        plain, rng = self.search.density, self.run.stream("hidden starts", self.rounds)
        groups = [Group.about(plain, mode, rng) for mode in modes]
        for count in range(HIDDEN_ROUNDS):
            floor = whole.log_mass - HIDDEN_MARGIN if 2 * count >= HIDDEN_ROUNDS else -math.inf
            if unsettled := [
                g for g in groups if g.divergence > WELL_FITTED and g.log_mass > floor
            ]:
                self._round(f"adaptation-{self.rounds}", unsettled, CHAINS, HIDDEN_DRAWS, plain)
                self.rounds += 1
            groups = [group for group in groups if not whole.absorbs(group)]
        if groups:
            self.correct(f"surrogate-{self.rounds}", [whole, *groups])
        groups = [group.under(self.density, plain, rng) for group in groups]
        return [group for group in groups if group.log_mass > whole.log_mass - DROP_BELOW[-1]]

    def widened(self, whole: Group) -> Group:
        """After a round from the highest of the residual's maxima that it does not explain. A chain
        seldom finds such a place by itself, and then takes long to leave it."""
        if not self.residual_maxima or self.filtered is not None:
            return whole
        peaks, wider = np.array(self.residual_maxima), copy(whole)
        log_posteriors = np.array([*map(self.density.fresh().smooth, peaks)])
        order = np.argsort(-log_posteriors, kind="stable")
        wider.points = peaks[order[~whole.explains(peaks, log_posteriors)[order]][:OUTLYING_CHAINS]]
        if not len(wider.points):
            return whole
        self._round(f"proposal-{self.rounds}", [wider], len(wider.points), OUTLYING_DRAWS)
        self.correct(f"proposal-{self.rounds}-surrogate", [whole, wider])
        return self.restored(replace(wider, points=whole.points, log_mass=whole.log_mass))

    def joint_rounds(self, whole: Group, first: int, last: int | None = None) -> tuple[Group, bool]:
        """From the length of the one with this number. With True if the `last` cut them short."""
        count, usual = first, 0.0
        shortest = FIRST_ROUND_JOINED * (CHAINS / self.chains if self.tune is None else 1)
        while count == first or (count < MOST_ROUNDS if self.tune is None else self.left(1.0) > 1):
            before, count = whole.log_mass, count + 1
            self.advance([whole], self.chains, shortest * GROWTH ** (count - 1), 1.0)
            steady = abs(whole.log_mass - before) < WELL_FITTED
            if self.tune is None and steady and whole.least_ess > ENOUGH and self.is_checked(whole):
                break
            if count < MOST_ROUNDS and self.left(0.7) > 1:
                self.correct(f"surrogate-{self.rounds}", [whole])
            # A mixture that fits worse than before has met a part of the posterior that is new.
            worsened, usual = whole.divergence > usual + BADLY_FITTED, whole.divergence
            if worsened and count < MOST_ROUNDS and self.left(SHARE_APART) > 1:
                whole = self.follow_up(f"follow-up-{self.rounds}", whole.outliers, whole)
            if count == last:
                return self.restored(whole), True
        return self.restored(whole), False

    def is_checked(self, whole: Group) -> bool:
        """Whether the surrogate stands as it is. Chains that mix at once must still measure it."""
        before = self.density
        if not (self.has_measured or self.run.keeps_format_5):
            self.correct(f"surrogate-{self.rounds}-first", [whole])
        return self.density is before

    def restored(self, whole: Group) -> Group:
        lost = filter(whole.neglects, self.parts)
        return Group.joined([whole, *lost], self.run.stream("restore"))

    def follow_up(self, name: str, points: Floats, whole: Group) -> Group:
        """The search maximises the surrogate, and so is of no use once that is found poor."""
        if self.filtered is not None:
            self.run.step(name, lambda: {"point": points})  # marks that the warm-up went on
            return whole
        modes = self.search.follow_up(name, points)
        if self.by_scoring and whole.samples:
            return self.add_about(name, [mode.point for mode in modes], whole)
        return self.add_modes(modes, whole)

    def left(self, share: float) -> float:
        """The draws that remain of this share of the warm-up."""
        return math.inf if self.tune is None else share * self.tune - self.drawn

    def add_modes(self, modes: list[Mode], whole: Group | None, finished: bool = False) -> Group:
        """Let each mode learn its own shape and mass, and join those that have mass. A `finished`
        whole has nothing to learn from chains that only come back to it."""
        known = [] if whole is None else [whole]
        best = max([mode.log_mass for mode in modes] + [group.log_mass for group in known])
        groups = [
            Group.about(self.density, mode, self.run.stream("chain starts", self.rounds, i))
            for i, mode in enumerate(modes)
            if mode.log_mass > best - DROP_BELOW[0]
        ]
        for count, margin in enumerate(DROP_BELOW[1:]):
            unsettled = [group for group in groups if group.divergence > WELL_FITTED]
            if len(known + groups) == 1 or not unsettled or self.left(SHARE_APART) < 2:
                break
            self.advance(unsettled, CHAINS_APART, FIRST_ROUND_APART * GROWTH**count, SHARE_APART)
            if finished:
                groups = [group for group in groups if not known[0].absorbs(group)]
            best = max(group.log_mass for group in known + groups)
            groups = [group for group in groups if group.log_mass >= best - margin]
            if whole is None:
                self.correct(f"surrogate-{self.rounds}", groups)
        self.parts += map(copy, groups)
        weighty = [group for group in groups if group.log_mass > best + math.log(LIGHT)]
        self.grown |= any(whole is None or not whole.absorbs(group) for group in weighty)
        return Group.joined(known + groups, self.run.stream("join", self.rounds))

    def correct(self, name: str, groups: list[Group]) -> None:
        """Refit the surrogate's correction, at as many of the last draws of each group."""
        if self.density.uses_surrogate:
            self.has_measured = True
            rng, each = self.run.stream(name), math.ceil(SCREENED / len(groups))
            points = np.vstack([group.samples[-1][0].thinned(each, rng).points for group in groups])
            self.density = bias_corrected(self.run, name, self.density, points)

    def advance(self, groups: list[Group], chains: int, length: float, share: float) -> None:
        left = self.left(share)
        draws = round(length) if 2 * length < left else max(2, int(left))
        self._round(f"adaptation-{self.rounds}", groups, chains, draws)
        self.rounds, self.drawn = self.rounds + 1, self.drawn + draws

    def _round(
        self, name: str, groups: list[Group], chains: int, draws: int, on: Density | None = None
    ) -> None:
        density = on or self.filtered or self.density
        found = self.run.step(name, partial(self._compute, name, density, groups, chains, draws))
        for i, group in enumerate(groups):
            group.take({k.partition(".")[2]: x for k, x in found.items() if k.startswith(f"{i}.")})

    def _compute(
        self, name: str, density: Density, groups: list[Group], chains: int, draws: int
    ) -> Arrays:
        run, segments = self.run, []
        for i, group in enumerate(groups):
            steps = self.sampler.steps_for(density, group.mixture.size)
            common = density, group.proposal, group.usual_log_ratio, group.step_size
            segments += [
                (Segment(*common, draws, steps, True, point, math.nan, run.stream(name, i, c)),)
                for c, point in enumerate(np.resize(group.points, (chains, group.mixture.size)))
            ]
        results = run.map("Warming up", self.sampler.run, segments)
        by_group = [results[i : i + chains] for i in range(0, len(results), chains)]
        jobs = [(g, by_group[i], run.stream(name, "fit", i)) for i, g in enumerate(groups)]
        found: Arrays = {}
        for i, update in enumerate(run.executor.map(learn, jobs)):
            sizes = effective_sizes(np.array([result["point"] for result in by_group[i]]))
            found |= {f"{i}.{key}": x for key, x in (update | {"least_ess": sizes.min()}).items()}
        return found
