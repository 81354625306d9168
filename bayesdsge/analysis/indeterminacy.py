"""The posterior probability of indeterminacy."""

import warnings
from typing import Any

import numpy as np

from bayesdsge.analysis.subject import estimation_behind
from bayesdsge.errors import ModelError, ReliabilityWarning
from bayesdsge.model.sunspots import regime


def indeterminacy_probability(fit: Any, *, likelihood: str | None = None) -> float:
    """The share of a fit's draws at which its model, from `with_sunspots`, is indeterminate.

    The likelihood jumps at the boundary between the regimes. `bayesdsge.sample` crosses it, where
    PyMC's own samplers may not.

    Parameters
    ----------
    fit
        From `sample`.
    likelihood
        For a fit with several DSGE likelihoods, the name of the one to use.

    Returns
    -------
    float
        The posterior probability.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> model = bd.Model("var p; varexo e; parameters phi; phi = 1.5; varobs p;"
    ...     "model; phi*p = p(+1) + e; end; shocks; var e; stderr 1; end;")
    >>> both = bd.with_sunspots(model, "p", sd=1.0)
    >>> data = bd.simulate(both.solve({"phi": 0.8}), 100, seed=1).observed.to_pandas()
    >>> with pm.Model():
    ...     phi = pm.Uniform("phi", 0.2, 2)
    ...     obs = bd.likelihood("obs", both, data)
    ...     fit = bd.sample(seed=1, cores=1, progressbar=False)
    >>> bd.indeterminacy_probability(fit) > 0.99
    True
    """
    estimation = estimation_behind(fit, likelihood, "one from PyMC")
    model = estimation.model
    if model.indeterminacy == "reject":
        raise ModelError(
            f"'{model.name}' gives indeterminate points no likelihood, so their probability is "
            "zero by assumption. Estimate with_sunspots(model, variable) in its place."
        )
    shares = np.array(
        [
            np.mean([regime(model, vector) == "indeterminate" for vector in chain])
            for chain in estimation.parameters
        ]
    )
    if np.ptp(shares) > 0.2:
        warnings.warn(
            f"The chains put the probability of indeterminacy between {shares.min():.2f} and "
            f"{shares.max():.2f}, so their mean is unreliable. Sample for longer.",
            ReliabilityWarning,
            stacklevel=2,
        )
    return float(shares.mean())
