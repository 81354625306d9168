"""Franke, Jang and Sacht (2011): the bootstrap of their estimate A. Its intervals and p-values
(Tables 1 and 5), correlations (Tables 4 and 6) and distributions (Figures 5 and 6).

The cases GI-paper and GM-paper simulate from the paper's own estimates, so they test the method
apart from the data's vintage.
"""

import argparse
import warnings
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from franke_jang_sacht import BOUNDS, LAGS, TABLE_1, TABLE_5, match, samples
from matplotlib.figure import Figure

import bayesdsge as bd
from bayesdsge.classical import Result, bootstrap_moments, match_moments

# Each parameter's interval, then the model's p-value and J's 95% quantile.
INTERVALS = {
    "GI": "0.543-1.000 0.000-0.085 0.000-0.334 0.242-0.838 0.730-1.000 0.008-0.155 0.296-0.887 "
    "1.338-1.690 0.000-0.210 0.136-0.457 0.000-0.595 0.116 65.0",
    "GM": "0.475-1.000 0.000-0.046 0.000-0.453 0.140-0.373 0.669-1.000 0.000-0.085 0.295-0.702 "
    "0.295-3.746 0.176-2.129 0.673-0.958 0.296-0.942 0.054 55.0",
}
# Above the diagonal, in the order of BOUNDS.
CORRELATIONS = {
    "GI": """
        -.08 -.71  .29  .13 -.06  .02  .05  .04  .30 -.11
              .35  .26 -.14  .39  .07  .18  .03  .18 -.33
                  -.35 -.10  .11 -.02  .04  .05 -.08 -.02
                        .24  .27  .03 -.01 -.02  .35 -.41
                             .12 -.44 -.24 -.12  .23 -.11
                                  .21 -.14 -.01  .00 -.19
                                       .20  .13  .01  .01
                                            .39  .28 -.22
                                                 .47 -.10
                                                     -.49""",
    "GM": """
        -.08 -.62 -.05  .22  .35  .27  .11  .01  .11 -.08
              .22 -.12 -.21  .20  .18 -.03  .22  .10 -.11
                  -.39 -.10 -.17 -.16 -.06  .02 -.05  .01
                        .00  .11  .03  .29 -.22 -.04 -.05
                             .33 -.16  .15 -.04  .04 -.08
                                  .45  .06 -.03 -.18 -.05
                                       .09  .05  .03 -.09
                                           -.26  .20 -.11
                                                 .59 -.22
                                                     -.33""",
}
ESTIMATES = {"GI": TABLE_1["A"], "GM": TABLE_5["A"]}
CASES = ("GI", "GM", "GI-earlier-rate", "GI-paper", "GM-paper")
STRONG = 0.3


def published(sample: str) -> pd.Series:
    return pd.Series(ESTIMATES[sample[:2]].split()[:-1], [*BOUNDS, "J"], dtype=float)


def papers_fit(sample: str, data: pd.DataFrame) -> Result:
    """A fit with the paper's estimates and J. The data give only the sample's length. As in the
    paper's footnote 32, indeterminate points are admitted."""
    model, paper = bd.load_model("hybrid_nk", indeterminacy="msv"), published(sample)
    estimates, free = paper[list(BOUNDS)], BOUNDS | {"phi_pi": (0, 6)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.ReliabilityWarning)  # about estimates that we discard
        fit = match_moments(model, data, free, estimates, lags=LAGS, starts=1)
    ends = {name: dict(zip(free[name], ("lower", "upper"), strict=True)) for name in free}
    corners = {name: ends[name][value] for name, value in estimates.items() if value in ends[name]}
    return replace(fit, estimates=estimates, corners=corners, statistics={"J": paper["J"]})


def show_intervals(sample: str, run: Any) -> None:
    table, draws = run.intervals, run.replications.draws
    ours = [f"{low:.3f}-{high:.3f}" for low, high in zip(table.lower, table.upper, strict=True)]
    columns = {
        "ours": [*ours, f"{run.test.p_value:.3f}", f"{draws['J'].quantile(0.95):.1f}"],
        "paper": INTERVALS[sample[:2]].split(),
        "median": [*draws[list(BOUNDS)].median().map("{:.3f}".format), "", ""],
        "kind": [*table["kind"], "", ""],
    }
    print(f"\n{sample}: 95% intervals from {len(draws)} samples", end="")
    print(f" ({len(run.replications.failures)} more failed)")
    print(pd.DataFrame(columns, index=[*BOUNDS, "p-value", "critical J"]).to_string())


def show_correlations(sample: str, draws: pd.DataFrame) -> None:
    table = draws[list(BOUNDS)].corr()
    pairs = list(combinations(BOUNDS, 2))
    ours = pd.Series([table.loc[pair] for pair in pairs])
    paper = pd.Series(CORRELATIONS[sample[:2]].split(), dtype=float)
    for (row, column), value in zip(pairs, paper, strict=True):
        table.loc[column, row] = value
    print(f"\n{sample}: correlations, ours above the diagonal and the paper's below")
    print(table.to_string(float_format="{:.2f}".format))
    gap, strong = (ours - paper).abs(), paper.abs() >= STRONG
    agree = np.sign(ours[strong]) == np.sign(paper[strong])
    print(f"The gap is {gap.mean():.2f} on average, and at most {gap.max():.2f}.")
    print(f"Of the paper's {strong.sum()} of {STRONG} or more, {agree.sum()} have the same sign.")


def distributions(sample: str, estimates: pd.Series, draws: pd.DataFrame) -> Figure:
    """Histograms, since a kernel would smear the mass that lies on a bound."""
    paper = published(sample)
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    for panel, name in zip(figure.subplots(3, 4).flat, ["J", *BOUNDS], strict=True):
        central = draws[name].quantile([0, 0.95] if name == "J" else [0.025, 0.975])
        panel.axvspan(*central, color="0.9", label="95% of the samples")
        panel.hist(draws[name], bins=30, color="tab:blue", label=f"{len(draws)} samples")
        panel.axvline(estimates[name], color="black", label="the estimate simulated from")
        panel.axvline(paper[name], color="tab:orange", linestyle="--", label="the paper's estimate")
        panel.set_title(name, loc="left")
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def study(sample: str, fit: Result, out: Path | None, **options: Any) -> None:
    run = bootstrap_moments(fit, **options)
    draws = run.replications.draws
    show_intervals(sample, run)
    show_correlations(sample, draws)
    if out:
        out.mkdir(parents=True, exist_ok=True)
        draws.to_csv(out / f"bootstrap-{sample}.csv")
        estimates = pd.Series({**fit.estimates, "J": fit.statistics["J"]})
        distributions(sample, estimates, draws).savefig(out / f"bootstrap-{sample}.png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a folder of FRED downloads")
    parser.add_argument("--quick", action="store_true", help="20 replications")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--out", type=Path, help="a folder for the figures and the draws")
    arguments = parser.parse_args()
    count = 20 if arguments.quick else arguments.replications
    options = {"replications": count, "seed": arguments.seed, "cores": arguments.cores}
    data = samples(arguments.data)
    for case in arguments.cases:
        fit = (
            match(data[case], arguments.seed) if case in data else papers_fit(case, data[case[:2]])
        )
        study(case, fit, arguments.out, **options)


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
