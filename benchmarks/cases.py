"""The models and data on which everyone is timed."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import bayesdsge as bd
from bayesdsge.data import read_data
from benchmarks import hybrid_nk

# Each model's data file, within the folder given as --data, and its number of quarters.
_DATA = {
    "hybrid_nk": ("prepared/us_gaps_1960_1979.csv", 78),
    "m1": ("prepared/euro_m1.csv", 99),
    "m2": ("prepared/euro_m2.csv", 99),
    "smets_wouters": ("us/usmodel_data.mat", 230),
}


@dataclass(frozen=True)
class Case:
    model: bd.Model
    data: pd.DataFrame
    point: dict[str, float]  # the parameters that each evaluation is given

    @property
    def text(self) -> str:
        return self.model.specification.text


def load_case(name: str, folder: Path | None) -> Case:
    """A model at its calibration, with real data from `folder` or else with simulated data."""
    model = bd.Model(hybrid_nk.model_text()) if name == "hybrid_nk" else bd.load_model(name)
    file, quarters = _DATA[name]
    data = read_data(folder / file, model.observables) if folder else simulate(model, quarters)
    return Case(model, data, {name: float(model.calibration[name]) for name in _estimated(name)})


def _estimated(name: str) -> list[str]:
    module = hybrid_nk if name == "hybrid_nk" else import_module(f"bayesdsge.priors.{name}")
    with pm.Model() as graph:
        module.priors()
    return list(graph.named_vars)


def simulate(model: bd.Model, quarters: int) -> pd.DataFrame:
    """Observables from the first-order solution, with their measurement errors."""
    solution, rng, values = model.solve(), np.random.default_rng(0), model.calibration
    ghx, states = solution.ghx.to_numpy(), [model.variables.index(name) for name in model.states]
    sds = values[[f"sd_{name}" for name in model.shocks]].to_numpy()
    path = (rng.standard_normal((quarters, len(sds))) * sds) @ solution.ghu.to_numpy().T
    for t in range(1, quarters):
        path[t] += ghx @ path[t - 1, states]
    frame = (pd.DataFrame(path, columns=model.variables) + solution.steady_state)[
        list(model.observables)
    ]
    errors = values[[f"me_{name}" for name in model.observables]].to_numpy()
    return frame + errors * rng.standard_normal(frame.shape)


def linked_economies(count: int) -> str:
    """A nonlinear model of five variables an economy, in which every state moves every variable.

    Each economy's productivity rises with its neighbour's output.
    """
    names, equations, steady_state = [], [], []
    for j in range(count):
        c, k, y, i, a = (f"{letter}_{j}" for letter in "ckyia")
        names += [c, k, y, i, a]
        curvature, persistence = 1 + j / count, 0.9 - 0.2 * j / count
        equations += [
            f"{c}^(-{curvature}) = beta*{c}(+1)^(-{curvature})*(alpha*{y}(+1)/{k} + 1 - delta);",
            f"{k} = (1 - delta)*{k}(-1) + {i};",
            f"{y} = exp({a})*{k}(-1)^alpha;",
            f"{y} = {c} + {i};",
            f"{a} = {persistence}*{a}(-1) + spillover*log(y_{(j + 1) % count}/output) + e_{j};",
        ]
        steady_state += [
            f"{k} = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha)); {y} = {k}^alpha;",
            f"{i} = delta*{k}; {c} = {y} - {i}; {a} = 0;",
        ]
    shocks = [f"e_{j}" for j in range(count)]
    return "\n".join(
        [
            f"var {' '.join(names)};\nvarexo {' '.join(shocks)};",
            "parameters alpha beta delta spillover;",
            "alpha = 0.33; beta = 0.99; delta = 0.025; spillover = 0.03;",
            "model;\n# output = (alpha/(1/beta - 1 + delta))^(alpha/(1 - alpha));",
            *equations,
            "end;\nsteady_state_model;",
            *steady_state,
            "end;\nshocks;",
            *(f"var {shock}; stderr 0.01;" for shock in shocks),
            "end;\n",
        ]
    )


def sticky_information(depth: int, lead: int) -> str:
    """Prices and spending rest on forecasts up to `depth` periods old, and spending on output
    `lead` periods ahead. The price level has a unit root."""
    ages, series = range(1, depth + 1), ("p", "y", "r", "u")
    forecasts = {f"{name}_{k}": f"{name}(+{k})" for name in series for k in ages}

    def average(plan: str, share: float) -> str:
        def aged(k: int) -> str:
            names = {name: f"{name}_{k}(-{k})" if k else name for name in series}
            return plan.format(**names, far=f"far(-{k})" if k else "far")

        total = 1 - (1 - share) ** (depth + 1)
        return " + ".join(f"{share * (1 - share) ** k / total}*({aged(k)})" for k in (0, *ages))

    return "\n".join(
        [
            f"var y p i r u far {' '.join(forecasts)};\nvarexo e_i e_u;\nmodel(linear);",
            f"p = {average('{p} + 0.2*{y} + {u}', 0.3)};",
            f"y = {average('0.9*{far} - 4*{r}', 0.2)};",
            "i = 0.7*i(-1) + 0.3*(1.5*(p - p(-1)) + 0.2*y) + e_i;",
            "r = 0.1*(i - p(+1) + p) + 0.9*r(+1);",
            "u = 0.8*u(-1) + e_u;",
            f"far = y(+{lead});",
            *(f"{name} = {value};" for name, value in forecasts.items()),
            "end;\nshocks; var e_i; stderr 0.01; var e_u; stderr 0.01; end;\n",
        ]
    )
