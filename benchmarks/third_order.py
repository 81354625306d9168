"""The third-order solution beside Dynare's, and its memory."""

from functools import partial

import bayesdsge as bd
from benchmarks.cases import linked_economies
from benchmarks.peers import dynare
from benchmarks.races import race
from benchmarks.session import Line, Session
from benchmarks.timing import best_time, peak_memory

GIGABYTE = 1e9


def solutions(session: Session) -> None:
    for economies in (2, 8):
        text = linked_economies(economies)
        model = bd.Model(text)
        solve = partial(model.solve, order=3)
        ours = {"value": solve().ghxxx.to_numpy(), "seconds": best_time(solve, session.budget)}
        peers = session.ask(Dynare=partial(dynare.solve, text, 3, session.budget))
        for result in peers.values():
            result["value"] = dynare.in_our_order(result, model.states, 3)
        work = f"Solution at order 3, {len(model.variables)} variables"
        race(session, work, ours, peers, {"Dynare": 10})
        peak = peak_memory(solve)
        shown = f"{peak / 1e6:.3g} MB", "1 GB"
        session.add(Line(f"{work}: memory", *shown, peak / GIGABYTE, "", True, at_most=1))
