"""The safeguarded surrogate: a pilot filter takes its place wherever it cannot be trusted.

Where curvature is extreme, the surrogate can be tens of log points too high or too low. Neither
makes delayed acceptance wrong (see `metropolis`). But a spurious mode draws the search, the warm-up
and SMC to the wrong place, and where the surrogate is too low, a chain sticks. So the samplers use

    s(x) = surrogate(x) + bias correction(x),   if its nonlinearity and residual are within limits;
    s(x) = pilot filter(x),                     otherwise, unless x is far below the mode anyway.

The pilot filter is a small guided one with a fixed seed. So s is still a function of x alone, which
is all that delayed acceptance asks of it (Christen and Fox, 2005). The limits are first set at the
heaviest mode. The correction (see `model.correction`) is fitted during the warm-up.

The error grows steadily with the nonlinearity, so it is also measured at the most nonlinear draws.
If the correction holds at those beyond the limit, the limit moves out to them. That saves time, as
the pilot costs tens of surrogates.
"""

import math
from dataclasses import replace

import numpy as np

from bayesdsge.model.correction import BiasCorrection
from bayesdsge.model.density import SHORTFALL, Density, Safeguard
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.modes import Mode
from bayesdsge.sampling.run import Run

SPURIOUS_MODE = 3.0  # log points by which the surrogate exceeds the filter
# Up to this nonlinearity and residual, the surrogate is within a few log points; at twice either,
# chains can stick. A model that exceeds them even at its mode is allowed twice the mode's, or the
# surrogate would save no time.
TRUSTED = (2.0, 1.0)
USELESS_SD = 2.0  # of the pilot filter, beyond which it is no better than the surrogate
# The error is measured at so many draws at random, and at the most nonlinear of so many.
MEASURED, MOST_NONLINEAR, SCREENED, JOBS = 300, 60, 2000, 4
# The limit on the nonlinearity grows by this factor at most, given so many draws beyond it, at
# which the correction's root mean squared error is within so many log points.
WIDENING, FEWEST_BEYOND, HOLDS = 2.0, 6, 1.5
OUTLYING = 10.0  # log points from the median error, beyond which the pilot has most likely failed
# A fall in that error's variance; or for a correction that does not fade, the share of it that must
# go. An error that is small but systematic grows in the tails, and holds a chain there.
WORTHWHILE, MOSTLY = 0.3, 0.75


def verified_log_posterior(
    density: Density, point: Floats, log_posterior: float, rng: np.random.Generator
) -> float:
    """At a mode: the surrogate's value, or the pilot filter's if that is far lower."""
    if not density.noisy or log_posterior == -math.inf:
        return log_posterior
    pilot = density.pilot()
    estimate = max(pilot.exact(point, rng) for _ in range(3))
    # A filter that loses the data ranks the mode last, and still above having none.
    return (
        log_posterior
        if estimate > log_posterior - SPURIOUS_MODE
        else max(estimate, log_posterior - 1000)
    )


def safeguarded(density: Density, mode: Mode, rng: np.random.Generator) -> Density:
    """The density with a surrogate that a sampler can rely on."""
    if not density.noisy:
        return density
    sds = {}
    for lookahead in (True, False):
        pilot = replace(density.pilot(), lookahead=lookahead)
        estimates = np.array([pilot.exact(mode.point, rng) for _ in range(8)])
        sds[lookahead] = estimates.std(ddof=1) if np.isfinite(estimates).all() else math.inf
    # Looking ahead mostly cuts the noise manyfold, and now and then adds to it.
    lookahead = not sds[False] < sds[True] / 2
    nonlinearity, residual = np.maximum(TRUSTED, np.multiply(2, density.diagnosed(mode.point)[1:]))
    if not sds[lookahead] < USELESS_SD:
        nonlinearity = residual = math.inf
    # A draw lies about half the dimension below the mode, and hardly ever this far.
    lowest = mode.log_density - len(mode.point) - 5
    safeguard = Safeguard(nonlinearity, residual, lowest, int(rng.integers(2**62)), lookahead)
    return replace(density, safeguard=safeguard)


def _errors(
    density: Density, limits: Safeguard, points: Floats, rng: np.random.Generator
) -> Floats:
    """Rows of the surrogate's nonlinearity, residual and error, which is NaN if not measured."""
    pilot, plain = density.pilot(), replace(density, safeguard=None)
    values, nonlinearity, residual = np.reshape([*map(plain.diagnosed, points)], (-1, 3)).T
    (usable,) = np.nonzero(
        (nonlinearity <= WIDENING * limits.nonlinearity) & (residual <= limits.residual)
    )
    highest = usable[np.argsort(-nonlinearity[usable], kind="stable")[: MOST_NONLINEAR // JOBS]]
    errors = np.full(len(points), math.nan)
    for i in np.union1d(usable[: MEASURED // JOBS], highest):
        errors[i] = pilot.exact(points[i], rng) - values[i]
    return np.column_stack([nonlinearity, residual, errors])


def bias_corrected(run: Run, name: str, density: Density, points: Floats) -> Density:
    """With a new correction, if one holds beyond the limit on the nonlinearity, or explains the
    error at these draws better than the last."""
    if (limits := density.safeguard) is None:
        return density
    points = run.stream(name, "order").permutation(np.unique(points, axis=0))

    def measure() -> Arrays:
        parts = np.array_split(points, JOBS)
        jobs = [(density, limits, x, run.stream(name, i)) for i, x in enumerate(parts)]
        return {"rows": np.vstack(run.map("Checking the surrogate", _errors, jobs))}

    rows = run.step(name, measure)["rows"]
    measured = np.isfinite(rows[:, 2])
    points, diagnostics, errors = points[measured], rows[measured, :2], rows[measured, 2]
    within = diagnostics[:, 0] <= limits.nonlinearity
    if within.sum() < 10 + 4 * points.shape[1]:
        return density
    usual = np.median(errors[within])
    errors = errors.clip(usual - OUTLYING, usual + OUTLYING + SHORTFALL * diagnostics[:, 0])
    if (~within).sum() >= FEWEST_BEYOND:
        correction, left_out = BiasCorrection.fitted(points, diagnostics, errors)
        if np.square(left_out[~within]).mean() < HOLDS**2:
            wider = limits._replace(nonlinearity=diagnostics[:, 0].max())
            return replace(density, correction=correction, safeguard=wider)
    points, diagnostics, errors = points[within], diagnostics[within], errors[within]
    last = density.correction
    present = [last(x, *d) if last else 0.0 for x, d in zip(points, diagnostics, strict=True)]
    variance = np.var(errors - present)
    unfaded = math.inf if run.keeps_format_5 else MOSTLY * variance
    for fades, needed in ((True, WORTHWHILE), (False, unfaded)):
        correction, left_out = BiasCorrection.fitted(points, diagnostics, errors, fades)
        if left_out.var() < variance - needed:
            return replace(density, correction=correction)
    return density
