"""What the piecewise filters' regimes say about a likelihood, in words."""

import numpy as np

from bayesdsge.compiled.failures import explain
from bayesdsge.model.filtering.registry import CENSORED, INVERSION
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FINE, NO_REGIMES

TOLERATED_SHIFT = 1.0  # of the posterior, in its standard deviations


def explain_regimes(likelihood: Likelihood, vector: Floats, method: Method) -> str:
    """Why the filter ends with NO_REGIMES."""
    date = likelihood.sample.index[likelihood.regimes(vector, method.smooth)[1].argmin()]
    text = f"{explain(NO_REGIMES, likelihood.compiled, vector)} The filter stops in {date}."
    if method.algorithm is INVERSION:
        text += (
            " Where a series is missing or at its bound, the inversion filter drops the shock at "
            "the same place in varexo, so declare them in matching order."
        )
    if method.algorithm is CENSORED:
        text += (
            " The censored filter needs a relax condition that can vary at the bound, such as one "
            "on a shadow rate or a multiplier."
        )
    return text


def doubt_about_bounds(likelihood: Likelihood, vectors: Floats, method: Method) -> str:
    """A warning or nothing, about what is lost with the values at a bound, given posterior draws.

    The log-likelihood that counts them, less the one that does not, varies over the posterior by
    about as many log points as the posterior would move in standard deviations.
    """
    constraints, seen = likelihood.compiled.constraints, likelihood.binding.any(axis=1)
    if constraints is None or method.algorithm is CENSORED or not seen.any():
        return ""
    runs = [likelihood.regimes(vector, method.smooth) for vector in vectors]
    now = np.array([found.sequences[:, :1] for _, _, found in runs])
    shares = np.mean(now >> np.arange(constraints.count) & 1, axis=0)
    missed = (likelihood.binding & (shares < 0.5)).any(axis=1).sum()
    text = (
        f"The filter takes the values at a bound for missing, and puts {missed} of those "
        f"{seen.sum()} periods off it."
    )
    if constraints.is_linear and method.algorithm is not INVERSION:
        counted = Method(filter=CENSORED.name)
        gaps = [
            (likelihood.terms(vector, counted)[1] - terms)[likelihood.presample :].sum()
            for vector, (status, terms, _) in zip(vectors, runs, strict=True)
            if status == FINE
        ]
        if len(finite := [*filter(np.isfinite, gaps)]) > len(vectors) / 2:
            return bool(np.std(finite) > TOLERATED_SHIFT) * (
                f"{text} Counting that the bound binds would move the posterior by about "
                f'{np.std(finite):.1f} standard deviations. Use filter="censored".'
            )
    return f"{text} The model may be ignoring its bound." if 2 * missed > seen.sum() else ""
