"""Recognises the priors in a PyMC graph whose distributions are known exactly.

Those are the variables of a usual family with constant parameters, and the Deterministics that
are monotone functions of one of them. Of any other, such as a prior whose mean has a prior of its
own, only draws can tell.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.truncated import TruncatedRV
from pytensor.compile.mode import Mode
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.subtensor import Subtensor

from bayesdsge.graph import prior_densities
from bayesdsge.graph.compat import Fit, scalar_name
from bayesdsge.graph.marginals import Marginal
from bayesdsge.graph.records import record_of, recover

_UNCOMPILED = Mode(linker="py", optimizer=None)


def _truncated(prior: Marginal, lower: float, upper: float) -> Marginal:
    cut = prior.cut(lower, upper)
    if cut == prior:
        return prior
    if prior.family == "uniform":
        return _uniform(*cut.support)
    return replace(cut, family="{}, cut to ({:.4g}, {:.4g})".format(prior.family, *cut.support))


def _uniform(low: float, high: float) -> Marginal:
    return Marginal("uniform", "beta", (1.0, 1.0), low, high - low)


def _gamma(family: str, shape: float, power: float, scale: float, shift: float = 0.0) -> Marginal:
    words = f"{shift:.4g} + {family}" if shift else family
    return Marginal(words, "gengamma", (shape, power), shift, scale)


def _logit_normal(mean: float, sd: float) -> Marginal | None:
    return Marginal("logit-normal", "norm", (), mean, sd).then("logistic")


# By the name of PyMC's Op, from the parameters that the Op takes.
_FAMILIES: dict[str, Callable[..., Marginal | None]] = {
    "normal": lambda mean, sd: Marginal("normal", "norm", (), mean, sd),
    "halfnormal": lambda low, scale: Marginal("half-normal", "norm", (), low, scale, low),
    "truncated_normal": lambda mean, sd, lower, upper: _truncated(
        Marginal("normal", "norm", (), mean, sd), lower, upper
    ),
    "lognormal": lambda mean, sd: Marginal("lognormal", "lognorm", (sd,), 0.0, math.exp(mean)),
    "logit_normal": _logit_normal,
    "LogitNormal": _logit_normal,
    "uniform": _uniform,
    "beta": lambda a, b: Marginal("beta", "beta", (a, b)),
    "kumaraswamy": lambda a, b: Marginal("Kumaraswamy", "beta", (1.0, b)).then("power", 1 / a),
    "triangular": lambda low, peak, high: Marginal(
        "triangular", "triang", ((peak - low) / (high - low),), low, high - low
    ),
    "gamma": lambda shape, scale: _gamma("gamma", shape, 1.0, scale),
    "invgamma": lambda shape, scale: _gamma("inverse gamma 2", shape, -1.0, scale),
    "exponential": lambda scale: _gamma("exponential", 1.0, 1.0, scale),
    "weibull": lambda power, scale: _gamma("Weibull", 1.0, power, scale),
    "pareto": lambda order, low: Marginal("Pareto", "pareto", (order,), 0.0, low),
    "t": lambda freedom, centre, scale: Marginal("Student t", "t", (freedom,), centre, scale),
    "halfstudentt": lambda freedom, scale: Marginal("half-t", "t", (freedom,), 0.0, scale, 0.0),
    "cauchy": lambda centre, scale: Marginal("Cauchy", "t", (1.0,), centre, scale),
    "halfcauchy": lambda scale: Marginal("half-Cauchy", "t", (1.0,), 0.0, scale, 0.0),
    "laplace": lambda centre, scale: Marginal("Laplace", "laplace", (), centre, scale),
    "logistic": lambda centre, scale: Marginal("logistic", "logistic", (), centre, scale),
}
_POWER_GAMMAS = {
    "Gamma": "gamma",
    "InverseGamma1": "inverse gamma 1",
    "InverseGamma2": "inverse gamma 2",
}
# The steps that make each of pytensor's functions of one argument.
_FUNCTIONS: dict[str, list[tuple[Any, ...]]] = {
    "Identity": [],
    "Neg": [("linear", -1)],
    "Exp": [("exp",)],
    "Expm1": [("exp",), ("linear", 1, -1)],
    "Log": [("log",)],
    "Log1p": [("linear", 1, 1), ("log",)],
    "Sqrt": [("power", 0.5)],
    "Sqr": [("power", 2)],
    "Reciprocal": [("power", -1)],
    "Sigmoid": [("logistic",)],
}


def known_priors(graph: Any, but_for: Collection[str] = ()) -> dict[str, Marginal]:
    """By the names that `scalar_draws` gives."""
    reader, found = _Reader(graph), {}
    for variable in [*graph.free_RVs, *graph.deterministics]:
        try:
            priors = None if variable.name in but_for else reader.read(variable)
        except Exception:  # a graph may hold any Op, and a finished run must not fail for a table
            priors = None
        for place, prior in () if priors is None else np.ndenumerate(priors):
            if isinstance(prior, Marginal):
                found[scalar_name(variable.name, place)] = prior
    return found


def priors_of(fit: Fit) -> dict[str, Marginal]:
    """From a fit's record, where an earlier release put none, or else from its graph."""
    record = record_of(fit)
    if record is None:
        return known_priors(recover(fit)[0].graph)
    stored = {name: Marginal.from_record(x) for name, x in record.get("priors", {}).items()}
    return {name: prior for name, prior in stored.items() if prior is not None}


class _Reader:
    def __init__(self, graph: Any) -> None:
        self.free, self.random = set(graph.free_RVs), set(graph.basic_RVs)

    def read(self, variable: Any) -> Any:
        """An array of the variable's shape, of priors, numbers or None; or None for the whole."""
        if (values := self._constant(variable)) is not None:
            return values.astype(object)
        if variable in self.random:
            return self._random(variable) if variable in self.free else None
        node = variable.owner
        if isinstance(node.op, ViewOp):
            return self.read(node.inputs[0])
        if isinstance(node.op, DimShuffle | Subtensor):
            return self._rearranged(variable)
        if not isinstance(node.op, Elemwise) or not variable.dtype.startswith("float"):
            return None
        if sum(self._is_random(x) for x in node.inputs) > 1:
            return None
        arguments, function = [*map(self.read, node.inputs)], type(node.op.scalar_op).__name__
        if any(argument is None for argument in arguments):
            return None
        return _each(lambda *values: _transformed(function, values), arguments)

    def _is_random(self, variable: Any) -> bool:
        return not self.random.isdisjoint(ancestors([variable]))

    def _constant(self, variable: Any) -> Any:
        if isinstance(variable, Constant):
            return np.asarray(variable.data)
        return None if self._is_random(variable) else np.asarray(variable.eval(mode=_UNCOMPILED))

    def _rearranged(self, variable: Any) -> Any:
        """The same operation, on the elements' positions."""
        source, *indices = variable.owner.inputs
        priors = self.read(source)
        if priors is None or any(map(self._is_random, indices)):
            return None
        positions = pt.constant(np.arange(priors.size).reshape(priors.shape))
        chosen = self._constant(variable.owner.op(positions, *indices))
        return np.array(priors.ravel()[chosen], dtype=object)

    def _random(self, variable: Any) -> Any:
        node, op = variable.owner, variable.owner.op
        if isinstance(op, prior_densities.PriorRV):
            return np.array(_of_helper(op.truncation), dtype=object)
        is_cut = isinstance(op, TruncatedRV)
        base = op.base_rv_op if is_cut else op
        family = _FAMILIES.get(getattr(base, "name", None) or getattr(base, "_print_name", [""])[0])
        if family is None or any(map(self._is_random, node.inputs)):
            return None
        # A truncated variable has its base's inputs, and then the two bounds.
        inner = base.make_node(*node.inputs[: len(node.inputs) - 2]) if is_cut else node
        parameters = [self._constant(x).astype(float) for x in base.dist_params(inner)]
        priors = _each(family, parameters)
        if is_cut:
            bounds = [self._constant(x).astype(float) for x in node.inputs[-2:]]
            priors = _each(_cut_plain, [priors, *bounds])
        shape = variable.type.shape
        if None in shape:
            shape = tuple(variable.shape.eval(mode=_UNCOMPILED))
        return np.broadcast_to(priors, shape)


def _each(function: Callable[..., Any], arguments: list[Any]) -> Any:
    return np.array(np.frompyfunc(function, len(arguments), 1)(*arguments), dtype=object)


def _cut_plain(prior: Marginal | None, lower: float, upper: float) -> Marginal | None:
    return None if prior is None or prior.steps else _truncated(prior, lower, upper)


def _of_helper(truncation: prior_densities.Truncation) -> Marginal | None:
    match truncation.density:
        case prior_densities.Beta(_, _, low, high, "Uniform"):
            prior = _uniform(low, high)
        case prior_densities.Beta(a, b, low, high):
            words = "beta" if (low, high) == (0, 1) else f"beta on ({low:.4g}, {high:.4g})"
            prior = Marginal(words, "beta", (float(a), float(b)), low, high - low)
        case prior_densities.PowerGamma(family, shape, power, scale, shift):
            prior = _gamma(
                _POWER_GAMMAS.get(family, family), *map(float, (shape, power, scale, shift))
            )
        case prior_densities.Normal(mean, sd):
            prior = Marginal("normal", "norm", (), float(mean), float(sd))
        case _:
            return None
    # Against the family's own ends, which scipy's sum of a place and a scale can miss by rounding.
    low, high = truncation.density.support
    return _truncated(
        prior,
        truncation.lower if truncation.lower > low else -math.inf,
        truncation.upper if truncation.upper < high else math.inf,
    )


def _transformed(function: str, arguments: tuple[Any, ...]) -> Marginal | None:
    """Of one prior among numbers."""
    places = [i for i, x in enumerate(arguments) if isinstance(x, Marginal)]
    if not places:
        return None
    (place,), prior = places, arguments[places[0]]
    steps = _steps(function, [float(x) for i, x in enumerate(arguments) if i != place], place == 0)
    if steps is None:
        return None
    for step in steps:
        if (prior := prior.then(*step)) is None:
            return None
    if not steps or prior.family.startswith("function of "):
        return prior
    return replace(prior, family=f"function of {prior.family}")


def _steps(function: str, numbers: list[float], is_first: bool) -> list[tuple[Any, ...]] | None:
    match function, numbers:
        case "Cast", _:
            return []
        case "Add", _:
            return [("linear", 1, sum(numbers))]
        case "Mul", _:
            return [("linear", math.prod(numbers))]
        case "Sub", [c]:
            return [("linear", 1, -c) if is_first else ("linear", -1, c)]
        case "TrueDiv", [c] if c:
            return [("linear", 1 / c)] if is_first else [("power", -1), ("linear", c)]
        case "Pow", [c] if is_first:
            return [("power", c)]
        case "Pow", [c] if c > 0:
            return [("linear", math.log(c)), ("exp",)]
    return _FUNCTIONS.get(function)
