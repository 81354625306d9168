"""Small models whose answers are known, and data simulated without the package."""

import numpy as np
import pandas as pd
import pymc as pm
from scipy import linalg, signal, special, stats

import bayesdsge as bd

AR1 = """
var y; varexo e; parameters rho mu; rho = 0.6; mu = 0;
model(linear); y = mu + rho*(y(-1) - mu) + e; end;
shocks; var e; stderr 1; end; varobs y;
"""
MEAN = "var y; varexo e; parameters mu; mu = 0; model; y = mu + e; end; varobs y;"
# Unique for a < 1, where y = x/(1 - a rho); indeterminate above.
FORWARD = """
var y x; varexo e; parameters a rho; a = 0.5; rho = 0.5;
model(linear); y = a*y(+1) + x; x = rho*x(-1) + e; end;
shocks; var e; stderr 1; end; varobs y;
"""
GROWTH = """
var c k z y; varexo e u; parameters alpha beta delta gamma rho;
alpha = 0.33; beta = 0.98; delta = 0.1; gamma = 2; rho = 0.8;
model;
exp(-gamma*c) = beta*exp(-gamma*c(+1))*(alpha*exp(y(+1) - k) + 1 - delta);
exp(k) = exp(y) - exp(c) + (1 - delta)*exp(k(-1) + u);
y = z + alpha*k(-1);
z = rho*z(-1) + e;
end;
initval; k = 1.5; c = 0.2; y = 0.5; end;
shocks; var e; stderr 0.08; var u; stderr 0.04; corr e, u = 0.3;
var c; stderr 0.03; var y; stderr 0.05; end;
varobs c y;
"""


def ar1_data(periods=60, rho=0.6, seed=0):
    shocks = np.random.default_rng(seed).standard_normal(periods + 100)
    dates = pd.period_range("1990Q1", periods=periods, freq="Q", name="date")
    return pd.DataFrame({"y": signal.lfilter([1], [1, -rho], shocks)[100:]}, dates)


def ar1_log_likelihood(y, rho, sd, error=0.0, mean=0.0):
    covariance = linalg.toeplitz(rho ** np.arange(len(y))) * sd**2 / (1 - rho**2)
    normal = stats.multivariate_normal(
        np.full(len(y), mean), covariance + error**2 * np.eye(len(y))
    )
    return normal.logpdf(np.ravel(y))


def simulated(model, periods, seed=0):
    """From the first-order rules, with measurement errors."""
    solution, rng = model.solve(), np.random.default_rng(seed)
    rules, rows, state = solution.rules, [], np.zeros(len(model.states))
    states = list(model.compiled().derivatives.dynamics.states)
    for shock in rng.multivariate_normal(
        np.zeros(len(model.shocks)), rules.shock_covariance, periods
    ):
        rows.append(rules.linear @ np.r_[state, shock])
        state = rows[-1][states]
    table = pd.DataFrame(
        np.array(rows + rules.steady_state)[:, : len(model.variables)], columns=model.variables
    )
    names = list(model.observables or model.variables[: len(model.shocks)])
    errors = solution.params[[f"me_{name}" for name in names]].to_numpy()
    return table[names] + errors * rng.standard_normal((periods, len(names)))


def ar1_graph(order=1, data=None, error=0.5, rho=(3, 2), text=AR1, **options):
    with pm.Model() as graph:
        pm.Beta("rho", *rho)
        bd.gamma_prior("sd_e", 1, 0.4)
        data = ar1_data(30) if data is None else data
        bd.likelihood("obs", bd.Model(text), data, order, params={"me_y": error}, **options)
    return graph


def mean_graph(data, prior_sd=0.5, sd=1.0, text=MEAN, order=1, **options):
    with pm.Model() as graph:
        pm.Normal("mu", 0, prior_sd)
        bd.likelihood("obs", bd.Model(text), data, order, params={"sd_e": sd}, **options)
    return graph


def mean_posterior(data):
    """What `mean_graph(data)` must give: the mean, standard deviation and log evidence."""
    y, precision = data["y"].to_numpy(), len(data) + 4
    evidence = stats.multivariate_normal(cov=np.eye(len(y)) + 0.25).logpdf(y)
    return y.sum() / precision, precision**-0.5, evidence


def local_level_graph():
    """A random walk, observed with noise."""
    text = "var y; varexo e; model; y = y(-1) + e; end; varobs y; estimation(diffuse_filter);"
    with pm.Model() as graph:
        bd.gamma_prior("sd_e", 1, 0.4)
        bd.gamma_prior("me_y", 1, 0.4)
        bd.likelihood("obs", bd.Model(text), ar1_data(30))
    return graph


def either_sign_graph():
    """The data tell the size of `a`, and not its sign."""
    text = "var y; varexo e; parameters a; a = 1; model; y = a^2 + e; end;"
    with pm.Model() as graph:
        pm.Normal("a", 0.5, 2)
        bd.likelihood("obs", bd.Model(text), ar1_data(20) + 4, params={"sd_e": 1.0})
    return graph


def quadrature(log_density, **axes):
    """The log integral, and each axis's mean and standard deviation, by the midpoint rule."""
    grids = [np.linspace(low, high, 2 * count + 1)[1::2] for low, high, count in axes.values()]
    points = np.meshgrid(*grids, indexing="ij")
    values = np.vectorize(log_density)(*points)
    weights = special.softmax(values)
    moments = {}
    for name, x in zip(axes, points, strict=True):
        mean = (weights * x).sum()
        moments[name] = mean, np.sqrt((weights * (x - mean) ** 2).sum())
    return special.logsumexp(values) + sum(np.log(grid[1] - grid[0]) for grid in grids), moments


def ar1_posterior():
    """What `ar1_graph()` must give."""
    y = ar1_data(30)["y"].to_numpy()

    def log_density(rho, sd):
        prior = stats.beta.logpdf(rho, 3, 2) + stats.gamma.logpdf(sd, 6.25, scale=0.16)
        return prior + ar1_log_likelihood(y, rho, sd, 0.5)

    return quadrature(log_density, rho=(0, 1, 40), sd_e=(0, 2, 40))
