"""The surrogate's bias correction: a regression of its error, against the particle filter.

A delayed-acceptance chain sticks where the surrogate is too low, so the samplers add a fitted error
to it, as Cui, Fox and O'Sullivan (2011) do for a reduced model. The particle filter still decides
what is accepted, so a bad fit costs only time. With the surrogate's nonlinearity n and residual r,
and the standardised parameters z,

    error ≈ tanh(2 n) (a_0 + a_1 n + a_2 r + sum_i (b_i z_i + c_i z_i²/2)).

The error vanishes with the nonlinearity, and so does each term. But n leaves out the first period,
whose error may be all that there is, so a correction that never `fades` has one for that factor.
The fit is by ridge regression (Hoerl and Kennard, 1970), and is kept within the range of the errors
seen, widened to include zero.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats

RIDGE = 5.0  # the penalty on each coefficient's square
REACH = 3.5  # in standard deviations, beyond which the regression is not extrapolated


@kernel
def _regressors(
    point: Floats, mean: Floats, sd: Floats, nonlinearity: float, residual: float, fades: bool
) -> Floats:
    size, fading = len(point), math.tanh(2 * nonlinearity) if fades else 1.0
    terms = np.zeros(3 + 2 * size)
    terms[0], terms[1], terms[2] = (
        5.0 * fading,
        5.0 * fading * nonlinearity,
        5.0 * fading * residual,
    )
    for i in range(size):
        z = min(max(-REACH, (point[i] - mean[i]) / sd[i]), REACH)
        terms[3 + i], terms[3 + size + i] = fading * z, fading * z * z / 2
    return terms


class BiasCorrection(NamedTuple):
    mean: Floats
    sd: Floats
    coefficients: Floats
    bounds: Floats
    fades: bool

    def terms(self, point: Floats, nonlinearity: float, residual: float) -> Floats:
        return _regressors(point, self.mean, self.sd, nonlinearity, residual, self.fades)

    def __call__(self, point: Floats, nonlinearity: float, residual: float) -> float:
        low, high = self.bounds.tolist()
        return float(
            min(max(low, self.terms(point, nonlinearity, residual).dot(self.coefficients)), high)
        )

    @classmethod
    def fitted(
        cls, points: Floats, diagnostics: Floats, errors: Floats, fades: bool = True
    ) -> tuple["BiasCorrection", Floats]:
        """With its errors out of sample, by leaving each point out. A row of `diagnostics` has
        a point's nonlinearity and residual."""
        bounds = np.array([min(errors.min(), 0), max(errors.max(), 0)])
        blank = cls(points.mean(axis=0), points.std(axis=0) + 1e-12, np.empty(0), bounds, fades)
        terms = np.array([*map(blank.terms, points, *diagnostics.T)])
        weights = np.linalg.solve(terms.T @ terms + RIDGE * np.eye(terms.shape[1]), terms.T)
        left_out = (errors - terms @ (weights @ errors)) / (1 - (terms * weights.T).sum(axis=1))
        return blank._replace(coefficients=weights @ errors), left_out
