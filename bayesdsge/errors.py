"""The package's errors and warnings. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class BayesDSGEError(ValueError):
    """Something in the user's input; the command line prints it without a traceback.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> try:
    ...     bd.load_model("hybrid_nk").solve({"kapa": 0.1})
    ... except bd.BayesDSGEError as error:  # which catches every kind
    ...     print(type(error).__name__)
    ModelError
    """


class ModelError(BayesDSGEError):
    """The model's text or its parameter values are at fault.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> try:
    ...     bd.load_model("hybrid_nk").solve({"kapa": 0.1})
    ... except bd.ModelError as error:
    ...     print(str(error)[:56])
    The model has no parameter 'kapa'. Did you mean 'kappa'?
    """


class SolutionError(ModelError):
    """The model has no steady state, or no unique stable solution, at these parameters.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> try:
    ...     bd.load_model("hybrid_nk").solve({"phi_pi": 0.5, "phi_x": 0})
    ... except bd.SolutionError as error:
    ...     print("indeterminate" in str(error))
    True
    """


class DataError(BayesDSGEError):
    """The data cannot be read, or do not suit the model.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pandas as pd
    >>> try:
    ...     bd.data.log_level(pd.Series({"1990Q1": 2.0, "1990Q2": -1.0}, name="y"))
    ... except bd.DataError as error:
    ...     print(error)
    'y' is -1 at 1990Q2, which has no logarithm. Is it already in logs, or a rate?
    """


class PriorError(BayesDSGEError):
    """A prior is impossible, or does not meet the model's parameters.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> try:
    ...     with pm.Model():
    ...         bd.beta_prior("rho", 1.3, 0.2)  # a beta's mean is below one
    ... except bd.PriorError as error:
    ...     print(type(error).__name__)
    PriorError
    """


class SamplingError(BayesDSGEError):
    """A sampler or an estimator cannot run as asked.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> try:
    ...     bd.sample(draws=0)
    ... except bd.SamplingError as error:
    ...     print(error)
    draws must be a whole number of at least 1, not 0.
    """


class ReliabilityWarning(UserWarning):
    """A result was produced, but cannot be trusted as it stands.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", bd.ReliabilityWarning)  # stop at any doubt
    ...     solution = bd.load_model("hybrid_nk").solve()
    """


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `name`, or else ""."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""
