"""Shifted, stretched and truncated densities, each as a single PyMC variable.

PyMC would need a helper variable for a shift, and special functions in the graph for a
truncation. Here scipy computes every constant once, so that the log density is plain arithmetic.
"""

import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.distributions.transforms import Interval, _default_transform, log
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable
from scipy import special, stats

# Draws from the prior come from scipy by design. No sampler's inner loop needs them.
warnings.filterwarnings("ignore", "Numba will use object mode to run PriorRV")


class Density(ABC):
    family: str

    @property
    @abstractmethod
    def frozen(self) -> Any:
        """The same distribution in scipy."""

    @abstractmethod
    def log_density(self, value: Any) -> Any:
        """A pytensor expression, valid inside the support."""

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return float(low), float(high)

    def mass(self, lower: float, upper: float) -> float:
        start, stop, _ = self._nearer_tail(lower, upper)
        return abs(stop - start)

    def quantile(self, share: Any, lower: float, upper: float) -> Any:
        """The quantile function after truncation."""
        start, stop, invert = self._nearer_tail(lower, upper)
        values = invert(start + share * (stop - start))
        return np.clip(values, np.nextafter(lower, upper), np.nextafter(upper, lower))

    def _nearer_tail(self, lower: float, upper: float) -> tuple[float, float, Any]:
        # Far to the right the distribution function rounds to one; its complement stays exact.
        frozen = self.frozen
        with np.errstate(all="ignore"):
            if frozen.cdf(lower) > 0.5:
                return float(frozen.sf(lower)), float(frozen.sf(upper)), frozen.isf
            return float(frozen.cdf(lower)), float(frozen.cdf(upper)), frozen.ppf


@dataclass(frozen=True)
class Beta(Density):
    a: float
    b: float
    low: float
    high: float
    family: str = "Beta"

    @property
    def frozen(self) -> Any:
        return stats.beta(self.a, self.b, loc=self.low, scale=self.high - self.low)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def log_density(self, value: Any) -> Any:
        a, b = self.a, self.b
        constant = -special.betaln(a, b) - (a + b - 1) * math.log(self.high - self.low)
        return constant + (a - 1) * pt.log(value - self.low) + (b - 1) * pt.log(self.high - value)


@dataclass(frozen=True)
class PowerGamma(Density):
    """((x - shift) / scale) ** power is a standard gamma variable.

    Power 1 is the gamma, -1 and -2 are the inverse gammas, and shape 1 is the Weibull.
    """

    family: str
    shape: float
    power: float
    scale: float
    shift: float

    @property
    def frozen(self) -> Any:
        return stats.gengamma(self.shape, self.power, loc=self.shift, scale=self.scale)

    def log_density(self, value: Any) -> Any:
        standard = (value - self.shift) / self.scale
        log_standard = pt.log(standard)
        gamma = standard if self.power == 1 else pt.exp(self.power * log_standard)
        constant = math.log(abs(self.power) / self.scale) - math.lgamma(self.shape)
        return constant + (self.shape * self.power - 1) * log_standard - gamma


@dataclass(frozen=True)
class Normal(Density):
    mean: float
    sd: float
    family: str = "Normal"

    @property
    def frozen(self) -> Any:
        return stats.norm(self.mean, self.sd)

    def log_density(self, value: Any) -> Any:
        standard = (value - self.mean) / self.sd
        return -0.5 * standard * standard - math.log(self.sd * math.sqrt(2 * math.pi))


@dataclass(frozen=True)
class Truncation:
    density: Density
    lower: float
    upper: float
    centre: float
    log_scale: float  # added to the log density

    def ends(self, *_: Any) -> tuple[Any, ...]:
        """The interval, as PyMC's transform asks for it."""
        return tuple(
            pt.constant(end, dtype="float64") if math.isfinite(end) else None
            for end in (self.lower, self.upper)
        )


class PriorRV(RandomVariable):
    name = "prior"
    signature = "->()"
    dtype = "float64"
    __props__ = (*RandomVariable.__props__, "truncation")

    def __init__(self, truncation: Truncation, **properties: Any) -> None:
        self.truncation = truncation
        family = truncation.density.family
        self._print_name = (family, f"\\operatorname{{{family}}}")
        super().__init__(**properties)

    def rng_fn(self, rng: np.random.Generator, size: Any) -> Any:
        prior = self.truncation
        return prior.density.quantile(rng.random(size), prior.lower, prior.upper)


def truncated_variable(
    name: str,
    density: Density,
    lower: float,
    upper: float,
    mean: float,
    renormalize: bool,
    initval: float | None,
) -> Any:
    """Add `density`, cut to an interval within its support, to the model in context."""
    centre = mean if lower < mean < upper else density.quantile(0.5, lower, upper)
    log_scale = -math.log(density.mass(lower, upper)) if renormalize else 0.0
    op = PriorRV(Truncation(density, float(lower), float(upper), float(centre), log_scale))
    node = op.make_node(pytensor.shared(np.random.default_rng()), None)
    return pm.modelcontext(None).register_rv(node.outputs[1], name, initval=initval)


@_logprob.register(PriorRV)
def _log_density(op: PriorRV, values: Any, *_: Any, **__: Any) -> Any:
    (value,), prior = values, op.truncation
    low, high = prior.density.support
    result = prior.density.log_density(value) + prior.log_scale
    # A bound belongs to the interval. An end of the family's support, often a pole, does not.
    if math.isfinite(prior.lower):
        outside = (pt.le if prior.lower == low else pt.lt)(value, prior.lower)
        result = pt.switch(outside, -np.inf, result)
    if math.isfinite(prior.upper):
        outside = (pt.ge if prior.upper == high else pt.gt)(value, prior.upper)
        result = pt.switch(outside, -np.inf, result)
    return result


@_support_point.register(PriorRV)
def _centre(op: PriorRV, variable: Any, *_: Any) -> Any:
    return pt.full_like(variable, op.truncation.centre)


@_default_transform.register(PriorRV)
def _transform(op: PriorRV, variable: Any) -> Any:
    prior = op.truncation
    return log if (prior.lower, prior.upper) == (0, math.inf) else Interval(bounds_fn=prior.ends)
