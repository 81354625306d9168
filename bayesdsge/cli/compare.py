"""Estimate several models on the same data, and compare them by Bayes factor."""

import argparse

from bayesdsge.cli.options import add_study_options
from bayesdsge.errors import ModelError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", nargs="+", metavar="MODEL", help=".mod files or bundled names")
    parser.add_argument("--priors", nargs="+", metavar="FILE.py", help="one for each model")
    add_study_options(parser, "both")


def run(arguments: argparse.Namespace) -> int:
    models, priors = arguments.models, arguments.priors or [None] * len(arguments.models)
    if len(models) < 2:
        raise ModelError("compare takes two or more models. For one, use `bayesdsge estimate`.")
    if len(priors) != len(models):
        raise ModelError(f"--priors needs {len(models)} files, one for each model in turn.")
    from bayesdsge.cli.study import load_case, run_study

    cases = [load_case(model, file, arguments) for model, file in zip(models, priors, strict=True)]
    return run_study(cases, [arguments.order] if arguments.order else [1, 2], arguments)
