"""Random-walk Metropolis and delayed-acceptance particle Metropolis, in the mixture's coordinates.

A particle filter gives only an unbiased estimate P(x) of the unnormalised posterior p(x). A
pseudo-marginal chain uses it as if it were exact. For a symmetric proposal it accepts x' with

    probability min(1, P(x') / P(x)),

where P(x) is the estimate that was made when x was proposed, and is never made again. The chain
then has the exact posterior for any number of particles (Andrieu and Roberts, 2009; Andrieu, Doucet
and Holenstein, 2010). `run_metropolis` is that sampler, with a random walk tuned to accept 23.4% of
its steps (Roberts, Gelman and Gilks, 1997).

Most of its costly estimates go to proposals that are rejected. Delayed acceptance (Christen and
Fox, 2005) first tries them on a cheap surrogate s(x). `run_delayed_acceptance`, which users choose
as sampler="accelerated", takes many `moves` on s, and offers where they end as one proposal (the
surrogate transitions of Liu, 2001). The moves are reversible for s, so the end is accepted with

    probability min(1, (P(x') / s(x')) / (P(x) / s(x))).

The posterior is again exact (Golightly, Henderson and Sherlock, 2015). A poor surrogate costs only
time, but possibly a great deal of it: see `surrogate_audit`.
"""

import math
from functools import partial
from itertools import chain

from bayesdsge.sampling.chain import Arrays, Segment, StepSize, Trace, acceptance
from bayesdsge.sampling.moves import Walker

WALK_ACCEPTANCE = 0.234
CRANK_NICOLSON_ACCEPTANCE = 0.25


def _current_estimate(segment: Segment) -> float:
    estimate = segment.log_density
    for _ in range(20):
        if math.isfinite(estimate):
            break
        estimate = segment.density.fresh().exact(segment.point, segment.rng)
    return estimate


def run_metropolis(segment: Segment) -> Arrays:
    """As in Amisano and Tristani (2010). While tuning, `smooth` stands in for a particle filter."""
    density, rng, trace = segment.density.fresh(), segment.rng, Trace()
    noisy = density.noisy and not segment.tuning
    walker = Walker(
        segment.mixture,
        partial(density.exact, rng=rng) if noisy else density.smooth,
        rng,
        segment.usual_log_ratio,
    )
    walker.place(
        segment.point, _current_estimate(segment) if noisy else density.smooth(segment.point)
    )
    size = StepSize(segment.step_size, WALK_ACCEPTANCE)
    # One component is one region, which the walk can cover by itself.
    jumps = 1 + segment.steps // 2 if len(segment.mixture.log_weights) > 1 else 0
    for _ in range(segment.draws):
        accepted = 0.0
        for _ in range(jumps):
            walker.jump()
        for _ in range(segment.steps):
            accepted += (chance := walker.walk(size.value))
            if segment.tuning:
                size.learn(chance)
        here = walker.here
        trace.add(point=here.point, lp=here.log_density, acceptance_rate=accepted / segment.steps)
    return trace.close(density, size.settled if segment.tuning else segment.step_size)


def run_delayed_acceptance(segment: Segment) -> Arrays:
    """Without a surrogate, and while tuning, there are only the steps on `smooth`."""
    density, rng, trace = segment.density.fresh(), segment.rng, Trace()
    noisy, walker = (
        density.uses_surrogate and not segment.tuning,
        Walker(segment.mixture, density.smooth, rng, segment.usual_log_ratio),
    )
    carried = density.noisy and not density.uses_surrogate and math.isfinite(segment.log_density)
    walker.place(segment.point, segment.log_density if carried else density.smooth(segment.point))
    walker.proposals, walker.at_least = [] if segment.tuning else None, density.smooth
    error = _current_estimate(segment) - walker.here.log_density if noisy else 0.0
    size = StepSize(min(segment.step_size, 1.0), CRANK_NICOLSON_ACCEPTANCE, largest=1.0)
    for _ in range(segment.draws):
        before, chances = walker.here, walker.run(segment.steps, size.value)
        cheap = [*chain.from_iterable(chances.values())]
        accepted = rate = sum(cheap) / max(len(cheap), 1)
        for chance in chances["long"] if segment.tuning else ():
            size.learn(chance)
        if noisy and walker.here is not before:
            new_error = density.exact(walker.here.point, rng) - walker.here.log_density
            accepted = acceptance(new_error - error)
            if rng.random() < accepted:
                error = new_error
            else:
                walker.here = before
        trace.add(
            point=walker.here.point,
            lp=walker.here.log_density + error,
            acceptance_rate=accepted,
            surrogate_acceptance_rate=rate,
            surrogate_error=error,
        )
    found = trace.close(density, size.settled if segment.tuning else segment.step_size)
    return found | walker.importance_sample()
