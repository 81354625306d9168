"""Givens and Salemi's Monte Carlos, with true and with false optimality, beside ours: Tables 1
to 5, 7 to 9 and 13 to 15."""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
from givens_salemi import ESTIMATE, MODELS, NAMES, POLICIES, cell, show

import bayesdsge as bd
from bayesdsge.classical import Result, inverse_control, optimal_rule, replicate

SHOCKS = dict.fromkeys(["sd_u", "sd_v", "sd_w", "corr_u_v", "corr_u_w", "corr_v_w"])
SUBOPTIMAL = {"backward": (0.2, 2), "forward": (0.5, 1.5, 0.5, 0), "welfare": (1.5, 0.5, 0.5)}

# By model, truth of the optimality, method and sample size: each parameter's mean and standard
# deviation in the order of ESTIMATE, then how often J rejects at 5%. A dash is a missing figure.
PAPER = {
    ("backward", True, "unrestricted", 250): ".890 .04 .163 .13 .493 .06 .105 .05 - - - - "
    ".306 .05 .097 .07 -",
    ("backward", True, "unrestricted", 5000): ".900 .01 .150 .03 .500 .01 .099 .01 - - - - "
    ".308 .01 .101 .01 -",
    ("backward", True, "gmm", 250): ".892 .04 .171 .12 .493 .06 .107 .06 .131 .23 .452 .48 "
    ".304 .05 .110 .06 -",
    ("backward", True, "gmm", 5000): ".900 .01 .150 .03 .500 .01 .099 .01 .111 .05 .320 .12 "
    ".308 .01 .101 .01 -",
    ("backward", False, "gmm", 250): ".886 .04 .144 .03 .483 .06 .035 .02 .000 .00 .003 .07 "
    ".182 .05 2.00 .07 -",
    ("backward", False, "gmm", 5000): "- - .146 .01 .487 .01 .026 .004 .000 .00 .002 .01 "
    ".186 .01 2.01 .01 -",
    ("forward", True, "unrestricted", 250): ".218 .22 1.04 .22 -.271 .08 .184 .12 .407 .24 "
    ".481 .07 .187 .08 - - - - 1.09 .09 .610 .07 .237 .05 -.189 .11 12%",
    ("forward", True, "unrestricted", 5000): ".134 .11 1.12 .11 -.303 .04 .209 .05 .507 .06 "
    ".449 .02 .150 .02 - - - - 1.10 .02 .627 .02 .228 .01 -.197 .02 5%",
    ("forward", True, "gmm", 250): ".162 .18 1.05 .17 -.300 .08 .164 .10 .349 .23 .472 .07 "
    ".191 .09 .106 .22 .209 .21 1.09 .11 .635 .07 .240 .04 -.197 .11 39%",
    ("forward", True, "gmm", 5000): ".110 .07 1.14 .07 -.307 .02 .219 .04 .504 .06 .448 .01 "
    ".150 .01 .076 .07 .314 .06 1.10 .02 .627 .01 .227 .01 -.197 .02 20%",
    ("forward", False, "gmm", 250): ".092 .13 1.15 .12 -.363 .10 .202 .08 .555 .13 .356 .08 "
    ".108 .04 .000 .00 .000 .00 .479 .07 1.52 .09 .509 .03 -.001 .09 100%",
    ("forward", False, "gmm", 5000): ".027 .03 1.20 .03 -.367 .02 .239 .02 .582 .04 .352 .01 "
    ".103 .01 .000 .00 .000 .00 .471 .01 1.54 .02 .506 .01 -.006 .02 100%",
    ("welfare", True, "unrestricted", 250): ".670 .17 2.75 2.4 1.08 1.3 .483 .09 1.87 1.2 "
    "9.29 .07 .278 .04 1.63 .02 6%",
    ("welfare", True, "unrestricted", 5000): ".650 .03 2.04 .48 .761 .13 .500 .02 2.01 .27 "
    "9.28 .02 .277 .01 1.63 .003 1%",
    ("welfare", True, "gmm", 250): ".698 .18 2.28 1.9 .747 .23 .500 .02 1.99 .58 "
    "9.29 .08 .276 .04 1.64 .02 12%",
    ("welfare", True, "gmm", 5000): ".650 .03 2.02 .45 .763 .01 .498 .002 1.98 .12 "
    "9.28 .02 .277 .01 1.63 .003 6%",
    ("welfare", False, "gmm", 250): ".739 .21 3.14 5.6 .987 .41 .368 .08 1.08 .48 "
    "1.52 .03 .494 .05 .502 .02 100%",
    ("welfare", False, "gmm", 5000): ".768 .11 .717 .56 .995 .05 .342 .01 1.28 .17 "
    "1.52 .01 .499 .01 .496 .01 100%",
    ("forward", True, "two-step", 1000): ".157 .17 1.09 .17 -.299 .06 .198 .08 .472 .16 .459 .04 "
    ".164 .05 .120 .25 .222 .14 1.10 .04 .621 .03 .232 .03 -.199 .05 -",
    ("forward", True, "gmm", 1000): ".114 .11 1.12 .11 -.315 .04 .197 .07 .448 .17 .454 .03 "
    ".164 .04 .088 .11 .283 .15 1.10 .04 .633 .03 .233 .02 -.206 .05 -",
    ("forward", True, "fiml", 1000): ".174 .08 .977 .11 -.273 .05 .116 .07 .461 .06 .409 .05 "
    ".167 .04 .110 .07 .135 .12 1.07 .07 .676 .06 .242 .03 -.195 .08 -",
}
TABLE_14 = ".144 .929 -.187 .183 .629 .445 .070 .007 .028 .318 -.299 .649 -.312"


def trial(
    name: str, rule: dict[str, float], method: str, periods: int, rng: np.random.Generator
) -> Result:
    model, free = MODELS[name], ESTIMATE[name] | (SHOCKS if method == "fiml" else {})
    data = bd.simulate(model.solve(rule), periods, seed=rng)["observed"].to_pandas()
    return inverse_control(model, data, POLICIES[name], free, rule, method=method)


def monte_carlo(name: str, periods: int, cases: list[tuple[bool, str]], **options: Any) -> None:
    model, policy, names = MODELS[name], POLICIES[name], list(ESTIMATE[name])
    best = optimal_rule(model, policy)
    columns: dict[Any, dict[str, Any]] = {("truth", ""): best.params[names].round(3).to_dict()}
    for optimal, method in cases:
        coefficients = best.coefficients if optimal else SUBOPTIMAL[name]
        rule = dict(zip(policy.coefficients, coefficients, strict=True))
        run = replicate(partial(trial, name, rule, method, periods), **options)
        draws, label = run.draws, f"{method}, {'true' if optimal else 'false'}"
        ours = {key: cell(draws[key].mean(), draws[key].std()) for key in names if key in draws}
        for test in ("J", "optimality"):
            if f"{test}_p" in draws:
                ours[f"{test} rejects"] = f"{(draws[f'{test}_p'] < 0.05).mean():.0%}"
        ours |= {"failed": str(len(run.failures)), "warned": str(len(run.doubtful))}
        columns[label, "ours"] = ours
        if text := PAPER.get((name, optimal, method, periods)):
            *figures, rejections = text.split()
            pairs = zip(names, figures[::2], figures[1::2], strict=True)
            paper = {key: f"{mean} ({sd})" for key, mean, sd in pairs if mean != "-"}
            columns[label, "paper"] = paper | {"J rejects": rejections.strip("-") or None}
    title = (
        f"The {name} model, {periods} observations: mean (sd) of {options['replications']} trials, "
        "by method and by whether the rule is optimal"
    )
    show(title, columns, [*names, "J rejects", "optimality rejects", "failed", "warned"])


def false_fiml(seed: int) -> None:
    """One sample only: the maximum lies on the edge of determinacy, where searching is slow."""
    model, policy = bd.load_model("givens_salemi_forward"), POLICIES["forward"]
    rule = dict(zip(policy.coefficients, SUBOPTIMAL["forward"], strict=True))
    data = bd.simulate(model.solve(rule), 1000, seed=seed)["observed"].to_pandas()
    # The weights start low, where GMM puts them for this rule.
    given = model, data, policy, ESTIMATE["forward"] | SHOCKS, rule | {"W_y": 0.01, "W_r": 0.03}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.ReliabilityWarning)  # printed below
        fit = inverse_control(*given, method="fiml")
    names = list(ESTIMATE["forward"])
    columns = {
        "truth": {**model.calibration, **rule, "W_y": None, "W_r": None},
        "ours": fit.estimates.round(3).to_dict(),
        "paper's mean": dict(zip(names, TABLE_14.split(), strict=True)),
    }
    show("Table 14. Nested FIML on 1000 observations of a rule that is not optimal", columns, names)
    print(f"optimality: {fit.tests['optimality']}")
    print("\n".join(f"WARNING: {text}" for text in fit.warnings))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two trials of 5000; no Table 14")
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--sizes", type=int, nargs="+", default=[250, 5000])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    count, sizes = (2, [5000]) if arguments.quick else (arguments.replications, arguments.sizes)
    options = {"replications": count, "seed": arguments.seed, "cores": arguments.cores}
    cases = [(True, "unrestricted"), (True, "gmm"), (False, "gmm")]
    for name in NAMES:
        for periods in sizes:
            monte_carlo(name, periods, cases, **options)
    monte_carlo("forward", 1000, [(True, "two-step"), (True, "gmm"), (True, "fiml")], **options)
    if not arguments.quick:
        false_fiml(arguments.seed)


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
