"""Estimation without priors. Every estimator takes any Model and returns a `Result`."""

from bayesdsge.classical.replication import Replications, replicate
from bayesdsge.classical.result import Result, Test

__all__ = [
    "Replications",
    "Result",
    "Test",
    "replicate",
]
