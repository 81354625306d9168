"""Closes a draft: the checks that need the whole file, then the specification."""

import re
from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches

from bayesdsge.errors import ModelError
from bayesdsge.language import kinks, rewriting
from bayesdsge.language.aggregates import read_aggregates, steady_states
from bayesdsge.language.clashes import settle_name_clashes
from bayesdsge.language.constraints import join_versions, split_regimes
from bayesdsge.language.directives import directives_of, read_directives
from bayesdsge.language.draft import Calibration, Draft, Unknown, Value
from bayesdsge.language.helpers import root_expressions
from bayesdsge.language.heteroskedastic import notice_differences
from bayesdsge.language.labels import Label, Labels
from bayesdsge.language.occbin import notice_later_values
from bayesdsge.language.shocks import shock_calibration
from bayesdsge.language.source import Origin, Statement
from bayesdsge.language.specification import Equation, EstimatedParameter, Specification
from bayesdsge.language.steady_state_file import read_steady_state_file
from bayesdsge.symbolic.expression import Expr, leaves


def assemble(draft: Draft, text: str, comments: Collection[Statement]) -> Specification:
    block = draft.model_block
    if block is None:
        where = draft.path.name if draft.path else "The text"
        raise ModelError(
            f"{where} has no model block. Put the equations between 'model;' and 'end;'."
        )
    calibration = draft.settled or draft.current
    join_versions(draft)
    choices = kinks.read_choices(directives_of("constraints", comments))
    kinks.constrain_kinks(draft, block, choices)
    aggregates = read_aggregates(draft, directives_of("aggregate", comments))
    equations, added = rewriting.plain_equations(draft, block)
    _check_counts(draft, block, equations, len(added))

    steady_state_file = _take_steady_state_file(draft, calibration, block)
    directives = read_directives(draft, comments)

    initial = _initial_values(draft, calibration)
    constants = {name: initial.pop(name, 0.0) for name in draft.names("deterministic shock")}
    if constants:
        draft.notice(block, f"varexo_det ({', '.join(constants)}) stays at its initval, or zero.")
    equations = rewriting.with_constants(equations, constants)
    is_ignored = bool(choices) and choices[-1].text == kinks.IGNORED
    constraints = () if is_ignored else tuple(draft.constraints)
    equations, alternatives = split_regimes(equations, len(constraints))
    exogenous = {name: initial.get(name, 0.0) for name in draft.names("shock")} | constants
    levels = steady_states(draft, aggregates) | added
    assignments = rewriting.steady_state_assignments(draft, levels, exogenous, block.line)

    values = _calibrated_values(draft, calibration)
    estimated = _estimated(draft, values)
    numbers = _first_guesses(draft, estimated) | {n: value.number for n, value in values.items()}
    _notice_misspelt_parameters(draft, calibration, numbers)
    notice_differences(draft, block)
    notice_later_values(draft)
    known = dict.fromkeys(draft.names("variable"), 0.0) | numbers | exogenous | initial
    whole = draft.folder.attach(text, draft.names("variable"), draft.names("shock"))
    specification = Specification(
        text=whole,
        variables=(*draft.names("variable"), *added),
        shocks=draft.names("shock"),
        parameters=draft.names("parameter"),
        equations=tuple(equations),
        linear=draft.linear and not draft.in_logs,
        calibration=numbers,
        calibration_sources={n: value.sources for n, value in values.items() if value.sources},
        fixed_covariances=_fixed_covariances(draft, calibration),
        steady_state_model=assignments,
        steady_state_file=steady_state_file,
        roots=tuple(draft.roots),
        failures=tuple(draft.failures),
        targets=directives.targets,
        dated_deviations=tuple(draft.dated_deviations),
        constraints=constraints,
        alternatives=alternatives,
        surprises=draft.surprises,
        surprise_error=draft.surprise_error,
        first_state=tuple(draft.first_state),
        initial_values=initial | rewriting.starting_values(levels, known),
        observables=tuple(draft.observables),
        observation_trends=draft.observation_trends,
        observable_definitions=directives.observables,
        aggregates=aggregates,
        estimated=estimated,
        options=draft.options,
        labels=Labels({name: draft.labels.get(name, Label(name)) for name in draft.kinds}),
        unlabelled_text=_unlabelled(draft, whole),
        notices=(*_skipped_notice(draft), *dict.fromkeys(draft.notices)),
        auxiliary_variables=tuple(added),
        estimates_later=bool(
            draft.simulated and draft.estimation and not draft.settles_at_estimation
        ),
        obstacles=tuple(dict.fromkeys(draft.obstacles)),
    )
    _check_targets(specification)
    _check_needed_values(specification, calibration)
    return settle_name_clashes(draft, specification)


def _unlabelled(draft: Draft, text: str) -> str:
    pieces, position = [], 0
    for (start, length), names in sorted(draft.bare_declarations.items()):
        # Of the comments among the names, only a directive means anything.
        directives = re.findall(r"bayesdsge\s*:.*", text[start : start + length], re.IGNORECASE)
        pieces += [text[position:start].rstrip(), " ", names, *directives]
        position = start + length
    return "".join([*pieces, text[position:]])


def _take_steady_state_file(draft: Draft, calibration: Calibration, block: Statement) -> str:
    """Its name, if there is one. As in Dynare, it prevails over a steady_state_model block."""
    file = read_steady_state_file(draft, calibration)
    if file is None:
        return ""
    covered = {assignment.name for assignment in file.assignments}
    added = [
        a
        for a in draft.steady_state_model
        if draft.kinds.get(a.name) == "variable" and a.name not in covered
    ]
    if len(added) < len(draft.steady_state_model):
        draft.notice(block, f"as in Dynare, {file.name} prevails over steady_state_model.")
    draft.steady_state_model = file.assignments + added
    draft.roots, draft.failures = list(file.roots), list(file.failures)
    if derived := [name for name in draft.names("parameter") if name in covered]:
        draft.notice(block, f"{file.name} sets {', '.join(derived)} along with the steady state.")
    return file.name


def _check_targets(specification: Specification) -> None:
    assigned = {assignment.name for assignment in specification.steady_state_model}
    source = specification.steady_state_file or "steady_state_model"
    in_roots = {leaf.name for leaf in leaves(_before_steady_state(specification))}
    for name, target in specification.targets.items():
        if name in assigned or name in in_roots:
            does = "sets" if name in assigned else "has a solver or a test that depends on"
            raise ModelError(
                f"The target {target.name} cannot determine '{name}', since {source} {does} it. "
                "Choose another parameter, or meet the target there."
            )


def _before_steady_state(specification: Specification) -> list[Expr]:
    """The expressions that take the parameters as they are given."""
    return [*root_expressions(specification.roots), *(f.residual for f in specification.failures)]


def _check_counts(draft: Draft, block: Statement, equations: list[Equation], added: int) -> None:
    variables, count = draft.names("variable"), len(equations) - added
    used = {leaf.name for leaf in leaves(equation.residual for equation in equations)}
    absent = [name for name in variables if name not in used]
    if count != len(variables) or not variables:
        if absent:
            advice = f"These appear in no equation: {', '.join(absent[:20])}."
        elif count < len(variables):
            advice = "Is an equation missing, or the ';' between two, or is a shock listed in var?"
        else:
            advice = "Is an equation redundant, or a variable declared as a parameter or a shock?"
        raise block.error(
            f"the model has {count} equation{'s' * (count != 1)} for {len(variables)} "
            f"variable{'s' * (len(variables) != 1)}, and needs one for each. {advice}"
        )
    if absent:
        raise draft.declarations[absent[0]].error(
            f"the variable '{absent[0]}' appears in no equation, so nothing determines it."
        )


def _initial_values(draft: Draft, calibration: Calibration) -> dict[str, float]:
    solved = {assignment.name for assignment in draft.steady_state_model}
    numbers = {}
    for name, value in calibration.initial_values.items():
        if isinstance(value, Value):
            numbers[name] = value.number
        elif name not in solved:
            message = f"'{name}' gets no initial value: {value.reason}"
            raise value.statement.error(message, value.position)
    return numbers


def _calibrated_values(draft: Draft, calibration: Calibration) -> dict[str, Value]:
    values = {n: value for n, value in calibration.parameters.items() if isinstance(value, Value)}
    return shock_calibration(draft, calibration) | values


def _estimated(draft: Draft, values: dict[str, Value]) -> tuple[EstimatedParameter, ...]:
    return tuple(
        replace(entry, initial=values[entry.name].number)
        if draft.start_from_calibration and entry.initial is None and entry.name in values
        else entry
        for entry in draft.estimated.values()
    )


def _fixed_covariances(draft: Draft, calibration: Calibration) -> dict[str, float]:
    """As in Dynare, one given as such stays as it is while a standard deviation is estimated."""
    return {
        name: comovement.covariance.number
        for pair, comovement in calibration.comovements.items()
        if comovement.correlation is None
        and comovement.covariance.number
        and (name := draft.correlation_name(pair)) not in draft.estimated
        and not draft.estimated.keys().isdisjoint(map(draft.deviation_name, pair))
    }


def _first_guesses(draft: Draft, estimated: tuple[EstimatedParameter, ...]) -> dict[str, float]:
    """Where estimation would start, for the parameters that the file does not calibrate."""
    guesses = {}
    for entry in estimated:
        guess = entry.mean if entry.initial is None else entry.initial
        if guess is None and entry.third is not None and entry.fourth is not None:
            guess = (entry.third + entry.fourth) / 2
        if entry.name in draft.kinds and guess is not None and abs(guess) < float("inf"):
            guesses[entry.name] = guess
    return guesses


def _notice_misspelt_parameters(
    draft: Draft, calibration: Calibration, numbers: dict[str, float]
) -> None:
    """A value given to a misspelt parameter passes for a helper constant."""
    helpers = [name for name in calibration.workspace if name not in draft.kinds]
    solved = {assignment.name for assignment in draft.steady_state_model}
    unset = [
        name for name in draft.names("parameter") if name not in numbers and name not in solved
    ]
    for name in unset[:100]:
        for helper in get_close_matches(name, helpers, n=1, cutoff=0.7):
            text = (
                f"the parameter '{name}' has no value, but the undeclared '{helper}' is given one."
            )
            draft.notice(draft.declarations[name], text)


def _check_needed_values(specification: Specification, calibration: Calibration) -> None:
    """A value that could not be computed matters only if something uses it."""
    needed = [leaf.name for leaf in leaves(_before_steady_state(specification))]
    assigned = set(specification.targets)
    for assignment in specification.steady_state_model:
        needed += [leaf.name for leaf in leaves([assignment.value]) if leaf.name not in assigned]
        assigned.add(assignment.name)
    roots = [equation.residual for equation in specification.equations]
    roots += [*specification.observation_trends.values(), *specification.constraint_expressions()]
    needed += [leaf.name for leaf in leaves(roots) if leaf.name not in assigned]
    for name in needed:
        value = calibration.parameters.get(name)
        if isinstance(value, Unknown) and name not in specification.calibration:
            message = f"the parameter '{name}' gets no value: {value.reason}"
            raise value.statement.error(message, value.position)


def _skipped_notice(draft: Draft) -> list[str]:
    items = [f"{what} ({_places(origins)})" for what, origins in draft.skipped.items()]
    return [f"Skipped: {'; '.join(items)}."] if items else []


def _places(origins: list[Origin]) -> str:
    lines = [str(origin.line) for origin in dict.fromkeys(origins)]
    if len(lines) == 1:
        return f"line {lines[0]}"
    return f"lines {', '.join(lines[:6])}" + (f" and {len(lines) - 6} more" if lines[6:] else "")
