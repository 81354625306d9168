"""One parameter's prior as a distribution that scipy knows, with its exact moments and density.

The parameter is Y = g(X). X belongs to a standard family, and may be cut to an interval. g is a
chain of monotone steps: a x + b, a power, exp, log or the logistic function.

Whether a moment exists is settled first, as neither draws nor quadrature can tell. Each end of the
support has an index a: the probability beyond t falls as t^-a where the end is infinite, and that
within t of it rises as t^a where it is finite. E|Y|^k is finite just if a > k at each infinite end.
A power p divides the index by |p|. log turns an index into the rate r of a tail exp(-r t), and exp
turns a rate into an index.

A finite moment has a closed form if X is uncut and g is linear. Otherwise, with Q(u) the quantile
that leaves the probability u beyond it, each half of the distribution contributes

    the integral from log 2 to infinity of (g(Q(exp(-s))) - median)^k exp(-s) ds.

The integrand is smooth however long the tail or sharp the pole, so Gauss-Legendre quadrature takes
it up to some S. Beyond S it decays at the rate 1 - k/a, which gives the remainder.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from bayesdsge.numerics.dense import Floats

LAWS = ("norm", "beta", "gengamma", "lognorm", "t", "laplace", "logistic", "pareto", "triang")
STEPS = ("linear", "power", "exp", "log", "logistic")
_REACHES = (12.0, 24.0, 48.0, 96.0, 192.0)  # values of S, of which two in a row must agree
_AGREEMENT = 1e-7

Step = tuple[str, float, float]  # its kind, and the slope and intercept, or the exponent


class End(NamedTuple):
    """Of the support. NaN is for what cannot be told."""

    limit: float
    tail_index: float  # the index a
    rate: float = math.nan


@dataclass(frozen=True)
class Marginal:
    """`steps`, applied to the scipy distribution `law` cut to (`lower`, `upper`)."""

    family: str  # in words
    law: str
    shapes: tuple[float, ...] = ()
    loc: float = 0.0
    scale: float = 1.0
    lower: float | None = None
    upper: float | None = None
    steps: tuple[Step, ...] = ()

    def as_record(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Marginal | None:
        """None for a kind that only a later release knows."""
        steps = tuple(map(tuple, record["steps"]))
        known = record["law"] in LAWS and all(step[0] in STEPS for step in steps)
        if not (known and record.keys() <= cls.__dataclass_fields__.keys()):
            return None
        return replace(cls(**record), shapes=tuple(record["shapes"]), steps=steps)

    def cut(self, lower: float, upper: float) -> Marginal:
        """Before any steps. A bound that leaves the support as it is does not count."""
        low, high = (end.limit for end in self._ends())
        return replace(
            self,
            lower=float(lower) if lower > low else self.lower,
            upper=float(upper) if upper < high else self.upper,
        )

    def then(self, kind: str, a: float = 0.0, b: float = 0.0) -> Marginal | None:
        """With one more step; None unless that is strictly monotone over the whole support."""
        if kind in ("linear", "power") and not (a != 0 and math.isfinite(a + b)):
            return None
        if kind in ("power", "log") and self.support[0] < 0:
            return None
        return replace(self, steps=(*self.steps, (kind, float(a), float(b))))

    @property
    def support(self) -> tuple[float, float]:
        low, high = sorted(end.limit for end in self._ends())
        return low, high

    def density(self, values: Floats) -> Floats:
        low, high = self.support
        x = np.where((low < values) & (values < high), values, np.nan)
        with np.errstate(all="ignore"):
            stretch = np.ones_like(x)
            for step in reversed(self.steps):
                x, slope = _undo(step, x)
                stretch = stretch * np.abs(slope)
            return np.nan_to_num(self._frozen.pdf(x) * stretch / self._mass, posinf=0.0)

    def quantile(self, shares: Floats) -> Floats:
        first, last = self._ends()
        return self._beyond(shares, from_above=first.limit > last.limit)

    def moments(self) -> tuple[float, float] | None:
        """The mean and the standard deviation. Either may be infinite, and the mean is NaN if
        both tails make it so. None if they cannot be had exactly."""
        infinite = [end for end in self._ends() if math.isinf(end.limit)]
        if any(math.isnan(end.tail_index) for end in infinite):
            return None
        if heavy := [end.limit for end in infinite if end.tail_index <= 1]:
            return sum(heavy), math.inf
        has_variance = all(end.tail_index > 2 for end in infinite)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # scipy's, far out in a tail; agreement is the test
            found = self._closed_form(has_variance) or self._by_quadrature(has_variance)
        return found and (found[0], found[1] if has_variance else math.inf)

    @cached_property
    def _frozen(self) -> Any:
        return getattr(stats, self.law)(*self.shapes, loc=self.loc, scale=self.scale)

    @property
    def _interval(self) -> tuple[float, float]:
        return (
            -math.inf if self.lower is None else self.lower,
            math.inf if self.upper is None else self.upper,
        )

    @property
    def _mass(self) -> float:
        frozen, (lower, upper) = self._frozen, self._interval
        if frozen.cdf(lower) > 0.5:  # there the distribution function rounds to one
            return float(frozen.sf(lower) - frozen.sf(upper))
        return float(frozen.cdf(upper) - frozen.cdf(lower))

    def _beyond(self, shares: Floats, from_above: bool) -> Floats:
        """g at the values of X that leave these probabilities below them, or above."""
        frozen, end = self._frozen, self._interval[from_above]
        inwards = (-1 if from_above else 1) * shares * self._mass
        if frozen.cdf(end) > 0.5:
            values = frozen.isf(frozen.sf(end) - inwards)
        else:
            values = frozen.ppf(frozen.cdf(end) + inwards)
        values = np.clip(values, *self._interval)
        for step in self.steps:
            values = _apply(step, values)
        return values

    def _closed_form(self, has_variance: bool) -> tuple[float, float] | None:
        if (self.lower, self.upper) != (None, None) or any(s[0] != "linear" for s in self.steps):
            return None
        mean, sd = float(self._frozen.mean()), float(self._frozen.std()) if has_variance else 0.0
        for _, slope, intercept in self.steps:
            mean, sd = slope * mean + intercept, abs(slope) * sd
        return (mean, sd) if math.isfinite(mean + sd) else None

    def _by_quadrature(self, has_variance: bool) -> tuple[float, float] | None:
        low, median, high = self._beyond(np.array([0.25, 0.5, 0.75]), False)
        before = math.nan, math.nan
        for count, reach in enumerate(_REACHES):
            first, second = self._about(median, reach, 16 + 8 * count, has_variance)
            now = float(median + first), float(np.sqrt(second - first**2)) if has_variance else 0.0
            size = max(now[1], abs(high - low))
            if math.isfinite(size) and np.allclose(now, before, 0, _AGREEMENT * size):
                return now
            before = now
        return None

    def _about(self, centre: float, reach: float, nodes: int, has_variance: bool) -> Floats:
        """The first two moments about the centre."""
        points, weights = np.polynomial.legendre.leggauss(nodes)
        edges = np.geomspace(math.log(2), reach, 13)
        halves = np.diff(edges)[:, None] / 2
        shares = np.exp(-np.append(edges[:-1, None] + halves * (1 + points), reach))
        moments = np.zeros(2)
        for from_above, end in zip((False, True), self._ends(), strict=True):
            distances = self._beyond(shares, from_above) - centre
            for k in range(1, 2 + has_variance):
                terms = distances**k * shares
                decay = 1 - k / end.tail_index if math.isinf(end.limit) else 1.0
                moments[k - 1] += terms[:-1] @ (halves * weights).ravel() + terms[-1] / decay
        return moments

    def _ends(self) -> tuple[End, End]:
        """The images of the lower and the upper end of X."""
        limits, tails = self._frozen.support(), _tails(self.law, self.shapes)
        ends = []
        for bound, limit, (tail_index, rate) in zip(
            (self.lower, self.upper), limits, tails, strict=True
        ):
            end = (
                End(float(limit), tail_index, rate / self.scale)
                if bound is None
                else End(bound, 1.0)
            )
            for step in self.steps:
                end = _moved(step, end)
            ends.append(end)
        return ends[0], ends[1]


def _tails(law: str, shapes: tuple[float, ...]) -> tuple[tuple[float, float], ...]:
    """The index and the rate at the lower and at the upper end, for a scale of one."""
    inf, nan = math.inf, math.nan
    match law, shapes:
        case "norm", _:
            return (inf, inf), (inf, inf)
        case "laplace" | "logistic", _:
            return (inf, 1.0), (inf, 1.0)
        case "t", (freedom,):
            return (freedom, 0.0), (freedom, 0.0)
        case "beta", (a, b):
            return (a, nan), (b, nan)
        case "triang", (peak,):
            return (2.0 - (peak == 0), nan), (2.0 - (peak == 1), nan)
        case "pareto", (tail_index,):
            return (1.0, nan), (tail_index, 0.0)
        case "gengamma", (shape, power) if power > 0:
            return (shape * power, nan), (inf, inf if power > 1 else float(power == 1))
        case "gengamma", (shape, power):
            return (inf, nan), (-shape * power, 0.0)
    return (inf, nan), (inf, 0.0)  # the lognormal


def _moved(step: Step, end: End) -> End:
    (kind, a, _), limit = step, float(_apply(step, np.float64(end.limit)))
    is_singular = math.isinf(end.limit) or (end.limit == 0 and kind in ("power", "log"))
    if kind == "linear":
        return End(limit, end.tail_index, end.rate / abs(a))
    if not is_singular:
        return End(limit, end.tail_index if math.isfinite(limit) else math.nan)
    if kind == "log":
        return End(limit, math.inf if end.tail_index > 0 else math.nan, end.tail_index)
    tail_index = end.tail_index / abs(a) if kind == "power" else end.rate
    return End(limit, tail_index, 0.0 if tail_index < math.inf else math.nan)


def _apply(step: Step, x: Any) -> Any:
    kind, a, b = step
    with np.errstate(all="ignore"):
        if kind == "linear":
            return a * x + b
        if kind == "power":
            return np.abs(x) ** a  # a zero may have come by a sign
        return {"exp": np.exp, "log": np.log, "logistic": special.expit}[kind](x)


def _undo(step: Step, y: Floats) -> tuple[Floats, Any]:
    """The step's argument, and its derivative with respect to the step's value."""
    kind, a, b = step
    if kind == "linear":
        return (y - b) / a, 1 / a
    if kind == "power":
        return y ** (1 / a), y ** (1 / a - 1) / a
    if kind == "exp":
        return np.log(y), 1 / y
    if kind == "log":
        return np.exp(y), np.exp(y)
    return special.logit(y), 1 / (y * (1 - y))
