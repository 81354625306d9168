"""gEconpy's jobs on hybrid_nk, with its optional checks off. They run in the peers' environment."""

import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gEconpy
import numpy as np
import pandas as pd
import pymc as pm

from benchmarks import hybrid_nk
from benchmarks.timing import best_time, processor_seconds

Series = dict[str, list[float]]
_RELEASE = {"release": version("gEconpy")}


def _graph(data: Series, slope: float = 1.0) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hybrid_nk.gcn"
        path.write_text(hybrid_nk.model_text("gcn", slope))
        space = gEconpy.statespace_from_gcn(path, verbose=False)
    # In gEconpy 2.4 the default solver, gensys, does not compile under numba with pytensor 3.3.
    space.configure(list(data), constant_params=["beta"], solver="cycle_reduction", verbose=False)
    frame = pd.DataFrame(data)
    frame.index = pd.date_range("1960-01-01", periods=len(frame), freq="QS")
    with pm.Model(coords=space.coords) as graph:
        hybrid_nk.priors(sd_prefix="sigma_")
        space.build_statespace_graph(frame, add_norm_check=False)
    return graph


def log_likelihood(data: Series, budget: float) -> dict[str, Any]:
    graph = _graph(data)
    function = pm.compile(graph.value_vars, graph.observedlogp)
    function.trust_input = True
    start = graph.initial_point()
    point = [np.asarray(start[value.name]) for value in graph.value_vars]
    seconds = best_time(lambda: function(*point), budget)
    return _RELEASE | {"value": function(*point), "seconds": seconds}


def gradient(data: Series, budget: float) -> dict[str, Any]:
    function, point = hybrid_nk.nuts_function(_graph(data))
    seconds = best_time(lambda: function(point), budget)
    return _RELEASE | {"value": np.hstack(function(point)), "seconds": seconds}


def first_gradient(data: Series, slope: float) -> dict[str, Any]:
    start = processor_seconds()
    function, point = hybrid_nk.nuts_function(_graph(data, slope))
    value = np.hstack(function(point))
    return _RELEASE | {"value": value, "seconds": processor_seconds() - start}


def estimate(data: Series, draws: int) -> dict[str, Any]:
    """Two chains of nutpie, with its default tuning. Compilation is not counted."""
    import nutpie

    compiled = nutpie.compile_pymc_model(_graph(data))
    start = processor_seconds()
    fit = nutpie.sample(compiled, draws=draws, chains=2, cores=1, seed=1, progress_bar=False)
    seconds = processor_seconds() - start
    chains = [fit.posterior[name.replace("sd_", "sigma_")].values for name in hybrid_nk.POINT]
    return _RELEASE | {"chains": np.stack(chains, axis=-1), "seconds": seconds}
