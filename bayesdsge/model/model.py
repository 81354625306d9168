"""The Model: equations as text, ready to solve and to confront with data."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayesdsge.compiled.failures import (
    doubt_about_steady_state,
    explain,
    require_determined_targets,
    require_linear,
)
from bayesdsge.errors import ModelError, ReliabilityWarning, SolutionError
from bayesdsge.language import Specification, at_estimation, parse
from bayesdsge.language.aggregates import aggregate_directives
from bayesdsge.language.directives import target_directives
from bayesdsge.language.kinks import EVERY_KINK, IGNORED, constraints_directive
from bayesdsge.model.definition import ModelDefinition
from bayesdsge.model.feasibility import require_feasible
from bayesdsge.model.filtering.registry import PARTICLES, filter_names
from bayesdsge.model.likelihood import Likelihood, doubt_about_roots
from bayesdsge.model.method import Method, require_choice
from bayesdsge.model.observations import Snapshot
from bayesdsge.model.regimes import explain_regimes
from bayesdsge.model.scale_arguments import ScalePaths, with_numbers
from bayesdsge.model.solution import Solution
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import FILTER_LOST, FINE, NO_REGIMES, UNIT_ROOT
from bayesdsge.seeds import RandomSeed, Seed, either_seed
from bayesdsge.statespace.kinds import nonlinear_orders
from bayesdsge.statespace.quadratic import Quadratic

Params = Mapping[str, float] | None


@dataclass(frozen=True)
class FilterResult:
    """A particle filter's run.

    `periods` has each period's `log_likelihood`, the paper's `neff` (the sum of squared weights:
    one over the number of particles at best, one at worst) and its inverse, `effective_particles`.
    """

    log_likelihood: float
    periods: pd.DataFrame = field(repr=False)


class Model(ModelDefinition):
    """A DSGE model, from text in Dynare's notation.

    Parameters
    ----------
    text
        The contents of a model file. `load_model` reads a file or a bundled model.
    name
        What tables and figures call the model.
    indeterminacy
        "reject", or "msv" to take the solution on the smallest roots where there are many.

    Attributes
    ----------
    variables, shocks, states, observables : tuple of str
    constraints : tuple of str
        The names of those that bind occasionally.
    parameters : tuple of str
        The declared ones, then sd_<shock>, corr_<shock>_<shock> and me_<variable>.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> model.parameters
    ('rho', 'sd_e', 'me_y')
    """

    _checks_linearity = True

    def __init__(
        self, text: str | Specification, *, name: str = "model", indeterminacy: str = "reject"
    ) -> None:
        if not isinstance(text, str | Specification):
            raise ModelError("Model takes a model's text. For a file, call load_model(path).")
        require_choice("indeterminacy", indeterminacy, ("reject", "msv"))
        super().__init__(parse(text) if isinstance(text, str) else text, name, indeterminacy)
        if self.specification.linear and self._checks_linearity:
            require_linear(self._derivatives)
        self._latest: tuple[Snapshot, Likelihood] | None = None
        self._feasible: tuple[Likelihood, Method, bytes] | None = None

    @cached_property
    def at_estimation(self) -> Model:
        """The model with the values and shocks in force at its `estimation` command.

        Likelihoods and estimators take this one. It is the model itself, unless the text changes
        its calibration between a `stoch_simul` and the `estimation`.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> bd.Model("var y; varexo e; parameters a; a = 0.9; model; y = a*y(-1) + e; end;"
        ...     "stoch_simul; a = 0.2; estimation;").at_estimation.calibration["a"].item()
        0.2
        """
        own = self.specification
        if own.estimates_later:
            later = at_estimation(own)
            # Whatever the values enter: equations by varexo_det, the steady state by initval.
            parts = (
                "calibration",
                "fixed_covariances",
                "initial_values",
                "equations",
                "alternatives",
                "dated_deviations",
                "steady_state_model",
                "obstacles",
            )
            if any(getattr(later, part) != getattr(own, part) for part in parts):
                return _Restored(later, name=self.name, indeterminacy=self.indeterminacy)
        return self

    def with_targets(self, targets: Mapping[str, str]) -> Model:
        """The model with some parameters set so that its steady state meets targets.

        Parameters
        ----------
        targets
            For each parameter, an equation in the parameters and the variables' steady states.
            They are solved together with the steady state, at every value of the other parameters.
            A calibrated value is where the search starts.

        Returns
        -------
        Model
            A new one. `solve().derived` has the values found.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> model = bd.Model("var y; varexo e; parameters c; model; y = c + 0.5*y(-1) + e; end;")
        >>> round(model.with_targets({"c": "y = 3"}).solve().derived["c"].item(), 9)
        1.5
        """
        return self._with_text(target_directives(targets))

    def with_aggregates(
        self, aggregates: Mapping[str, str], observables: Iterable[str] | None = None
    ) -> Model:
        """The model with new variables that are observed once a quarter or once a year.

        Parameters
        ----------
        aggregates
            For each new name, a phrase such as "quarterly average of monthly y". The second
            frequency is the model's own, and any expression may follow it. In place of "average"
            write "sum" or "last value". For a growth rate, write "quarterly growth from monthly
            growth dy". The frequencies are "monthly", "quarterly" and "annual".
        observables
            In place of the model's `varobs`. By default the aggregates are added to those.

        Returns
        -------
        Model
            A new one. Its data are dated, and may be a list of tables or files.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> import pandas as pd
        >>> model = bd.Model("var y; varexo e; varobs y;"
        ...     "model; y = e; end; shocks; var e; stderr 1; end;")
        >>> mixed = model.with_aggregates({"gdp": "quarterly sum of monthly y"}, ["gdp"])
        >>> data = pd.DataFrame({"date": ["2024Q1", "2024Q2"], "gdp": [0.0, 3.0]})
        >>> round(mixed.log_likelihood(data), 4)  # two draws with variance 3
        -4.4365
        """
        is_sound = isinstance(aggregates, Mapping) and aggregates
        if not (is_sound and all(isinstance(phrase, str) for phrase in aggregates.values())):
            raise ModelError(
                'Give aggregates as text, as in {"gdp": "quarterly sum of monthly y"}.'
            )
        for name in aggregates:
            if name in (*self.variables, *self.shocks, *self.parameters):
                raise ModelError(
                    f"The model already has a {name!r}. An aggregate is a new variable: give it "
                    "another name, and its series in the data too."
                )
        if observables is None:
            observables = (*self.observables, *aggregates) if self.observables else ()
        names = [observables] if isinstance(observables, str) else list(observables)
        return self._with_text(aggregate_directives(aggregates, names))

    def with_constraints(self) -> Model:
        """The model with each `max` and `min` as a constraint that binds occasionally.

        Otherwise only the branch of the steady state counts. To pick among several, tag their
        equations in the text instead, as in `[constraint='zlb'] r = max(0, rn);`.

        Returns
        -------
        Model
            A new one. An argument that is not a plain variable gets one, SHADOW_<constraint>.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> model = bd.Model("var r rn; varexo e; model; rn = 1 + e; r = max(0, rn); end;")
        >>> path = bd.simulate(model.with_constraints().solve(), innovations={"e": [-3, 1]})
        >>> path.value.sel(variable="r").values.tolist()
        [0.0, 2.0]
        """
        model = self._with_text(constraints_directive(EVERY_KINK))
        if not model.constraints:
            raise ModelError(
                "The model has no max or min of its variables, and so nothing to constrain. Write "
                "the bound as in r = max(0, rn);"
            )
        return model

    def without_constraints(self) -> Model:
        """The model as if its occasionally binding constraints never bound.

        Returns
        -------
        Model
            A new one, with "_unconstrained" added to its name, or this one if it has none.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> model = bd.Model("var r; varexo e; model; [constraint='zlb'] r = max(0, 1 + e); end;")
        >>> model.constraints, model.without_constraints().constraints
        (('zlb',), ())
        """
        if not self.constraints:
            return self
        model = self._with_text(constraints_directive(IGNORED))
        model.name = f"{self.name}_unconstrained"
        return model

    def off_bound(self, data: Any, params: Params = None) -> pd.DataFrame:
        """The data as this model's likelihood counts them: empty where they are at a bound.

        Fit a model without the constraints to these, and `compare` takes it beside this one.

        Parameters
        ----------
        data, params
            As for `log_likelihood`.

        Returns
        -------
        pandas.DataFrame
            The observables.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> import pandas as pd
        >>> model = bd.Model("var r; varexo e; varobs r;"
        ...     "model; [constraint='zlb'] r = max(0, 1 + e); end;")
        >>> model.off_bound(pd.DataFrame({"r": [0.5, 0.0, -0.1]}))["r"].tolist()
        [0.5, nan, nan]
        """
        likelihood = Likelihood(self.at_estimation, data)
        return likelihood.with_bounds_at(likelihood.compiled.parameters.vector(params)).off_bound()

    @property
    def surprise_shocks(self) -> pd.DataFrame:
        """The text's `shocks(surprise)` at its first `occbin_solver`, for `simulate`.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> model = bd.Model("var y; varexo e; model; y = e; end; shocks(surprise);"
        ...     "var e; periods 2; values -1; end; occbin_solver(simul_periods=3);")
        >>> model.surprise_shocks["e"].to_dict()
        {1: 0.0, 2: -1.0, 3: 0.0}
        """
        own = self.specification
        if own.surprise_error or not own.surprises:
            raise ModelError(own.surprise_error or "The model has no shocks(surprise) block.")
        last = max(own.options.simulation_periods, *(period for _, period in own.surprises))
        table = pd.Series(own.surprises).unstack(0)
        return table.reindex(pd.RangeIndex(1, last + 1), columns=list(self.shocks)).fillna(0.0)

    def _with_text(self, text: str) -> Model:
        own = self.specification
        # The text has lost its folder, and with it the data file's place.
        longer = replace(parse(f"{own.text}\n{text}"), options=own.options, obstacles=own.obstacles)
        return Model(longer, name=self.name, indeterminacy=self.indeterminacy)

    def solve(
        self, params: Params = None, order: int = 1, *, pruning: bool | None = None
    ) -> Solution[Model]:
        """The steady state and decision rules, with `params` in place of calibrated values.

        Raises a SolutionError that explains, unless there is a unique stable solution.

        Parameters
        ----------
        params
            Values in place of the calibrated ones.
        order
            Of the perturbation: 1, 2 or 3.
        pruning
            For whatever is simulated from the solution. By default it is on at order 3, and at
            order 2 as in the text.

        Returns
        -------
        Solution
            The steady state, and the rules under Dynare's names.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
        ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
        >>> model.solve({"rho": 0.9}).ghx.loc["y", "y"].item()
        0.9
        """
        method = Method.of(self, order, pruning=pruning)
        solution = Solution.at(self, self._parameters.vector(params), order, method.pruning)
        if doubt := doubt_about_steady_state(self.compiled(), solution.vector):
            warnings.warn(doubt, ReliabilityWarning, stacklevel=2)
        return solution

    def log_likelihood(
        self,
        data: Any,
        params: Params = None,
        order: int = 1,
        *,
        filter: str = "guided",
        particles: int | None = None,
        seed: Seed = None,
        random_seed: RandomSeed = None,
        engine: str = "native",
        pruning: bool | None = None,
        scales: ScalePaths = None,
    ) -> float:
        """The log-likelihood; minus infinity where `solve` would raise an error.

        Parameters
        ----------
        data
            A DataFrame or a data file, or a list of dated ones. NaN marks a missing value.
        params
            Values in place of the calibrated ones.
        order
            1 for the Kalman filter. The remaining arguments apply at 2 and 3.
        filter
            The "guided" or the "bootstrap" particle filter, or the Gaussian "surrogate". With
            occasionally binding constraints, at order 1: the "piecewise" Kalman filter, which is
            then the default, its "censored" form, the "inversion" filter, or a "particle" filter.
        particles
            By default 2,000 for the guided filter and 20,000 for the bootstrap filter.
        seed, random_seed
            Makes a particle filter's result repeatable.
        engine
            "particles" runs that library's filter in place of the compiled one.
        pruning
            By default on at order 3, and at order 2 as in the model's text.
        scales
            For any shock, or measurement error me_<observable>, what multiplies its standard
            deviation: a number for each period, or some by date, as in {"e": {"2020Q2": 10}}.

        Returns
        -------
        float
            From a particle filter, the log of an unbiased estimate.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
        ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
        >>> import pandas as pd
        >>> data = pd.DataFrame({"y": [1.0, 0.5, 2.0]})
        >>> round(model.log_likelihood(data), 4)
        -4.8069
        """
        seed = either_seed(seed, random_seed)
        method = Method.of(self, order, filter, particles, engine, pruning)
        if method.noisy:
            return self._run_filter(data, params, scales, method, seed).log_likelihood
        likelihood, vector = self._prepare(data, params, scales)
        if method.algorithm.needs_stationary_start or scales is not None:
            self._require_feasible(likelihood, vector, method)
        status, terms = likelihood.terms(vector, method)
        if status == FINE:
            return float(terms.dot(likelihood.weights))
        require_feasible(likelihood, vector, method)
        if status == UNIT_ROOT:
            warnings.warn(explain(status, likelihood.compiled, vector), ReliabilityWarning, 2)
        if status == NO_REGIMES:
            warnings.warn(explain_regimes(likelihood, vector, method), ReliabilityWarning, 2)
        return -math.inf

    def particle_filter(
        self,
        data: Any,
        params: Params = None,
        *,
        filter: str = "guided",
        particles: int | None = None,
        seed: Seed = None,
        random_seed: RandomSeed = None,
        engine: str = "native",
        pruning: bool | None = None,
        scales: ScalePaths = None,
        order: int | None = None,
    ) -> FilterResult:
        """A particle filter's `log_likelihood`, with the filter's efficiency period by period.

        Parameters
        ----------
        data, params, filter, particles, seed, random_seed, engine, pruning, scales
            As for `log_likelihood`, but the filter is "guided" or "bootstrap". A model with
            occasionally binding constraints has one filter, at first order.
        order
            2, which is the default, or 3.

        Returns
        -------
        FilterResult
            The `log_likelihood`, and a table of the `periods`.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
        ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
        >>> import pandas as pd
        >>> data = pd.DataFrame({"y": [1.0, 0.5, 2.0]})
        >>> run = model.particle_filter(data, particles=500, seed=1)
        >>> round(run.log_likelihood, 1), list(run.periods)
        (-4.8, ['log_likelihood', 'neff', 'effective_particles'])
        """
        seed = either_seed(seed, random_seed)
        if self.constraints:
            require_choice("With constraints, filter", filter, (Method.filter, PARTICLES.name))
            filter = PARTICLES.name
        else:
            require_choice("filter", filter, filter_names(noisy_only=True))
            require_choice("order", order, (None, *nonlinear_orders()))
        usual = 1 if self.constraints else 2
        method = Method.of(self, order or usual, filter, particles, engine, pruning)
        return self._run_filter(data, params, scales, method, seed)

    def feynman_kac(
        self,
        data: Any,
        params: Params = None,
        *,
        filter: str = "guided",
        seed: Seed = None,
        random_seed: RandomSeed = None,
        pruning: bool | None = None,
        scales: ScalePaths = None,
        order: int = 2,
    ) -> Any:
        """The nonlinear model as a `particles.FeynmanKac`, for `particles.SMC(fk=...)`.

        A particle is a row of `states`, less their steady state, and last its log weight. Under
        pruning it holds the states' parts of each order.

        Parameters
        ----------
        data, params, filter, seed, random_seed, pruning, scales, order
            As for `log_likelihood`, but the filter is "guided" or "bootstrap", and the order is
            2 or 3.

        Returns
        -------
        particles.FeynmanKac
            With a step for each period of the data.

        Examples
        --------
        >>> import bayesdsge as bd
        >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
        ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
        >>> import pandas as pd
        >>> data = pd.DataFrame({"y": [1.0, 0.5, 2.0]})
        >>> model.feynman_kac(data, seed=1).T
        3
        """
        seed = either_seed(seed, random_seed)
        from bayesdsge.filters.feynman_kac import MODELS

        require_choice("filter", filter, tuple(MODELS))
        require_choice("order", order, nonlinear_orders())
        method = Method.of(self, order, filter, pruning=pruning)
        likelihood, vector = self._prepare(data, params, scales)
        require_feasible(likelihood, vector, method)
        assert issubclass(method.kind, Quadratic)
        status, system, observed = method.kind.for_filters(
            likelihood.compiled, *likelihood.arguments(vector)
        )
        if status != FINE:
            raise SolutionError(explain(status, likelihood.compiled, vector))
        return MODELS[filter](system, observed, np.random.default_rng(seed))

    def _prepare(self, data: Any, params: Params, scales: ScalePaths) -> tuple[Likelihood, Floats]:
        # Checking a table takes far longer than filtering it, and loops pass the same one.
        latest = self._latest
        if latest is None or not latest[0].matches(data):
            likelihood = Likelihood(self.at_estimation, data)
            self._check_steady_state(likelihood, params)
            latest = self._latest = Snapshot(data), likelihood
        likelihood = latest[1]
        compiled = likelihood.compiled
        vector = compiled.require_values(compiled.parameters.vector(params))
        if self.constraints and params is not None:
            likelihood = likelihood.with_bounds_at(vector)
        if scales is not None:
            dates = likelihood.sample.index
            likelihood = likelihood.with_scales(with_numbers(likelihood.scales, scales, dates))
        return likelihood, vector

    def _require_feasible(self, likelihood: Likelihood, vector: Floats, method: Method) -> None:
        """Unless it has passed with the same zeros, as the check takes several likelihoods."""
        case = likelihood, method, (vector == 0).tobytes()
        if case != self._feasible:
            require_feasible(likelihood, vector, method)
            self._feasible = case

    @staticmethod
    def _check_steady_state(likelihood: Likelihood, params: Params) -> None:
        compiled = likelihood.compiled
        vector = compiled.parameters.vector(params)
        require_determined_targets(compiled, vector)
        if doubt := doubt_about_steady_state(compiled, vector):
            warnings.warn(doubt, ReliabilityWarning, stacklevel=4)

    def _run_filter(
        self, data: Any, params: Params, scales: ScalePaths, method: Method, seed: Seed
    ) -> FilterResult:
        likelihood, vector = self._prepare(data, params, scales)
        require_feasible(likelihood, vector, method)
        status, run = likelihood.particle_run(vector, method, np.random.default_rng(seed))
        if status == UNIT_ROOT:
            warnings.warn(explain(status, likelihood.compiled, vector), ReliabilityWarning, 3)
        columns = {
            "log_likelihood": run.terms,
            "neff": run.neff,
            "effective_particles": 1 / run.neff,
        }
        periods = pd.DataFrame(columns, index=likelihood.sample.index)
        if status in (FINE, FILTER_LOST) and run.neff.max() > 0.5:
            best = method.with_best_filter(None).filter
            remedy = "" if method.filter == best else f", the {best} filter"
            warnings.warn(
                f"The {method.filter} filter collapsed at {periods['neff'].idxmax()}, so this "
                f"log-likelihood is unreliable. Try more particles{remedy} or larger measurement "
                "errors.",
                ReliabilityWarning,
                stacklevel=3,
            )
        if doubt := doubt_about_roots(run.unresolved.sum(), method.is_constrained):
            warnings.warn(doubt, ReliabilityWarning, stacklevel=3)
        return FilterResult(float(run.terms.sum()), periods)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_model, (self.specification.text, self.name, self.indeterminacy)

    def __repr__(self) -> str:
        return (
            f"<Model {self.name}: {len(self.variables)} variables, {len(self.states)} states, "
            f"{len(self.shocks)} shocks, {len(self.specification.parameters)} parameters>"
        )


class _Restored(Model):
    """A fit is opened with the model that it was given, even if that is no longer accepted."""

    _checks_linearity = False


@lru_cache(maxsize=16)
def restore_model(text: str, name: str, indeterminacy: str) -> Model:
    """A model from its stored form. A worker that is sent one many times compiles it once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the user saw the text's notices when first loading it
        return _Restored(text, name=name, indeterminacy=indeterminacy)
