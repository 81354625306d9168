"""What has been learnt from the statements read so far."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from bayesdsge.errors import suggestion
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Assignment, Equation, EstimatedParameter, Options
from bayesdsge.symbolic.expression import Expr

Kind = Literal["variable", "shock", "parameter", "deterministic shock"]


@dataclass(frozen=True)
class Value:
    """A number, and the parameters from which it was computed."""

    number: float
    sources: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Unknown:
    """In place of a value that cannot be computed. It is an error only if the model needs it."""

    statement: Statement
    reason: str
    position: int = 0


@dataclass(frozen=True)
class Comovement:
    """Of two shocks, or two measurement errors."""

    covariance: Value
    statement: Statement
    correlation: Value | None = None  # if that is how it was given


@dataclass
class Draft:
    path: Path | None
    kinds: dict[str, Kind] = field(default_factory=dict)
    declarations: dict[str, Statement] = field(default_factory=dict)
    tex_names: dict[str, str] = field(default_factory=dict)
    long_names: dict[str, str] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    in_logs: list[str] = field(default_factory=list)  # declared with var(log)

    model_block: Statement | None = None
    linear: bool = False
    equations: list[Equation] = field(default_factory=list)
    local_definitions: dict[str, Expr] = field(default_factory=dict)
    static_equations: list[Expr] = field(default_factory=list)
    dynamic_equations: list[int] = field(default_factory=list)  # places in `equations`
    auxiliaries: dict[str, Equation] = field(default_factory=dict)  # `residual` is what it equals
    steady_state_model: list[Assignment] = field(default_factory=list)

    # Dynare keeps parameters apart from MATLAB's variables, which hold copies and helpers.
    parameter_values: dict[str, Value | Unknown] = field(default_factory=dict)
    workspace: dict[str, Value | Unknown] = field(default_factory=dict)
    initial_values: dict[str, Value | Unknown] = field(default_factory=dict)
    deviations: dict[str, Value] = field(default_factory=dict)  # of shocks and measurement errors
    comovements: dict[tuple[str, str], Comovement] = field(default_factory=dict)
    # The first stoch_simul or estimation. Later changes to the values above do not count.
    settled_by: Statement | None = None

    observables: list[str] = field(default_factory=list)
    observation_trends: dict[str, Expr] = field(default_factory=dict)
    estimated: dict[str, EstimatedParameter] = field(default_factory=dict)
    start_from_calibration: bool = False
    options: Options = Options()
    estimation: Statement | None = None

    skipped: list[tuple[str, Statement]] = field(default_factory=list)  # what, and where
    notices: list[str] = field(default_factory=list)

    def names(self, *kinds: Kind) -> tuple[str, ...]:
        return tuple(name for name, kind in self.kinds.items() if kind in kinds)

    def require(self, name: Statement, *kinds: Kind) -> str:
        """The name that opens the statement, which has to be of one of the kinds."""
        word, wanted = name.word, " or a ".join(kinds)
        if not word:
            raise name.error(f"syntax error: expected the name of a {wanted}.")
        if word not in self.kinds:
            advice = suggestion(word, self.names(*kinds))
            raise name.error(f"unknown name '{word}': it is not declared as a {wanted}.{advice}")
        if self.kinds[word] not in kinds:
            raise name.error(f"'{word}' is a {self.kinds[word]}, but a {wanted} belongs here.")
        return word

    def in_declared_order(self, first: str, second: str) -> tuple[str, str]:
        swap = self.declarations[first].offset > self.declarations[second].offset
        return (second, first) if swap else (first, second)

    def deviation_name(self, name: str) -> str:
        return f"sd_{name}" if self.kinds[name] == "shock" else f"me_{name}"
