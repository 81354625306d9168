"""A linear solution's sample as one normal vector, with dated variances and without any filter."""

import numpy as np
from scipy import linalg, stats


class Dense:
    """`scales` is (period, shocks and then errors). The causes are the state before the sample,
    each period's shocks, and each period's errors."""

    def __init__(self, solution, scales):
        rules, periods = solution.rules, len(scales)
        ns, ne, p = len(rules.states), len(solution.model.shocks), len(solution.model.observables)
        observed = [solution.model.variables.index(name) for name in solution.model.observables]
        errors = np.diag(solution.params[[f"me_{y}" for y in solution.model.observables]] ** 2)
        move, impact = np.hsplit(rules.linear[rules.states], [ns])
        first = linalg.solve_discrete_lyapunov(move, impact @ rules.shock_covariance @ impact.T)
        self.causes = linalg.block_diag(
            first,
            *(rules.shock_covariance * np.outer(s[:ne], s[:ne]) for s in scales),
            *(errors * np.outer(s[ne:], s[ne:]) for s in scales),
        )
        state, shocks, noise = np.split(np.eye(len(self.causes)), [ns, ns + periods * ne])
        self.shocks, values = shocks.reshape(periods, ne, -1), []
        for shock in self.shocks:
            values.append(rules.linear @ np.vstack([state, shock]))
            state = values[-1][rules.states]
        self.values = np.array(values)
        self.observed = self.values[:, observed] + noise.reshape(periods, p, -1)
        self.levels, self.means = rules.steady_state, rules.steady_state[observed]

    def _seen(self, data):
        seen = data.notna().to_numpy()
        return self.observed[: len(data)][seen], (data.to_numpy() - self.means)[seen]

    def log_likelihood(self, data):
        design, gaps = self._seen(data)
        return stats.multivariate_normal(cov=design @ self.causes @ design.T).logpdf(gaps)

    def given(self, data, loadings):
        """The mean and standard deviation of these functions of the causes."""
        design, gaps = self._seen(data)
        gain = np.linalg.solve(design @ self.causes @ design.T, design @ self.causes).T
        covariance = self.causes - gain @ design @ self.causes
        variances = ((loadings @ covariance) * loadings).sum(axis=-1)
        return loadings @ gain @ gaps, np.sqrt(np.maximum(variances, 0))
