"""A model compiled for one list of observables, and the only way to its kernels from outside."""

from collections.abc import Callable, Mapping
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdsge.compiled import cubic, kernels, piecewise
from bayesdsge.compiled.bytecode import Sizes, pack
from bayesdsge.compiled.constraints import Constraints
from bayesdsge.compiled.derivatives import Derivatives
from bayesdsge.compiled.determinacy import determinacy_margins
from bayesdsge.compiled.diffuse import diffuse_gradient, diffuse_terms
from bayesdsge.compiled.gradient import kalman_gradient
from bayesdsge.compiled.kernels import FirstOrder as FirstOrder
from bayesdsge.compiled.parameters import Parameters
from bayesdsge.compiled.piecewise_gradient import piecewise_gradient
from bayesdsge.compiled.steady_state import find_steady_state
from bayesdsge.errors import ModelError
from bayesdsge.filters.piecewise_kalman import Regimes
from bayesdsge.filters.polynomial import PolynomialSystem, floats_in_filters
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.memory import require_memory
from bayesdsge.numerics.status import FINE
from bayesdsge.solvers.long_lags import FEWEST_STATES, solve_with_long_lags
from bayesdsge.solvers.newton import table_outputs
from bayesdsge.solvers.piecewise import Conditions
from bayesdsge.solvers.root_finders import Root
from bayesdsge.solvers.third_order import floats_needed
from bayesdsge.symbolic.derivatives import pullback
from bayesdsge.symbolic.expression import ONE, ZERO, Expr, apply, leaves, steady, symbol
from bayesdsge.symbolic.program import compile_program, run_program

_UNRECORDED = Regimes(np.zeros((0, 0), np.int64), np.zeros(0, np.int64), False)


class CompiledModel:
    def __init__(
        self,
        derivatives: Derivatives,
        parameters: Parameters,
        observables: tuple[str, ...],
        most_stable: bool,
    ) -> None:
        self.derivatives, self.parameters, self.observables = derivatives, parameters, observables
        specification, dynamics = derivatives.specification, derivatives.dynamics
        roots = [leaf for root in specification.roots for leaf in root.unknowns]
        point = [*map(symbol, parameters.names), *roots, *map(steady, derivatives.unknowns)]
        #: Where the programs find each leaf.
        self.point = {leaf: i for i, leaf in enumerate(point)}
        #: The rows of the steady state's system, each with its residual and its terms' size.
        self.static = [
            *derivatives.static([*derivatives.checked, *specification.targets.values()]),
            *((failure.residual, ZERO) for failure in specification.failures),
        ]
        self.sizes = Sizes(
            len(dynamics.variables),
            len(specification.shocks),
            len(dynamics.states),
            len(dynamics.forwards),
            len(observables),
            len(derivatives.unknowns),
            len(self.static),
            specification.options.lik_init,
            specification.options.prefilter,
            most_stable,
            len(derivatives.checked),
            len(specification.roots),
            len(point),
            bool(specification.first_state),
        )
        #: The rows of the solution that are states, and those that are observed.
        self.states = np.array(dynamics.states, np.int64)
        self.observed = np.array([*map(dynamics.variables.index, observables)], np.int64)
        self.diffuse = specification.options.lik_init == 3
        self._linearisation = self._linearisation_outputs()
        static = table_outputs(self.static, [*map(steady, derivatives.unknowns)])
        in_roots = [part for root in specification.roots for part in root.residuals + root.start]
        used = leaves([*self._linearisation.values(), *static.values(), *in_roots])
        #: The parameters on which the solution or the likelihood depends.
        self.used = frozenset(leaf.name for leaf in used if leaf.op == "symbol")
        self.constraints = None
        if specification.constraints:
            self.constraints = Constraints(derivatives, self.point)
            self.used |= self.constraints.used
        self._unset = [
            i for i, name in enumerate(parameters.names)
            if name in self.used and np.isnan(parameters.calibration[i])
        ]  # fmt: skip
        self.bytecode = self._main_bytecode(static)

    @cached_property
    def used_at_second_order(self) -> frozenset[str]:
        return self.used | _symbols(self.derivatives.hessian)

    @cached_property
    def used_at_third_order(self) -> frozenset[str]:
        return self.used_at_second_order | _symbols(self.derivatives.third)

    def first_acts_at(self, name: str) -> str:
        """Of a parameter that the first order does not use: "second", "third", or nothing."""
        if name in self.used_at_second_order:
            return "second"
        return "third" if name in self.used_at_third_order else ""

    def require_values(self, vector: Floats) -> Floats:
        """The vector, unless a parameter that the model needs has no value."""
        missing = [self.parameters.names[i] for i in self._unset if np.isnan(vector[i])]
        if missing:
            raise ModelError(
                f"No value for {', '.join(map(repr, missing))}. Assign one in the model's text "
                f"({missing[0]} = ...;), pass it in params, or give it a prior."
            )
        return vector

    def first_order(self, parameters: Floats) -> FirstOrder:
        if self.sizes.states < FEWEST_STATES:
            return kernels.first_order(self.bytecode, parameters)
        first = kernels.linearise(self.bytecode, parameters)
        if first.status != FINE:
            return first
        roles = self.states, np.array(self.derivatives.dynamics.forwards, np.int64)
        status, rule = solve_with_long_lags(
            first.linearisation.jacobian, *roles, bool(self.sizes.most_stable)
        )
        return first._replace(status=status, rule=rule)

    def determinacy_margins(self, parameters: Floats) -> Floats:
        return determinacy_margins(self.bytecode, parameters)

    def second_order(self, first: FirstOrder) -> tuple[int, Floats, Floats]:
        """The status, the curvature (variables by z ⊗ z) and the risk term (a column)."""
        return kernels.second_order(self.bytecode, self.hessian_bytecode, first)

    def third_order(self, first: FirstOrder) -> tuple[int, Floats, Floats, Floats, Floats]:
        """Those, the torsion (variables by packed z ⊗ z ⊗ z) and the risk slopes."""
        return cubic.third_order(*self._third_order_bytecodes, first)

    @property
    def terms_kernel(self) -> Callable[..., int]:
        return diffuse_terms if self.diffuse else kernels.kalman_terms

    @property
    def gradient_kernel(self) -> Callable[..., int]:
        return diffuse_gradient if self.diffuse else kalman_gradient

    def kalman_terms(self, parameters: Floats, data: Floats, scales: Floats) -> tuple[int, Floats]:
        """The status and each period's log-likelihood. `data` ends with the trends' time, and
        for `scales` see `filters.dated`."""
        terms = np.empty(len(data))
        return self.terms_kernel(self.bytecode, parameters, data, scales, terms), terms

    def kalman_gradient(
        self, parameters: Floats, data: Floats, scales: Floats, first_free: int, weights: Floats
    ) -> tuple[int, Floats, Floats, Floats]:
        """Those, and the gradient of the terms' weighted sum: in the parameters, and in the scales
        of the periods from `first_free` on."""
        found = np.empty(len(data)), np.zeros(len(parameters)), np.zeros(scales.shape)
        point = parameters, data, scales, first_free
        return self.gradient_kernel(
            self.bytecode, self.adjoint_bytecode, *point, weights, *found
        ), *found

    def quadratic_system(
        self, parameters: Floats, data: Floats, scales: Floats
    ) -> tuple[int, PolynomialSystem, Floats]:
        return kernels.quadratic_system(
            self.bytecode, self.hessian_bytecode, parameters, data, scales
        )

    def cubic_system(
        self, parameters: Floats, data: Floats, scales: Floats, pruning: bool
    ) -> tuple[int, PolynomialSystem, Floats]:
        return cubic.cubic_system(
            self._third_order_bytecodes, parameters, data, scales, pruning, self.curved_states
        )

    def surrogate(
        self, parameters: Floats, data: Floats, scales: Floats, terms: Floats, guiding: bool
    ) -> tuple[int, float, float]:
        return kernels.surrogate_terms(
            self.bytecode, self.hessian_bytecode, parameters, data, scales, terms, guiding
        )

    def deviations(self, parameters: Floats, data: Floats) -> Floats:
        """The data less the model's mean."""
        return kernels.deviations(self.bytecode, self.first_order(parameters).linearisation, data)

    def regime_forms(self, first: FirstOrder) -> tuple[int, Floats, Floats, Conditions]:
        """The status, the regimes' forms with a column for every variable, the gauges as (variable
        and 1, gauge), and the conditions."""
        assert self.constraints is not None
        own, rows = self.constraints.bytecode, np.arange(self.sizes.variables)
        status, forms = piecewise.regime_forms(self.bytecode, own, first, rows, 0)
        gauges = piecewise.expand(own, first).gauges
        return status, forms, gauges, piecewise.conditions_at(own, first.point)

    def piecewise_terms(
        self,
        parameters: Floats,
        data: Floats,
        scales: Floats,
        inversion: bool,
        regimes: Regimes | None = None,
    ) -> tuple[int, Floats]:
        """As `kalman_terms`, by the piecewise Kalman or the inversion filter. It fills any
        `regimes`, which must hold zeros."""
        assert self.constraints is not None
        terms, own, found = np.zeros(len(data)), self.constraints.bytecode, regimes or _UNRECORDED
        return piecewise.piecewise_terms(
            self.bytecode, own, parameters, data, scales, inversion, *found, terms
        ), terms

    def piecewise_gradient(
        self,
        parameters: Floats,
        data: Floats,
        scales: Floats,
        inversion: bool,
        regimes: Regimes,
        weights: Floats,
    ) -> tuple[int, Floats, Floats, Floats]:
        """As `kalman_gradient`, within the `regimes`."""
        assert self.constraints is not None
        found = np.zeros(len(data)), np.zeros(len(parameters)), np.zeros(scales.shape)
        programs = self.constraints.bytecode, self.adjoint_bytecode, self._expansion_adjoint
        point: Any = *programs, parameters, data, scales, inversion, *regimes, weights, *found
        return piecewise_gradient(self.bytecode, *point), *found

    @cached_property
    def _expansion_adjoint(self) -> Ints:
        assert self.constraints is not None
        return self._adjoint_program(self.constraints.expansion, len(self.point), 0)

    def _linearisation_outputs(self) -> dict[int, Expr]:
        """In the order of `bytecode.Linearisation`."""
        derivatives, n = self.derivatives, self.sizes.variables
        specification, width = derivatives.specification, len(derivatives.columns)
        outputs = dict(enumerate(derivatives.steady_state))
        outputs |= {n + i * width + j: slope for (i, j), slope in derivatives.jacobian.items()}
        sds = [symbol(specification.implicit(f"sd_{name}")) for name in specification.shocks]
        sds += [symbol(specification.implicit(f"me_{name}")) for name in self.observables]
        shocks = self.parameters.covariance(specification.shocks, "sd")
        errors = self.parameters.covariance(self.observables, "me")
        rest = [
            *(entry for row in shocks + errors for entry in row),
            *(specification.observation_trends.get(name, ZERO) for name in self.observables),
            reduce(lambda a, b: apply("min", a, b), sds, ONE),
        ]
        rest = derivatives.at_steady_state(rest) + derivatives.first_state()
        return outputs | dict(enumerate(rest, start=n + n * width))

    def _main_bytecode(self, static: dict[int, Expr]) -> Ints:
        dynamics, specification = self.derivatives.dynamics, self.derivatives.specification
        programs = [compile_program(self.point, part) for part in (static, self._linearisation)]
        roots: list[ArrayLike] = []
        for root in specification.roots:
            about = [root.method, self._end(root), len(root.residuals), len(root.unknowns)]
            roots += [about, *root.programs(self.point)]
        programs.append(pack(roots))

        def bytecode(starts: list[Floats]) -> Ints:
            bits = np.array(starts).view(np.int64)
            return pack(
                [self.sizes, self.states, dynamics.forwards, self.observed, bits, *programs]
            )

        unknowns, values = self.derivatives.unknowns, specification.calibration
        targeted = {name: values[name] for name in specification.targets if name in values}
        guesses = specification.initial_values | targeted
        # A variable without a guess starts at zero as in Dynare, and then at values fit for logs.
        starts = [
            np.array([guesses.get(name, fallback) for name in unknowns], dtype=float)
            for fallback in ((0.0,) if guesses.keys() >= set(unknowns) else (0.0, 1.0, 0.5))
        ]
        if unknowns and not self._unset:
            # Other parameters' steady states are best sought from the calibration's.
            found, point = find_steady_state(bytecode(starts), self.parameters.calibration)
            if found and not np.array_equal(point[-len(unknowns) :], starts[0]):
                starts.insert(0, point[-len(unknowns) :])
        return bytecode(starts)

    def _end(self, root: Root) -> int:
        """Of the part of the point that the root depends on, with its own unknowns."""
        return self.point[root.unknowns[-1]] + 1

    def _adjoint_program(self, outputs: Mapping[int, Expr], end: int, unknowns: int) -> Ints:
        """From the point up to `end` and a weight on each output, to the gradient in that part of
        the point, without its last `unknowns` entries."""
        weights = {position: symbol("weight #", position) for position in outputs}
        inputs = self.point | {leaf: end + i for i, leaf in weights.items()}
        weighted = [(outputs[position], weight) for position, weight in weights.items()]
        slopes = pullback(weighted, [*self.point][: end - unknowns])
        return compile_program(inputs, {self.point[leaf]: slope for leaf, slope in slopes.items()})

    @cached_property
    def adjoint_bytecode(self) -> Ints:
        end, unknowns = len(self.point), self.sizes.unknowns
        residuals = [residual for residual, _ in self.static if unknowns]
        roots = [
            self._adjoint_program(dict(enumerate(r.residuals)), self._end(r), len(r.unknowns))
            for r in self.derivatives.specification.roots
        ]
        return pack(
            [
                self._adjoint_program(self._linearisation, end, 0),
                self._adjoint_program(dict(enumerate(residuals)), end, unknowns),
                pack(roots),
            ]
        )

    def derived_values(self, parameters: Floats) -> dict[str, float]:
        """Of the parameters that are set along with the steady state."""
        point = find_steady_state(self.bytecode, parameters)[1]
        names = list(self.derivatives.specification.derived())
        levels = {i: self.derivatives.levels[name] for i, name in enumerate(names)}
        values = np.zeros(len(names))
        run_program(compile_program(self.point, levels), point, values)
        return dict(zip(names, values.tolist(), strict=True))

    @cached_property
    def hessian_bytecode(self) -> Ints:
        return self._derivatives_bytecode(self.derivatives.hessian)

    def _derivatives_bytecode(self, entries: Mapping[tuple[int, ...], Expr]) -> Ints:
        return pack([[*entries], compile_program(self.point, dict(enumerate(entries.values())))])

    @cached_property
    def curved_states(self) -> Ints:
        return np.array(self.derivatives.curved_states, np.int64)

    def require_room_for_third_order(self, filtering: bool) -> None:
        variables, shocks, states, forwards, observed = self.sizes[:5]
        floats = floats_needed(variables, states, forwards, shocks)
        floats += floats_in_filters(observed, states, shocks) if filtering else 0
        work = f"A third-order {'filter' if filtering else 'solution'}"
        remedy = "Use order 2, or a model with fewer states."
        require_memory(floats, f"{work} with {states} states and {shocks} shocks", remedy)

    @cached_property
    def _third_order_bytecodes(self) -> tuple[Ints, Ints, Ints]:
        third = self._derivatives_bytecode(self.derivatives.third)
        return self.bytecode, self.hessian_bytecode, third


def _symbols(entries: Mapping[tuple[int, ...], Expr]) -> set[str]:
    return {leaf.name for leaf in leaves(entries.values()) if leaf.op == "symbol"}
