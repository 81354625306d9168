"""The package's errors and warnings. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class BayesDSGEError(ValueError):
    """Something in the user's input; the command line prints it without a traceback."""


class ModelError(BayesDSGEError):
    """The model's text or its parameter values are at fault."""


class SolutionError(ModelError):
    """The model has no steady state, or no unique stable solution, at these parameters."""


class DataError(BayesDSGEError):
    """The data cannot be read, or do not suit the model."""


class PriorError(BayesDSGEError):
    """A prior is impossible, or does not meet the model's parameters."""


class SamplingError(BayesDSGEError):
    """A sampler or an estimator cannot run as asked."""


class ReliabilityWarning(UserWarning):
    """A result was produced, but cannot be trusted as it stands."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `name`, or else ""."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""
