"""`compare`: Bayes factors and posterior model probabilities."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesdsge.errors import ReliabilityWarning, SamplingError
from bayesdsge.evidence.marginal import MarginalLikelihood, estimate_evidence
from bayesdsge.evidence.same_data import require_same_data, require_same_further_data
from bayesdsge.graph.compat import Fit, groups_of
from bayesdsge.graph.records import Estimation, estimations_of, record_of


def compare(
    fits: Mapping[str, Fit], *, prior_probabilities: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Compare fits to the same data by their marginal likelihoods.

    Parameters
    ----------
    fits
        By name. Fits on different samples or data are refused with a DataError.
    prior_probabilities
        Of the models, by name; by default equal.

    Returns
    -------
    A row for each fit, the best first: `log_marginal_likelihood` with its Monte Carlo `error`,
    the `log_bayes_factor` against the best, and the posterior `probability`.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise SamplingError('compare takes two or more fits by name: {"m1": fit1, "m2": fit2}.')
    estimations = {name: estimations_of(fit) for name, fit in fits.items()}
    require_same_data({name: [e.likelihood for e in found] for name, found in estimations.items()})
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
