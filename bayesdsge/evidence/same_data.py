"""Whether likelihoods are densities of the same data, so that their ratio means something.

Two models may observe different series if one declares its observables as transformations of the
other's, v(t) = g(y(t), y(t-1), ...). Given the past, a change of variables has

    p(y(t) | past) = p(v(t) | past) |det ∂g/∂y(t)|,

so the likelihoods are comparable as they stand if that determinant is one, as for a difference. The
declaration is not taken on trust: the data must obey it, and its Jacobian is checked.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from bayesdsge.errors import DataError
from bayesdsge.model.filtering.registry import CENSORED
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.symbolic.derivatives import gradient
from bayesdsge.symbolic.expression import OPERATIONS, Expr, leaves, symbol, walk

_HOW_TO_DECLARE = (
    "If one set is a transformation of the other with unit Jacobian, declare each such series in "
    "its model, as in: // bayesdsge: observable dpie = pie - pie(-1);"
)


def require_same_data(likelihoods: Mapping[str, Sequence[Likelihood]]) -> None:
    """Refuse unless every fit's data are some one fit's, as they are or transformed."""
    if len({len(parts) for parts in likelihoods.values()}) > 1:
        raise DataError("The fits hold different numbers of likelihoods, so their data differ.")
    for group in zip(*likelihoods.values(), strict=True):
        named = dict(zip(likelihoods, group, strict=True))
        base = min(
            named, key=lambda name: len(named[name].model.specification.observable_definitions)
        )
        for name, other in named.items():
            if difference := _difference(named[base], other):
                raise DataError(f"'{base}' and '{name}' cannot be compared: {difference}")


def require_same_censoring(fits: Mapping[str, Sequence[tuple[Likelihood, Method]]]) -> None:
    """That a bound was reached is an observation too, which only the censored filter counts."""
    counted = {
        name: [method.algorithm is CENSORED and one.at_bound.any() for one, method in parts]
        for name, parts in fits.items()
    }
    for one, other in combinations(counted, 2):
        if counted[one] != counted[other]:
            raise DataError(
                f"'{one}' and '{other}' cannot be compared: one counts it as data that a bound was "
                'reached, and the other does not. Give both filter="censored", or neither.'
            )


def require_same_further_data(further: Mapping[str, Mapping[str, np.ndarray]]) -> None:
    """Likewise for each fit's other observed variables, which may have been renamed."""
    for (one, first), (other, second) in combinations(further.items(), 2):
        shared = sorted(first.keys() & second.keys())
        a, b = _in_one_row(first, shared), _in_one_row(second, shared)
        if a.shape != b.shape or not np.allclose(a, b, 1e-6, 0, equal_nan=True):
            listed = " against ".join(", ".join(x) or "none" for x in (first, second))
            raise DataError(
                f"'{one}' and '{other}' cannot be compared: their further observations differ "
                f"({listed}). Give both graphs the same observed variables, with their values in "
                "the same order."
            )


def _in_one_row(variables: Mapping[str, np.ndarray], shared: Sequence[str]) -> np.ndarray:
    """Those of the shared names first, and then the others in an order that ignores their names."""
    rows = {name: np.ravel(values).tolist() for name, values in variables.items()}
    named = [rows.pop(name) for name in shared]
    return np.concatenate([[], *named, *sorted(rows.values())])


def _span(likelihood: Likelihood) -> str:
    index = likelihood.sample.index[likelihood.presample :]
    dates = f", {index[0]} to {index[-1]}" if isinstance(index, pd.PeriodIndex) else ""
    return f"{len(index)} periods{dates}"


def _difference(base: Likelihood, other: Likelihood) -> str:
    tables = [one.sample.iloc[one.presample :] for one in (base, other)]
    dated = all(isinstance(table.index, pd.PeriodIndex) for table in tables)
    if len(tables[0]) != len(tables[1]) or (dated and not tables[0].index.equals(tables[1].index)):
        return f"their samples differ ({_span(base)}, against {_span(other)}). Fit both to one."
    if len({one.model.specification.options.prefilter for one in (base, other)}) > 1:
        return "one demeans its data (prefilter) and the other does not. Treat both alike."
    declared = other.model.specification.observable_definitions
    rules = {
        name: symbol(name) if name in base.observables else declared.get(name, symbol(name))
        for name in other.observables
    }
    needed = {leaf.name for leaf in leaves(rules.values())}
    if needed != set(base.observables) or len(rules) != len(needed):
        series = f"{', '.join(base.observables)} against {', '.join(other.observables)}"
        return f"they observe different series ({series}). {_HOW_TO_DECLARE}"
    if not _has_unit_jacobian(list(rules.values()), base.observables):
        return "the declared transformation does not have a unit Jacobian. Observe the same series."
    for name, rule in rules.items():
        expected = _apply(rule, base.sample)[base.presample :]
        actual = tables[1][name].to_numpy()
        # The first values may rest on data from before the sample, on which both condition.
        lags = max(-leaf.shift for leaf in leaves([rule]))
        agrees = np.isclose(expected, actual, 1e-6, 1e-6 * np.nanstd(actual), equal_nan=True)
        agrees[: max(0, lags - base.presample)] = True
        if not agrees.all():
            row = int(np.argmin(agrees))
            if any(one.at_bound[one.presample + row].any() for one in (base, other)):
                return (
                    f"one leaves '{name}' out where it is at its bound, as in "
                    f"{tables[1].index[row]}, and the other counts it. Fit both to "
                    "model.off_bound(data), or in the terminal add --off-bound."
                )
            return (
                f"their data differ: '{name}' at {tables[1].index[row]} is {actual[row]:.6g} in "
                f"one, and {expected[row]:.6g} by the other. Fit both to the same data."
            )
    return ""


def _has_unit_jacobian(rules: list[Expr], series: tuple[str, ...]) -> bool:
    columns = {symbol(name): i for i, name in enumerate(series)}
    jacobian = np.zeros((len(rules), len(series)))
    for row, rule in enumerate(rules):
        for column, slope in gradient(rule, columns).items():
            jacobian[row, column] = slope.value if slope.op == "constant" else np.nan
    backward = all(leaf.shift <= 0 for leaf in leaves(rules))
    return (
        backward
        and not np.isnan(jacobian).any()
        and bool(np.isclose(abs(np.linalg.det(jacobian)), 1))
    )


def _apply(rule: Expr, table: pd.DataFrame) -> np.ndarray:
    values: dict[Expr, np.ndarray] = {}
    for node in walk([rule]):
        if node.args:
            with np.errstate(all="ignore"):
                values[node] = np.vectorize(OPERATIONS[node.op], [float])(
                    *map(values.get, node.args)
                )
        elif node.op == "constant":
            values[node] = np.full(len(table), node.value)
        else:
            values[node] = table[node.name].shift(-node.shift).to_numpy()
    return values[rule]
