"""Runs the checks in order, each as far as the earlier ones allow."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesdsge.checks import structure
from bayesdsge.checks.data_fit import misfits
from bayesdsge.checks.findings import SEVERITIES, Finding
from bayesdsge.checks.variances import declared_scales, irregular_periods
from bayesdsge.compiled.failures import doubt_about_steady_state, explain
from bayesdsge.errors import BayesDSGEError
from bayesdsge.model.feasibility import require_feasible
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.model.model import Model
from bayesdsge.model.solution import find_rules
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import CAUSES, FINE, UNIT_ROOT
from bayesdsge.statespace.interface import StateSpace

PRIOR_DRAWS = 100
_FILTERED = 5  # points at which the likelihood is tried


def check(model: Model, data: Any = None, graph: Any = None) -> list[Finding]:
    """Find what would stop an estimation, or spoil it.

    Parameters
    ----------
    model : Model
    data : DataFrame or path, optional
    graph : pymc.Model, optional
        Holds the priors. By default they are those of the model's `estimated_params`, if any.
        If it also holds the likelihood of these data, the test for outliers heeds its `scales`.

    Returns
    -------
    list of Finding
        Errors first, then warnings, then notes. The same input gives the same list.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; model; y = 1.5*y(-1) + e; end;")
    >>> finding = bd.check(model)[0]
    >>> finding.severity, finding.text[:23]
    ('error', 'The model is explosive:')
    """
    findings = list(_findings(model, data, graph))
    return sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity))


def _findings(model: Model, data: Any, graph: Any) -> Iterator[Finding]:
    try:
        model = model.at_estimation
    except BayesDSGEError as error:
        yield Finding("error", str(error))
        return
    specification, likelihood = model.specification, None
    yield from (Finding("error", obstacle) for obstacle in specification.obstacles)
    if data is not None and not specification.obstacles:
        try:
            likelihood = Likelihood(model, data)
        except BayesDSGEError as error:
            yield Finding("error", str(error))
    compiled = model.compiled(likelihood.observables if likelihood else model.observables)

    estimated, draws = [], None
    if graph is not None or specification.estimated:
        from bayesdsge.checks import prior_draws  # as importing PyMC takes seconds

        if graph is None:
            estimated = [entry.name for entry in specification.estimated]
            graph, impossible = prior_draws.file_priors(model)
            yield from impossible
        variables = prior_draws.variables_by_parameter(model, graph)
        yield from prior_draws.stray_priors(model, graph, variables)
        estimated = estimated or list(variables)
        draws = prior_draws.draw(variables, PRIOR_DRAWS) if variables else None
        if variables and draws is None:
            yield Finding("note", "The priors cannot be drawn from, and so were not checked.")

    unset = list(structure.unset_parameters(compiled, estimated))
    yield from unset
    yield from structure.idle_estimates(compiled, estimated)
    yield from structure.stale_values(compiled, estimated)
    fixed = compiled.parameters.vector()
    fixed[[compiled.parameters.index(name) for name in estimated]] = np.nan
    if likelihood:
        try:
            require_feasible(likelihood, fixed, Method.of(model, 1))
        except BayesDSGEError as error:
            yield Finding("error", str(error))
            likelihood = None
    elif data is None:
        yield from structure.too_few_shocks(compiled, fixed)
    if not unset:
        yield from _solve_and_filter(model, likelihood, draws, bool(estimated), graph)


def _solve_and_filter(
    model: Model,
    likelihood: Likelihood | None,
    draws: dict[str, Floats] | None,
    estimates: bool,
    graph: Any,
) -> Iterator[Finding]:
    compiled = model.compiled()
    calibration = compiled.parameters.vector()
    drawn = np.tile(calibration, (PRIOR_DRAWS if draws else 0, 1))
    for name, values in (draws or {}).items():
        drawn[:, compiled.parameters.index(name)] = values
    needed = [compiled.parameters.index(name) for name in compiled.used]
    drawn = drawn[~np.isnan(drawn[:, needed]).any(axis=1)]
    outcomes = [(vector, *find_rules(model, vector, 1)) for vector in drawn]
    solutions = [(vector, rules) for vector, _, rules in outcomes if rules is not None]
    basis = "what the priors imply"

    calibrated = None
    if not np.isnan(calibration[needed]).any():
        status, calibrated = find_rules(model, calibration, 1)
        if doubt := doubt_about_steady_state(compiled, calibration):
            yield Finding("warning", doubt)
        if calibrated is None and solutions:
            text = "Some draws from the priors have a solution, but the calibration has none."
            yield Finding("warning", f"{text} {explain(status, compiled, calibration)}")
        elif calibrated is None:
            yield Finding("error", explain(status, compiled, calibration))
            return
    if 2 * len(solutions) < len(outcomes):
        yield _unsolvable_prior(model, outcomes, hopeless=not solutions and calibrated is None)
    if not solutions and calibrated is not None:
        solutions, basis = [(calibration, calibrated)], "what the calibration implies"
    if not solutions:
        return
    # Priors that could not be drawn from may give a size to shocks that the calibration lacks.
    certain = bool(outcomes) or not estimates
    if likelihood is None:
        yield from _unit_root(model, solutions[0][1])
        return
    statuses = [likelihood.kalman(vector)[0] for vector, _ in solutions[:_FILTERED]]
    if FINE not in statuses:
        text = explain(statuses[0], likelihood.compiled, solutions[0][0])
        yield Finding("error" if certain else "warning", text)
    elif certain:
        vectors = np.array([vector for vector, _ in solutions])
        yield from misfits(likelihood, vectors, basis)
        yield from irregular_periods(likelihood, vectors, declared_scales(likelihood, graph))


def _unsolvable_prior(
    model: Model, outcomes: list[tuple[Floats, int, StateSpace | None]], hopeless: bool
) -> Finding:
    failed = np.array([status != FINE for _, status, _ in outcomes])
    causes = Counter(status for _, status, _ in outcomes if status != FINE).most_common()
    shares = "; ".join(f"{CAUSES[status]}: {n / len(failed):.0%}" for status, n in causes)
    text = (
        f"{failed.mean():.0%} of draws from the priors have no unique stable solution ({shares})."
    )
    vectors = np.array([vector for vector, _, _ in outcomes])
    if failed.all():
        example = next(vector for vector, status, _ in outcomes if status == causes[0][0])
        text += f" At one of them: {explain(causes[0][0], model.compiled(), example)}"
        return Finding("error" if hopeless else "warning", text)
    # The parameter whose rank differs most between the draws that solve and those that do not.
    varies = np.flatnonzero(np.ptp(vectors, axis=0) > 0)
    ranks = vectors[:, varies].argsort(axis=0).argsort(axis=0)
    gaps = ranks[~failed].mean(axis=0) - ranks[failed].mean(axis=0)
    most = np.abs(gaps).argmax()
    return Finding(
        "warning",
        f"{text} Those that solve have a {'higher' if gaps[most] > 0 else 'lower'} "
        f"'{model.parameters[varies[most]]}'. Sampling uses only them, so the prior in effect is "
        "not the one stated, and the marginal likelihood is lowered. Move or bound that prior.",
    )


def _unit_root(model: Model, rules: StateSpace) -> Iterator[Finding]:
    if model.specification.options.lik_init != 1 or not model.states:
        return
    if not rules[None].stationary.all():
        text = explain(UNIT_ROOT, model.compiled(), model.compiled().parameters.vector())
        yield Finding("warning" if model.observables else "note", text)
