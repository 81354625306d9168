"""Simulation-based calibration of a small growth model at each order, of a wrong likelihood, of a
strongly curved model in which two shocks explain each observation, of latent scales, and of a
lower bound.

The cases are first, second, wrong, curved, student, volatility, piecewise and censored. On one core
they take 10, 25, 10, 90, 15, 15, 30 and 30 minutes.
"""

import argparse
from typing import Any

import pandas as pd
import pymc as pm

import bayesdsge as bd

GROWTH = """
var c k z y; varexo e; parameters alpha beta delta gamma rho;
alpha = 0.33; beta = 0.98; delta = 0.1;
model;
exp(-gamma*c) = beta*exp(-gamma*c(+1))*(alpha*exp(y(+1) - k) + 1 - delta);
exp(k) = exp(y) - exp(c) + (1 - delta)*exp(k(-1));
y = z + alpha*k(-1);
z = rho*z(-1) + e;
end;
initval; k = 1.5; c = 0.2; y = 0.5; end;
shocks; var c; stderr 0.01; var y; stderr 0.02; end;
varobs c y;
"""
PARABOLA = """
var y x; varexo e; parameters c rho;
model; y = x + c*x^2; x = rho*x(-1) + sqrt(1 - rho^2)*e; end;
shocks; var e; stderr 1; end; varobs y;
"""


def growth(order: int, scales: Any = None) -> pm.Model:
    with pm.Model() as graph:
        pm.Gamma("gamma", mu=2, sigma=0.5)
        pm.Beta("rho", mu=0.7, sigma=0.1)
        pm.Gamma("sd_e", mu=0.08, sigma=0.02)
        data = pd.DataFrame(0.0, range(25 if scales is None else 40), ["c", "y"])
        bd.likelihood("obs", bd.Model(GROWTH), data, order, scales=scales)
    return graph


def parabola() -> pm.Model:
    with pm.Model() as graph:
        pm.Normal("c", 0.5, 0.2)
        pm.Beta("rho", mu=0.6, sigma=0.15)
        pm.Gamma("me_y", mu=0.15, sigma=0.04)
        bd.likelihood("obs", bd.Model(PARABOLA), pd.DataFrame(0.0, range(20), ["y"]), order=2)
    return graph


def lower_bound(filter: str) -> pm.Model:
    """The rate is at its bound in about a quarter of the periods."""
    with pm.Model() as graph:
        pm.Beta("rho_d", mu=0.8, sigma=0.05)
        pm.Gamma("phi_x", mu=0.5, sigma=0.15)
        pm.Gamma("sd_e_d", mu=1.5, sigma=0.3)
        data, low = pd.DataFrame(1.0, range(40), ["dy", "pie", "r"]), {"rr_bar": 0, "pi_bar": 1}
        bd.likelihood("obs", bd.load_model("lower_bound"), data, params=low, filter=filter)
    return graph


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("replications", nargs="?", type=int, default=500)
    parser.add_argument("cases", nargs="*", help="by default all")
    parser.add_argument("--quick", action="store_true", help="two replications: too few to judge")
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    count = 2 if arguments.quick else arguments.replications
    cases = {
        "first": (growth(1), None),
        "second": (growth(2), None),
        # The data's shocks are a tenth larger than the likelihood takes them to be.
        "wrong": (growth(1), bd.Model(GROWTH.replace("+ e;", "+ 1.1*e;"))),
        "curved": (parabola(), None),
        "student": (growth(1, bd.student_t()), None),
        "volatility": (growth(1, bd.stochastic_volatility()), None),
        "piecewise": (lower_bound("piecewise"), None),
        "censored": (lower_bound("censored"), None),
    }
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"there is no case {min(unknown)!r}; choose from {', '.join(cases)}")
    options = {"draws": 100, "tune": 60, "seed": 1, "cores": arguments.cores}
    for name in arguments.cases or cases:
        graph, source = cases[name]
        result = bd.simulation_based_calibration(
            count, simulate_from=source, graph=graph, **options
        )
        print(f"\n{name}: {result}", flush=True)


if __name__ == "__main__":
    main()
