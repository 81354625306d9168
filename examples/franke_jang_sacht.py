"""Franke, Jang and Sacht (2011), "Moment matching versus Bayesian estimation": the estimates and
model comparisons (Tables 1, 2, 3 and 5) beside ours, and the autocovariances (Figures 1, 4 and 7).

franke_jang_sacht_profiles.py and franke_jang_sacht_bootstrap.py have their other results.
"""

import argparse
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import bayesdsge as bd
from bayesdsge.classical import Result, compare_moments, match_moments, plot_moments
from bayesdsge.models.hybrid_nk import GREAT_INFLATION, GREAT_MODERATION, gaps

MODEL = bd.load_model("hybrid_nk")
LAGS = 8
BOUNDS = {
    "alpha": (0, 1),
    "kappa": (0, 1),
    "rho_pi": (0, 0.99),
    "sd_e_pi": (0, 3),
    "chi": (0, 1),
    "tau": (0, 1),
    "sd_e_x": (0, 3),
    "phi_pi": (1.001, 6),  # the Taylor principle
    "phi_x": (0, 4),
    "phi_r": (0, 0.99),
    "sd_e_r": (0, 3),
}
ROWS = [*BOUNDS, "J", "missed"]
TABLE_1 = {
    "BR": "0.067 0.198 0.552 0.666 0.758 0.034 0.612 1.173 1.336 0.792 0.729 209.1 21",
    "A": "1.000 0.051 0.000 0.571 1.000 0.096 0.610 1.482 0.030 0.333 0.000 47.6 0",
    "B": "0.000 0.242 0.692 0.664 1.000 0.062 0.440 1.524 0.000 0.421 0.000 119.4 5",
    "C": "0.700 0.067 0.550 0.274 1.000 0.080 0.590 1.574 0.068 0.383 0.000 77.6 1",
}
TABLE_3 = {
    "D": "2.214 0.114 0.000 0.419 1.000 0.186 0.476 1.115 0.000 0.115 0.000 29.6 -",
    "E": "1.000 0.043 0.000 0.536 1.460 0.122 0.488 1.616 0.298 0.484 0.000 37.7 -",
    "F": "2.484 0.103 0.000 0.303 1.574 0.202 0.444 1.606 0.016 0.000 0.000 12.7 -",
}
TABLE_5 = {
    "BR": "0.033 0.163 0.389 0.517 0.825 0.017 0.346 1.181 1.014 0.814 0.449 170.1 15",
    "A": "0.816 0.030 0.000 0.200 1.000 0.047 0.532 1.626 1.031 0.776 0.472 54.1 3",
    "B": "0.000 0.139 0.712 0.176 1.000 0.045 0.515 2.412 0.664 0.753 0.527 68.4 4",
    "D": "0.863 0.020 0.000 0.163 inf 0.275 0.555 1.418 1.296 0.760 0.348 39.6 2",
}
# The sample, the wider or better model, the other, how they relate, and the paper's row.
TABLE_2 = [
    ("GI", "A", "BR'", "overlapping", "160.7, 130.1, 1.39, equivalent fit"),
    ("GI", "A", "B", "overlapping", "71.8, 39.0, 1.51, equivalent fit"),
    ("GI", "A", "C", "overlapping", "30.0, 29.8, same moments"),
    ("GI", "F'", "BR'", "nested", "195.3, 149.3, first fits better"),
    ("GI", "F", "B", "nested", "106.7, 48.3, first fits better"),
    ("GI", "F", "A", "nested", "34.9, 21.8, first fits better"),
    ("GM", "A", "BR'", "overlapping", "103.6, 121.7, same moments"),
    ("GM", "A", "B", "overlapping", "14.3, 50.6, same moments"),
]


def with_lags(series: pd.DataFrame, span: tuple[str, str]) -> pd.DataFrame:
    """The sample after the two years that supply its lags, as far as the data reach back."""
    return series.reindex(pd.period_range(pd.Period(span[0]) - LAGS, span[1], name="date"))


def samples(source: str | None) -> dict[str, pd.DataFrame]:
    """The Great Inflation, the Great Moderation, and the former with each quarter given the
    previous one's interest rate, as the paper does not say how its rate is dated."""
    series = gaps(source)
    print(f"{series.attrs['source']}.")
    return {
        "GI": with_lags(series, GREAT_INFLATION),
        "GM": with_lags(series, GREAT_MODERATION),
        "GI-earlier-rate": with_lags(series.assign(r=series["r"].shift()), GREAT_INFLATION),
    }


def match(data: pd.DataFrame, seed: int, fixed: Any = None, **wider: tuple[float, float]) -> Result:
    free = {name: pair for name, pair in (BOUNDS | wider).items() if name not in (fixed or ())}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.ReliabilityWarning)  # `show` prints them, with labels
        return match_moments(MODEL, data, free, fixed, lags=LAGS, seed=seed)


def estimate(data: pd.DataFrame, seed: int, **sampling: Any) -> dict[str, Result]:
    """The estimations that both samples have."""
    import pymc as pm  # here, since it takes seconds and the other two scripts do without

    from bayesdsge.priors.hybrid_nk import priors

    with pm.Model():
        priors()
        bd.likelihood("obs", MODEL, data.iloc[LAGS:])
        posterior = bd.sample(seed=seed, progressbar=False, **sampling).posterior
    means = {name: float(posterior[name].mean()) for name in BOUNDS}
    return {
        "BR": match_moments(MODEL, data, (), means, lags=LAGS),
        "BR'": match_moments(MODEL, data, ["sd_e_pi"], means, lags=LAGS, starts=1),
        "A": match(data, seed),
        "B": match(data, seed, {"alpha": 0}),
    }


def show(title: str, fits: dict[str, Result], paper: dict[str, str]) -> None:
    columns = {}
    for label, published in paper.items():
        fit = fits[label]
        ours = [f"{fit.params[name]:.3f}" for name in BOUNDS]
        columns[label, "ours"] = [*ours, f"{fit.statistics['J']:.1f}", fit.statistics["missed"]]
        columns[label, "paper"] = published.split()
    print(f"\n{title}\n{pd.DataFrame(columns, index=ROWS).to_string()}", flush=True)
    for label in paper:
        for text in fits[label].warnings:
            print(f"WARNING for {label}: {text}")


def table_2(fits: dict[str, dict[str, Result]], seed: int) -> None:
    rows = {}
    for sample, first, second, relation, paper in TABLE_2:
        label = sample, f"{first} and {second}"
        try:
            found = compare_moments(fits[sample][first], fits[sample][second], relation, seed=seed)
        except bd.ModelError as error:
            print(f"{label}: {error}")
            continue
        gap, z = found.same_moments, found.same_fit
        rows[label] = {
            "gap in J": gap and f"{gap.statistic:.1f}",
            "critical": f"{found.critical_value:.1f}",
            "z": f"{z.statistic:.2f}" if z else "",
            "verdict": found.verdict,
            "paper": paper,
        }
    print(f"\nTable 2. Model comparisons\n{pd.DataFrame(rows).T.to_string()}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a folder of FRED downloads")
    parser.add_argument("--quick", action="store_true", help="short chains")
    parser.add_argument("--replications", type=int, help="then run the bootstrap's script too")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--out", type=Path, help="a folder for the figures")
    arguments = parser.parse_args()
    data, seed = samples(arguments.data), arguments.seed
    size = {"draws": 50, "tune": 50, "chains": 2, "starts": 4} if arguments.quick else {}
    fits = {key: estimate(data[key], seed, cores=arguments.cores, **size) for key in ("GI", "GM")}

    early, fit, wide = fits["GI"], partial(match, data["GI"], seed), (0, 5)
    early["C"] = fit({"alpha": 0.7})
    early["D"], early["E"], early["F"] = fit(alpha=wide), fit(chi=wide), fit(alpha=wide, chi=wide)
    early["F'"] = fit({"sd_e_r": early["BR"].params["sd_e_r"]}, alpha=wide, chi=wide)
    fits["GM"]["D"] = match(data["GM"], seed, alpha=wide, chi=(0, 100))
    show("Table 1. The Great Inflation (GI), 1960Q1-1979Q2", early, TABLE_1)
    show("Table 3. GI, with alpha and chi free to exceed one", early, TABLE_3)
    show("Table 5. The Great Moderation (GM), 1982Q4-2007Q2", fits["GM"], TABLE_5)
    table_2(fits, seed)
    title = "GI again, with each quarter given the previous one's interest rate"
    show(title, {"A": match(data["GI-earlier-rate"], seed)}, {"A": TABLE_1["A"]})

    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)
        figures = {
            key: {"moment matching": found["A"], "Bayesian": found["BR"]}
            for key, found in fits.items()
        }
        for key, models in (figures | {"GI-F": {"model F": early["F"]}}).items():
            plot_moments(models, 20).savefig(arguments.out / f"autocovariances-{key}.png", dpi=100)
    if arguments.replications:
        script = Path(__file__).with_name("franke_jang_sacht_bootstrap.py")
        sys.exit(subprocess.call([sys.executable, script, *sys.argv[1:]]))


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
