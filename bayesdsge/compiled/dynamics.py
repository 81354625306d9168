"""A specification rewritten with one lead and one lag, and with shocks only at date t."""

from dataclasses import dataclass

from bayesdsge.language.specification import Specification
from bayesdsge.symbolic.expression import Expr, apply, leaves, substitute, symbol, walk


@dataclass(frozen=True)
class Dynamics:
    variables: tuple[str, ...]  # the declared ones, then the auxiliary ones
    residuals: tuple[Expr, ...]
    definitions: dict[str, Expr]  # of the auxiliary variables, each in terms of earlier ones
    states: tuple[int, ...]  # in Dynare's order: purely backward variables first
    forwards: tuple[int, ...]
    alternatives: tuple[dict[int, Expr], ...] = ()  # of `Specification`, likewise rewritten
    conditions: tuple[Expr, ...] = ()  # each constraint's to bind, and then each one's to relax


def standard_form(specification: Specification) -> Dynamics:
    return _Rewriter(specification).rewrite()


class _Rewriter:
    def __init__(self, specification: Specification) -> None:
        self.specification = specification
        self.variables = set(specification.variables)
        self.shocks = set(specification.shocks)
        self.definitions: dict[str, Expr] = {}
        self.expectations: dict[Expr, Expr] = {}

    def rewrite(self) -> Dynamics:
        specification = self.specification
        declared, regimes = specification.variables, specification.alternatives
        others = [equation for regime in regimes for equation in regime.values()]
        residuals = [equation.residual for equation in (*specification.equations, *others)]
        residuals = substitute(residuals, self._in_model_units)
        residuals = [self._shorten_leads(residual) for residual in residuals]
        residuals += [symbol(name) - value for name, value in self.definitions.items()]
        done = len(self.definitions)
        residuals = substitute(residuals, self._shorten_lag)
        residuals += [symbol(name) - value for name, value in [*self.definitions.items()][done:]]
        names = (*declared, *self.definitions)
        dated = set(leaves(residuals))
        lagged = [i for i, name in enumerate(names) if symbol(name, -1) in dated]
        forwards = tuple(i for i, name in enumerate(names) if symbol(name, 1) in dated)
        states = tuple(sorted(lagged, key=lambda i: i in forwards))
        count = len(specification.equations)
        alternatives = tuple({row: residuals.pop(count) for row in regime} for regime in regimes)
        conditions = [one.bind for one in specification.constraints]
        conditions += [one.relax for one in specification.constraints]
        constraints = alternatives, tuple(substitute(conditions, self._in_model_units))
        return Dynamics(names, tuple(residuals), self.definitions, states, forwards, *constraints)

    def _define(self, name: str, value: Expr) -> str:
        self.definitions.setdefault(name, value)
        self.variables.add(name)
        return name

    def _in_model_units(self, leaf: Expr) -> Expr:
        """Variables in logs under `loglinear`; shocks about zero, and at other dates through
        a variable that copies them."""
        if leaf.op == "symbol" and leaf.name in self.shocks:
            mean = self.specification.initial_values.get(leaf.name, 0.0)
            if leaf.shift:
                leaf = symbol(self._define(f"{leaf.name}(0)", symbol(leaf.name)), leaf.shift)
            return leaf + mean
        in_logs = self.specification.options.loglinear and leaf.op == "symbol"
        return apply("exp", leaf) if in_logs and leaf.name in self.variables else leaf

    def _shorten_lag(self, leaf: Expr) -> Expr:
        if leaf.op != "symbol" or leaf.name not in self.variables or leaf.shift >= -1:
            return leaf
        name = leaf.name
        for lag in range(1, -leaf.shift):
            name = self._define(f"{leaf.name.removesuffix('(0)')}(-{lag})", symbol(name, -1))
        return symbol(name, -1)

    def _shorten_leads(self, root: Expr) -> Expr:
        """Replace each term with a lead of two or more by next period's expectation of it.

        The whole of a nonlinear term goes, as E f(x(+2)) is not f(E x(+2)) at second order.
        """
        order = walk([root])
        lead: dict[Expr, int] = {}
        for node in order:
            own = node.shift if node.name in self.variables else 0
            lead[node] = max([own, *(lead[arg] for arg in node.args)])
        reached, whole = {root}, set()
        for node in reversed(order):
            if node in reached and lead[node] >= 2:
                if _commutes_with_expectation(node, lead):
                    reached.update(node.args)
                else:
                    whole.add(node)
        new: dict[Expr, Expr] = {}
        for node in order:
            if node in whole:
                new[node] = self._expectation(node, lead[node])
            elif node in reached and lead[node] >= 2:
                new[node] = apply(node.op, *(new.get(arg, arg) for arg in node.args))
        return new.get(root, root)

    def _expectation(self, term: Expr, lead: int) -> Expr:
        def earlier(leaf: Expr) -> Expr:
            if leaf.op == "symbol" and leaf.name in self.shocks:
                leaf = symbol(self._define(f"{leaf.name}(0)", leaf))
            dated = leaf.op == "symbol" and leaf.name in self.variables
            return symbol(leaf.name, leaf.shift - lead + 1) if dated else leaf

        (value,) = substitute([term], earlier)
        for _ in range(lead - 1):
            if value not in self.expectations:
                name = self._define(f"expectation #{len(self.expectations) + 1}", value)
                self.expectations[value] = symbol(name, 1)
            value = self.expectations[value]
        return value


def _commutes_with_expectation(node: Expr, lead: dict[Expr, int]) -> bool:
    """Whether the node is linear in what is not yet known next period."""
    if node.op == "mul":
        return min(lead[arg] for arg in node.args) < 2
    return node.op in ("add", "sub", "neg") or (node.op == "div" and lead[node.args[1]] < 2)
