"""Is inflation more persistent when it is high? Amisano and Tristani's Figures 2 to 9.

    bayesdsge compare m1 m2 --data awm19up18.csv --seed 1 --out results
    python examples/m1_usual_region.py awm19up18.csv --out results
    python examples/inflation_persistence.py results figures

amisano_tristani.py can take the first command's place. Without the second, M1 away from its ridge
is left out.
"""

import argparse
from pathlib import Path

import pandas as pd

import bayesdsge as bd

SHOCKS = {"e_a": "technology", "e_pi": "target", "e_tau": "cost-push", "e_i": "policy"}
# M2 observes the change in inflation, whose running sum is the response of inflation.
INFLATION = {"m1": {"variables": "pie"}, "m2": {"variables": "dpie", "cumulate": "dpie"}}
FITS = {"m1": "m1_order2", "m1-usual": "m1_usual_order2", "m2": "m2_order2"}
ANNUAL_BASIS_POINTS = 40_000


def study(name: str, saved: Path, out: Path, **size: int) -> pd.DataFrame:
    fit, model = bd.load_fit(saved), name.removesuffix("-usual")
    # Inflation is high at the start of the paper's sample, and low at its end.
    first, last = map(str, fit.observed_data["obs_date"].values[[0, -1]])
    result = bd.impulse_responses(
        fit, start=first, versus=last, bands=0.95, seed=1, **size, **INFLATION[model]
    )
    result = result.assign_coords(
        variable=["inflation"],
        shock=[SHOCKS[shock] for shock in result["shock"].values],
        start=[f"high inflation ({first})", f"low inflation ({last})", "difference"],
    )
    for quantity in ("response", "peak"):
        result[quantity] = ANNUAL_BASIS_POINTS * result[quantity]

    figure = bd.plot(result)
    for panel, shock in zip(figure.axes, SHOCKS.values(), strict=False):
        panel.set_title(f"{shock} shock", loc="left", fontsize=9.5, y=1, pad=5)
    for panel in figure.axes[:: len(SHOCKS)]:
        panel.set_ylabel(f"{model.upper()} inflation, basis points", fontsize=8.5)
    out.mkdir(parents=True, exist_ok=True)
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


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("results", type=Path, help="the folder of the second-order fits")
    parser.add_argument("out", nargs="?", type=Path, help="for the figures; by default the same")
    parser.add_argument("--quick", action="store_true", help="20 draws, and few particles")
    arguments = parser.parse_args()
    size = {"draws": 20, "particles": 200} if arguments.quick else {"draws": 1000}
    for name, label in FITS.items():
        # The command line saves a fit as a file, and `sample(out=...)` in a folder.
        file = arguments.results / f"{label}.nc"
        saved = file if file.exists() else arguments.results / label
        if name == "m1-usual" and not saved.exists():
            continue
        table = study(name, saved, arguments.out or arguments.results, **size)
        print(f"\n{name}: medians from each start, and the 95% band of high less low")
        print(table.round(2).to_string())


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
