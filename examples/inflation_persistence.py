"""Is inflation more persistent when it is high? Amisano and Tristani's Figures 2 to 9.

    bayesdsge compare m1 m2 --data awm19up18.csv --seed 1 --out results
    python examples/m1_usual_region.py awm19up18.csv results
    python examples/inflation_persistence.py results

Without the second command, M1 away from its ridge is left out.
The figures go to the same folder, or to a second one if it is named.
"""

import sys
from pathlib import Path

import pandas as pd

import bayesdsge as bd

HIGH, LOW = "1980Q2", "2004Q4"
SHOCKS = {"e_a": "technology", "e_pi": "target", "e_tau": "cost-push", "e_i": "policy"}
# M2 observes the change in inflation, whose running sum is the response of inflation.
INFLATION = {"m1": {"variables": "pie"}, "m2": {"variables": "dpie", "cumulate": "dpie"}}
FITS = {"m1": "m1_order2.nc", "m1-usual": "m1_usual_order2", "m2": "m2_order2.nc"}
ANNUAL_BASIS_POINTS = 40_000


def study(name: str, results: Path, out: Path) -> pd.DataFrame:
    fit, model = bd.load_fit(results / FITS[name]), name.removesuffix("-usual")
    result = bd.impulse_responses(
        fit, start=HIGH, versus=LOW, bands=0.95, draws=1000, seed=1, **INFLATION[model]
    )
    result = result.assign_coords(
        variable=["inflation"],
        shock=[SHOCKS[shock] for shock in result["shock"].values],
        start=[f"high inflation ({HIGH})", f"low inflation ({LOW})", "difference"],
    )
    for quantity in ("response", "peak"):
        result[quantity] = ANNUAL_BASIS_POINTS * result[quantity]

    figure = bd.plot(result)
    for panel, shock in zip(figure.axes, SHOCKS.values(), strict=False):
        panel.set_title(f"{shock} shock", loc="left", fontsize=9.5, y=1, pad=5)
    for panel in figure.axes[:: len(SHOCKS)]:
        panel.set_ylabel(f"{model.upper()} inflation, basis points", fontsize=8.5)
    figure.savefig(out / f"{name}-inflation-responses.png", dpi=130)

    result = result.squeeze("variable", drop=True)
    table = {}
    for measure in ("peak", "half_life", "mean_lag"):
        high, low, _ = result[measure].sel(statistic="50%")
        lower, upper = result[measure].sel(start="difference", statistic=["2.5%", "97.5%"])
        for label, values in {"high": high, "low": low, "2.5%": lower, "97.5%": upper}.items():
            table[measure, label] = values.to_series()
    table["mean_lag", "P(high > low)"] = result["more_persistent"].to_series()
    band = result["response"].sel(start="difference")
    apart = (band.sel(statistic="2.5%") > 0) | (band.sel(statistic="97.5%") < 0)
    table["quarters", "band excludes 0"] = apart.sum("horizon").to_series()
    return pd.DataFrame(table).T


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    results, out = Path(sys.argv[1]), Path(sys.argv[-1])
    out.mkdir(parents=True, exist_ok=True)
    for name, file in FITS.items():
        if name == "m1-usual" and not (results / file).exists():
            continue
        print(f"\n{name}: medians from each start, and the 95% band of high less low")
        print(study(name, results, out).round(2).to_string())
