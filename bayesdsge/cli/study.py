"""What `compare` and `estimate` do: check everything, fit each model at each order, and report."""

import argparse
import math
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bayesdsge.checks import check
from bayesdsge.cli.prior_file import run_prior_file
from bayesdsge.cli.results import publish
from bayesdsge.cli.selection import data_file
from bayesdsge.cli.variances import PREFIXES, has_latent_scales, scales_of
from bayesdsge.errors import ModelError, SamplingError
from bayesdsge.evidence.same_data import require_same_data
from bayesdsge.graph.compat import Fit
from bayesdsge.graph.dynare_priors import declare_priors, priors_source
from bayesdsge.graph.likelihood import likelihood
from bayesdsge.graph.records import record_of
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.loading import companion, load_model, load_observables
from bayesdsge.model.method import solution_kind
from bayesdsge.model.model import Model
from bayesdsge.sampling.executor import root_seed
from bayesdsge.sampling.sample import sample
from bayesdsge.sampling.saved_run import locked, saved_seed

RUNS = "runs"


@dataclass(frozen=True)
class Case:
    model: Model
    data: pd.DataFrame
    declare: Callable[[], None]  # the priors
    priors_from_file: bool  # from estimated_params
    fixed: dict[str, float]
    scales: list[Any]


def load_case(source: str, priors: str | None, arguments: argparse.Namespace) -> Case:
    model, bundled = load_model(source), companion("priors", source)
    for notice in model.specification.notices:
        say(f"note: {notice}")
    declare: Callable[[], None] = partial(declare_priors, model)
    if priors is not None:
        declare = partial(run_prior_file, priors)
    elif bundled is not None:
        declare = bundled.priors
    scales = scales_of(arguments)
    fixed = {
        name: value
        for name, value in arguments.fix
        if name in model.parameters or (scales and name.startswith(PREFIXES))
    }
    file = data_file(arguments, model.specification.options.datafile)
    data = load_observables(source, model, file)
    return Case(model, data, declare, priors is None and bundled is None, fixed, scales)


def off_bound(cases: Sequence[Case]) -> list[Case]:
    """All without the values that are at the bound of any."""
    tables = [case.data.copy() for case in cases]
    for case in cases:
        likelihood = _likelihood_of(case)
        at_bound = likelihood.off_bound().isna() & likelihood.source.notna()
        for table in tables:
            table[at_bound.reindex_like(table).eq(True)] = math.nan
    return [replace(case, data=table) for case, table in zip(cases, tables, strict=True)]


def _likelihood_of(case: Case) -> Likelihood:
    whole = Likelihood(case.model.at_estimation, case.data)
    if not case.model.constraints:
        return whole
    # A series whose measurement error is estimated keeps its values at the bound.
    errors = {name: 1.0 for name in _priors(case).named_vars if name.startswith("me_")}
    given = {k: value for k, value in (errors | case.fixed).items() if k in case.model.parameters}
    return whole.with_bounds_at(whole.compiled.parameters.vector(given))


def say(text: str) -> None:
    print(text, file=sys.stderr)


class _GraphWithFixedValues(pm.Model):
    """Takes a number in place of each prior that --fix names."""

    fixed: dict[str, float]

    def register_rv(self, rv: Any, name: str, *args: Any, **options: Any) -> Any:
        if name in self.fixed:
            return pt.constant(self.fixed[name], dtype="float64")
        return super().register_rv(rv, name, *args, **options)


def _priors(case: Case) -> Any:
    graph = _GraphWithFixedValues()
    graph.fixed = case.fixed
    with graph:
        case.declare()
        for name in case.fixed.keys() - graph.named_vars.keys():
            pm.Data(name, case.fixed[name])
    return graph


def _is_linear(case: Case, order: int) -> bool:
    return solution_kind(order, constrained=bool(case.model.constraints)).is_linear


def graph_of(case: Case, order: int, arguments: argparse.Namespace) -> Any:
    keys = () if _is_linear(case, order) else ("filter", "particles", "pruning")
    options = {key: getattr(arguments, key) for key in keys}
    with _priors(case) as graph, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `check` has said the same
        likelihood(
            "obs", case.model, case.data, order, params=case.fixed, scales=case.scales, **options
        )
    return graph


def check_cases(cases: Sequence[Case], orders: list[int], arguments: argparse.Namespace) -> None:
    names = [case.model.name for case in cases]
    if len(set(names)) < len(names):
        raise ModelError(f"The models are called {', '.join(names)}. Give each file its own name.")
    for name, _ in arguments.fix:
        if not any(name in case.fixed for case in cases):
            cases[0].model.compiled().parameters.index(name)
    linear = [_is_linear(case, order) for order in orders for case in cases]
    if all(linear) and (arguments.filter != "guided" or arguments.particles or arguments.pruning):
        raise ModelError(
            "--filter, --particles and --pruning apply at second order and above: add --order 2."
        )
    constrained = any(case.model.constraints for case in cases)
    remedy = "it does not go with constraints" if constrained else "add --order 1"
    if not all(linear) and arguments.sampler == "nuts":
        raise ModelError(f"NUTS needs the Kalman filter's exact gradient: {remedy}.")
    if not all(linear) and has_latent_scales(arguments):
        raise ModelError(f"--student-t and --stochastic-volatility need NUTS: {remedy}.")
    for case in cases:
        say(f"{case.model.name}: {case.data.attrs.get('source', '')}")
        graph = graph_of(case, 1, arguments) if case.scales else _priors(case)
        findings = check(case.model, case.data, graph)
        for finding in findings:
            if finding.severity == "warning":
                say(f"WARNING: {case.model.name}: {finding.text}")
        if errors := [finding.text for finding in findings if finding.severity == "error"]:
            raise ModelError("\n".join(f"{case.model.name}: {text}" for text in errors))
    require_same_data({case.model.name: [_likelihood_of(case)] for case in cases})


def run_study(cases: Sequence[Case], orders: list[int], arguments: argparse.Namespace) -> int:
    check_cases(cases, orders, arguments)
    graphs = {
        f"{case.model.name}_order{order}": graph_of(case, order, arguments)
        for order in orders
        for case in cases
    }
    folder, names = Path(arguments.out), {case.model.name for case in cases}
    with locked(folder):
        earlier = sorted((folder / RUNS).glob("*_order[0-9]"))
        if strangers := {run.name.rpartition("_")[0] for run in earlier} - names:
            raise SamplingError(
                f"{folder} holds results for another model ({', '.join(sorted(strangers))}). "
                "Nothing was changed. Choose another --out."
            )
        seeds = [arguments.seed, *map(saved_seed, earlier)]
        seed = root_seed(next((seed for seed in seeds if seed is not None), None))
        for case in cases:
            _offer_priors(
                case, folder / ("priors.py" if len(cases) == 1 else f"{case.model.name}_priors.py")
            )
        fits = {
            key: _fit(key, graph, folder / RUNS / key, seed, arguments)
            for key, graph in graphs.items()
        }
        publish(fits, folder, seed, arguments)
    return 0


def _offer_priors(case: Case, path: Path) -> None:
    if case.priors_from_file and not path.exists():
        path.write_text(priors_source(case.model), encoding="utf-8")
        say(f"The file's priors are in {path} as PyMC code, to edit and pass to --priors.")


def _fit(key: str, graph: Any, out: Path, seed: int, arguments: argparse.Namespace) -> Fit:
    say(f"\n{key.replace('_order', ', order ')}")
    shared = ("draws", "tune", "starts", "chains", "sampler", "rhat", "ess", "max_minutes", "cores")
    fit = sample(
        **{name: getattr(arguments, name) for name in shared},
        seed=seed,
        out=out,
        client=arguments.scheduler,
        progressbar=not arguments.quiet,
        graph=graph,
    )
    if (record_of(fit) or {}).get("stopped") == "interrupt":
        say(f"The draws so far are in {out}.")
        raise KeyboardInterrupt
    return fit
