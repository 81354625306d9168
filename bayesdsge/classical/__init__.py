"""Estimation without priors. Every estimator takes any Model and returns a `Result`.

- `likelihood/` maximises the likelihood of the first-order solution.
- `limited_information/` uses the equations without solving them: GMM, NLS and robust sets.
- `moments/` matches the solution's autocovariances to the data's.
- `control/` finds optimal simple rules, and the loss under which an observed rule is optimal.
- `determinacy.py` joins the first two in a test of determinacy.

Each turns the free parameters (`space.py`) into a criterion, minimises it (`search.py`) and draws
the inferences (`result.py`). `replication.py` repeats any of them on simulated samples.
"""

from bayesdsge.classical.control.inverse import inverse_control
from bayesdsge.classical.control.optimal_rules import optimal_rule
from bayesdsge.classical.control.policy import Policy
from bayesdsge.classical.determinacy import determinacy_region, determinacy_test
from bayesdsge.classical.likelihood.estimation import fiml, likelihood_ratio
from bayesdsge.classical.limited_information.euler_gmm import gmm
from bayesdsge.classical.limited_information.least_squares import nls
from bayesdsge.classical.limited_information.robust_sets import stock_wright
from bayesdsge.classical.moments.bootstrap import bootstrap_moments
from bayesdsge.classical.moments.comparison import compare_moments
from bayesdsge.classical.moments.figure import plot_moments
from bayesdsge.classical.moments.matching import match_moments, profile_moments
from bayesdsge.classical.replication import Replications, replicate
from bayesdsge.classical.result import Result, Test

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
