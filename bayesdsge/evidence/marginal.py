"""`marginal_likelihood`: one fit's evidence, with its cross-checks.

The marginal likelihood is the density that a model and its priors give the data beforehand:

    p(y) = ∫ p(y | θ) p(θ) dθ.

The value is Geweke's (1999) modified harmonic mean (see `estimators`), or for an SMC fit the mean
of the populations' own estimates. Bridge sampling (Meng and Wong, 1996) fails in other ways than
either, so a gap between them is a warning. Laplace's approximation is given for comparison only.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesdsge.errors import ReliabilityWarning, SamplingError
from bayesdsge.evidence.estimators import Evidence, bridge, gelfand_dey
from bayesdsge.graph.compat import Fit, groups_of
from bayesdsge.graph.propriety import IMPROPER, doubt_about_priors
from bayesdsge.graph.records import own_arrays, record_of, recover
from bayesdsge.graph.target import Target
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.convergence import ALARMING_RHAT, measure
from bayesdsge.sampling.executor import Executor
from bayesdsge.sampling.exploration import explore, prior_points, starting_points
from bayesdsge.sampling.reference import FEWEST_DRAWS, reference_draws
from bayesdsge.sampling.run import Run
from bayesdsge.seeds import RandomSeed, either_seed

# In log points: where the evidence for one model over another begins to count.
TOLERABLE_ERROR = 1.0
# The share of the reference's draws that must be as likely as most of the posterior's.
LEAST_OVERLAP = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class MarginalLikelihood:
    """A log marginal likelihood; `float()` gives its value.

    Attributes
    ----------
    value, error
        The estimate and its Monte Carlo standard error.
    method
        "gelfand_dey", or "smc" for a fit from that sampler.
    coverages
        Gelfand-Dey at each coverage, with its error and empirical coverage.
    estimators
        Each estimator's value and error. Laplace's is NaN where a mode is not a smooth maximum.
    warnings
        The fit's own, and then the estimate's.
    """

    value: float
    error: float
    method: str
    coverages: pd.DataFrame
    estimators: pd.DataFrame
    warnings: tuple[str, ...]

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        head = f"Log marginal likelihood {self.value:.2f} ± {self.error:.2f} ({self.method})"
        tables = [table.round(3).to_string() for table in (self.coverages, self.estimators)]
        return "\n\n".join([head, *tables, *(f"WARNING: {text}" for text in self.warnings)])


def marginal_likelihood(
    fit: Fit, *, graph: Any = None, seed: int = 0, random_seed: RandomSeed = None
) -> MarginalLikelihood:
    """The log marginal likelihood of a fit, by Geweke's (1999) modified Gelfand-Dey estimator.

    The prior is taken as written, and is not renormalised to the region where the model has a
    unique solution. For a fit from SMC, the value is that sampler's own.

    Parameters
    ----------
    fit : arviz.InferenceData or xarray.DataTree
        One from `bayesdsge.sample` holds all that is needed. For one from `pm.sample`, the wide
        search is made here, to see whether its draws have missed a region.
    graph : pymc.Model, optional
        The graph of a fit from `pm.sample`. It is found by itself in the process that made it.
    seed : int
        Of the search for such a fit.
    random_seed : optional
        PyMC's name for `seed`.

    Returns
    -------
    MarginalLikelihood
        The `value` and its Monte Carlo `error`, with other `estimators` as checks.

    Raises
    ------
    SamplingError
        If the fit has too few draws, or too many latent scales.

    Warns
    -----
    ReliabilityWarning
        If the chains or the estimators disagree, the error is large, or a prior is improper.

    Examples
    --------
    Normal data with a normal prior on their mean, for which the exact value is -13.28:

    >>> import numpy as np, pandas as pd, pymc as pm, bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters mu; model; y = mu + e; end;")
    >>> data = pd.DataFrame({"y": np.linspace(0, 2, 10)})
    >>> with pm.Model():
    ...     _ = pm.Normal("mu", 0, 0.5)
    ...     _ = bd.likelihood("obs", model, data, params={"sd_e": 1.0})
    ...     fit = bd.sample(seed=1, chains=2, cores=1, progressbar=False)
    >>> evidence = bd.marginal_likelihood(fit)
    >>> round(evidence.value)
    -13
    >>> list(evidence.estimators.index)
    ['gelfand_dey', 'bridge', 'laplace']
    """
    seed = either_seed(seed, random_seed, 0)
    result = estimate_evidence(fit, graph, seed)
    for message in result.warnings:
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    return result


def estimate_evidence(fit: Fit, graph: Any = None, seed: int = 0) -> MarginalLikelihood:
    """`marginal_likelihood`, with its warnings kept in the result and not raised."""
    record, groups = record_of(fit), groups_of(fit)
    if groups["posterior"].sizes["draw"] < FEWEST_DRAWS:
        raise SamplingError("The fit has too few draws for a marginal likelihood. Sample more.")
    if record is None:
        target, points = recover(fit, graph)
        if target.latent:
            raise SamplingError(
                "With latent scales, the marginal likelihood needs a fit from bayesdsge.sample."
            )
        draws, own, inherited = _reference_for_foreign_fit(target, points, seed)
        rhat, priors = measure(groups["posterior"]).max_rhat, doubt_about_priors(target, points)
    else:
        draws, own, inherited = groups["sample_stats"], own_arrays(fit), record["warnings"]
        rhat = record["max_rhat"]
        priors = record.get("doubt_about_priors", "" if "prior" in groups else IMPROPER)
        if record.get("latent"):
            _require_overlap(own)
    evidence = Evidence.from_groups(draws, own)
    value, error, coverages = gelfand_dey(evidence)
    rows = {
        "gelfand_dey": (value, error),
        "bridge": bridge(evidence, value),
        "laplace": (float(own["laplace"]), math.nan),
    }
    if record is not None and record["smc_log_evidence"] is not None:
        logs = np.array(record["smc_log_evidence"])
        mean = special.logsumexp(logs) - math.log(len(logs))
        rows = {"smc": (mean, logs.std(ddof=1) / math.sqrt(len(logs)))} | rows
    method = next(iter(rows))
    doubts = (*inherited, *_doubts(rows[method], rows["bridge"], rhat, priors))
    table = pd.DataFrame(rows, ["log_marginal_likelihood", "error"]).T.rename_axis("estimator")
    value, error = rows[method]
    return MarginalLikelihood(float(value), float(error), method, coverages, table, doubts)


def _require_overlap(own: xr.Dataset) -> None:
    """Estimates conditional on latent scales are biased (Chan and Grant, 2015), so those are
    integrated over like the rest. But every dimension takes the reference further from the
    posterior, and where the two hardly meet, an estimate's own error is no guide."""
    if "reference_supported" not in own or own["reference_supported"].mean() < LEAST_OVERLAP:
        raise SamplingError(
            f"There is no marginal likelihood for this fit. With its latent scales the posterior "
            f"has {int(own['dimension'])} dimensions, too many for a weighting density to fit it, "
            "and an estimate would be far out with no sign of it. Give fewer shocks such scales, "
            "or use pandemic() or variance_break(), which have none."
        )


def _reference_for_foreign_fit(
    target: Target, points: Floats, seed: int
) -> tuple[xr.Dataset, xr.Dataset, list[str]]:
    run = Run(seed, Executor(1), Bars(False))
    values = np.array([[target.density.smooth(point) for point in chain] for chain in points])
    guesses, cloud = starting_points(run, target, prior_points(run, target))
    guesses = np.vstack([points[range(len(points)), values.argmax(axis=1)], guesses])
    explored = explore(run, target.density, guesses, cloud)
    draws, own = reference_draws(run, target.density, points, values, explored)
    doubts = []
    if missed := explored.approximation.missed_share(points):
        doubts.append(
            f"The draws miss regions with about {missed:.0%} of the posterior. Do not use them: "
            "bayesdsge.sample covers every region."
        )
    return draws.assign(lp=(("chain", "draw"), values)), own, doubts


def _doubts(
    main: tuple[float, float], check: tuple[float, float], rhat: float, priors: str
) -> tuple[str, ...]:
    head, doubts = "The marginal likelihood cannot be trusted:", []
    if priors:
        doubts.append(f"{head} {priors}")
    if not rhat <= ALARMING_RHAT:
        doubts.append(f"{head} the chains disagree (R-hat {rhat:.2f}). Sample for longer.")
    if not main[1] <= TOLERABLE_ERROR:
        doubts.append(f"{head} its Monte Carlo error is {main[1]:.1f}. Sample for longer.")
    elif abs(main[0] - check[0]) > max(TOLERABLE_ERROR, 3 * math.hypot(main[1], check[1])):
        doubts.append(
            f"{head} bridge sampling gives {check[0]:.1f} against {main[0]:.1f}. Sample for longer."
        )
    return tuple(doubts)
