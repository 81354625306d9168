"""Whether the priors are probability densities, without which there is no marginal likelihood."""

import math

import numpy as np
import pymc as pm
from pymc.distributions.custom import CustomDistRV
from pytensor.graph.traversal import ancestors
from scipy import integrate

from bayesdsge.graph.target import Target
from bayesdsge.numerics.dense import Floats

IMPROPER = "a prior is improper, which leaves it undefined. Use proper priors."
_IMPROPER_OPS = {"FlatRV", "HalfFlatRV", "ICARRV"}
_LKJ_OPS = {"LKJCorrRV", "_LKJCholeskyCovRV"}
# In posterior standard deviations: fine near the draws, and out to millions of them.
_GRID = np.sinh(np.linspace(-16, 16, 4001))
TOLERANCE = 0.05  # of a prior's mass; the grid can miss a percent at a jump in the density


def _lkj_is_normalised() -> bool:
    """PyMC 5 multiplies by the constant that it should divide by. With eta = 2, one correlation
    has the density 3 (1 - r^2)/4."""
    prior = pm.LKJCorr.dist(n=2, eta=2)
    at_zero = pm.logp(prior, np.eye(2) if prior.ndim == 2 else np.zeros(1))
    return math.isclose(at_zero.eval(mode="FAST_COMPILE"), math.log(0.75), abs_tol=1e-3)


def doubt_about_priors(target: Target, points: Floats) -> str:
    """Why the priors leave the evidence in doubt, if they do. A user's own density of one number
    is integrated, on a grid about the posterior's `points`."""
    free, points = target.graph.free_RVs, points.reshape(-1, points.shape[-1])
    ops = {type(x.owner.op).__name__ for x in ancestors(free) if x.owner}
    if ops & _IMPROPER_OPS:
        return IMPROPER
    if ops & _LKJ_OPS and not _lkj_is_normalised():
        return (
            "this version of PyMC gives LKJ priors a wrong normalising constant. The posterior is "
            "right. For the evidence, use PyMC 6.5 or later."
        )
    for rv in free:
        if not isinstance(rv.owner.op, CustomDistRV) or rv.owner.op.ndim_supp:
            continue
        log_density = target.function_of([target.log_terms[rv]])
        own = [i for i, name in enumerate(target.variable_of) if name == rv.name]
        moved = np.tile(points[0], (len(_GRID), 1))
        moved[:, own] += np.outer(_GRID, points[:, own].std(axis=0))
        with np.errstate(over="ignore"):
            densities = np.exp(np.nan_to_num([log_density(x) for x in moved], nan=-np.inf))
            masses = integrate.trapezoid(densities, moved[:, own], axis=0)
        worst = masses[np.abs(masses - 1).argmax()]
        if not abs(worst - 1) < TOLERANCE:
            return (
                f"the prior '{rv.name}' integrates to {worst:.3g}, and not to one. If it is not "
                "improper, add its normalising constant to its logp."
            )
    return ""
