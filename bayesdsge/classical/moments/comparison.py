"""The comparison of two fits to the same moments, when both models may be misspecified.

The test is that of Hnatkovska, Marmer and Tang (2012), as Franke, Jang and Sacht (2011) apply it.
A model's pseudo-true moments m are those that it would settle on in an endless sample. The first
step asks whether the two models have the same ones. If not, the second asks whether they are
equally far from the data's.

Let e be the sample moments' error, D a model's slopes in its free parameters, and F half the
Hessian of its criterion. Estimation lowers the model's J by T e'W D F^-1 D'W e. If two models have
the same pseudo-true moments, that is all that separates their J, so the difference is a quadratic
form in normals. If they do not, it is normal, with the variance of 2 T (m1 - m2)'W e.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesdsge.classical.moments.matching import matching_of
from bayesdsge.classical.result import Result, Test, sandwich
from bayesdsge.classical.space import Space
from bayesdsge.errors import ModelError, ReliabilityWarning, SamplingError
from bayesdsge.model.method import require_choice
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.executor import root_seed, stream
from bayesdsge.seeds import RandomSeed, Seed, either_seed

_DRAWS = 50_000


@dataclass(frozen=True, repr=False)
class MomentComparison:
    """The outcome of `compare_moments`.

    Attributes
    ----------
    verdict : str
        "same moments", "equivalent fit", "first fits better" or "second fits better".
    same_moments : Test or None
        Of the absolute difference in J, which rejects above `critical_value`.
    same_fit : Test or None
        A standard normal statistic, which is positive if the first model fits better.
    """

    verdict: str
    same_moments: Test | None
    critical_value: float | None
    same_fit: Test | None

    def __repr__(self) -> str:
        lines = [f"Verdict: {self.verdict}"]
        if self.same_moments is not None:
            lines.append(f"Gap in J, critical at {self.critical_value:.1f}: {self.same_moments}")
        return "\n".join(lines + [f"z: {self.same_fit}"] * (self.same_fit is not None))


def compare_moments(
    first: Result,
    second: Result,
    relation: str = "overlapping",
    *,
    size: float = 0.05,
    seed: Seed = 0,
    random_seed: RandomSeed = None,
) -> MomentComparison:
    """Test whether one of two fits to the same moments is significantly better.

    Parameters on a bound are taken as fixed there, and the weights as known.

    Parameters
    ----------
    first, second
        From `match_moments`, with the same data, lags and weights.
    relation
        "nested" if the first model can reproduce any moments of the second, "non-nested" if they
        have no moments in common, and "overlapping" if they may. Nested models need only the test
        of the same moments, non-nested ones only that of the same fit, and the others both.
    size
        Of each test.
    seed, random_seed
        The first test's distribution is simulated.

    Returns
    -------
    MomentComparison
        The `verdict`, and the tests behind it.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> model, data = bd.load_model("hybrid_nk"), observables()
    >>> free = {"alpha": (0, 1), "kappa": (0, 1), "sd_e_pi": (0, 3)}
    >>> fit = bd.classical.match_moments(model, data, free, starts=1)
    >>> del free["alpha"]
    >>> forward = bd.classical.match_moments(model, data, free, {"alpha": 0}, starts=1)
    >>> bd.classical.compare_moments(fit, forward, "nested").verdict
    'first fits better'
    """
    seed = either_seed(seed, random_seed, 0)
    require_choice("relation", relation, ("nested", "overlapping", "non-nested"))
    if not 0 < size < 1:
        raise SamplingError(f"size must lie between 0 and 1, such as 0.05, not {size!r}.")
    ours, theirs = matching_of(first)[0], matching_of(second)[0]
    if (ours.observables, ours.lags) != (theirs.observables, theirs.lags) or not (
        np.allclose(ours.sample.values, theirs.sample.values, rtol=1e-9, atol=0)
        and np.allclose(ours.root, theirs.root, rtol=1e-9, atol=0)
    ):
        raise ModelError(
            "The two fits must have the same observables in the same order, and the same data, "
            "lags and weights."
        )
    gap = second.statistics["J"] - first.statistics["J"]
    if relation == "nested" and gap < -1e-6:
        raise ModelError(
            "The first model should nest the second, yet fits worse. Swap them, or fit the first "
            "again from params=second.params."
        )
    # The covariance of the weighted moments' errors.
    covariance = ours.root @ ours.sample.covariance @ ours.root.T / ours.sample.periods
    better = "first fits better" if gap > 0 else "second fits better"
    same_moments, critical = None, None
    if relation != "non-nested":
        roots = np.linalg.eigvals((_projection(first) - _projection(second)) @ covariance).real
        roots = roots[np.abs(roots) > 1e-10 * np.abs(roots).max()]
        draws = np.abs(
            stream(root_seed(seed), "comparison").chisquare(1, (_DRAWS, len(roots))) @ roots
        )
        critical = float(np.quantile(draws, 1 - size))
        same_moments = Test("the same moments", abs(gap), None, float(np.mean(draws >= abs(gap))))
        if same_moments.p_value >= size:
            return MomentComparison("same moments", same_moments, critical, None)
        if relation == "nested":
            return MomentComparison(better, same_moments, critical, None)
    moments = [fit.details["moments"]["model"].to_numpy() for fit in (first, second)]
    apart = ours.root @ (moments[1] - moments[0])
    z = gap / (2 * math.sqrt(apart @ covariance @ apart)) if apart.any() else 0.0
    same_fit = Test("an equally good fit", z, None, float(2 * special.ndtr(-abs(z))))
    verdict = better if same_fit.p_value < size else "equivalent fit"
    return MomentComparison(verdict, same_moments, critical, same_fit)


def _projection(fit: Result) -> Floats:
    """D F^-1 D' for the weighted moments."""
    matching, space = matching_of(fit)
    limits = zip(space.names, space.lower, space.upper, strict=True) if space else ()
    inside = {name: (low, high) for name, low, high in limits if name not in fit.corners}
    if not inside:
        return np.zeros_like(matching.root)
    free, table = Space.of(matching.model, inside, fit.params), fit.details["moments"]
    slopes = matching.root @ matching.slopes(free, free.start)
    weighted_residuals = (
        matching.root @ (table["model"] - table["data"]).to_numpy()
    ) @ matching.root

    def gradient(point: Floats) -> Floats | None:
        solvable = matching.implied(free.vector(point)) is not None
        return weighted_residuals @ matching.slopes(free, point) if solvable else None

    hessian = slopes.T @ slopes + free.jacobian(gradient, free.start)
    everything = np.ones(len(inside), dtype=bool)
    flat = sandwich(slopes.T @ slopes, None, everything)[1]
    inverse, not_curved = sandwich(hessian, None, everything)
    if names := ", ".join(np.array(free.names)[flat | not_curved]):
        raise ModelError(
            f"A fit's criterion does not curve upwards in {names}, so the comparison has no "
            "known distribution. Fix one of these, and fit again."
        )
    if fit.warnings:
        text = f"A fit in this comparison is in doubt: {fit.warnings[0]}"
        warnings.warn(text, ReliabilityWarning, stacklevel=3)
    return slopes @ inverse @ slopes.T
