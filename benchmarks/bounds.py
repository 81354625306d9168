"""The piecewise Kalman filter, beside Dynare's and beside our own linear one, on US data."""

import re
from functools import partial

import pandas as pd

import bayesdsge as bd
from bayesdsge.models import lower_bound, smets_wouters
from benchmarks.cases import Case
from benchmarks.peers import dynare
from benchmarks.races import race, timed_likelihood
from benchmarks.session import Line, Session, duration
from benchmarks.timing import best_times

QUARTERS = pd.period_range("1985Q1", "2019Q4", freq="Q")
_KINK = re.compile(r"\[[^]]*constraint='zlb'\]\n(\w+) = max\((\S+), shadow\);")


def small(session: Session) -> None:
    model = bd.load_model("lower_bound")
    _compare(session, "small model", model, _data(session, lower_bound, model, "e_d"), 1000)


def medium(session: Session) -> None:
    model = smets_wouters.with_lower_bound()
    _compare(session, "Smets-Wouters", model, _data(session, smets_wouters, model, "e_b"), 200)


def _data(session: Session, recipe, model: bd.Model, demand: str) -> pd.DataFrame:
    if session.data_folder:
        return recipe.observables(session.data_folder / "us/2026-02-QD.csv").loc[QUARTERS]
    shocks = bd.simulate(model.solve(), len(QUARTERS), seed=0)["innovation"].to_pandas()
    shocks.loc[95:115, demand] -= model.calibration[f"sd_{demand}"]
    return bd.simulate(model.solve(), innovations=shocks)["observed"].to_pandas()


def _for_dynare(text: str) -> str:
    rate, bound = _KINK.search(text).groups()
    versions = f"[name='bound', relax='zlb'] {rate} = shadow;\n"
    versions += f"[name='bound', bind='zlb'] {rate} = {bound};"
    block = f"occbin_constraints; name 'zlb'; bind shadow <= {bound}; relax shadow > {bound}; end;"
    return f"{_KINK.sub(versions, text)}\n{block}"


def _compare(session: Session, name: str, model: bd.Model, data: pd.DataFrame, target: int) -> None:
    data = model.off_bound(data)
    point = {f"sd_{shock}": float(model.calibration[f"sd_{shock}"]) for shock in model.shocks}
    case = Case(model, data, point)
    job = partial(dynare.piecewise_likelihood, _for_dynare(case.text), data, point, session.budget)
    work = f"Piecewise likelihood, {name}, {len(data)} quarters"
    peers = session.ask(Dynare=job)
    race(session, work, timed_likelihood(session, case), peers, {"Dynare": target})
    calls = [
        partial(one.log_likelihood, data, point) for one in (model, model.without_constraints())
    ]
    bound, linear = best_times(calls, session.budget)
    other = f"our linear likelihood {duration(linear)}"
    session.add(Line(work, duration(bound), other, bound / linear, "", True, at_most=10))
