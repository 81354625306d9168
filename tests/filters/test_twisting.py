"""The twisted filter where two paths of the states fit the data."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesdsge as bd
from bayesdsge.graph.target import Target
from bayesdsge.priors import m1

# Of M1's posterior, where prices are stickiest. The paths part in 1999.
POINTS = [
    [-1.22, 0.3612, -0.3485, 2.7449, 2.4468, 1.124, -1.3181, -2.7709, 1.0109, -0.7829, 3.465,
     4.2522, 0.858, -5.8647, -3.0621, -5.3374, -6.9689, -7.1683, -6.217, -11.2609, -6.0507],
    [-1.1744, -0.0698, -0.3599, 2.5615, 2.6667, 1.1337, -1.5239, -2.7427, 1.2414, -0.5472, 3.3896,
     7.5663, -0.2551, -6.436, -2.6399, -5.5705, -7.0972, -7.1101, -6.2346, -11.7928, -6.6602],
]  # fmt: skip


def test_it_follows_the_path_that_holds_the_likelihood(shared_data):
    """Along the other, its estimates are about 7 to 10 log points lower, and as steady."""
    with pm.Model() as graph:
        m1.priors()
        data = pd.read_csv(shared_data / "prepared" / "euro_m1.csv")
        bd.likelihood("obs", bd.load_model("m1"), data, 2)
    density, rng = Target(graph).density, np.random.default_rng(0)
    for point in np.array(POINTS):
        plain = density.with_filter(20_000, False).exact(point, rng)
        twisted = [density.with_filter(256, True).exact(point, rng) for _ in range(9)]
        assert np.median(twisted) == pytest.approx(plain, abs=1.5)
