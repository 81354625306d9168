"""Simulation-based calibration of a small growth model, at each order, and of a wrong likelihood.

python examples/calibration.py [REPLICATIONS]
"""

import sys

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


def calibrate(order: int, replications: int, simulate_from: bd.Model | None = None) -> None:
    shape = pd.DataFrame(0.0, index=range(25), columns=["c", "y"])
    with pm.Model():
        pm.Gamma("gamma", mu=2, sigma=0.5)
        pm.Beta("rho", mu=0.7, sigma=0.1)
        pm.Gamma("sd_e", mu=0.08, sigma=0.02)
        bd.likelihood("obs", bd.Model(GROWTH), shape, order=order)
        result = bd.simulation_based_calibration(
            replications, draws=100, tune=80, simulate_from=simulate_from, seed=1
        )
    print(f"\nOrder {order}{', wrong likelihood' if simulate_from else ''}: {result}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    calibrate(1, count)
    calibrate(2, count)
    # The data's shocks are a tenth larger than the likelihood takes them to be.
    calibrate(1, count, bd.Model(GROWTH.replace("+ e;", "+ 1.1*e;")))
