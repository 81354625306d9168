"""The bootstrap filter of the `particles` library, on numpy that is as fast as we can make it.

The library cannot solve a model, so it is handed the decision rules before the clock starts.
"""

import warnings
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_discrete_lyapunov

import bayesdsge as bd
from benchmarks.timing import best_time

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about optional parts of the library
    import particles


class QuadraticModel(particles.FeynmanKac):
    """One matrix product a period, on the distinct products of states and shocks."""

    def __init__(self, solution: bd.Solution, data: pd.DataFrame, count: int) -> None:
        super().__init__(len(data))
        model, rules, self.rng = solution.model, solution.rules, np.random.default_rng(1)
        rows = [model.variables.index(name) for name in (*model.states, *data)]
        ns, nz = len(model.states), rules.linear.shape[1]
        errors = solution.params[[f"me_{name}" for name in data]].to_numpy()
        # Shocks and observables are rescaled, so that draws and misses are standard normal.
        z_scale = np.r_[np.ones(ns), np.sqrt(np.diag(rules.shock_covariance))]
        linear = rules.linear[rows] * z_scale
        curvature = rules.curvature[rows] * np.outer(z_scale, z_scale)
        i, j = np.triu_indices(nz)
        squares = curvature[:, i, j] * np.where(i == j, 0.5, 1.0)
        self.matrix = np.column_stack([rules.risk[rows] / 2, linear, squares])
        self.matrix[ns:] /= errors[:, None]
        self.targets = (data.to_numpy() - rules.steady_state[rows[ns:]]) / errors
        self.constant = -np.log(errors * np.sqrt(2 * np.pi)).sum()
        impact = linear[:ns, ns:]
        self.initial = solve_discrete_lyapunov(linear[:ns, :ns], impact @ impact.T)
        self.ns, self.nz, self.terms = ns, nz, np.ones((self.matrix.shape[1], count))

    def M0(self, N: int) -> np.ndarray:
        return self.M(0, self.rng.multivariate_normal(np.zeros(self.ns), self.initial, N))

    def M(self, t: int, xp: np.ndarray) -> np.ndarray:
        z, row = self.terms[1 : 1 + self.nz], 1 + self.nz
        z[: self.ns] = xp.T
        self.rng.standard_normal(out=z[self.ns :])
        for i in range(self.nz):
            np.multiply(z[i], z[i:], out=self.terms[row : row + self.nz - i])
            row += self.nz - i
        moved = self.matrix @ self.terms
        self.misses = moved[self.ns :] - self.targets[t, :, None]
        return moved[: self.ns].T

    def logG(self, t: int, xp: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.constant - 0.5 * np.einsum("ij,ij->j", self.misses, self.misses)

    def time_to_resample(self, smc: Any) -> bool:
        return True


def log_likelihood(
    solution: bd.Solution, data: pd.DataFrame, count: int, budget: float
) -> dict[str, Any]:
    model = QuadraticModel(solution, data, count)

    def run() -> float:
        smc = particles.SMC(fk=model, N=count, resampling="systematic", collect="off")
        smc.run()
        return float(smc.logLt)

    return {"release": version("particles"), "value": run(), "seconds": best_time(run, budget)}
