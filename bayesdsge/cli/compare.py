"""Estimate several models on the same data, and compare them by Bayes factor."""

import argparse

from bayesdsge.cli.options import add_study_options
from bayesdsge.errors import ModelError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", nargs="+", metavar="MODEL", help=".mod files or bundled names")
    parser.add_argument("--priors", nargs="+", metavar="FILE.py", help="one for each model")
    parser.add_argument(
        "--off-bound",
        action="store_true",
        help="leave out for all models the values that are at any model's bound",
    )
    add_study_options(parser, "both, or with occasionally binding constraints 1")


def run(arguments: argparse.Namespace) -> int:
    models, priors = arguments.models, arguments.priors or [None] * len(arguments.models)
    if len(models) < 2:
        raise ModelError("compare takes two or more models. For one, use `bayesdsge estimate`.")
    if len(priors) != len(models):
        raise ModelError(f"--priors needs {len(models)} files, one for each model in turn.")
    from bayesdsge.cli.study import load_case, off_bound, run_study

    cases = [load_case(model, file, arguments) for model, file in zip(models, priors, strict=True)]
    orders = [1] if any(case.model.constraints for case in cases) else [1, 2]
    cases = off_bound(cases) if arguments.off_bound else cases
    return run_study(cases, [arguments.order] if arguments.order else orders, arguments)
