"""Castelnuovo and Fanelli (2011), "Monetary policy indeterminacy in the U.S.": their two tables
beside ours, and the size and the power of their test."""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot

import bayesdsge as bd
from bayesdsge.classical import Result, determinacy_test, fiml, gmm, replicate, stock_wright
from bayesdsge.models.castelnuovo_fanelli import SAMPLES, observables

MODEL = bd.load_model("castelnuovo_fanelli")
PERSISTENCE = dict.fromkeys(["rho_y", "rho_pi", "rho_r"], (-0.99, 0.99))
WIDE = {"gam": (0, 1), "rho": (0, 0.99), "phi_y": (-2, 5), "phi_pi": (0, 10)} | PERSISTENCE
# The ranges of the paper's grid search for maximum likelihood.
NARROW = {"gam": (0.55, 0.75), "rho": (0.6, 0.98), "phi_y": (0.05, 2), "phi_pi": (0.5, 5.5)}
NARROW |= PERSISTENCE
# Equation 23 gives the first autocovariance full weight, which is indefinite on these data.
WEIGHTS: dict[str, Any] = {"kernel": "bartlett", "lags": 1, "centre": False}

# Estimates and standard errors in the order of WIDE, then the test's statistic and p-value.
TABLE_1 = {
    "great inflation": {
        "CU-GMM": ".50 .03  .43 .01  .06 .04  .93 .12  .06 .15  .67 .11  .67 .07  12.70 .31",
        "ML": ".73 .02  .60 .05  .14 .51  1.34 .75  .85 .02  .82 .11  .71 .01  45.30 .00",
    },
    "great moderation": {
        "CU-GMM": ".35 .08  .87 .04  .27 .11  2.98 1.32  .16 1.22  .70 .12  .60 .08  17.66 .09",
        "ML": ".73 .01  .63 .04  .28 .41  4.67 .97  .92 .01  .94 .03  .83 .01  20.50 .04",
    },
}
TABLE_2 = {
    "great inflation": "[0.05, 2]; [0, 0.129]; [0.5, 5.5]; [0.48, 0.85]; 6.00%; 6.28%",
    "great moderation": "[0.15, 0.95]; [0.09, 0.45]; [1.5, 5.5]; [0.80, 5.20]; 0.00%; 0.00%",
}
PASSIVE = {"phi_pi": 0.7}


def column(pairs: Any) -> pd.Series:
    texts = [f"{x:.2f} (-)" if np.isnan(s) else f"{x:.2f} ({s:.2f})" for x, s in pairs[:-1]]
    return pd.Series([*texts, "{:.2f} [{:.2f}]".format(*pairs[-1])], [*WIDE, "J or LM-CER"])


def ours(fit: Result) -> pd.Series:
    (test,) = fit.tests.values()
    pairs = zip(fit.estimates, fit.standard_errors, strict=True)
    return column([*pairs, (test.statistic, test.p_value)])


def table_1(data: pd.DataFrame, sample: str) -> Result:
    paper = {k: np.array(v.split(), float).reshape(-1, 2) for k, v in TABLE_1[sample].items()}
    start = dict(zip(WIDE, paper["CU-GMM"][:, 0], strict=False))
    structural = gmm(MODEL, data, WIDE, start, **WEIGHTS)
    solved = fiml(MODEL, data, NARROW, likelihood="concentrated")
    columns = {
        ("CU-GMM", "ours"): ours(structural),
        ("CU-GMM", "paper"): column(paper["CU-GMM"]),
        ("CU-GMM", "best of 20 starts"): ours(gmm(MODEL, data, WIDE, start, starts=20, **WEIGHTS)),
        ("ML", "ours"): ours(solved),
        ("ML", "paper"): column(paper["ML"]),
    }
    print(f"Table 1\n{pd.DataFrame(columns).to_string()}\n{determinacy_test(structural, solved)}")
    return structural


def table_2(data: pd.DataFrame, sample: str, fit: Result, quick: bool, cores: int | None) -> Any:
    points = {"phi_pi": 11, "phi_y": 3} if quick else {"phi_pi": 41, "phi_y": 9}
    grid = {name: np.linspace(*NARROW[name], count) for name, count in points.items()}
    robust = stock_wright(MODEL, data, WIDE, fit.estimates, grid=grid, cores=cores, **WEIGHTS)
    rows = {}
    for name in ("phi_y", "phi_pi"):
        wald = fit.estimates[name] + 1.645 * fit.standard_errors[name] * np.array([-1, 1])
        rows[f"robust {name}"] = "[{:.2f}, {:.2f}]".format(*robust.projections.loc[name])
        rows[f"Wald {name}"] = "[{:.2f}, {:.2f}]".format(*wald)
    rows["indeterminate, at the estimates"] = f"{robust.indeterminacy():.2%}"
    rows["at Benati and Surico's"] = f"{robust.indeterminacy(MODEL.calibration):.2%}"
    table = pd.DataFrame({"ours": rows}).assign(paper=TABLE_2[sample].split("; "))
    print(
        f"\nTable 2. {robust.table['accepted'].mean():.0%} of the grid is in the 90% set\n{table}"
    )
    return robust


def both_tests(solution: bd.Solution, periods: int, rng: np.random.Generator) -> dict[str, float]:
    data = pd.DataFrame(
        bd.simulate(solution, periods, seed=rng)["observed"], columns=MODEL.observables
    )
    structural = gmm(MODEL, data, WIDE, solution.params[list(WIDE)])
    solved = fiml(MODEL, data, WIDE, likelihood="concentrated")
    if not structural.converged:
        raise bd.SamplingError("The search did not converge.")
    joint = determinacy_test(structural, solved)
    rejections = {f"{name} rejects": test.p_value < 0.05 for name, test in joint.tests.items()}
    verdicts = ("determinate", "indeterminate", "misspecified")
    return rejections | {name: joint.verdict == name for name in verdicts}


def size_and_power(replications: int, **options: Any) -> None:
    determinate, sunspots = MODEL.solve(), bd.with_sunspots(MODEL, "pie", sd=0.2).solve(PASSIVE)
    # Under sunspots the likelihood peaks on the edge of determinacy, where the search is slow.
    few = max(replications // 10, 1)
    designs = {
        ("determinate", 5000): (determinate, replications),
        ("determinate", 100): (determinate, few),
        ("sunspots", 5000): (sunspots, few),
        ("sunspots", 100): (sunspots, few),
    }
    rows = {}
    for (label, periods), (solution, count) in designs.items():
        run = replicate(partial(both_tests, solution, periods), count, **options)
        shares = run.draws.mean().map("{:.1%}".format).to_dict()
        rows[label, periods] = {"replications": count, "failed": len(run.failures), **shares}
    print(f"\nTests at 5% on simulated samples, by length\n{pd.DataFrame(rows).T.to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a folder of FRED downloads")
    parser.add_argument("--quick", action="store_true", help="a coarse grid, and few samples")
    parser.add_argument("--figure", help="a file for the robust sets and the determinate region")
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("once", bd.ReliabilityWarning)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    sets = {}
    for sample in SAMPLES:
        data = observables(arguments.data, sample)
        print(f"\nThe {sample}. {data.attrs['source']}")
        sets[sample] = table_2(
            data, sample, table_1(data, sample), arguments.quick, arguments.cores
        )
    if arguments.figure:
        figure, axes = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
        for ax, (sample, robust) in zip(axes, sets.items(), strict=True):
            robust.plot(ax=ax).set_title(f"The {sample}")
        figure.savefig(arguments.figure, dpi=100)
    count = 5 if arguments.quick else arguments.replications
    size_and_power(count, seed=arguments.seed, cores=arguments.cores)


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
