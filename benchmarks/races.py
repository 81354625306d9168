"""The same work, done by us and by each peer. Our calls all start from the parameters."""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bayesdsge as bd
from benchmarks import hybrid_nk
from benchmarks.cases import Case, linked_economies
from benchmarks.peers import dynare
from benchmarks.peers.worker import run_job
from benchmarks.session import Line, Session, duration
from benchmarks.timing import best_time, best_times

Results = dict[str, dict[str, Any]]
# Dynare stops updating its Kalman gain, and gEconpy adds a jitter, so they are no closer than this.
_TOLERANCE = 1e-5


def _relative_gap(ours: Any, theirs: Any) -> tuple[str, bool]:
    gap = np.max(np.abs(np.subtract(ours, theirs)) / np.maximum(np.abs(ours), 1))
    return f"{gap:.0e}", bool(gap <= _TOLERANCE)


def race(
    session: Session,
    work: str,
    ours: dict[str, Any],
    peers: Results,
    targets: dict[str, float],
    compare: Callable[[Any, Any], tuple[str, bool]] = _relative_gap,
) -> None:
    for peer, result in peers.items():
        mine, theirs = ours["seconds"], result["seconds"]
        agreement = compare(ours["value"], result["value"])
        other = f"{peer} {duration(theirs)}"
        session.add(Line(work, duration(mine), other, theirs / mine, *agreement, targets.get(peer)))
    if not peers:
        session.notices.append(f"{work}: {duration(ours['seconds'])}, with no peer.")


def _timed(call: Callable[[], Any], budget: float) -> dict[str, Any]:
    return {"value": call(), "seconds": best_time(call, budget)}


def timed_likelihood(session: Session, case: Case) -> dict[str, Any]:
    return _timed(partial(case.model.log_likelihood, case.data, case.point), session.budget)


def _dynare_kalman(session: Session, case: Case) -> Callable[[], dict[str, Any]]:
    return partial(dynare.log_likelihood, case.text, case.data, case.point, session.budget)


def _geconpy(session: Session, job: str, **arguments: Any) -> Callable[[], dict[str, Any]]:
    data = session.case("hybrid_nk").data.to_dict("list")
    return partial(run_job, session.peer_python, "peers.geconpy", job, data=data, **arguments)


def small_likelihood(session: Session) -> None:
    case = session.case("hybrid_nk")
    peers = session.ask(
        gEconpy=_geconpy(session, "log_likelihood", budget=session.budget),
        Dynare=_dynare_kalman(session, case),
    )
    work = "Log-likelihood, hybrid_nk, 78 quarters"
    race(session, work, timed_likelihood(session, case), peers, {"gEconpy": 12})


def small_gradient(session: Session) -> None:
    from benchmarks.ours import graph_from_text

    function, point = hybrid_nk.nuts_function(graph_from_text(session.case("hybrid_nk").data))
    seconds = best_time(lambda: function(point), session.budget)
    ours = {"value": np.hstack(function(point)), "seconds": seconds}
    peers = session.ask(gEconpy=_geconpy(session, "gradient", budget=session.budget))
    work = "Log posterior and gradient, hybrid_nk, through PyMC's compiled function"
    race(session, work, ours, peers, {"gEconpy": 10})


def m2_likelihood(session: Session) -> None:
    case = session.case("m2")
    peers = session.ask(Dynare=_dynare_kalman(session, case))
    race(
        session,
        "Log-likelihood, M2, 99 quarters",
        timed_likelihood(session, case),
        peers,
        {"Dynare": 50},
    )


def medium_likelihood(session: Session) -> None:
    case = session.case("smets_wouters")
    job = {"text": case.text, "data": case.data.to_dict("list"), "point": case.point}
    python, budget = session.peer_python, session.budget
    peers = session.ask(
        dsgelab=partial(run_job, python, "peers.dsgelab", "log_likelihood", budget=budget, **job),
        Dynare=_dynare_kalman(session, case),
    )
    work = "Log-likelihood, Smets-Wouters, 230 quarters"
    race(session, work, timed_likelihood(session, case), peers, {"dsgelab": 20, "Dynare": 100})


def medium_gradient(session: Session) -> None:
    from bayesdsge.model.likelihood import Likelihood
    from bayesdsge.model.scales import ScalePath

    case = session.case("smets_wouters")
    constant, periods = Likelihood(case.model, case.data), len(case.data)
    paths = [ScalePath([i], range(periods), periods) for i in range(len(case.model.shocks))]
    scaled = constant.with_scales(constant.scales.plus([], paths))
    for likelihood, work, target in (
        (constant, f"Its gradient in all {len(case.point)} parameters", 3),
        (scaled, f"And in {scaled.scales.size:,} scales, one for each shock and period", 4),
    ):
        scales = np.random.default_rng(0).lognormal(0, 0.3, likelihood.scales.size)
        vector = np.r_[case.model.calibration, scales]
        calls = partial(likelihood.kalman, vector), partial(likelihood.kalman_gradient, vector)
        alone, both = best_times(calls, session.budget)
        direction = np.r_[np.isin(case.model.parameters, list(case.point)), scales] * vector * 1e-6
        above, below = (likelihood.kalman(vector + sign * direction)[1].sum() for sign in (1, -1))
        slope = likelihood.kalman_gradient(vector)[2] @ direction
        agreement = _relative_gap(1e6 * slope, 1e6 * (above - below) / 2)
        other = f"our likelihood {duration(alone)}"
        session.add(Line(work, duration(both), other, both / alone, *agreement, at_most=target))


def particle_filter(
    case: Case, point: dict[str, float], name: str, count: int
) -> Callable[..., float]:
    return partial(case.model.log_likelihood, case.data, point, 2, filter=name, particles=count)


def with_wide_errors(case: Case) -> dict[str, float]:
    """Measurement errors with which the bootstrap filter gives a number that can be checked."""
    return case.point | {f"me_{name}": 0.005 for name in case.data}


def _within_noise(values: list[float], theirs: float) -> tuple[str, bool]:
    gap, noise = abs(np.mean(values) - theirs), np.std(values, ddof=1)
    return f"{gap:.2f} (noise {noise:.2f})", bool(gap <= 5 * noise)


def bootstrap(session: Session) -> None:
    from benchmarks.peers import particles

    case, count = session.case("m2"), 20_000
    point = with_wide_errors(case)
    run = particle_filter(case, point, "bootstrap", count)
    ours = {
        "value": [run(seed=seed) for seed in range(10)],
        "seconds": best_time(partial(run, seed=0), session.budget),
    }
    solution = case.model.solve(point, order=2)
    peers = session.ask(
        particles=partial(particles.log_likelihood, solution, case.data, count, 2 * session.budget),
        Dynare=partial(dynare.log_likelihood, case.text, case.data, point, 0, particles=count),
    )
    work = "Bootstrap filter, M2, 20,000 particles"
    race(session, work, ours, peers, {"particles": 6}, _within_noise)


def m1_at_its_posterior(case: Case) -> Case:
    """At second order the calibration fits so badly that no filter's value could be checked."""
    posteriors = Path(__file__).parents[1] / "tests/fixtures/reference/euro_posteriors.json"
    moments = json.loads(posteriors.read_text())["m1_order2"]
    return replace(case, point={name: mean for name, (mean, _) in moments.items()})


def guided(session: Session) -> None:
    case = m1_at_its_posterior(session.case("m1"))
    wide = with_wide_errors(case)
    plain = partial(particle_filter(case, wide, "bootstrap", 20_000), seed=0)
    ours = partial(particle_filter(case, case.point, "guided", 2000), seed=0)
    base, cost = np.divide(best_times((plain, ours), session.budget), (20_000, 2000))
    checks = [particle_filter(case, wide, "guided", 2000)(seed=seed) for seed in range(10)]
    work = f"Guided filter, M1, 2,000 particles ({duration(2000 * cost)}), per particle"
    other, agreement = f"our bootstrap filter {duration(base)}", _within_noise(checks, plain())
    session.add(Line(work, duration(cost), other, cost / base, *agreement, at_most=3))


def effective_draws(session: Session) -> None:
    import arviz as az

    from benchmarks.ours import estimate

    def rate(result: dict[str, Any]) -> tuple[float, str]:
        chains = np.moveaxis(np.asarray(result["chains"]), -1, 0)
        ess, seconds = min(float(az.ess(draws)) for draws in chains), result["seconds"]
        return ess / seconds, f"{ess / seconds:.3g} ({ess:.0f} in {duration(seconds)})"

    def by_dynare() -> dict[str, Any]:
        text = case.text + hybrid_nk.estimated_params()
        result = dynare.estimate(text, case.data, 1000 if session.quick else 7500)
        names = [str(name) for name in result["names"]]
        order = [names.index(name.removeprefix("sd_")) for name in hybrid_nk.POINT]
        return result | {"chains": result["chains"][:, :, order]}

    case = session.case("hybrid_nk")
    estimate(case.data)  # fills the caches
    ours = estimate(case.data)
    mine, shown = rate(ours)
    mean, sd = ours["chains"].mean(axis=(0, 1)), ours["chains"].std(axis=(0, 1))
    nuts = _geconpy(session, "estimate", draws=200 if session.quick else 1000)
    work = "Smallest bulk ESS per second, hybrid_nk, whole estimation"
    peers = session.ask(Dynare=by_dynare, gEconpy=nuts)
    for peer, result in peers.items():
        theirs, their_shown = rate(result)
        gap = np.max(np.abs(np.mean(result["chains"], axis=(0, 1)) - mean) / sd)
        allowed = 4 * np.hypot(
            (theirs * result["seconds"]) ** -0.5, (mine * ours["seconds"]) ** -0.5
        )
        agreement = f"{gap:.2f} posterior sd", bool(gap <= allowed)
        session.add(Line(work, shown, f"{peer} {their_shown}", mine / theirs, *agreement, 10))
    if not peers:
        session.notices.append(f"{work}: {shown}, with no peer.")


def first_gradient(session: Session) -> None:
    data = session.case("hybrid_nk").data.to_dict("list")
    slope = 1 + (1 + time.time_ns() % 999_983) * 1e-15
    # Both sides have compiled a model of this kind before, but not this one.
    run_job(sys.executable, "ours", "first_gradient", data=data, slope=1.0)
    ours = run_job(sys.executable, "ours", "first_gradient", data=data, slope=slope)
    if "geconpy" in session.peers and "gEconpy" not in session.releases:
        session.ask(gEconpy=_geconpy(session, "first_gradient", slope=1.0))
    peers = session.ask(gEconpy=_geconpy(session, "first_gradient", slope=slope))
    work = "From a new small model's text to its first gradient"
    race(session, work, ours, peers, {"gEconpy": 10})


def large_solutions(session: Session) -> None:
    for economies, order in ((40, 1), (8, 2)):
        text = linked_economies(economies)
        model = bd.Model(text)
        solution = model.solve(order=order)
        seconds = best_time(partial(model.solve, order=order), session.budget)
        peers = session.ask(Dynare=partial(dynare.solve, text, order, session.budget))
        for result in peers.values():
            result["value"] = dynare.in_our_order(result, model.states, order)
        ours = {"value": (solution.ghx if order == 1 else solution.ghxx).to_numpy()}
        work = f"Solution at order {order}, {len(model.variables)} variables"
        race(session, work, ours | {"seconds": seconds}, peers, {"Dynare": 1})
