"""A model compiled for one list of observables: the images that the kernels run."""

from functools import cached_property, reduce

import numpy as np

from bayesdsge.errors import ModelError
from bayesdsge.model.derivatives import Derivatives
from bayesdsge.model.image import Sizes, pack
from bayesdsge.model.parameters import Parameters
from bayesdsge.model.steady_state import RESIDUAL, SIZE, SLOPES, find_steady_state
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.symbolic.derivatives import gradient, pullback
from bayesdsge.symbolic.expression import ONE, ZERO, Expr, apply, leaves, steady, symbol
from bayesdsge.symbolic.program import compile_program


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
        point = [*map(symbol, parameters.names), *map(steady, derivatives.unknowns)]
        self._point = {leaf: i for i, leaf in enumerate(point)}
        self.sizes = Sizes(
            len(dynamics.variables),
            len(specification.shocks),
            len(dynamics.states),
            len(dynamics.forwards),
            len(observables),
            len(derivatives.unknowns),
            len(specification.equations),
            specification.options.lik_init,
            specification.options.prefilter,
            most_stable,
        )
        self._linearisation = self._linearisation_outputs()
        static = self._static_outputs()
        used = leaves([*self._linearisation.values(), *static.values()])
        #: The parameters on which the solution or the likelihood depends.
        self.used = frozenset(leaf.name for leaf in used if leaf.op == "symbol")
        self._unset = [
            i for i, name in enumerate(parameters.names)
            if name in self.used and np.isnan(parameters.calibration[i])
        ]  # fmt: skip
        self.image = self._main_image(static)

    @cached_property
    def used_at_second_order(self) -> frozenset[str]:
        curving = leaves(self.derivatives.hessian.values())
        return self.used | {leaf.name for leaf in curving if leaf.op == "symbol"}

    def require_values(self, vector: Floats) -> Floats:
        """The vector, unless a parameter that the model needs has no value."""
        missing = [self.parameters.names[i] for i in self._unset if np.isnan(vector[i])]
        if missing:
            raise ModelError(
                f"No value for {', '.join(map(repr, missing))}. Assign one in the model's text "
                f"({missing[0]} = ...;), pass it in params, or give it a prior."
            )
        return vector

    def _static_outputs(self) -> dict[int, Expr]:
        unknowns = {steady(name): SLOPES + j for j, name in enumerate(self.derivatives.unknowns)}
        width = SLOPES + len(unknowns)
        outputs: dict[int, Expr] = {}
        for row, (residual, size) in enumerate(self.derivatives.static):
            cells = {RESIDUAL: residual, SIZE: size, **gradient(residual, unknowns)}
            outputs |= {row * width + column: value for column, value in cells.items()}
        return outputs

    def _linearisation_outputs(self) -> dict[int, Expr]:
        """In the order of `image.Linearisation`."""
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
        return outputs | dict(enumerate(derivatives.at_steady_state(rest), start=n + n * width))

    def _main_image(self, static: dict[int, Expr]) -> Ints:
        dynamics, specification = self.derivatives.dynamics, self.derivatives.specification
        observed = [dynamics.variables.index(name) for name in self.observables]
        programs = [compile_program(self._point, part) for part in (static, self._linearisation)]

        def image(starts: list[Floats]) -> Ints:
            bits = np.array(starts).view(np.int64)
            return pack([self.sizes, dynamics.states, dynamics.forwards, observed, bits, *programs])

        unknowns, guesses = self.derivatives.unknowns, specification.initial_values
        # A variable without a guess starts at zero as in Dynare, and then at values fit for logs.
        starts = [
            np.array([guesses.get(name, fallback) for name in unknowns], dtype=float)
            for fallback in ((0.0,) if guesses.keys() >= set(unknowns) else (0.0, 1.0, 0.5))
        ]
        if unknowns and not self._unset:
            # Other parameters' steady states are best sought from the calibration's.
            found, point = find_steady_state(image(starts), self.parameters.calibration)
            if found and not np.array_equal(point[-len(unknowns) :], starts[0]):
                starts.insert(0, point[-len(unknowns) :])
        return image(starts)

    def _adjoint_program(self, outputs: dict[int, Expr], wanted: int) -> Ints:
        """From the point and a weight on each output, to the gradient in the point's start."""
        weights = {position: symbol("weight #", position) for position in outputs}
        inputs = self._point | {leaf: len(self._point) + i for i, leaf in weights.items()}
        weighted = [(outputs[position], weight) for position, weight in weights.items()]
        slopes = pullback(weighted, [*self._point][:wanted])
        return compile_program(inputs, {self._point[leaf]: slope for leaf, slope in slopes.items()})

    @cached_property
    def adjoint_image(self) -> Ints:
        residuals = [residual for residual, _ in self.derivatives.static if self.sizes.unknowns]
        linearise = self._adjoint_program(self._linearisation, len(self._point))
        static = self._adjoint_program(dict(enumerate(residuals)), len(self.parameters.names))
        return pack([linearise, static])

    @cached_property
    def hessian_image(self) -> Ints:
        hessian = self.derivatives.hessian
        return pack([[*hessian], compile_program(self._point, dict(enumerate(hessian.values())))])
