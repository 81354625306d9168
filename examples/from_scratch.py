"""A small New Keynesian model from nothing: does US inflation look backward as well as forward?"""

import argparse

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from statsmodels.datasets import macrodata
from statsmodels.tsa.filters.hp_filter import hpfilter

import bayesdsge as bd

model = bd.Model("""
var pi gap r demand;
varexo e_pi e_demand e_r;
parameters beta omega kappa sigma phi_pi phi_gap rho_r rho_demand;
beta = 0.99; omega = 0;

model(linear);
pi = beta*(1 - omega)*pi(+1) + omega*pi(-1) + kappa*gap + e_pi;
gap = gap(+1) - (r - pi(+1))/sigma + demand;
r = rho_r*r(-1) + (1 - rho_r)*(phi_pi*pi + phi_gap*gap) + e_r;
demand = rho_demand*demand(-1) + e_demand;
end;
""")

# Quarterly percentages, less their means.
us = macrodata.load_pandas().data
us.index = pd.period_range("1959Q1", periods=len(us), freq="Q")
series = {"pi": us.infl / 4, "gap": hpfilter(100 * np.log(us.realgdp))[0], "r": us.tbilrate / 4}
data = pd.DataFrame(series).loc["1984Q1":"2007Q4"]
data -= data.mean()


def fit(backward: bool, **sampling):
    with pm.Model():
        if backward:
            bd.beta_prior("omega", 0.4, 0.15)
        pm.Gamma("kappa", mu=0.1, sigma=0.05)
        pm.Gamma("sigma", mu=2, sigma=0.75)
        bd.gamma_prior("phi_pi", 1.5, 0.25, shift=1)
        pm.Gamma("phi_gap", mu=0.25, sigma=0.15)
        pm.Beta("rho_r", mu=0.7, sigma=0.15)
        pm.Beta("rho_demand", mu=0.7, sigma=0.15)
        for shock in model.shocks:
            bd.inverse_gamma_prior(f"sd_{shock}", 0.3, 1)
        bd.likelihood("obs", model, data)
        return bd.sample(seed=1, **sampling)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short chains")
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    sampling = {"draws": 150, "tune": 100, "chains": 2, "starts": 4} if arguments.quick else {}
    sampling["cores"] = arguments.cores
    fits = {"forward": fit(backward=False, **sampling), "hybrid": fit(backward=True, **sampling)}
    print(az.summary(fits["hybrid"]).to_string())
    print(bd.compare(fits).to_string())
