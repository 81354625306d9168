"""The regimes of the sample: those that the filter and the smoother find."""

from typing import Any

import numpy as np

from bayesdsge.analysis.constraints import binds, piecewise
from bayesdsge.analysis.subject import Subject, caution
from bayesdsge.compiled.failures import explain
from bayesdsge.errors import SolutionError
from bayesdsge.model.ensemble import Ensemble
from bayesdsge.model.filtering.registry import CENSORED, INVERSION
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.regimes import explain_regimes
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE, NO_REGIMES
from bayesdsge.statespace.piecewise_smoother import settle

_MOST_MISSED = 2  # expected periods, by which a smoothed sequence may contradict itself
_MOST_DATES = 6  # in a message
_TOLERATED = 0.1  # a share of the draws whose regimes do not settle in one period


def deviations_of(ensemble: Ensemble, likelihood: Likelihood) -> Floats:
    """(draw, period, series)."""
    sample = likelihood.sample.to_numpy()
    return sample - ensemble.baseline(likelihood, ensemble.space.observed, range(len(sample)))


def censored(subject: Subject) -> Any:
    """(period, constraint): where the filter counts it as data that the constraint binds."""
    return subject.require_data().binding & (subject.method.algorithm is CENSORED)


def regime_sequences(subject: Subject, smooth: bool) -> Ints:
    """(draw, period, ahead): the regimes expected in each period, its own first."""
    key = "smoothed regimes" if smooth else "filtered regimes"
    if key not in subject.cache:
        subject.cache[key] = _smoothed(subject) if smooth else _filtered(subject)
    return subject.cache[key]


def _filtered(subject: Subject) -> Ints:
    likelihood, sequences = subject.require_data(), []
    for vector in subject.ensemble.parameters:
        status, _, found = likelihood.regimes(vector, subject.method)
        if status == NO_REGIMES:
            raise SolutionError(explain_regimes(likelihood, vector, subject.method))
        if status != FINE:
            raise SolutionError(explain(status, likelihood.compiled, vector))
        sequences.append(found.sequences.astype(np.int8))
    return np.stack(sequences)


def _smoothed(subject: Subject) -> Ints:
    likelihood, sequences = subject.require_data(), regime_sequences(subject, False).copy()
    unsettled, (_, count, size) = np.zeros(sequences.shape[:2]), subject.ensemble.space.linear.shape
    if subject.method.algorithm is not INVERSION:  # whose estimates later data do not move
        for draws, batch in subject.ensemble.batches(sequences.shape[1] * size * (size + count)):
            taken, found = settle(
                piecewise(batch),
                sequences[draws],
                deviations_of(batch, likelihood),
                censored(subject),
            )
            sequences[draws], missed = taken, taken != found
            unsettled[draws] = missed[..., 0] | (missed.sum(axis=-1) > _MOST_MISSED)
    if (doubtful := unsettled.mean(axis=0) > _TOLERATED).any():
        caution(
            f"The smoother's regimes do not settle in {_dates(likelihood, doubtful)}: the smoothed "
            "shocks would bring about other regimes than those under which they were found. The "
            'states near then are rough. Check them with filter="particle".'
        )
    doubt_missed_bounds(subject, sequences[..., 0])
    return sequences


def doubt_missed_bounds(subject: Subject, regimes: Ints) -> None:
    """Given (draw, period) of smoothed regimes. The filters take a value at its bound as missing,
    so nothing holds the estimate there."""
    likelihood = subject.require_data()
    missed = likelihood.binding & (binds(subject, regimes).mean(axis=0) < 0.5)
    if (periods := missed.any(axis=1)).any():
        series = likelihood.sample.columns[likelihood.at_bound[periods].any(axis=0)]
        caution(
            f"The smoothed path has {' and '.join(series)} off the bound in {periods.sum()} of the "
            f"{likelihood.at_bound.any(axis=1).sum()} periods in which the data are at it "
            f"({_dates(likelihood, periods)}). Values at a bound count as missing, and the other "
            'series do not make the model expect it to bind then. Estimate with filter="censored".'
        )


def _dates(likelihood: Likelihood, periods: Floats) -> str:
    """As runs of consecutive periods."""
    index, edges = likelihood.sample.index, np.flatnonzero(np.diff(np.r_[0, periods, 0]))
    runs = [
        f"{index[first]}" + f" to {index[end - 1]}" * int(end - first > 1)
        for first, end in edges.reshape(-1, 2)
    ]
    return ", ".join(runs[:_MOST_DATES]) + " and later" * (len(runs) > _MOST_DATES)
