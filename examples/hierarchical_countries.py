"""Three countries share a model and a prior on its Phillips curve, from declaration to forecasts.

The data are simulated. The short sample's slope borrows strength from the long ones.
"""

import argparse
from pathlib import Path

import pandas as pd
import pymc as pm

import bayesdsge as bd

MODEL = bd.Model("""
var y pie i demand; varexo e_d e_s e_i; parameters kappa rho; kappa = 0.2; rho = 0.8;
model(linear);
y = y(+1) - (i - pie(+1)) + demand;
pie = 0.99*pie(+1) + kappa*y + e_s;
i = 0.7*i(-1) + 0.3*(1.5*pie + 0.2*y) + e_i;
demand = rho*demand(-1) + e_d;
end;
shocks; var e_d; stderr 0.3; var e_s; stderr 0.2; var e_i; stderr 0.2; end;
varobs y pie i;
""")
# Each country's true slope, and its first quarter.
COUNTRIES = {"north": (0.15, "1995Q1"), "south": (0.25, "2000Q1"), "east": (0.2, "2021Q1")}


def simulated(kappa: float, start: str, seed: int) -> pd.DataFrame:
    dates = pd.period_range(start, "2024Q4", freq="Q", name="date")
    paths = bd.simulate(MODEL.solve({"kappa": kappa}), len(dates), seed=seed)
    return paths["observed"].to_pandas().set_axis(dates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="a folder for the forecasts and the report")
    parser.add_argument("--quick", action="store_true", help="short chains")
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    size = {"draws": 150, "tune": 100, "chains": 2, "starts": 4} if arguments.quick else {}

    with pm.Model(coords={"country": list(COUNTRIES)}):
        centre, spread = pm.Normal("centre", -1.6, 0.7), pm.Gamma("spread", mu=0.3, sigma=0.15)
        slopes = pm.LogNormal("slope", centre, spread, dims="country")
        pm.Beta("rho", mu=0.7, sigma=0.1)  # one for all, as it has the parameter's name
        for i, (country, (kappa, start)) in enumerate(COUNTRIES.items()):
            bd.likelihood(country, MODEL, simulated(kappa, start, i), params={"kappa": slopes[i]})
        fit = bd.sample(seed=1, cores=arguments.cores, **size)

    draws, truth = fit.posterior["slope"], [kappa for kappa, _ in COUNTRIES.values()]
    moments = {"mean": draws.mean(("chain", "draw")), "sd": draws.std(("chain", "draw"))}
    print(pd.DataFrame({"true slope": truth, **moments}, list(COUNTRIES)).round(3))
    print(f"Log marginal likelihood {bd.marginal_likelihood(fit).value:.1f}")
    if folder := arguments.out:
        for country in COUNTRIES:
            forecast = bd.forecast(fit, likelihood=country, seed=1)
            bd.plot(forecast, folder / f"forecast_{country}.png")
        options = {"draws": 20 if arguments.quick else None, "seed": 1, "cores": arguments.cores}
        print(bd.write_report(fit, folder / "report.html", title="Three countries", **options))


if __name__ == "__main__":
    main()
