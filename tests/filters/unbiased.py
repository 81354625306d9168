"""A particle filter's mean likelihood, against an exact one."""

import numpy as np
from scipy import special, stats

from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method

ENGINES = {"native": (1000, 40), "particles": (2000, 12)}


def require_unbiased(
    model, data, params, expected, engine="native", lookahead=False, limit=0.1, **how
):
    """The mean likelihood over runs is right to four standard errors, of at most `limit`.
    `how` has any other fields of the Method."""
    (count, runs), likelihood = ENGINES[engine], Likelihood(model, data)
    vector, rng = likelihood.compiled.parameters.vector(params), np.random.default_rng(0)
    method = Method(**{"order": 2, "particles": count, "engine": engine, **how})
    logs = np.array(
        [likelihood.terms(vector, method, rng, lookahead)[1].sum() for _ in range(runs)]
    )
    error = stats.variation(np.exp(logs - logs.max())) / np.sqrt(runs)
    assert error < limit
    assert abs(special.logsumexp(logs) - np.log(runs) - expected) < 4 * error + 0.005
