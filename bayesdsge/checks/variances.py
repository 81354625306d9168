"""Whether the data call for dated variances: outlying periods, and lasting changes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayesdsge.analysis.forecast_errors import forecast_errors
from bayesdsge.analysis.outliers import irregularities
from bayesdsge.analysis.variance_advice import on_changes, on_outliers
from bayesdsge.checks.findings import Finding
from bayesdsge.errors import DataError
from bayesdsge.model.ensemble import solve_all
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.scales import Scales
from bayesdsge.numerics.dense import Floats


def declared_scales(likelihood: Likelihood, graph: Any) -> Scales:
    """Those of the graph's likelihood of these series and dates, or else the model's own."""
    ours = likelihood.sample
    for variable in () if graph is None else graph.observed_RVs:
        other = getattr(variable.owner.op, "likelihood", None)
        if (
            isinstance(other, Likelihood)
            and other.scales.sources == likelihood.scales.sources
            and other.sample.index.equals(ours.index)
            and np.array_equal(other.sample, ours, equal_nan=True)
        ):
            return other.scales
    return likelihood.scales


def irregular_periods(likelihood: Likelihood, vectors: Floats, scales: Scales) -> Iterator[Finding]:
    """At the likeliest of the `vectors`. Scales that are yet to be estimated have no value, so a
    break parts the sample, and any other takes its periods out of the test."""
    known = likelihood.with_scales(replace(scales, paths=()))
    best = max(vectors, key=lambda vector: known.kalman(vector)[1].sum())
    ensemble = solve_all(known.model, known.observables, best[None], Method())[1]
    if ensemble is None:
        return
    ensemble = ensemble.dated(known.scales, scales.periods, np.random.default_rng(0))
    try:
        errors = forecast_errors(ensemble, known)
    except DataError:  # a singular forecast has its own finding
        return
    breaks = []
    for path in scales.paths:
        scaled = np.array(path.places) >= 0
        if path.law == "level":
            breaks.append(int(scaled.argmax()))
        else:
            errors.loc[scaled] = np.nan
    found = irregularities(errors, breaks)
    if text := on_outliers(found, errors.index, scales):
        yield Finding("warning" if found.dominated else "note", text)
    if text := on_changes(found.changes, scales):
        yield Finding("note", text)
