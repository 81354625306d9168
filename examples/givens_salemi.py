"""Givens and Salemi, "Generalized method of moments and inverse control": their optimal rules and
US estimates (Tables 6 and 10 to 12) beside ours. givens_salemi_monte_carlo.py has the rest."""

import argparse
import math
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesdsge as bd
from bayesdsge.classical import Result, inverse_control, optimal_rule
from bayesdsge.models.givens_salemi_backward import observables

NAMES = ("backward", "forward", "welfare")
# The forward-looking truth lies near the edge of determinacy, and estimates must be free to cross.
MODELS = {name: bd.load_model(f"givens_salemi_{name}", indeterminacy="msv") for name in NAMES}
POLICIES = {name: import_module(f"bayesdsge.models.givens_salemi_{name}").POLICY for name in NAMES}

WEIGHTS = {"W_y": (0, 10), "W_r": (0, 10)}
STRUCTURE: dict[str, dict[str, Any]] = {
    "backward": dict.fromkeys(["a", "b", "alpha", "beta"]) | WEIGHTS,
    "forward": {"lambda": (0, 1), "a1": None, "a2": None, "b": (0, 2)}
    | {"alpha1": (0, 1), "alpha2": (0, 1), "beta": (0, 2), **WEIGHTS},
    "welfare": {"b": (0, 0.99), "sigma": (0.01, 20), "gamma": (0, 1)}
    | {"epsilon": (0.01, 0.99), "chi": (0, 20)},
}
ESTIMATE = {name: STRUCTURE[name] | dict.fromkeys(POLICIES[name].coefficients) for name in NAMES}

# Tables 10 to 12: each estimate and its standard error in the order of ESTIMATE, then Q and the
# pseudo log-likelihood. A dash is a missing figure.
PAPER = {
    ("backward", "unrestricted"): "- - " * 8 + ".000 1219.1",
    ("backward", "gmm"): "- - " * 8 + ".016 1215.4",
    ("forward", "unrestricted"): ".42 12.4  .77 8.9  -.20 3.4  .01 19.7  .00 2.5e4  .67 .16  "
    ".04 .74  - -  - -  .21 .18  .28 .11  .78 .09  -.26 .17  .018 1274.7",
    ("forward", "gmm"): ".08 5.4  1.18 .42  -.30 .15  .01 3.4  .02 21.2  .71 .36  .02 1.2  "
    ".00 2.7e5  .00 2.5e5  .59 .18  .29 .09  .87 .08  -.13 .17  .094 1254.7",
    ("welfare", "unrestricted"): ".87 .80  4.43 1.6  .76 .65  .98 4.2  .02 1.4e3  "
    ".31 .11  -.05 .03  .80 .08  .033 1266.4",
    ("welfare", "gmm"): ".999 4.9e3  4.7e-5 5.0e3  1.00 1.1e4  .82 .32  9e-7 4.9e3  "
    "6.69 4.5  -1.48 .96  -.0003 .56  1.108 1083.9",
}
# The rest of Table 12B: the implied weights, and the loss's derivatives in the coefficients.
WELFARE_ROWS = ["W_y", "W_pi", "slope in theta_pi", "slope in theta_y", "slope in theta_r"]
TABLE_12B = {"unrestricted": "123.1 1.3e4 -790 -4500 -17.3", "gmm": "20.6 139.0 -.08 .05 -.28"}


def cell(centre: float, spread: float) -> str:
    return f"{centre:.3f}" + ("" if math.isnan(spread) else f" ({spread:.3f})")


def show(title: str, columns: dict[Any, dict[str, Any]], rows: list[str]) -> None:
    table = pd.DataFrame(columns).reindex(rows).dropna(how="all").fillna("")
    print(f"\n{title}\n{table.to_string()}", flush=True)


def rules() -> None:
    cases = {
        "backward": ("backward", {}),
        "forward": ("forward", {}),
        "forward, uncorrelated errors": ("forward", {"error_covariance": np.eye(3)}),
        "welfare": ("welfare", {}),
        "welfare, equation 22 as printed": ("welfare", {"params": {"habits": 0}}),
    }
    print("\nOptimal rules")
    for label, (name, options) in cases.items():
        model = bd.load_model(f"givens_salemi_{name}")
        ours = optimal_rule(model, POLICIES[name], **options).coefficients
        paper = model.calibration
        pairs = ", ".join(f"{key} {value:.4f} ({paper[key]:g})" for key, value in ours.items())
        print(f"{label}: {pairs}")
    print("The paper's are in parentheses.")


def published(name: str, method: str) -> dict[str, str]:
    *figures, criterion, pseudo = PAPER[name, method].split()
    pairs = zip(ESTIMATE[name], figures[::2], figures[1::2], strict=True)
    column = {key: f"{value} ({error})" for key, value, error in pairs if value != "-"}
    if name == "welfare":
        column |= dict(zip(WELFARE_ROWS, TABLE_12B[method].split(), strict=True))
    return column | {"Q": criterion, "L": pseudo}


def welfare_rows(fit: Result) -> dict[str, str]:
    """The slopes are of the loss's logarithm, so only their signs compare with the paper's."""
    weights = MODELS["welfare"].solve(fit.params).derived[["W_y", "W_pi"]]
    values = [*weights, *fit.details["loss_slopes"]]
    return {row: f"{value:.4g}" for row, value in zip(WELFARE_ROWS, values, strict=True)}


def united_states(data: pd.DataFrame, name: str, starts: int, seed: int) -> None:
    # Two quarters start the forward-looking model and one the others, which then have 88 as well.
    sample = data if name == "forward" else data.iloc[1:]
    start = {"theta_pi": 0.3, "theta_y": 0, "theta_r": 0.8} if name == "welfare" else None
    columns, notes = {}, []
    for method in ("unrestricted", "gmm"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bd.ReliabilityWarning)  # printed below
            given = MODELS[name], sample, POLICIES[name], ESTIMATE[name], start
            try:
                fit = inverse_control(*given, method=method, starts=starts, seed=seed)
            except bd.DataError as error:  # the other fits still stand
                notes.append(f"No estimate for {method}. {error}")
                continue
        ours = {key: cell(value, fit.standard_errors[key]) for key, value in fit.estimates.items()}
        if name == "welfare":
            ours |= welfare_rows(fit)
        # The paper's series are fractions, not percent.
        pseudo = fit.statistics["pseudo_log_likelihood"] + 3 * fit.observations * math.log(100)
        columns[method, "ours"] = ours | {"Q": f"{fit.statistics['Q']:.3f}", "L": f"{pseudo:.1f}"}
        columns[method, "paper"] = published(name, method)
        notes += [f"{method}, {key}: {test}" for key, test in fit.tests.items()]
        notes += [f"{method}: {key} is on its {end} bound" for key, end in fit.corners.items()]
        notes += [f"WARNING for {method}: {text}" for text in fit.warnings]
    rows = [*dict.fromkeys([*ESTIMATE[name], *WELFARE_ROWS]), "Q", "L"]
    show(f"Tables 10 to 12. The {name} model on US data (standard errors)", columns, rows)
    print("\n".join(notes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a folder of FRED downloads")
    parser.add_argument("--quick", action="store_true", help="one start for each search")
    parser.add_argument("--starts", type=int, default=8)
    parser.add_argument("--seed", type=int, default=1)
    add = parser.add_argument_group("any of these runs the Monte Carlos' script too").add_argument
    add("--replications", nargs=1)
    add("--sizes", nargs="+")
    add("--cores", nargs=1)
    arguments = parser.parse_args()
    data = observables(arguments.data)
    print(data.attrs["source"])
    rules()
    for name in NAMES:
        united_states(data, name, 1 if arguments.quick else arguments.starts, arguments.seed)
    given = {name: getattr(arguments, name) for name in ("replications", "sizes", "cores")}
    if flags := [x for name, values in given.items() if values for x in (f"--{name}", *values)]:
        flags += [f"--seed={arguments.seed}", *["--quick"] * arguments.quick]
        script = Path(__file__).with_name("givens_salemi_monte_carlo.py")
        sys.exit(subprocess.call([sys.executable, script, *flags]))


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
