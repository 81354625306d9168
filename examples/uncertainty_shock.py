"""An uncertainty shock, estimated at third order on simulated data.

    python examples/uncertainty_shock.py --out results

In a small New Keynesian model the volatility of demand varies. Its shock leaves a second-order
solution's responses at zero. At third order households save when it rises, and output falls. The
data are output, inflation, the interest rate and a noisy index of uncertainty.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import pandas as pd
import pymc as pm

import bayesdsge as bd

MODEL = """
var y (long_name='Output', display_unit='%', display_scale='100')
    pie (long_name='Inflation', display_unit='annualised %', display_scale='400')
    r (long_name='Interest rate', display_unit='annualised %', display_scale='400')
    v (long_name='Volatility of demand', display_unit='%', display_scale='100')
    index d a;
varexo e_v (long_name='Uncertainty shock') e_d e_a e_r;
parameters beta gam eta theta phi psi_pi psi_y rho_r rho_d rho_a rho_v;
beta = 0.994; gam = 2; eta = 1; theta = 6; phi = 100;
psi_pi = 1.5; psi_y = 0.1; rho_r = 0.7; rho_d = 0.85; rho_a = 0.9; rho_v = 0.9;

model;
# discount = beta*exp(d(+1) - d - gam*(y(+1) - y));
[name='Euler equation']
1 = discount*exp(r - pie(+1));
[name='Rotemberg pricing, whose costs are rebated']
phi*(exp(pie) - 1)*exp(pie) = (theta - 1)*(exp(eta*(y - a) + gam*y - a) - 1)
    + phi*discount*(exp(pie(+1)) - 1)*exp(pie(+1) + y(+1) - y);
[name='policy rule']
r = rho_r*r(-1) + (1 - rho_r)*(psi_pi*pie + psi_y*y - log(beta)) + e_r;
a = rho_a*a(-1) + e_a;
d = rho_d*d(-1) + exp(v)*e_d;
v = rho_v*v(-1) + e_v;
index = v;
end;

steady_state_model; y = 0; pie = 0; r = -log(beta); d = 0; a = 0; v = 0; index = 0; end;

varobs y pie r index;
shocks;
var e_v; stderr 0.25; var e_d; stderr 0.025; var e_a; stderr 0.008; var e_r; stderr 0.002;
var y; stderr 0.0005; var pie; stderr 0.0002; var r; stderr 0.0001; var index; stderr 0.3;
end;
"""


def priors(quick: bool) -> None:
    """None is centred on the truth."""
    pm.Gamma("sd_e_v", mu=0.15, sigma=0.1)
    if quick:
        return
    pm.Gamma("phi", mu=70, sigma=30)
    pm.Normal("psi_pi", 1.8, 0.3)
    for name in ("rho_r", "rho_d", "rho_a", "rho_v"):
        pm.Beta(name, mu=0.65, sigma=0.18)
    for name, mean in (("sd_e_d", 0.015), ("sd_e_a", 0.015), ("sd_e_r", 0.004)):
        pm.Gamma(name, mu=mean, sigma=0.7 * mean)


def recovery(fit: Any, truth: pd.Series) -> pd.DataFrame:
    rows = {
        name: [truth[name], draws.mean(), draws.std(), *draws.quantile([0.025, 0.975])]
        for name, draws in fit.posterior.data_vars.items()
    }
    table = pd.DataFrame(rows, ["truth", "mean", "sd", "2.5%", "97.5%"]).T.astype(float)
    return table.assign(z=(table["mean"] - table["truth"]) / table["sd"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, help="for the run, which resumes there, and figures")
    parser.add_argument("--no-index", action="store_true", help="leave the volatility unobserved")
    parser.add_argument("--quick", action="store_true", help="a short sample, and one prior")
    parser.add_argument("--seed", type=int, default=1, help="of the data, and of the sampler")
    parser.add_argument("--cores", type=int)
    given = parser.parse_args()
    model = bd.Model(MODEL, name="uncertainty")
    solution, seed = model.solve(order=3), given.seed
    history = bd.simulate(solution, 30 if given.quick else 200, seed=seed)
    data = history["observed"].to_pandas()
    if given.no_index:
        without = MODEL.replace(" r index;", " r;").replace(" var index; stderr 0.3;", "")
        model = bd.Model(without, name=model.name)

    began, size = time.monotonic(), {"chains": 2, "starts": 4} if given.quick else {}
    with pm.Model():
        priors(given.quick)
        bd.likelihood("obs", model, data, order=3)
        fit = bd.sample(seed=seed, cores=given.cores, out=given.out and given.out / "run", **size)
    print(f"Sampled in {time.monotonic() - began:.0f} s\n")
    print(recovery(fit, solution.params).to_string(float_format="{:.4g}".format))

    effort = {"draws": 20 if given.quick else 200, "particles": 500}
    smoothed = bd.smoothed_states(fit, variables="v", seed=seed, **effort)["value"]
    actual = history["value"].sel(variable="v").to_series()
    found = smoothed.sel(statistic="mean", variable="v").to_series()
    print(f"\nCorrelation of the smoothed volatility with the true one: {found.corr(actual):.2f}")

    shock = {"shocks": "e_v", "variables": ["v", "y", "pie", "r"], "size": 2.0}
    options = {**shock, "start": "stochastic steady state"}
    estimated = bd.impulse_responses(fit, 20, **options)
    true, second = (
        bd.impulse_responses(x, 20, **options) for x in (solution, model.solve(order=2))
    )
    table = estimated["response"].sel(horizon=0, shock="e_v").to_pandas().drop("sd")
    for name, result in (("truth", true), ("second order", second)):
        table.loc[name] = result["response"].sel(horizon=0, shock="e_v").to_series()
    print("\nOn impact, after two standard deviations of the uncertainty shock, in % a quarter")
    print((100 * table).round(3).to_string())
    if given.out:
        bd.plot(estimated, given.out / "uncertainty-shock.png")
        bd.plot(smoothed, given.out / "volatility.png")


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
