"""Sample one model's posterior."""

import argparse

from bayesdsge.cli.choices import checked_order
from bayesdsge.cli.options import add_study_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a .mod file, or a bundled model's name")
    parser.add_argument(
        "--priors", metavar="FILE.py", help="by default, the model's own estimated_params"
    )
    add_study_options(parser, "that of the file's estimation command, or else 1")


def run(arguments: argparse.Namespace) -> int:
    from bayesdsge.cli.study import load_case, run_study

    case = load_case(arguments.model, arguments.priors, arguments)
    order = arguments.order or case.model.specification.options.order or 1
    return run_study([case], [checked_order(order)], arguments)
