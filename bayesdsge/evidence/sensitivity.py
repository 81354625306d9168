"""`prior_sensitivity`: the posterior and the evidence under tighter and looser priors.

One prior p at a time is power-scaled (Kallioinen, Paananen, Bürkner and Vehtari, 2024): it becomes
p^a, normalised. That is done in the unconstrained coordinate, where a normal, gamma or beta prior
keeps its family and its mean, and its variance falls about as 1/a. The likelihood is unchanged, so
the draws need only the importance weights

    w = new prior / old prior = p^(a-1) / ∫ p^a,

with the integral taken on a grid. The new posterior's means are the weighted ones, and

    new marginal likelihood / old = the posterior mean of w.

The weights are not smoothed, as they are in that paper. Their effective sample size, times the
chains' own efficiency, tells whether to rely on them.
"""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, special

from bayesdsge.errors import PriorError, ReliabilityWarning, SamplingError
from bayesdsge.evidence.comparison import compare
from bayesdsge.evidence.marginal import marginal_likelihood
from bayesdsge.graph.compat import Fit, groups_of, is_fit, scalar_draws
from bayesdsge.graph.prior_curves import PriorCurves
from bayesdsge.graph.records import own_arrays
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.saved_run import current_record

FEWEST_EFFECTIVE = 100  # draws, for a reweighting to be trusted


def prior_sensitivity(fits: Mapping[str, Fit] | Fit, *, factor: float = 2.0) -> pd.DataFrame:
    """How the posterior and the Bayes factor move as each prior is tightened or loosened.

    The draws are reweighted, so this takes no time, and cannot see a region that they lack.
    A prior that is tied to others, as in a hierarchy, is left out.

    Parameters
    ----------
    fits : arviz.InferenceData or xarray.DataTree or dict
        A fit from `bayesdsge.sample`, or several by name, as for `compare`.
    factor : float
        By which a prior's variance is, roughly, divided and multiplied. Its mean stays.

    Returns
    -------
    pandas.DataFrame
        A row for each `prior` and `change`, "tighter" or "looser", and for several fits each
        `model`. The columns are:

        - `log_marginal_likelihood` and `change_in_log_ml`, under the changed prior. The change is
          also that in every log Bayes factor of this model.
        - `log_bayes_factor`, for several fits: against the best of the others, with their priors
          as they are.
        - `mean`: the posterior mean of that prior's own variable.
        - `most_moved` and `shift`: the variable whose posterior mean moves most, and by how many
          standard deviations.
        - `first_region`: the share of the posterior in the first of its `regions`.
        - `effective_draws` and `reliable`: what the weights leave of the draws.

    Warns
    -----
    ReliabilityWarning
        If a row rests on under 100 effective draws. Fit that prior anew to be sure.

    Examples
    --------
    >>> import numpy as np, pandas as pd, pymc as pm, bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters mu; model; y = mu + e; end;")
    >>> data = pd.DataFrame({"y": np.linspace(0, 2, 10)})
    >>> with pm.Model():
    ...     _ = pm.Normal("mu", 0, 0.5)
    ...     _ = bd.likelihood("obs", model, data, params={"sd_e": 1.0})
    ...     fit = bd.sample(seed=1, cores=1, progressbar=False)
    >>> table = bd.prior_sensitivity(fit)
    >>> bool(table.loc[("mu", "tighter"), "mean"] < table.loc[("mu", "looser"), "mean"])
    True
    """
    if not (isinstance(factor, int | float) and 1 < factor < math.inf):
        raise SamplingError(f"factor must be a number above 1, not {factor!r}.")
    if is_fit(fits) or not isinstance(fits, Mapping):
        table = sensitivity_table(fits, marginal_likelihood(fits).value, factor)
    else:
        if len(fits) == 1:
            values = {name: marginal_likelihood(fit).value for name, fit in fits.items()}
        else:
            values = compare(fits)["log_marginal_likelihood"].to_dict()
        tables = {}
        for name, fit in fits.items():
            rival = max((value for key, value in values.items() if key != name), default=None)
            tables[name] = sensitivity_table(fit, values[name], factor, rival)
        table = pd.concat(tables, names=["model"])
    if not table["reliable"].all():
        rows = "; ".join(" ".join(map(str, row)) for row in table.index[~table["reliable"]])
        message = f"Too few draws carry the weight for: {rows}. Fit those priors anew to be sure."
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    return table


def sensitivity_table(
    fit: Fit, log_evidence: float, factor: float = 2.0, rival: float | None = None
) -> pd.DataFrame:
    """For one fit. `rival` is the log marginal likelihood to compare with."""
    record, groups = current_record(fit, "prior_sensitivity"), groups_of(fit)
    if "log_priors" not in groups["sample_stats"]:
        raise PriorError(
            "A sensitivity check needs priors that can be drawn from, and enough draws."
        )
    curves = PriorCurves.from_groups(groups["sample_stats"], own_arrays(fit))
    if not curves.names:
        raise PriorError("Every prior is tied to another. Fit the changed priors anew.")
    draws = pd.DataFrame({name: x.ravel() for name, x in scalar_draws(fit, "posterior").items()})
    first, rows = groups["sample_stats"]["region"].values.ravel() == 1, {}
    efficiency = min(1.0, record["min_ess"] / len(draws))
    for i, name in enumerate(curves.names):
        for change, power in (("tighter", factor), ("looser", 1 / factor)):
            logs = _log_ratios(curves, i, power)
            weights, gain = special.softmax(logs), special.logsumexp(logs) - math.log(len(logs))
            means = pd.Series(weights @ draws.to_numpy(), draws.columns)
            shifts = ((means - draws.mean()) / draws.std()).fillna(0.0)
            row: dict[str, Any] = {"log_marginal_likelihood": log_evidence + gain}
            row["change_in_log_ml"] = gain
            if rival is not None:
                row["log_bayes_factor"] = log_evidence + gain - rival
            effective, most = efficiency / np.square(weights).sum(), shifts.abs().idxmax()
            rows[name, change] = row | {
                "mean": means.get(name, math.nan),
                "most_moved": most,
                "shift": shifts[most],
                "first_region": weights @ first,
                "effective_draws": round(effective),
                "reliable": effective >= FEWEST_EFFECTIVE,
            }
    index = pd.MultiIndex.from_tuples(rows, names=["prior", "change"])
    return pd.DataFrame(list(rows.values()), index)


def _log_ratios(curves: PriorCurves, i: int, power: float) -> Floats:
    mass = integrate.trapezoid(np.exp(power * curves.log_densities[i]), curves.nodes[i])
    return (power - 1) * curves.at_draws[:, :, i].ravel() - math.log(mass)
