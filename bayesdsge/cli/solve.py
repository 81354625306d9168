"""Print a model's steady state and decision rules."""

import argparse
import json
import sys

from bayesdsge.cli.choices import ORDERS, checked_order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a .mod file, or a bundled model's name")
    parser.add_argument(
        "--order",
        type=int,
        choices=ORDERS,
        metavar="N",
        help="one of %(choices)s; by default that of stoch_simul, or else 1",
    )
    parser.add_argument("--json", action="store_true", help="all coefficients, by Dynare's names")


def run(arguments: argparse.Namespace) -> int:
    from bayesdsge.model.loading import load_model

    model = load_model(arguments.model)
    specification = model.specification
    for notice in specification.notices:
        print(f"note: {notice}", file=sys.stderr)
    order = arguments.order or specification.options.simulation_order or 1
    solution = model.solve(order=checked_order(order))
    if not arguments.json:
        print(solution)
        return 0
    variables = [name for name in model.variables if name not in specification.auxiliary_variables]
    result = {"variables": variables, "shocks": list(model.shocks), "states": list(model.states)}
    for key in ("steady_state", *solution.rules.coefficient_names):
        result[key] = getattr(solution, key).loc[variables].to_numpy().tolist()
    if model.constraints:  # the coefficients hold while none binds, or is expected to
        result["constraints"] = list(model.constraints)
    print(json.dumps(result))
    return 0
