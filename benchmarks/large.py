"""Models of a policy institution's size."""

import json
from functools import partial
from typing import Any

import numpy as np

import bayesdsge as bd
from bayesdsge.model.likelihood import Likelihood
from benchmarks.cases import linked_economies, simulate, sticky_information
from benchmarks.peers import dynare, release
from benchmarks.races import race
from benchmarks.session import Session
from benchmarks.timing import best_time

_SOLVE = """
import sys, time, bayesdsge as bd
bd.Model("var y; varexo e; model; y = 0.5*y(-1) + e; end;").solve()
start = time.process_time()
solution = bd.Model(sys.argv[1]).solve()
print([time.process_time() - start, solution.ghu.to_numpy()[:5].tolist()])
"""


def long_leads(session: Session) -> None:
    _long_leads(session, 15, ("release", "Dynare"), {})
    if not session.quick:  # Dynare takes many minutes here
        _long_leads(session, 30, ("release",), {"release": 25})


def _long_leads(
    session: Session, depth: int, peers: tuple[str, ...], targets: dict[str, float]
) -> None:
    text = sticky_information(depth, 150)

    def solve(installation: release.Installation) -> dict[str, Any]:
        seconds, impact = json.loads(installation.run("-c", _SOLVE, text)[1])
        return {"seconds": seconds, "value": impact, "release": release.COMMIT}

    def by_dynare() -> dict[str, Any]:
        result = dynare.solve(text, 1, 0)
        return result | {"value": result["impact"][:5]}

    jobs = {"release": lambda: solve(release.first()), "Dynare": by_dynare}
    results = session.ask(**{peer: jobs[peer] for peer in peers})
    work = f"Text to solution, a lead of 150 and {len(bd.Model(text).states):,} states"
    race(session, work, solve(release.present()), results, targets)


def gradient(session: Session) -> None:
    text = f"{linked_economies(40)}varobs {' '.join(f'y_{j}' for j in range(0, 30, 2))};"
    model = bd.Model(text)
    data, vector = simulate(model, 200), np.array(model.calibration)
    call = partial(Likelihood(model, data).kalman_gradient, vector)
    ours = {"value": model.log_likelihood(data), "seconds": best_time(call, session.budget)}
    point = {name: model.calibration[name] for name in ("alpha", "beta", "delta", "spillover")}
    peers = session.ask(Dynare=partial(dynare.log_likelihood, text, data, point, session.budget))
    work = "200 variables, 15 series, 200 quarters: our likelihood and gradient, its likelihood"
    race(session, work, ours, peers, {"Dynare": 20})
