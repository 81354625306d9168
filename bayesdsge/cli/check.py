"""Say what is wrong with a model, its priors or its data, before a long run."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from bayesdsge.cli.selection import add_select, data_file
from bayesdsge.errors import BayesDSGEError, DataError

if TYPE_CHECKING:
    from bayesdsge.checks import Finding
    from bayesdsge.model.model import Model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a .mod file, or a bundled model's name")
    parser.add_argument("--data", metavar="FILE", help="by default, the model's own datafile")
    add_select(parser)
    parser.add_argument(
        "--priors", metavar="FILE.py", help="by default, the model's own estimated_params"
    )


def run(arguments: argparse.Namespace) -> int:
    from bayesdsge.checks import Finding, check
    from bayesdsge.model.loading import companion, load_model, load_observables

    model, data = load_model(arguments.model), None
    findings = [Finding("note", notice) for notice in model.specification.notices]
    datafile = model.specification.options.datafile
    file = data_file(arguments, datafile)
    if file or datafile or companion("models", arguments.model):
        try:
            data = load_observables(arguments.model, model, file)
        except DataError as error:
            # A model can be worth checking before its data exist.
            absent = not arguments.data and not (datafile and datafile.exists())
            findings.append(Finding("warning" if absent else "error", str(error)))
    graph = _graph(arguments)
    findings += check(model, data, graph)
    if not any(finding.severity == "error" for finding in findings):
        findings += _identification(model, data, graph)

    for finding in findings:
        print(finding)
    errors, warnings = (sum(f.severity == s for f in findings) for s in ("error", "warning"))
    sizes = _count(len(model.variables), "variable"), _count(len(model.shocks), "shock")
    sample = "no data" if data is None else f"{_count(len(data), 'period')} of data"
    verdict = f"{_count(errors, 'error')}, {_count(warnings, 'warning')}"
    print(f"{model.name} ({', '.join(sizes)}, {sample}): {verdict}.")
    return 1 if errors else 0


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _graph(arguments: argparse.Namespace) -> Any:
    """The priors in the file named, or a bundled model's; None stands for `estimated_params`."""
    from bayesdsge.model.loading import companion

    bundled = None if arguments.priors else companion("priors", arguments.model)
    if not arguments.priors and bundled is None:
        return None
    import pymc as pm

    from bayesdsge.cli.prior_file import run_prior_file

    with pm.Model() as graph:
        if bundled is None:
            run_prior_file(arguments.priors)
        else:
            bundled.priors()
    return graph


def _identification(model: Model, data: Any, graph: Any) -> Iterator[Finding]:
    """Of the estimated parameters, at the first draw from their priors that has a solution.

    A calibration often holds a zero or a one, at which a parameter drops out by accident.
    """
    from bayesdsge.analysis.identification import identification
    from bayesdsge.checks import Finding
    from bayesdsge.model.likelihood import Likelihood

    observables = model.observables if data is None else Likelihood(model, data).observables
    if not observables or (graph is None and not model.specification.estimated):
        return
    from bayesdsge.checks import prior_draws

    graph = prior_draws.file_priors(model)[0] if graph is None else graph
    variables = prior_draws.variables_by_parameter(model, graph)
    draws = prior_draws.draw(variables, 20) if variables else None
    points = (
        [dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True)]
        if draws
        else []
    )
    names = list(variables) or [entry.name for entry in model.specification.estimated]
    for point in [*points, {}]:
        try:
            result = identification(model.solve(point), names, observables=observables)
        except BayesDSGEError:
            continue
        yield Finding("note" if result.identified else "warning", repr(result))
        return
    yield Finding("note", "Identification was not tested, as no point tried had a solution.")
