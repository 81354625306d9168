"""Posteriors in two regions. Each is a graph, its log evidence, and the share of one region."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special

import bayesdsge as bd
from tests.sampling.several_regions import ma1_graph, ma1_series
from tests.toys import quadrature

# The model is determinate where g = b - a^2/4 + 3 is positive: above a parabola in the tail of b's
# prior. The data fit at g = 0.01, along that edge, and less well in the prior's bulk.
RIDGE = """
var y p; varexo e; parameters a b; a = 0; b = 0;
model(linear);
# g = b - a^2/4 + 3;
p = p(+1)/(1 + g);
y = p + 0.02/(g + 0.01) + 0.1*g + e;
end;
shocks; var e; stderr 1; end; varobs y;
"""


@pytest.fixture(scope="module")
def ridge():
    y = np.random.default_rng(0).standard_normal(36)
    y += 1 - y.mean()
    with pm.Model() as graph:
        pm.Normal("a", 0, 1.5)
        pm.Normal("b", 0, 1)
        bd.likelihood("obs", bd.Model(RIDGE), pd.DataFrame({"y": y}))

    def log_density(a, log_gap):
        g = np.exp(log_gap)
        prior = -0.5 * (a / 1.5) ** 2 - 0.5 * (g + a**2 / 4 - 3) ** 2 - np.log(3 * np.pi)
        squares = np.square(y - 0.02 / (g + 0.01) - 0.1 * g).sum()
        return prior + log_gap - 0.5 * squares - 18 * np.log(2 * np.pi)

    near, far = (
        quadrature(log_density, a=(-8, 8, 80), log_gap=(*ends, 200))[0]
        for ends in ((-12, -1), (-1, 3))
    )
    return graph, np.logaddexp(near, far), special.expit(near - far)


@pytest.fixture(scope="module")
def two_roots():
    graph, evidence, (share,) = ma1_graph([ma1_series(0)], 0.5, 1.4)
    assert 0.4 < share < 0.6
    return graph, evidence, share
