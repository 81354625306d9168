"""A pytensor graph as a function of one flat vector.

The graph of a model's priors is small, and pytensor takes longer to compile it than the sampler
takes to run. So a graph of elementary operations is rewritten as one of our programs, which is
ready at once and needs no PyMC in the workers. Any other graph is left to pytensor.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import CAReduce, Elemwise

from bayesdsge.numerics.dense import Floats
from bayesdsge.symbolic.expression import ONE, Expr, apply, constant, symbol
from bayesdsge.symbolic.function import ProgramFunction, VectorFunction

_LARGEST = 20_000  # elements in one array; pytensor's loops are faster beyond


def _softplus(x: Expr) -> Expr:
    below, above = apply("log1p", apply("exp", x)), x + apply("log1p", apply("exp", -x))
    return apply("where", apply("lt", x, 0), below, above)


def _fold(op: str) -> Callable[..., Expr]:
    return lambda *args: reduce(partial(apply, op), args)


_SAME = "Sub Neg Pow Exp Log Sqrt Log1p Expm1 Sin Cos Tan Tanh Erf Erfc Abs Sign LT LE EQ"
_SCALAR: dict[str, Callable[..., Expr]] = {
    **{name: partial(apply, name.lower()) for name in _SAME.split()},
    "Add": _fold("add"),
    "Mul": _fold("mul"),
    "AND": _fold("min"),
    "OR": _fold("max"),
    **dict.fromkeys(("Maximum", "ScalarMaximum"), _fold("max")),
    **dict.fromkeys(("Minimum", "ScalarMinimum"), _fold("min")),
    "TrueDiv": partial(apply, "div"),
    "Switch": partial(apply, "where"),
    "GT": lambda a, b: apply("lt", b, a),
    "GE": lambda a, b: apply("le", b, a),
    "NEQ": lambda a, b: 1 - apply("eq", a, b),
    "IsNan": lambda a: 1 - apply("eq", a, a),
    "IsInf": lambda a: apply("eq", apply("abs", a), math.inf),
    "Clip": lambda a, low, high: apply("min", apply("max", a, low), high),
    "GammaLn": partial(apply, "lgamma"),
    "Sqr": lambda a: a * a,
    "Reciprocal": lambda a: 1 / a,
    "Sigmoid": lambda a: apply("exp", -_softplus(-a)),
    "Softplus": _softplus,
    "Identity": lambda a: a,
    "Second": lambda a, b: b,
}
# Operations that only move elements about, given fixed shapes and indices.
_REARRANGING = {
    *("DimShuffle", "Reshape", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Alloc"),
    *("SpecifyShape", "ViewOp", "DeepCopyOp", "Shape", "Shape_i"),
}


class _Untranslatable(Exception):
    pass


def flat_function(
    inputs: Sequence[Any], shapes: Sequence[tuple[int, ...]], outputs: Sequence[Any]
) -> VectorFunction:
    """The outputs, flattened and joined, as a function of the inputs, flattened and joined.
    Where one of PyMC's parameter checks fails, its result is minus infinity."""
    leaves = [symbol("input #", i) for i in range(sum(map(math.prod, shapes)))]
    pieces = np.split(np.array(leaves), np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    values = {
        x: piece.reshape(shape) for x, piece, shape in zip(inputs, pieces, shapes, strict=True)
    }

    def value_of(variable: Any) -> Any:
        if variable in values:
            return values[variable]
        if isinstance(variable, SharedVariable):
            return variable.get_value()
        if isinstance(variable, Constant):
            return variable.data
        raise _Untranslatable

    try:
        for node in toposort(outputs, blockers=inputs):
            results = _translate(node, [value_of(x) for x in node.inputs])
            values.update(zip(node.outputs, results, strict=True))
        flat = [entry for output in outputs for entry in _symbolic(value_of(output)).flat]
    except _Untranslatable:
        return PytensorFunction(inputs, shapes, outputs)
    return ProgramFunction(leaves, flat)


def _is_symbolic(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _symbolic(value: Any) -> Any:
    if np.size(value) > _LARGEST:
        raise _Untranslatable
    return value if _is_symbolic(value) else np.asarray(np.frompyfunc(constant, 1, 1)(value))


def _perform(node: Any, arguments: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    try:
        node.op.prepare_node(node, None, None, "py")
        with np.errstate(all="ignore"):
            node.op.perform(node, arguments, storage)
    except Exception as error:  # whatever it is, pytensor will either cope or report it
        raise _Untranslatable from error
    return [cell[0] for cell in storage]


def _translate(node: Any, arguments: list[Any]) -> list[Any]:
    op, kind = node.op, type(node.op).__name__
    if kind == "CheckParameterValue":
        value, *conditions = map(_symbolic, arguments)
        valid = reduce(partial(apply, "min"), [c.item() for c in conditions], ONE)
        return [
            np.asarray(np.frompyfunc(lambda x: apply("where", valid, x, -math.inf), 1, 1)(value))
        ]
    if not any(map(_is_symbolic, arguments)):
        return _perform(node, arguments)
    if isinstance(op, Elemwise):
        function = np.frompyfunc(_scalar_rule(op.scalar_op, node), len(arguments), 1)
        return [np.asarray(function(*map(_symbolic, arguments)))]
    if isinstance(op, CAReduce) and arguments[0].size:
        function = np.frompyfunc(_scalar_rule(op.scalar_op, node), 2, 1)
        axes = range(arguments[0].ndim) if op.axis is None else op.axis
        total = arguments[0]
        for axis in sorted(axes, reverse=True):
            total = np.asarray(function.reduce(total, axis))
        return [total]
    if kind == "MakeVector":
        return [np.array([_symbolic(argument).item() for argument in arguments])]
    if kind == "Join" and all(np.ndim(x) == 1 for x in arguments[np.ndim(arguments[0]) == 0 :]):
        return [np.concatenate([_symbolic(x) for x in arguments if np.ndim(x)])]  # without the axis
    if kind in ("ScalarFromTensor", "TensorFromScalar"):
        return arguments
    if kind in _REARRANGING and not any(map(_is_symbolic, arguments[1:])):
        source = arguments[0]
        positions = np.arange(source.size, dtype=float).reshape(source.shape)
        (moved,) = _perform(node, [positions, *arguments[1:]])
        if kind.startswith("Shape"):
            return [moved]
        return [np.asarray(source.ravel()[np.asarray(moved, dtype=int)])]
    raise _Untranslatable


def _scalar_rule(scalar_op: Any, node: Any) -> Callable[..., Expr]:
    kind, result = type(scalar_op).__name__, node.outputs[0].dtype
    from_flags = all(x.dtype == "bool" for x in node.inputs)
    if kind == "Cast" and (from_flags or result == "float64"):
        return lambda a: a
    if kind == "Invert" and from_flags:
        return lambda a: 1 - a
    if kind not in _SCALAR or (kind in ("AND", "OR") and not from_flags):
        raise _Untranslatable
    return _SCALAR[kind]


class PytensorFunction:
    """Compiles on first use, in each process that it is sent to. Where its linear algebra fails, as
    at a singular correlation matrix, its results are NaN."""

    def __init__(
        self, inputs: Sequence[Any], shapes: Sequence[tuple[int, ...]], outputs: Sequence[Any]
    ) -> None:
        self.point, start, pieces = pt.dvector("point"), 0, {}
        for variable, shape in zip(inputs, shapes, strict=True):
            piece = self.point[start : start + math.prod(shape)].reshape(shape)
            pieces[variable] = variable.type.filter_variable(piece.astype(variable.dtype))
            start += math.prod(shape)
        joined = pt.concatenate([output.astype("float64").ravel() for output in outputs])
        self.outputs = graph_replace(joined, pieces, strict=False)

    @staticmethod
    def _compile(inputs: list[Any], output: Any) -> Any:
        from pymc.pytensorf import compile as compile_with_checks

        return compile_with_checks(inputs, output, on_unused_input="ignore")

    @cached_property
    def _forward(self) -> Any:
        return self._compile([self.point], self.outputs)

    @cached_property
    def _backward(self) -> Any:
        weights = pt.dvector("weights")
        gradient = pytensor.grad(
            None, self.point, known_grads={self.outputs: weights}, disconnected_inputs="ignore"
        )
        return self._compile([self.point, weights], gradient)

    @cached_property
    def _size(self) -> Any:
        return self._compile([self.point], self.outputs.shape[0])

    def __call__(self, point: Floats) -> Floats:
        try:
            return self._forward(point)
        except np.linalg.LinAlgError:
            return np.full(self._size(point), math.nan)

    def pullback(self, point: Floats, weights: Floats) -> Floats:
        try:
            return self._backward(point, weights)
        except np.linalg.LinAlgError:
            return np.full(len(point), math.nan)

    def __getstate__(self) -> dict[str, Any]:
        return {"point": self.point, "outputs": self.outputs}
