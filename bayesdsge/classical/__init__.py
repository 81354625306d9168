"""Estimation without priors. Every estimator takes any Model and returns a `Result`."""

from bayesdsge.classical.determinacy import determinacy_region, determinacy_test
from bayesdsge.classical.euler_gmm import gmm
from bayesdsge.classical.least_squares import nls
from bayesdsge.classical.maximum_likelihood import fiml, likelihood_ratio
from bayesdsge.classical.replication import Replications, replicate
from bayesdsge.classical.result import Result, Test
from bayesdsge.classical.robust_sets import stock_wright

__all__ = [
    "Replications",
    "Result",
    "Test",
    "determinacy_region",
    "determinacy_test",
    "fiml",
    "gmm",
    "likelihood_ratio",
    "nls",
    "replicate",
    "stock_wright",
]
