"""Print a model's steady state and decision rules."""

import argparse
import json
import sys

from bayesdsge.errors import ModelError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a .mod file, or a bundled model's name")
    parser.add_argument(
        "--order", type=int, choices=(1, 2), help="by default that of stoch_simul, or else 1"
    )
    parser.add_argument("--json", action="store_true", help="all coefficients, by Dynare's names")


def run(arguments: argparse.Namespace) -> int:
    from bayesdsge.model.loading import load_model

    model = load_model(arguments.model)
    specification = model.specification
    for notice in specification.notices:
        print(f"note: {notice}", file=sys.stderr)
    order = arguments.order or specification.options.simulation_order or 1
    if order > 2:
        raise ModelError(f"The file asks for order {order}. Give --order 1 or --order 2.")
    solution = model.solve(order=order)
    if not arguments.json:
        print(solution)
        return 0
    variables = [name for name in model.variables if name not in specification.auxiliary_variables]
    result = {"variables": variables, "shocks": list(model.shocks), "states": list(model.states)}
    for key in ("steady_state", "ghx", "ghu", *(("ghxx", "ghxu", "ghuu", "ghs2") * (order == 2))):
        result[key] = getattr(solution, key).loc[variables].to_numpy().tolist()
    print(json.dumps(result))
    return 0
