import json

import numpy as np
import pandas as pd
import pytest

import bayesdsge as bd

GROWTH = """
var c k a y; varexo e_a e_c; parameters beta alpha delta rho gam;
beta = 0.95; alpha = 0.35; delta = 0.3; rho = 0.7; gam = 3;
model;
exp(-gam*c + e_c) = beta*exp(-gam*c(+1))*(alpha*exp(y(+1) - k) + 1 - delta);
exp(k) = exp(y) - exp(c) + (1 - delta)*exp(k(-1));
y = a + alpha*k(-1);
a = rho*a(-1) + e_a;
end;
steady_state_model;
a = 0; k = log((1/beta - 1 + delta)/alpha)/(alpha - 1); y = alpha*k;
c = log(exp(y) - delta*exp(k));
end;
shocks; var e_a; stderr 0.1; var e_c; stderr 0.15; var c; stderr 0.05; end;
varobs c;
"""


@pytest.fixture(scope="session")
def growth():
    """A small model with shocks large enough for curvature to matter."""
    return bd.Model(GROWTH, name="growth")


@pytest.fixture(scope="session")
def dynare(reference):
    def load(name):
        results = json.loads((reference / f"{name}.json").read_text())
        return bd.load_model(reference / f"{name}.mod"), results

    return load


@pytest.fixture(scope="session")
def keynesian(dynare):
    return dynare("hybrid_nk")[0]


@pytest.fixture(scope="session")
def gaps():
    """Any numbers serve for testing a smoother. These have holes, and one empty quarter."""
    values = np.random.default_rng(0).normal(size=(30, 3)).cumsum(axis=0) / 3
    values[[3, 11, 29], [0, 2, 1]] = values[17] = np.nan
    dates = pd.period_range("1990Q1", periods=30, freq="Q", name="date")
    return pd.DataFrame(values, dates, ["pie", "x", "r"])


@pytest.fixture(scope="session")
def by_the_book():
    """Paths (path, period, variable) from Dynare's formula, written out with Kronecker products."""

    def kron(a, b):
        return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)

    def paths(solution, start, shocks):
        names = ["ghx", "ghu", "ghxx", "ghxu", "ghuu", "ghs2", "steady_state"]
        gx, gu, gxx, gxu, guu, gss, steady = (getattr(solution, n).to_numpy().T for n in names)
        states = [solution.model.variables.index(name) for name in solution.model.states]
        x = first = np.broadcast_to(start, (len(shocks), len(states)))
        result = []
        for u in shocks.swapaxes(0, 1):
            s = first if solution.pruning else x
            y = x @ gx + u @ gu + kron(s, u) @ gxu + (gss + kron(s, s) @ gxx + kron(u, u) @ guu) / 2
            x, first = y[:, states], (first @ gx + u @ gu)[:, states]
            result.append(y + steady)
        return np.stack(result, axis=1)

    return paths
