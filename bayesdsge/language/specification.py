"""What a model's text says, with nothing solved or rearranged."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bayesdsge.language.labels import Labels
from bayesdsge.solvers.root_finders import Root
from bayesdsge.symbolic.expression import Expr

PERIODS_A_YEAR = {"monthly": 12, "quarterly": 4, "annual": 1}


@dataclass(frozen=True)
class Equation:
    """`residual` = 0 in expectation. Local definitions are written out, and every variable
    carries the date at which it is decided."""

    residual: Expr
    line: int
    name: str = ""


@dataclass(frozen=True)
class Assignment:
    name: str
    value: Expr
    line: int


@dataclass(frozen=True)
class EstimatedParameter:
    """A line of `estimated_params`, after its init and bounds blocks. None means not given."""

    name: str  # as the model knows it: a parameter, or sd_*, corr_* or me_*
    line: int
    shape: str | None = None  # beta, gamma, normal, inv_gamma1, inv_gamma2, uniform or weibull
    mean: float | None = None
    sd: float | None = None
    third: float | None = None
    fourth: float | None = None
    initial: float | None = None
    lower: float | None = None
    upper: float | None = None

    @property
    def truncation(self) -> tuple[float, float] | None:
        """A normal's third and fourth numbers, unless the line can only be meant for Dynare 5,
        which ignores them: as when they leave no room, or exclude the starting value."""
        if self.shape != "normal" or (self.third, self.fourth) == (None, None):
            return None
        low = max(x for x in (self.third, self.lower, -math.inf) if x is not None)
        high = min(x for x in (self.fourth, self.upper, math.inf) if x is not None)
        start = self.mean if self.initial is None else self.initial
        return (low, high) if low < high and start is not None and low <= start <= high else None


class Constraint(NamedTuple):
    """One that binds occasionally. Each condition holds where its expression is positive."""

    name: str
    bind: Expr
    relax: Expr
    line: int


class DatedDeviation(NamedTuple):
    """A shock's standard deviation in some rows of the data, from `heteroskedastic_shocks`."""

    shock: str
    first: int
    last: int
    number: float
    replaces: bool  # the usual one, which it otherwise multiplies


class Aggregate(NamedTuple):
    """How a variable sums up an expression over a period that is longer than the model's."""

    kind: str  # sum, average, last value or growth
    frequency: str  # among PERIODS_A_YEAR, as is the model's
    model_frequency: str
    expression: Expr

    @property
    def periods(self) -> int:
        """How many of the model's periods are in one of its own."""
        return PERIODS_A_YEAR[self.model_frequency] // PERIODS_A_YEAR[self.frequency]


class Date(NamedTuple):
    year: int
    period: int  # within the year, from one
    frequency: int  # periods a year

    def __str__(self) -> str:
        letter = {1: "Y", 4: "Q", 12: "M"}[self.frequency]
        return f"{self.year}{letter}{self.period if self.frequency > 1 else ''}"

    def since(self, other: "Date") -> int:
        return (self.year - other.year) * self.frequency + self.period - other.period


@dataclass(frozen=True)
class Options:
    """The options of `estimation` and `stoch_simul` that change the numbers."""

    datafile: Path | None = None
    first_obs: int = 1
    nobs: int | None = None
    presample: int = 0
    prefilter: bool = False
    lik_init: int = 1  # 1 stationary, 2 ten times the identity, 3 exact diffuse
    loglinear: bool = False
    logdata: bool = False  # the data are in logs already, so `loglinear` leaves them alone
    order: int | None = None  # of `estimation` if there is one, else of `stoch_simul`
    pruning: bool = False
    simulation_order: int | None = None  # of the first `stoch_simul`, which may ask for 3
    xls_sheet: str | None = None
    xls_range: str | None = None  # such as "B2:D200", names first
    check_steady_state: bool = True  # a closed form, against the equations
    # The sample by date, as `data` gives it, and what `set_time` calls an undated table's start.
    first_date: Date | None = None
    last_date: Date | None = None
    initial_date: Date | None = None
    # Several values of `nobs`, which is then the largest, and the periods to forecast from each.
    recursive_nobs: tuple[int, ...] = ()
    forecast: int | None = None
    # Of `occbin_setup` and `occbin_solver`.
    inversion_filter: bool = False
    check_ahead: int = 200  # the periods within which a spell must end
    simulation_periods: int = 100


@dataclass(frozen=True)
class Specification:
    text: str  # with macros expanded and files attached: parsing it alone gives the same model
    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    parameters: tuple[str, ...]
    equations: tuple[Equation, ...]
    linear: bool = False
    # Values of parameters, and of the sd_<shock>, corr_<a>_<b> and me_<variable> that were set.
    # A correlation, of two shocks or of two measurement errors, names them in declared order.
    calibration: dict[str, float] = field(default_factory=dict)
    # The parameters from which each calibrated value was computed, once, when the text was read.
    calibration_sources: dict[str, frozenset[str]] = field(default_factory=dict)
    # Covariances that do not follow the standard deviations, by the name of their correlation.
    fixed_covariances: dict[str, float] = field(default_factory=dict)
    # In order. Each sets a variable, a parameter or a temporary, and may use earlier ones.
    steady_state_model: tuple[Assignment, ...] = ()
    steady_state_file: str = ""  # the name of the file that those come from, if they do
    roots: tuple[Root, ...] = ()  # that they use, in terms of the parameters as given
    # Where that file gives up: each residual is one there and zero elsewhere, and is named by why.
    failures: tuple[Equation, ...] = ()
    # For each parameter that is found with the steady state, the equation that it must meet.
    targets: dict[str, Equation] = field(default_factory=dict)
    initial_values: dict[str, float] = field(default_factory=dict)  # of variables and shocks
    observables: tuple[str, ...] = ()
    observation_trends: dict[str, Expr] = field(default_factory=dict)
    # Observables declared as transformations of other series, which need not be in the model.
    observable_definitions: dict[str, Expr] = field(default_factory=dict)
    # The variables that are observed only at the end of a longer period. `equations` has theirs.
    aggregates: dict[str, Aggregate] = field(default_factory=dict)
    # The value before the sample, of each state that `filter_initial_state` gives one.
    first_state: tuple[Assignment, ...] = ()
    dated_deviations: tuple[DatedDeviation, ...] = ()  # of which the later prevail
    constraints: tuple[Constraint, ...] = ()
    # For each regime after the first, the equations that take the place of some, by their row.
    alternatives: tuple[dict[int, Equation], ...] = ()
    # Of `shocks(surprise)`, by shock and period from one, or why they could not be read.
    surprises: dict[tuple[str, int], float] = field(default_factory=dict)
    surprise_error: str = ""
    estimated: tuple[EstimatedParameter, ...] = ()
    options: Options = Options()
    labels: Labels = field(default_factory=Labels)
    # `text` with nothing but names in its declarations, by which a saved run knows its model.
    unlabelled_text: str = ""
    notices: tuple[str, ...] = ()
    # Those of `variables` that the text does not declare: they stand for EXPECTATION or var(log).
    auxiliary_variables: tuple[str, ...] = ()
    # The sd_*, me_* and corr_* names that a declared parameter bears with another meaning.
    taken_names: frozenset[str] = frozenset()
    # Whether `estimation` follows a `stoch_simul`, and so may have a calibration of its own.
    estimates_later: bool = False
    # Errors about what the file asks of its estimation. The model can be solved in spite of them.
    obstacles: tuple[str, ...] = ()

    @property
    def tex_names(self) -> dict[str, str]:
        return {name: x.tex for name, x in self.labels.declared.items() if x.tex}

    @property
    def long_names(self) -> dict[str, str]:
        return {name: x.long_name for name, x in self.labels.declared.items() if x.long_name}

    def constraint_expressions(self) -> list[Expr]:
        """The other regimes' residuals, and the conditions."""
        residuals = [one.residual for regime in self.alternatives for one in regime.values()]
        return residuals + [side for one in self.constraints for side in (one.bind, one.relax)]

    def derived(self) -> dict[str, str]:
        """The parameters that are set along with the steady state, and by what."""
        source = self.steady_state_file or "steady_state_model"
        declared = set(self.parameters)
        return {a.name: source for a in self.steady_state_model if a.name in declared} | {
            name: f"the target {equation.name}" for name, equation in self.targets.items()
        }

    def implicit(self, name: str) -> str:
        """What the model calls the quantity sd_<shock>, me_<variable> or corr_<a>_<b>."""
        return f"{name}_" if name in self.taken_names else name
