"""Our jobs on hybrid_nk that need a PyMC graph."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import bayesdsge as bd
from bayesdsge import Model, likelihood
from benchmarks import hybrid_nk
from benchmarks.timing import processor_seconds


def graph_from_text(data: pd.DataFrame, slope: float = 1.0) -> Any:
    with pm.Model() as graph:
        hybrid_nk.priors()
        likelihood("obs", Model(hybrid_nk.model_text(slope=slope)), data)
    return graph


def first_gradient(data: dict[str, list[float]], slope: float) -> dict[str, Any]:
    """Run in a fresh process, so that loading the cached kernels counts. Imports do not."""
    start = processor_seconds()
    function, point = hybrid_nk.nuts_function(graph_from_text(pd.DataFrame(data), slope))
    return {"value": np.hstack(function(point)), "seconds": processor_seconds() - start}


def estimate(data: pd.DataFrame, **options: Any) -> dict[str, Any]:
    """From the model's text to its draws, on one core."""
    start = processor_seconds()
    with graph_from_text(data):
        fit = bd.sample(seed=1, cores=1, progressbar=False, **options)
    chains = np.stack([fit.posterior[name].values for name in hybrid_nk.POINT], axis=-1)
    return {"chains": chains, "seconds": processor_seconds() - start}
