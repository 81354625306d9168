"""What an analysis is about: a solution or a fit, reduced to solved parameter draws and data."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.analysis.arguments import BANDS, Bands, probabilities, whole_number
from bayesdsge.errors import BayesDSGEError, DataError, ReliabilityWarning, SolutionError
from bayesdsge.model.ensemble import Ensemble, solve_all
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.scale_arguments import ScalePaths, with_numbers
from bayesdsge.model.scales import Scales
from bayesdsge.model.solution import Solution
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.executor import root_seed, stream
from bayesdsge.seeds import Seed

POSTERIOR_DRAWS = 400
PATHS = 2000  # behind a band, over all parameter draws


@dataclass(eq=False)
class Subject:
    ensemble: Ensemble
    likelihood: Likelihood | None
    is_fit: bool
    method: Method  # for filtering, whichever filter made the fit
    paths: int  # for each parameter draw
    quantiles: tuple[float, ...] | None
    seed: int
    cache: dict[str, Any] = field(default_factory=dict)

    def rng(self, purpose: str) -> np.random.Generator:
        return stream(self.seed, "analysis", purpose)

    def scaled(self, given: ScalePaths, periods: int, dates: pd.Index | None = None) -> Subject:
        """With the variances of so many periods, times any that the user has `given`. Without a
        sample, those go by `dates`."""
        ensemble, likelihood = self.ensemble, self.likelihood
        if likelihood is None and dates is not None:
            own = Scales.of_text(ensemble.model.specification, ensemble.observables, periods, 1)
            scales = with_numbers(own, given, dates)
        else:
            likelihood = self.require_data()
            sample = likelihood.sample.index
            scales = with_numbers(likelihood.scales, given, sample, max(periods - len(sample), 0))
            likelihood = likelihood.with_scales(scales)
        ensemble = ensemble.dated(scales, periods, self.rng("scales"))
        cache = self.cache if given is None else {}
        return replace(self, ensemble=ensemble, likelihood=likelihood, cache=cache)

    def require_data(self) -> Likelihood:
        if self.likelihood is None:
            raise DataError("A solution holds no data. Pass them as data=..., or pass a fit.")
        return self.likelihood


def estimation_behind(
    source: Any, name: str | None, alternative: str = "a solution, from model.solve()"
) -> Any:
    if not hasattr(source, "posterior"):
        raise BayesDSGEError(
            f"Pass a fit, from sample or load_fit, or {alternative}; not a {type(source).__name__}."
        )
    from bayesdsge.graph.records import estimation_of  # loads PyMC, which a solution can do without

    return estimation_of(source, name)


def require_unnamed(name: str | None) -> None:
    if name is not None:
        raise BayesDSGEError("likelihood= picks one of a fit's. With a solution, leave it out.")


def evenly(vectors: Floats, count: int) -> Floats:
    """At most `count` of the parameter vectors, spread over all chains."""
    flat = vectors.reshape(-1, vectors.shape[-1])
    return flat[np.linspace(0, len(flat) - 1, min(count, len(flat))).round().astype(int)]


def subject_of(
    source: Any,
    data: Any = None,
    *,
    draws: int | None = None,
    bands: Bands = BANDS,
    particles: int | None = None,
    seed: Seed = None,
    name: str | None = None,
    scales: ScalePaths = None,
) -> Subject:
    """The public functions' common arguments, checked. A Subject passes through, so that several
    analyses can share its solutions and filter runs. `name` picks one of a fit's likelihoods."""
    if isinstance(source, Subject):
        return source
    draws = None if draws is None else whole_number("draws", draws)
    quantiles, likelihood = probabilities(bands), None
    if isinstance(source, Solution):
        require_unnamed(name)
        model, vectors, paths = source.model, source.vector[None], draws or PATHS
        used = Method.of(model, source.order, pruning=source.pruning)
    else:
        estimation = estimation_behind(source, name)
        model, likelihood, used = estimation.model, estimation.likelihood, estimation.method
        vectors = evenly(estimation.parameters, draws or POSTERIOR_DRAWS)
        paths = 1 if quantiles is None else math.ceil(PATHS / len(vectors))
    # A fit's own number of particles may be too few: it suits a filter that looks ahead.
    method = used.with_best_filter(particles)
    if data is not None:
        likelihood = _on_other_data(likelihood, Likelihood(model, data))
        likelihood = likelihood.with_bounds_at(vectors[0])
    observables = model.observables if likelihood is None else likelihood.observables
    _, ensemble = solve_all(model, observables, vectors, method)
    if ensemble is None:
        raise SolutionError("The model has no solution at any of this fit's draws. Sample again.")
    if len(ensemble) < len(vectors):
        caution(
            f"The model has no solution at {len(vectors) - len(ensemble)} of {len(vectors)} "
            "posterior draws, which are left out. A sampler never accepts such draws, so check "
            "how the fit was made."
        )
    is_fit = not isinstance(source, Solution)
    subject = Subject(ensemble, likelihood, is_fit, method, paths, quantiles, root_seed(seed))
    return subject if likelihood is None else subject.scaled(scales, len(likelihood.sample))


def _on_other_data(fitted: Likelihood | None, other: Likelihood) -> Likelihood:
    """A fit's scales belong to its dates."""
    if fitted is None or not fitted.scales.as_record():
        return other
    old, new, scales = fitted.sample.index, other.sample.index, fitted.scales
    same_start = str(old[0]) == str(new[0]) and fitted.observables == other.observables
    if not same_start or (scales.is_random and len(new) > len(old)):
        end = f", and end by {old[-1]}" if scales.is_random else ""
        raise DataError(
            f"The fit's variances go by date, so other data must have its series, begin in "
            f"{old[0]}{end}. For another sample, fit the model anew."
        )
    return other.with_scales(scales)


def caution(message: str) -> None:
    warnings.warn(message, ReliabilityWarning, stacklevel=4)


def require_stationary(ensemble: Ensemble, lacking: str) -> None:
    if not ensemble.space.stationary.all():
        raise SolutionError(
            f"The solution has a unit root, and so no {lacking}. Write the model in stationary "
            "variables, such as growth rates or ratios."
        )
