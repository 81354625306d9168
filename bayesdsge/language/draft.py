"""What has been learnt from the statements read so far."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from bayesdsge.errors import ModelError, suggestion
from bayesdsge.language.folder import Folder
from bayesdsge.language.labels import Label
from bayesdsge.language.source import Origin, Statement
from bayesdsge.language.specification import (
    Assignment,
    Constraint,
    DatedDeviation,
    Equation,
    EstimatedParameter,
    Options,
)
from bayesdsge.solvers.root_finders import Root
from bayesdsge.symbolic.expression import Expr

Kind = Literal["variable", "shock", "parameter", "deterministic shock", "trend"]


@dataclass(frozen=True)
class Value:
    """A number, and the parameters from which it was computed."""

    number: float
    sources: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Held:
    """Any other value of MATLAB's: a matrix, text, a cell, a struct or a function."""

    value: Any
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
class Calibration:
    """The numbers in force at one point of the file."""

    parameters: dict[str, Value | Unknown] = field(default_factory=dict)
    # MATLAB's own variables: helper constants, and copies of the parameters.
    workspace: dict[str, Value | Held | Unknown] = field(default_factory=dict)
    initial_values: dict[str, Value | Unknown] = field(default_factory=dict)
    deviations: dict[str, Value] = field(default_factory=dict)  # of shocks and measurement errors
    comovements: dict[tuple[str, str], Comovement] = field(default_factory=dict)

    def copy(self) -> "Calibration":
        return Calibration(**{name: dict(table) for name, table in vars(self).items()})


@dataclass(frozen=True)
class Trend:
    """A trend's growth factor or a variable's deflator, which multiplies, or in logs adds."""

    expression: Expr
    in_logs: bool


@dataclass(frozen=True)
class Version:
    """An equation that holds while some constraints bind, and others do not."""

    residual: Expr
    bind: list[str]
    relax: list[str]
    statement: Statement


@dataclass
class Draft:
    path: Path | None
    folder: Folder
    kinds: dict[str, Kind] = field(default_factory=dict)
    declarations: dict[str, Statement] = field(default_factory=dict)
    labels: dict[str, Label] = field(default_factory=dict)
    # Each declaration's names alone, by the offset and the length of its list in the text.
    bare_declarations: dict[tuple[int, int], str] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    in_logs: list[str] = field(default_factory=list)  # declared with var(log)
    growth: dict[str, Trend] = field(default_factory=dict)
    deflators: dict[str, Trend] = field(default_factory=dict)

    model_block: Statement | None = None
    linear: bool = False
    equations: list[Equation] = field(default_factory=list)
    local_definitions: dict[str, Expr] = field(default_factory=dict)
    static_equations: list[Expr] = field(default_factory=list)
    dynamic_equations: list[int] = field(default_factory=list)  # places in `equations`
    auxiliaries: dict[str, Equation] = field(default_factory=dict)  # `residual` is what it equals
    steady_state_model: list[Assignment] = field(default_factory=list)
    # Of the helper functions in that block: what they solve for, and where they raise an error.
    roots: list[Root] = field(default_factory=list)
    root_count: int = 0
    failures: list[Equation] = field(default_factory=list)
    set_by_steady_state: set[str] = field(default_factory=set)  # known once it is computed

    constraints: list[Constraint] = field(default_factory=list)
    constraint_places: list[Statement] = field(default_factory=list)
    # By an equation's name: its place in `equations`, and its versions.
    versions: dict[str, tuple[int, list[Version]]] = field(default_factory=dict)
    # By the place of an equation with the tag `constraint`: the names in it.
    kink_requests: dict[int, tuple[list[str], Statement]] = field(default_factory=dict)
    surprises: dict[tuple[str, int], float] = field(default_factory=dict)
    surprise_error: str = ""
    # The first occbin_solver, and the parameters' values there.
    solver_values: tuple[Statement, dict[str, Value | Unknown]] | None = None

    current: Calibration = field(default_factory=Calibration)
    # The values at the first stoch_simul or estimation. Later changes do not count.
    settled: Calibration | None = None
    settles_at_estimation: bool = False  # whatever stoch_simul comes before it
    simulated: bool = False  # whether one has
    solved_by: Statement | None = None  # the first command that computes the steady state

    follows_matlab: bool = True  # until nothing that it does can matter any more
    unseen_code: Unknown | None = None  # the last MATLAB that may have set any variable
    global_names: set[str] = field(default_factory=set)
    matlab_folders: list[str] = field(
        default_factory=lambda: [""]
    )  # the present one, then the path
    matlab_saved: dict[str, dict[str, Any]] = field(default_factory=dict)  # what `save` would write
    unseen_save: Statement | None = None  # the last MATLAB that may have rewritten any file
    matlab_steps: int = 0
    unfollowed: int = 0  # how many statements of MATLAB have failed, or given an unknown value

    observables: list[str] = field(default_factory=list)
    observation_trends: dict[str, Expr] = field(default_factory=dict)
    estimated: dict[str, EstimatedParameter] = field(default_factory=dict)
    start_from_calibration: bool = False
    options: Options = Options()
    matlab_options: dict[str, Statement] = field(default_factory=dict)  # options_.NAME = VALUE
    estimation: Statement | None = None
    data_command: Statement | None = None
    first_state: list[Assignment] = field(default_factory=list)
    dated_deviations: list[DatedDeviation] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)  # to estimation, and not to solving

    skipped: dict[str, list[Origin]] = field(default_factory=dict)  # what, and where
    notices: list[str] = field(default_factory=list)

    def skip(self, what: str, statement: Statement) -> None:
        self.skipped.setdefault(what, []).append(statement.origin)

    def notice(self, statement: Statement, text: str) -> None:
        self.notices.append(f"{statement.origin}: {text}")

    def refuse_estimation(self, error: ModelError) -> None:
        self.obstacles.append(str(error))
        self.notices.append(
            f"{str(error).splitlines()[0]} The model can be solved, but not estimated."
        )

    def beside(self, name: str) -> Path | None:
        """The file of this name in the model's folder, if there is one."""
        path = self.path.parent / name if self.path else None
        return path if path and os.path.isfile(path) else None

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
        return self._apart(f"sd_{name}" if self.kinds[name] == "shock" else f"me_{name}")

    def correlation_name(self, pair: tuple[str, str]) -> str:
        return self._apart("corr_{}_{}".format(*pair))

    def _apart(self, name: str) -> str:
        """Keep clear of a declared name. `assembly` joins the two again if they mean the same."""
        return f"{name}_" if name in self.kinds else name
