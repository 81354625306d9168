"""Priors as macroeconomists state them: a family, a mean and a standard deviation.

Each helper adds one free variable, on the parameter's own scale, to the PyMC model in context.
The mean and standard deviation are those of the family before any truncation, shift included.

With the support moved to (0, 1) or (0, infinity), a mean m and a standard deviation s give:

    beta              a + b = m (1 - m) / s^2 - 1,  a = m (a + b)
    gamma             shape = (m / s)^2,  scale = s^2 / m
    inverse gamma 2   shape = 2 + (m / s)^2,  scale = m (shape - 1)
    inverse gamma 1   the shape a of the square solves
                      (Gamma(a) / Gamma(a - 1/2))^2 / (a - 1) = 1 + (s / m)^2
    Weibull           the power k solves  Gamma(1 + 2/k) / Gamma(1 + 1/k)^2 = 1 + (s / m)^2

The last two have no closed form. Their left sides are monotone, so Brent's method finds the root.
"""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
from scipy import optimize, special

from bayesdsge.errors import PriorError
from bayesdsge.graph.prior_densities import Beta, Density, Normal, PowerGamma, truncated_variable

Bounds = tuple[float | None, float | None] | None


def beta_prior(
    name: str,
    mean: float,
    sd: float,
    *,
    support: tuple[float, float] = (0, 1),
    bounds: Bounds = None,
    renormalize: bool = True,
    initval: float | None = None,
) -> Any:
    """Add a beta prior with this mean and standard deviation.

    Parameters
    ----------
    name : str
        The parameter, as the DSGE model knows it.
    mean, sd : float
        Moments before truncation.
    support : (float, float)
        The interval over which the beta is stretched.
    bounds : (float or None, float or None), optional
        Truncate the prior to this interval. None leaves a side open.
    renormalize : bool
        Whether a truncated density integrates to one. Dynare's does not, which lowers a log
        marginal likelihood by the log of the mass that remains, and leaves the posterior as it is.
    initval : float, optional
        Where samplers start.

    Returns
    -------
    TensorVariable
        A free variable of the PyMC model in context.

    Raises
    ------
    PriorError
        If no member of the family has these moments, or the bounds leave no mass.

    Examples
    --------
    A habit between 0 and 1, and a correlation between -1 and 1:

    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> with pm.Model() as graph:
    ...     h = bd.beta_prior("h", 0.7, 0.1)
    ...     corr_e_a_e_i = bd.beta_prior("corr_e_a_e_i", 0, 0.3, support=(-1, 1))
    >>> [rv.name for rv in graph.free_RVs]
    ['h', 'corr_e_a_e_i']
    """
    label = f"The beta prior of '{name}'"
    _check_moments(label, mean, sd)
    low, high = _interval(label, "support", support)
    if not math.isfinite(high - low):
        raise PriorError(f"{label} needs a finite support, not ({low:g}, {high:g}).")
    if not low < mean < high:
        raise PriorError(
            f"{label} cannot have mean {mean:g}: it lies between {low:g} and {high:g}. "
            "Give a wider support, or use a gamma or normal prior."
        )
    largest_variance = (mean - low) * (high - mean)
    if sd**2 >= largest_variance:
        raise PriorError(
            f"{label} cannot have standard deviation {sd:g}: with mean {mean:g} on "
            f"({low:g}, {high:g}) it must be below {math.sqrt(largest_variance):.4g}."
        )
    total = largest_variance / sd**2 - 1
    a, b = total * (mean - low) / (high - low), total * (high - mean) / (high - low)
    if (low, high) == (0, 1) and not _truncates(label, bounds, 0, 1):
        return pm.Beta(name, alpha=_double(a), beta=_double(b), **_start(label, initval, 0, 1))
    return _add(name, label, Beta(a, b, low, high), mean, bounds, renormalize, initval)


def gamma_prior(
    name: str,
    mean: float,
    sd: float,
    *,
    shift: float = 0,
    bounds: Bounds = None,
    renormalize: bool = True,
    initval: float | None = None,
) -> Any:
    """Add the prior `shift` + gamma, with this mean and standard deviation.

    Parameters
    ----------
    name : str
        The parameter, as the DSGE model knows it.
    mean, sd : float
        Moments before truncation. The mean includes the shift.
    shift : float
        The lower end of the support.
    bounds : (float or None, float or None), optional
        Truncate the prior to this interval. None leaves a side open.
    renormalize : bool
        Whether a truncated density integrates to one. See `beta_prior`.
    initval : float, optional
        Where samplers start.

    Returns
    -------
    TensorVariable
        A free variable of the PyMC model in context.

    Raises
    ------
    PriorError
        If no member of the family has these moments, or the bounds leave no mass.

    Examples
    --------
    A response to inflation that obeys the Taylor principle:

    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> with pm.Model() as graph:
    ...     psi_pi = bd.gamma_prior("psi_pi", 1.5, 0.25, shift=1)
    >>> [rv.name for rv in graph.free_RVs]
    ['psi_pi']
    """
    label = f"The gamma prior of '{name}'"
    excess = _mean_above_shift(label, mean, sd, shift)
    shape, scale = (excess / sd) ** 2, sd**2 / excess
    if shift == 0 and not _truncates(label, bounds, 0, math.inf):
        start = _start(label, initval, 0, math.inf)
        return pm.Gamma(name, alpha=_double(shape), beta=_double(1 / scale), **start)
    density = PowerGamma("Gamma", shape, 1.0, scale, shift)
    return _add(name, label, density, mean, bounds, renormalize, initval)


def inverse_gamma_prior(
    name: str,
    mean: float,
    sd: float,
    *,
    kind: int = 1,
    shift: float = 0,
    bounds: Bounds = None,
    renormalize: bool = True,
    initval: float | None = None,
) -> Any:
    """Add an inverse gamma prior, of Dynare's type 1 or 2, with this mean and standard deviation.

    Parameters
    ----------
    name : str
        The parameter, as the DSGE model knows it.
    mean, sd : float
        Moments before truncation. The mean includes the shift. An infinite `sd` gives the
        lightest tail that has no variance.
    kind : {1, 2}
        In type 1, the usual prior of a standard deviation and Dynare's `inv_gamma_pdf`, the
        parameter's square is inverse gamma. In type 2 the parameter itself is.
    shift : float
        The lower end of the support.
    bounds : (float or None, float or None), optional
        Truncate the prior to this interval. None leaves a side open.
    renormalize : bool
        Whether a truncated density integrates to one. See `beta_prior`.
    initval : float, optional
        Where samplers start.

    Returns
    -------
    TensorVariable
        A free variable of the PyMC model in context.

    Raises
    ------
    PriorError
        If no member of the family has these moments, or the bounds leave no mass.

    Examples
    --------
    Smets and Wouters' prior for a shock's standard deviation, and one without a variance:

    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> with pm.Model() as graph:
    ...     sd_e_a = bd.inverse_gamma_prior("sd_e_a", 0.1, 2)
    ...     sd_e_i = bd.inverse_gamma_prior("sd_e_i", 0.01, float("inf"))
    >>> [rv.name for rv in graph.free_RVs]
    ['sd_e_a', 'sd_e_i']
    """
    label = f"The inverse gamma prior of '{name}'"
    if kind not in (1, 2):
        raise PriorError(f"{label} has kind={kind!r}. Use 1 for a standard deviation, or else 2.")
    excess = _mean_above_shift(label, mean, sd, shift, infinite_sd=True)
    if kind == 2:
        shape = 2 + (excess / sd) ** 2
        density = PowerGamma("InverseGamma2", shape, -1.0, excess * (shape - 1), shift)
    else:
        # E[x^2] / E[x]^2 = (Gamma(a) / Gamma(a - 1/2))^2 / (a - 1) falls from infinity at a = 1.
        def log_moment_ratio(above_one: float) -> float:
            return 2 * math.log(special.poch(above_one + 0.5, 0.5)) - math.log(above_one)

        shape = 1.0 if sd == math.inf else 1 + _match_spread(label, log_moment_ratio, sd / excess)
        scale = excess * float(special.poch(shape - 0.5, 0.5))
        density = PowerGamma("InverseGamma1", shape, -2.0, scale, shift)
    return _add(name, label, density, mean, bounds, renormalize, initval)


def weibull_prior(
    name: str,
    mean: float,
    sd: float,
    *,
    shift: float = 0,
    bounds: Bounds = None,
    renormalize: bool = True,
    initval: float | None = None,
) -> Any:
    """Add the prior `shift` + Weibull, with this mean and standard deviation.

    Parameters
    ----------
    name : str
        The parameter, as the DSGE model knows it.
    mean, sd : float
        Moments before truncation. The mean includes the shift.
    shift : float
        The lower end of the support.
    bounds : (float or None, float or None), optional
        Truncate the prior to this interval. None leaves a side open.
    renormalize : bool
        Whether a truncated density integrates to one. See `beta_prior`.
    initval : float, optional
        Where samplers start.

    Returns
    -------
    TensorVariable
        A free variable of the PyMC model in context.

    Raises
    ------
    PriorError
        If no member of the family has these moments, or the bounds leave no mass.

    Examples
    --------
    A measurement error that may be close to zero:

    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> with pm.Model() as graph:
    ...     me_pie = bd.weibull_prior("me_pie", 0.002, 0.002)
    >>> [rv.name for rv in graph.free_RVs]
    ['me_pie']
    """
    label = f"The Weibull prior of '{name}'"
    excess = _mean_above_shift(label, mean, sd, shift)

    def log_moment_ratio(power: float) -> float:
        return math.lgamma(1 + 2 / power) - 2 * math.lgamma(1 + 1 / power)

    power = _match_spread(label, log_moment_ratio, sd / excess)
    scale = excess * math.exp(-math.lgamma(1 + 1 / power))
    density = PowerGamma("Weibull", 1.0, power, scale, shift)
    return _add(name, label, density, mean, bounds, renormalize, initval)


def normal_prior(
    name: str,
    mean: float,
    sd: float,
    *,
    bounds: Bounds = None,
    renormalize: bool = True,
    initval: float | None = None,
) -> Any:
    """Add a normal prior with this mean and standard deviation.

    Parameters
    ----------
    name : str
        The parameter, as the DSGE model knows it.
    mean, sd : float
        Moments before truncation.
    bounds : (float or None, float or None), optional
        Truncate the prior to this interval. None leaves a side open.
    renormalize : bool
        Whether a truncated density integrates to one. See `beta_prior`.
    initval : float, optional
        Where samplers start.

    Returns
    -------
    TensorVariable
        A free variable of the PyMC model in context.

    Raises
    ------
    PriorError
        If no member of the family has these moments, or the bounds leave no mass.

    Examples
    --------
    A response to output, cut off at zero:

    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> with pm.Model() as graph:
    ...     psi_y = bd.normal_prior("psi_y", 0.125, 0.05, bounds=(0, None))
    >>> [rv.name for rv in graph.free_RVs]
    ['psi_y']
    """
    label = f"The normal prior of '{name}'"
    _check_moments(label, mean, sd)
    if not _truncates(label, bounds, -math.inf, math.inf):
        start = _start(label, initval, -math.inf, math.inf)
        return pm.Normal(name, mu=_double(mean), sigma=_double(sd), **start)
    return _add(name, label, Normal(mean, sd), mean, bounds, renormalize, initval)


def uniform_prior(
    name: str,
    mean: float | None = None,
    sd: float | None = None,
    *,
    support: tuple[float, float] | None = None,
    bounds: Bounds = None,
    renormalize: bool = True,
    initval: float | None = None,
) -> Any:
    """Add a uniform prior, given either its mean and standard deviation or its `support`.

    Parameters
    ----------
    name : str
        The parameter, as the DSGE model knows it.
    mean, sd : float, optional
        Moments before truncation.
    support : (float, float), optional
        Its two ends, in place of the moments.
    bounds : (float or None, float or None), optional
        Truncate the prior to this interval. None leaves a side open.
    renormalize : bool
        Whether a truncated density integrates to one. See `beta_prior`.
    initval : float, optional
        Where samplers start.

    Returns
    -------
    TensorVariable
        A free variable of the PyMC model in context.

    Raises
    ------
    PriorError
        If no member of the family has these moments, or the bounds leave no mass.

    Examples
    --------
    By its ends, and by its moments:

    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> with pm.Model() as graph:
    ...     iota = bd.uniform_prior("iota", support=(0, 1))
    ...     theta = bd.uniform_prior("theta", 8, 2)
    >>> [rv.name for rv in graph.free_RVs]
    ['iota', 'theta']
    """
    label = f"The uniform prior of '{name}'"
    if support is None and mean is not None and sd is not None:
        _check_moments(label, mean, sd)
        support = (mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd)
    elif support is None or mean is not None or sd is not None:
        raise PriorError(f"{label} needs either a mean and a standard deviation, or its two ends.")
    low, high = _interval(label, "support", support)
    if not math.isfinite(high - low):
        raise PriorError(f"{label} needs a finite support, not ({low:g}, {high:g}).")
    if not _truncates(label, bounds, low, high):
        return pm.Uniform(name, _double(low), _double(high), **_start(label, initval, low, high))
    density = Beta(1.0, 1.0, low, high, "Uniform")
    return _add(name, label, density, (low + high) / 2, bounds, renormalize, initval)


def _add(
    name: str,
    label: str,
    density: Density,
    mean: float,
    bounds: Bounds,
    renormalize: bool,
    initval: float | None,
) -> Any:
    low, high = density.support
    lower, upper = _interval(label, "bounds", bounds)
    lower, upper = max(lower, low), min(upper, high)
    if lower >= upper or not density.mass(lower, upper) > 0:
        raise PriorError(
            f"{label} has no mass within its bounds {bounds}: it lies on ({low:g}, {high:g}), "
            f"about {mean:g}. Widen the bounds or move the mean."
        )
    start = _start(label, initval, lower, upper)
    return truncated_variable(name, density, lower, upper, mean, renormalize, **start)


def _double(number: float) -> np.ndarray:
    # pytensor would keep a round Python float in single precision, and take its logarithm there.
    return np.asarray(number, dtype=np.float64)


def _start(label: str, initval: float | None, lower: float, upper: float) -> dict[str, Any]:
    if isinstance(initval, Real) and not lower < initval < upper:
        raise PriorError(
            f"{label} cannot start at {initval:g}: "
            f"the initial value must lie strictly between {lower:g} and {upper:g}."
        )
    return {"initval": initval}


def _interval(label: str, what: str, ends: Bounds) -> tuple[float, float]:
    try:
        lower, upper = (None, None) if ends is None else ends
        low = -math.inf if lower is None else float(lower)
        high = math.inf if upper is None else float(upper)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise PriorError(f"{label} has {what} {ends!r}. Give two numbers, the lower one first.")
    return low, high


def _truncates(label: str, bounds: Bounds, low: float, high: float) -> bool:
    lower, upper = _interval(label, "bounds", bounds)
    return lower > low or upper < high


def _check_moments(label: str, mean: float, sd: float, infinite_sd: bool = False) -> None:
    if not isinstance(mean, Real) or not math.isfinite(mean):
        raise PriorError(f"{label} needs a finite number as its mean, not {mean!r}.")
    if not isinstance(sd, Real) or not sd > 0:
        raise PriorError(
            f"{label} needs a positive number as its standard deviation, not {sd!r}. "
            "To fix a parameter, give it no prior."
        )
    if sd == math.inf and not infinite_sd:
        raise PriorError(f"{label} needs a finite standard deviation: only inverse gammas do not.")


def _mean_above_shift(
    label: str, mean: float, sd: float, shift: float, infinite_sd: bool = False
) -> float:
    _check_moments(label, mean, sd, infinite_sd)
    if not isinstance(shift, Real) or not math.isfinite(shift):
        raise PriorError(f"{label} needs a finite number as its shift, not {shift!r}.")
    if mean <= shift:
        raise PriorError(
            f"{label} cannot have mean {mean:g}: all its values are above {shift:g}. "
            "Raise the mean, which includes the shift, or lower the shift."
        )
    return float(mean - shift)


def _match_spread(label: str, log_moment_ratio: Callable[[float], float], spread: float) -> float:
    """Find the positive shape at which a falling log(E[x^2] / E[x]^2) gives sd / mean = spread."""

    def residual(log_shape: float) -> float:
        return log_moment_ratio(math.exp(log_shape)) - math.log1p(spread**2)

    # Below this spread, the two moments differ by little more than rounding.
    if not 1e-4 <= spread <= 1e12:
        raise PriorError(
            f"{label} has a standard deviation of {spread:.3g} times its mean, and needs one "
            "between 1e-4 and 1e12 times. For so tight a prior, use a normal."
        )
    return math.exp(optimize.brentq(residual, -60, 19, xtol=1e-14))
