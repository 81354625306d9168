"""Estimators of the log marginal likelihood, from draws of the posterior and of a reference.

The marginal likelihood Z is the integral of p = likelihood × prior. For any density f within the
posterior's support, Gelfand and Dey (1994) note that

    1/Z = the posterior mean of f/p.

The variance is finite if f/p is bounded, so Geweke (1999) takes for f a normal cut off at the
ellipsoid that holds a share τ of it, the coverage. Here the normal is replaced by the warm-up's
mixture q, each component cut off likewise, and further to a support (see `sampling.reference`):

    f = q 1{within the coverage and the support} / (τ s),

where s is the support's share of q's own draws within the coverage. The estimate that is reported
takes for f a mixture of those for τ = 0.1, ..., 0.9, with weights in proportion to τ.

Bridge sampling (Meng and Wong, 1996) also uses the m draws from q, beside n from the posterior, and
needs no cut. Its estimate is the Z that solves

    m E_q[ n p / (n p + m Z q) ] = n E_posterior[ m Z q / (n p + m Z q) ].

Means over the chains take their errors from batch means (Flegal, Haran and Jones, 2008).

All is in the sampler's unconstrained coordinates, whose Jacobian is part of the stored log density.
With a particle filter that is the estimate which the chain kept for the draw. The chain targets the
draw and its estimate together, so these estimators stay valid; with fresh estimates they would be
biased. Gelfand-Dey would also be, by the estimates that are zero or next to it, which the chain
never keeps. So the reference's support leaves out the lowest estimates too.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from bayesdsge.numerics.dense import Floats

COVERAGES = tuple(round(0.1 * k, 1) for k in range(1, 10))
BATCHES = 8  # a chain, for the Monte Carlo error
LOW_ESTIMATES = 0.02  # the share of the draws whose filter's estimates count as the lowest


class Evidence(NamedTuple):
    """By chain and draw, and then by reference and reference draw. A log ratio is that of the
    unnormalised posterior to the reference, and a radius is chi-squared under the reference."""

    size: int
    log_ratio: Floats
    radius: Floats
    used: Floats  # which reference
    supported: Floats
    own_log_ratio: Floats  # NaN where it was not computed
    own_radius: Floats
    own_supported: Floats

    @classmethod
    def from_groups(cls, draws: xr.Dataset, own: xr.Dataset) -> "Evidence":
        draws = draws.transpose("chain", "draw", ...)
        return cls(
            int(own["dimension"]),
            (draws["lp"] - draws["reference_log_density"]).values,
            draws["reference_radius"].values,
            draws["reference_used"].values,
            draws["reference_supported"].values.astype(bool),
            own["reference_log_ratio"].values,
            own["reference_radius"].values,
            own["reference_supported"].values.astype(bool),
        )


def _relative_variance(values: Floats) -> float:
    """Of the mean of values by chain and draw, from batch means: they allow for autocorrelation
    and for chains that disagree."""
    count = min(BATCHES, values.shape[1])
    means = np.array([batch.mean(axis=1) for batch in np.array_split(values, count, axis=1)])
    return float(means.var(ddof=1) / means.size / values.mean() ** 2)


def _truncated(evidence: Evidence, coverage: float) -> tuple[Floats, float]:
    """The log of (truncated reference / unnormalised posterior) at each draw, and the relative
    variance from simulating the reference's mass.

    Part of the ellipsoid may lie where the model has no solution, or the posterior is next to
    nothing. The reference is normalised over the rest, its support.
    """
    limit = stats.chi2.ppf(coverage, evidence.size)
    inside = evidence.own_radius <= limit
    shares = (inside & evidence.own_supported).sum(axis=1) / np.maximum(inside.sum(axis=1), 1)
    shares = np.maximum(shares, 1 / evidence.own_radius.shape[1])
    variance = (1 - shares.mean()) / (shares.mean() * max(inside.sum(), 1))
    kept = (evidence.radius <= limit) & (evidence.supported > 0)
    filtered = evidence.own_log_ratio[inside & evidence.own_supported]
    if np.isnan(evidence.own_log_ratio).any() and len(filtered := filtered[~np.isnan(filtered)]):
        floor = np.quantile(evidence.log_ratio, LOW_ESTIMATES)
        above = max(np.mean(filtered > floor), 1 / (1 + len(filtered)))
        kept, shares = kept & (evidence.log_ratio > floor), shares * above
        variance += (1 - above) / (above * len(filtered))
    logs = -evidence.log_ratio - np.log(coverage * shares)[evidence.used]
    return np.where(kept, logs, -math.inf), float(variance)


def _harmonic(logs: Floats, variance: float) -> tuple[float, float]:
    top = logs.max()
    if top == -math.inf:
        return math.nan, math.nan
    values = np.exp(logs - top)
    return -top - math.log(values.mean()), math.sqrt(_relative_variance(values) + variance)


def gelfand_dey(evidence: Evidence) -> tuple[float, float, pd.DataFrame]:
    """Geweke's modified Gelfand-Dey: the estimate that pools the nine coverages, its Monte Carlo
    error, and a table with each coverage's own."""
    parts = [_truncated(evidence, coverage) for coverage in COVERAGES]
    limits = stats.chi2.ppf(COVERAGES, evidence.size)
    rows = [
        (*_harmonic(*part), np.mean(evidence.radius <= limit))
        for part, limit in zip(parts, limits, strict=True)
    ]
    columns = ["log_marginal_likelihood", "error", "empirical_coverage"]
    table = pd.DataFrame(rows, pd.Index(COVERAGES, name="coverage"), columns)
    # A mixture of the nine references is itself one. The small ellipsoids hold few draws.
    weights = np.array(COVERAGES) / sum(COVERAGES)
    pooled = special.logsumexp([logs for logs, _ in parts], axis=0, b=weights[:, None, None])
    return *_harmonic(pooled, float(weights @ [variance for _, variance in parts])), table


def bridge(evidence: Evidence, start: float) -> tuple[float, float]:
    """Meng and Wong's optimal bridge between the posterior and the references, and its error."""
    own = evidence.own_log_ratio[~np.isnan(evidence.own_log_ratio)]
    if not (np.isfinite(own).any() and math.isfinite(start)):
        return math.nan, math.nan
    # A chain's draws are worth fewer independent ones; any such weight keeps the bridge valid.
    odds, estimate = math.log(evidence.log_ratio.size / 3 / len(own)), start
    for _ in range(200):
        above = special.expit(own - estimate + odds)
        below = special.expit(estimate - evidence.log_ratio - odds)
        change = math.log(above.mean()) - math.log(below.mean()) - odds
        estimate += change
        if abs(change) < 1e-10:
            break
    variance = above.var() / above.mean() ** 2 / len(own) + _relative_variance(below)
    return estimate, math.sqrt(variance)
