"""A fit as the start of an update: its draws in a new graph's terms, once that proves to be the
same estimation on other data.

The proof is by numbers and not by text, since a model's file changes with its `nobs`. On the old
data, the new graph must give the old draws the same likelihood and the same prior density.
"""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesdsge.errors import SamplingError
from bayesdsge.graph.compat import Fit, groups_of
from bayesdsge.graph.prior_families import known_priors
from bayesdsge.graph.records import Estimation, estimations_of, own_arrays
from bayesdsge.graph.target import Target
from bayesdsge.model.density import Density
from bayesdsge.model.windows import with_data_of
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.sampling.convergence import ALARMING_ESS, ALARMING_RHAT, measure
from bayesdsge.sampling.known_posterior import KnownPosterior, Landscape
from bayesdsge.sampling.mixture import Mixture
from bayesdsge.sampling.mixture_fit import Sample, refit

PROBES = 12  # draws, at which the two graphs are compared
TOLERANCE = 1e-3  # log points; PyMC 5 works out some of a prior's constants in single precision
REFITS = 4
_REMEDY = "An update changes only the data. For anything else, call bayesdsge.sample."


def earlier_posterior(
    fit: Fit, record: dict[str, Any], target: Target, rng: np.random.Generator
) -> tuple[KnownPosterior, Density]:
    """The fit's draws, and the target's density on the fit's data."""
    groups, estimations = groups_of(fit), estimations_of(fit)
    posterior = groups["posterior"].transpose("chain", "draw", ...)
    stats, own = groups["sample_stats"].transpose("chain", "draw", ...), own_arrays(fit)
    state = measure(posterior)
    if state.max_rhat > ALARMING_RHAT or state.min_ess < ALARMING_ESS:
        raise SamplingError(
            f"The fit has not converged (R-hat {state.max_rhat:.3f} for {state.worst}, smallest "
            f"ESS {state.min_ess:.0f}), and an update would inherit its errors. Sample for longer, "
            "or call bayesdsge.sample on the new data."
        )
    _require_same_variables(target, posterior, int(own["dimension"]))
    shape, values = stats["lp"].shape, stats["lp"].values
    points = target.points(posterior, math.prod(shape))
    old = _on_old_data(target, estimations)
    probes = np.linspace(0, len(points) - 1, PROBES).astype(int)
    changed = _changed_priors(target, record)
    if (changed and old.noisy) or not np.isfinite(points).all():
        raise _other_priors(changed)
    for i in probes:
        _require_same_likelihoods(old, estimations, points[i], np.unravel_index(i, shape))
        if not (old.noisy or abs(old.smooth(points[i]) - values.flat[i]) < TOLERANCE):
            raise _other_priors(changed)
    landscape = Landscape.from_dataset(own, target.coordinates)
    if landscape is None:
        worths = np.full(len(points), min(1.0, state.min_ess / len(points)))
        sample = Sample(points, values.ravel(), np.full(len(points), 1 / len(points)), worths)
        mixture = _mixture_of(sample, stats["region"].values.ravel(), rng)
        landscape = Landscape(mixture, points[:0], np.empty(0, int), 0)
    return KnownPosterior(points.reshape(*shape, -1), None if old.noisy else values, landscape), old


def _require_same_variables(target: Target, posterior: Any, size: int) -> None:
    start = target.dataset(target.initial_point[None, None])
    for name in dict.fromkeys(target.variable_of):
        if name not in posterior or posterior[name].shape[2:] != start[name].shape[2:]:
            how = "another shape in the fit" if name in posterior else "no draws in the fit"
            raise SamplingError(f"'{name}' has a prior here, and {how}. {_REMEDY}")
    if size != len(target.coordinates):
        lost = ", ".join(name for name in posterior if name not in target.variable_of)
        raise SamplingError(f"Some of the fit's variables have no prior here ({lost}). {_REMEDY}")


def _on_old_data(target: Target, estimations: list[Estimation]) -> Density:
    """Puts the estimations in the order of the graph's likelihoods, if they have its names."""
    density, names = target.density, [rv.name for rv in target.observed]
    if len(estimations) != len(names):
        raise SamplingError(
            f"The fit has {len(estimations)} DSGE likelihoods, and this graph {len(names)}. "
            f"{_REMEDY}"
        )
    if {one.name for one in estimations} == set(names):
        estimations.sort(key=lambda one: names.index(one.name))
    likelihoods = []
    for one, new, method in zip(estimations, density.likelihoods, density.methods, strict=True):
        if one.method.kind is not method.kind:
            raise SamplingError(f"The fit is of another order, or differs in pruning. {_REMEDY}")
        if set(one.likelihood.observables) != set(new.observables):
            series = (", ".join(x.observables) for x in (one.likelihood, new))
            raise SamplingError(
                "The fit observes {}, and this graph {}. {}".format(*series, _REMEDY)
            )
        if one.likelihood.scales.size != new.scales.size and len(one.likelihood.data) > len(
            new.data
        ):
            raise SamplingError(f"The fit has scales for periods that this graph lacks. {_REMEDY}")
        likelihoods.append(with_data_of(new, one.likelihood))
    return replace(density, likelihoods=likelihoods)


def _require_same_likelihoods(
    old: Density, estimations: list[Estimation], point: Floats, draw: tuple[Any, ...]
) -> None:
    for one, likelihood, method, vector in zip(
        estimations, old.likelihoods, old.smooth_methods, old.vectors(point), strict=True
    ):
        stored = np.array(one.parameters[draw])
        then, now = one.likelihood.terms(stored, method)[1], likelihood.terms(vector, method)[1]
        if np.isclose(then.sum(), now.sum(), 0, TOLERANCE):
            continue
        values = dict(zip(one.model.parameters, stored, strict=False))
        for name, value in zip(likelihood.model.parameters, vector, strict=False):
            if not np.isclose(values.get(name, value), value, 1e-6, 0, equal_nan=True):
                raise SamplingError(
                    f"'{name}' is {values[name]:.6g} in a draw of the fit, where this graph makes "
                    f"it {value:.6g}. {_REMEDY}"
                )
        raise SamplingError(
            "The fit is of another model: at one of its draws, its data have a log-likelihood of "
            f"{then.sum():.3f}, and of {now.sum():.3f} by this graph's model. {_REMEDY}"
        )


def _changed_priors(target: Target, record: dict[str, Any]) -> list[str]:
    """Among those whose distributions are known exactly."""

    def rounded(entry: Any) -> Any:
        return json.loads(json.dumps(entry), parse_float=lambda text: f"{float(text):.4g}")

    stored = record.get("priors", {})
    return [
        name
        for name, prior in known_priors(target.graph).items()
        if name in stored and rounded(stored[name]) != rounded(prior.as_record())
    ]


def _other_priors(names: list[str]) -> SamplingError:
    what = f"another prior for {', '.join(names)}"
    what = what if names else "other priors, Potentials or further observations"
    return SamplingError(f"The fit was made with {what}. {_REMEDY}")


def _mixture_of(sample: Sample, regions: Ints, rng: np.random.Generator) -> Mixture:
    """For a fit that stores none: from a component for each region with enough draws."""
    labels, counts = np.unique(regions, return_counts=True)
    enough = counts >= min(4 * sample.points.shape[1], counts.max())
    parts = [sample.points[regions == label] for label in labels[enough]]
    components = [Mixture.elliptical(x.mean(axis=0), np.atleast_2d(np.cov(x.T))) for x in parts]
    mixture = Mixture.joined(components, np.log(counts[enough]))
    for _ in range(REFITS):
        mixture = refit(mixture, sample, rng)
    return mixture
