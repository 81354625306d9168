"""What is wrong with a model, its priors or its data, found before a long run."""

from bayesdsge.checks.findings import Finding
from bayesdsge.checks.survey import check

__all__ = ["Finding", "check"]
