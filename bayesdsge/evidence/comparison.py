"""`compare`: Bayes factors and posterior model probabilities.

For models i with marginal likelihoods p(y | i) of the same data y, and prior probabilities π_i,

    Bayes factor of i against j = p(y | i) / p(y | j),
    P(i | y) = π_i p(y | i) / sum_j π_j p(y | j).

On the scale of Kass and Raftery (1995), a log Bayes factor of 1 to 3 is positive evidence, 3 to 5
strong, and more than 5 very strong. Unlike a posterior, it depends on the priors however long the
sample is: see `sensitivity`.
"""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesdsge.errors import ReliabilityWarning, SamplingError
from bayesdsge.evidence.marginal import MarginalLikelihood, estimate_evidence
from bayesdsge.evidence.same_data import (
    require_same_censoring,
    require_same_data,
    require_same_further_data,
)
from bayesdsge.graph.compat import Fit, groups_of
from bayesdsge.graph.records import Estimation, estimations_of, record_of


def compare(
    fits: Mapping[str, Fit], *, prior_probabilities: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Compare fits to the same data by their marginal likelihoods.

    Parameters
    ----------
    fits : dict
        Two or more fits, by name.
    prior_probabilities : dict, optional
        Of the models, by name; by default equal.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, the best first: `log_marginal_likelihood` with its Monte Carlo `error`,
        the `log_bayes_factor` against the best, and the posterior `probability`.

    Raises
    ------
    DataError
        If the fits are on different samples or data.

    Examples
    --------
    Two priors on the mean of normal data, for which the exact log Bayes factor is 4.29:

    >>> import numpy as np, pandas as pd, pymc as pm, bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters mu; model; y = mu + e; end;")
    >>> data = pd.DataFrame({"y": np.linspace(0, 2, 10)})
    >>> fits = {}
    >>> for name, centre in [("low", -1.0), ("high", 0.0)]:
    ...     with pm.Model():
    ...         _ = pm.Normal("mu", centre, 0.5)
    ...         _ = bd.likelihood("obs", model, data, params={"sd_e": 1.0})
    ...         fits[name] = bd.sample(seed=1, chains=2, cores=1, progressbar=False)
    >>> bd.compare(fits)["log_bayes_factor"].round().to_dict()
    {'high': 0.0, 'low': -4.0}
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise SamplingError('compare takes two or more fits by name: {"m1": fit1, "m2": fit2}.')
    estimations = {name: estimations_of(fit) for name, fit in fits.items()}
    require_same_data({name: [e.likelihood for e in found] for name, found in estimations.items()})
    require_same_censoring(
        {name: [(e.likelihood, e.method) for e in found] for name, found in estimations.items()}
    )
    further = {name: _further_data(fit, estimations[name]) for name, fit in fits.items()}
    known = {name: data for name, data in further.items() if data is not None}
    require_same_further_data(known)
    if len(known) < len(further) and any(known.values()):
        message = (
            f"{', '.join(further.keys() - known.keys())} did not record its further observations. "
            "The comparison holds only if they were those of the other fits."
        )
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    evidence = {name: estimate_evidence(fit) for name, fit in fits.items()}
    for name, result in evidence.items():
        for message in result.warnings:
            warnings.warn(f"{name}: {message}", ReliabilityWarning, stacklevel=2)
    return rank(evidence, prior_probabilities)


def _further_data(fit: Fit, estimations: list[Estimation]) -> dict[str, np.ndarray] | None:
    """The observed variables beside the DSGE likelihoods; None for a format that left them out."""
    if (record := record_of(fit)) is not None and record["format"] < 3:
        return None
    own = {one.name for one in estimations}
    observed = groups_of(fit).get("observed_data", xr.Dataset())
    return {str(name): x.values for name, x in observed.items() if name not in own}


def rank(
    evidence: Mapping[str, MarginalLikelihood], priors: Mapping[str, float] | None = None
) -> pd.DataFrame:
    priors = dict.fromkeys(evidence, 1.0) if priors is None else priors
    if set(priors) != set(evidence) or not all(share > 0 for share in priors.values()):
        raise SamplingError(f"Give a positive prior probability for each of {list(evidence)}.")
    values = np.array([result.value for result in evidence.values()])
    columns = {
        "log_marginal_likelihood": values,
        "error": [result.error for result in evidence.values()],
        "log_bayes_factor": values - values.max(),
        "probability": special.softmax(values + np.log([priors[name] for name in evidence])),
    }
    table = pd.DataFrame(columns, index=pd.Index(list(evidence), name="model"))
    return table.sort_values("log_marginal_likelihood", ascending=False)
