"""Estimation without priors. Every estimator takes any Model and returns a `Result`."""

from bayesdsge.classical.determinacy import determinacy_region, determinacy_test
from bayesdsge.classical.euler_gmm import gmm
from bayesdsge.classical.least_squares import nls
from bayesdsge.classical.maximum_likelihood import fiml, likelihood_ratio
from bayesdsge.classical.moment_bootstrap import bootstrap_moments
from bayesdsge.classical.moment_comparison import compare_moments
from bayesdsge.classical.moment_figure import plot_moments
from bayesdsge.classical.moment_matching import match_moments, profile_moments
from bayesdsge.classical.optimal_rules import optimal_rule
from bayesdsge.classical.policy import Policy
from bayesdsge.classical.policy_gmm import inverse_control
from bayesdsge.classical.replication import Replications, replicate
from bayesdsge.classical.result import Result, Test
from bayesdsge.classical.robust_sets import stock_wright

__all__ = [
    "Policy",
    "Replications",
    "Result",
    "Test",
    "bootstrap_moments",
    "compare_moments",
    "determinacy_region",
    "determinacy_test",
    "fiml",
    "gmm",
    "inverse_control",
    "likelihood_ratio",
    "match_moments",
    "nls",
    "optimal_rule",
    "plot_moments",
    "profile_moments",
    "replicate",
    "stock_wright",
]
