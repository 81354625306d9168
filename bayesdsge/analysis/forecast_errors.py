"""Each series' one-step forecast errors under the linear solution, in standard deviations.

With a and P the filtered mean and covariance of last period's inputs z, as in
`statespace.smoother`, and G the observables' loading on them through the states,

    error = y - G a,        variance = G P G' + that of the period's own shocks and errors.

A series is forecast from earlier periods alone, so the order of the series does not matter.
"""

import numpy as np
import pandas as pd

from bayesdsge.compiled.failures import explain
from bayesdsge.errors import DataError
from bayesdsge.model.ensemble import Ensemble
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.stacks import diagonal
from bayesdsge.numerics.status import SINGULAR_FORECAST
from bayesdsge.statespace.smoother import estimate_inputs


def forecast_errors(ensemble: Ensemble, likelihood: Likelihood) -> pd.DataFrame:
    """The median over the draws, under their dated variances. The periods that only start the
    filter, and any presample, are NaN."""
    sample, lik_init = likelihood.sample, likelihood.model.specification.options.lik_init
    batches = ensemble.batches(len(sample) * ensemble.space.linear.shape[2] ** 2)
    try:
        errors = np.concatenate([_errors(batch, likelihood, lik_init) for _, batch in batches])
    except np.linalg.LinAlgError:
        vector = ensemble.parameters[0]
        raise DataError(explain(SINGULAR_FORECAST, likelihood.compiled, vector)) from None
    table = pd.DataFrame(np.median(errors, axis=0), sample.index[1:], sample.columns)
    first = max(likelihood.presample, 2 if lik_init == 2 else 1)
    return table.iloc[first - 1 :].reindex(sample.index)


def _errors(ensemble: Ensemble, likelihood: Likelihood, lik_init: int) -> Floats:
    """(draw, period, series), from the second period."""
    space, periods = ensemble.space, np.arange(len(likelihood.sample))
    data = likelihood.sample.to_numpy() - ensemble.baseline(likelihood, space.observed, periods)
    # A mean that is far off would make outliers of the first periods, while the filter learns it.
    seen = np.isfinite(data).sum(axis=1, keepdims=True)
    data -= np.nansum(data, axis=1, keepdims=True) / np.maximum(seen, 1)
    filtered = estimate_inputs(space, lik_init, data, False, 0, np.random.default_rng(0))[0]
    ahead = (space.linear[:, space.observed] @ space.input_transition)[:, None]
    impact = space.impact[:, None, space.observed]
    covariance = (
        ahead @ filtered.covariances[:, :-1] @ ahead.mT
        + impact @ space.shock_covariance_in(periods[1:]) @ impact.mT
        + space.error_covariance_in(periods[1:])
    )
    errors = data[:, 1:] - (ahead @ filtered.means[:, :-1, :, None])[..., 0]
    return errors / np.sqrt(np.where(np.isnan(errors), 1.0, diagonal(covariance)))
