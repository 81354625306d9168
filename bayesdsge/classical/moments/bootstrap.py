"""The parametric bootstrap of a moment-matching fit.

Standard errors mislead when estimates lie on or near their bounds, and with diagonal weights J is
not chi-squared. So samples like the data are simulated from the estimated model, and each is
fitted as the data were. With e the estimate and q the quantiles of the new estimates,

    the percentile interval is   [q(low), q(high)],
    and Hall's (1992) is         [2 e - q(high), 2 e - q(low)].

Hall's takes the new estimates' error about e for that of e about the truth, and so corrects for
bias. It is reported unless it leaves the bounds, as in Franke, Jang and Sacht (2011, appendix A2).
If n of B samples have a J as large as the data's, the model's p-value is (1 + n) / (1 + B).
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.classical.moments.matching import Matching, matching_of
from bayesdsge.classical.replication import Replications, replicate
from bayesdsge.classical.result import Result, Test
from bayesdsge.classical.space import Space
from bayesdsge.errors import ModelError, SamplingError
from bayesdsge.model.ensemble import simulate_observables
from bayesdsge.model.method import Method
from bayesdsge.seeds import RandomSeed, Seed, either_seed


@dataclass(frozen=True, repr=False, eq=False)
class MomentBootstrap:
    """The outcome of `bootstrap_moments`.

    Attributes
    ----------
    intervals : DataFrame
        For each parameter the percentile interval, Hall's, and in `lower` and `upper` the one to
        report: Hall's unless it leaves the parameter's bounds.
    test : Test
        The model's p-value: how often its own samples fit it no better than the data do.
    replications : Replications
        The estimates and "J" of each sample, and the failures.
    """

    intervals: pd.DataFrame
    test: Test
    replications: Replications

    def __repr__(self) -> str:
        runs, table = self.replications, self.intervals[["estimate", "lower", "upper", "kind"]]
        head = f"Bootstrap of {len(runs.draws)} samples, and {len(runs.failures)} that failed"
        return f"{head}\n{table.to_string(float_format='{:.3f}'.format)}\nJ: {self.test}"


def bootstrap_moments(
    fit: Result,
    replications: int = 1000,
    *,
    level: float = 0.95,
    starts: int = 2,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    cores: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> MomentBootstrap:
    """Draw samples like the data from the estimated model, and fit each with its own weights.

    With q the quantiles of the new estimates, the percentile interval is [q(low), q(high)], and
    Hall's is [2 estimate - q(high), 2 estimate - q(low)], which corrects for bias.

    Parameters
    ----------
    fit
        From `match_moments`.
    replications
        The number of samples.
    level
        The intervals' probability.
    starts
        For each sample. The first is the fit's estimate.
    seed, random_seed, cores, client, progress
        As in `replicate`.

    Returns
    -------
    MomentBootstrap
        The `intervals`, the `test` of the model, and all `replications`.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> model, data = bd.load_model("hybrid_nk"), observables()
    >>> free = {"alpha": (0, 1), "kappa": (0, 1), "sd_e_pi": (0, 3)}
    >>> fit = bd.classical.match_moments(model, data, free, starts=1)
    >>> few = bd.classical.bootstrap_moments(fit, 10, seed=1, cores=1)
    >>> few.intervals[["lower", "upper"]].shape
    (3, 2)
    >>> list(few.replications.draws)
    ['alpha', 'kappa', 'sd_e_pi', 'J']
    """
    seed = either_seed(seed, random_seed)
    matching, space = matching_of(fit)
    if space is None:
        raise ModelError("This fit estimated nothing, so there is nothing to bootstrap.")
    if not 0 < level < 1:
        raise SamplingError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    experiment = partial(_refit, matching, space, fit.estimates.to_numpy(), starts)
    runs = replicate(
        experiment, replications, seed=seed, cores=cores, client=client, progress=progress
    )
    estimates, tail = fit.estimates, (1 - level) / 2
    low, high = (runs.draws[estimates.index].quantile(share) for share in (tail, 1 - tail))
    hall_low, hall_high = 2 * estimates - high, 2 * estimates - low
    inside = (hall_low >= space.lower) & (hall_high <= space.upper)
    inside &= ~estimates.index.isin(fit.corners)
    columns = {
        "estimate": estimates,
        "lower": hall_low.where(inside, low),
        "upper": hall_high.where(inside, high),
        "kind": np.where(inside, "Hall", "percentile"),
        "percentile_lower": low,
        "percentile_upper": high,
        "hall_lower": hall_low,
        "hall_upper": hall_high,
    }
    distance, distances = fit.statistics["J"], runs.draws["J"]
    # Under the null the data are one more such sample, so the p-value is never zero.
    p_value = (1 + (distances >= distance).sum()) / (1 + len(distances))
    test = Test("the model has the data's moments", distance, None, float(p_value))
    return MomentBootstrap(pd.DataFrame(columns), test, runs)


def _refit(
    matching: Matching, space: Space, estimate: np.ndarray, starts: int, rng: np.random.Generator
) -> dict[str, float]:
    sample = simulate_observables(matching.likelihood, space.vector(estimate), Method(), rng)
    sample[np.isnan(matching.data)] = np.nan
    optimum = replace(matching, data=sample).search(space, starts, rng, estimate)
    if not optimum.converged:
        raise SamplingError("The search did not converge.")
    return {**dict(zip(space.names, optimum.point, strict=True)), "J": optimum.value}
