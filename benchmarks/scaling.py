"""Time and memory at ten times the periods, particles or draws."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from bayesdsge.model.likelihood import Likelihood
from benchmarks.cases import simulate
from benchmarks.races import particle_filter, with_wide_errors
from benchmarks.session import Line, Session, duration
from benchmarks.timing import best_times, peak_memory

# Linear growth is a ratio of ten. Timings of the same call differ by up to a tenth.
_LINEAR = 11


def _grow(
    session: Session, work: str, size: int, job: Callable[[int], Callable[[], object]]
) -> None:
    calls = job(size), job(10 * size)
    before, after = best_times(calls, session.budget)
    label = f"{work}, {size:,} to {10 * size:,}"
    shown = duration(after), duration(before)
    session.add(Line(f"{label}: time", *shown, after / before, "", True, at_most=_LINEAR))
    before, after = map(peak_memory, calls)
    shown = f"{after / 1e6:.3g} MB", f"{before / 1e6:.3g} MB"
    session.add(Line(f"{label}: memory", *shown, after / before, "", True, at_most=_LINEAR))


def periods(session: Session) -> None:
    medium, m2 = session.case("smets_wouters").model, session.case("m2")

    def gradient(count: int) -> Callable[[], object]:
        likelihood = Likelihood(medium, simulate(medium, count))
        return partial(likelihood.kalman_gradient, medium.calibration.to_numpy(copy=True))

    def guided(count: int) -> Callable[[], object]:
        case = replace(m2, data=simulate(m2.model, count))
        return partial(particle_filter(case, with_wide_errors(case), "guided", 2000), seed=0)

    _grow(session, "Periods, Smets-Wouters' gradient", 230, gradient)
    _grow(session, "Periods, M2's guided filter", 99, guided)


def particles(session: Session) -> None:
    case = session.case("m2")

    def job(name: str, count: int) -> Callable[[], object]:
        return partial(particle_filter(case, with_wide_errors(case), name, count), seed=0)

    _grow(session, "Particles, M2's guided filter", 2000, partial(job, "guided"))
    _grow(session, "Particles, M2's bootstrap filter", 20_000, partial(job, "bootstrap"))


def draws(session: Session) -> None:
    from benchmarks.ours import estimate

    data = session.case("hybrid_nk").data
    _grow(
        session,
        "Draws in each of two chains, hybrid_nk",
        250,
        lambda count: partial(estimate, data, draws=count, chains=2),
    )
