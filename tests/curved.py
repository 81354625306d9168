"""Strongly curved models, with their data and likelihoods made without the package.

In each, x is a stationary normal AR(1), and y given x has a known density, so a filter on a grid
of x is exact.
"""

import numpy as np
import pandas as pd
from scipy import signal, stats

# y = b x + c x² + error, where x has unit variance.
PARABOLA = """
var y x; varexo e; parameters b c rho; b = 1; c = 0.5; rho = 0.3;
model; y = b*x + c*x^2; x = rho*x(-1) + sqrt(1 - rho^2)*e; end;
shocks; var e; stderr 1; var y; stderr 0.1; end; varobs y;
"""
# y = b x + c x² + d x³ + error, likewise. With b d < 0, three values of x can give one y.
CUBIC = """
var y x; varexo e; parameters b c d rho; b = 1; c = 0.2; d = 0.3; rho = 0.7;
model; y = b*x + c*x^2 + d*x^3; x = rho*x(-1) + sqrt(1 - rho^2)*e; end;
shocks; var e; stderr 1; var y; stderr 0.1; end; varobs y;
"""
# y = (1 + x) u, where x has the standard deviation s.
VOLATILITY = """
var y x; varexo e u; parameters s rho; s = 0.3; rho = 0.8;
model; y = (1 + x)*u; x = rho*x(-1) + s*sqrt(1 - rho^2)*e; end;
shocks; var e; stderr 1; var u; stderr 1; end; varobs y;
"""
# No grid serves for this one, whose states are nonlinear in each other.
CURVED_STATES = """
var k c a v; varexo e u w;
model;
a = 0.8*a(-1) + exp(v)*e; v = 0.7*v(-1) + u;
k = 0.7*k(-1) + exp(a) - 1 - 0.3*c + 0.2*k(-1)*a + w + 2*w^3;
c = 0.5*(exp(c(+1)) - 1) + 0.3*k + 0.5*a(+1)^2;
end;
shocks; var e; stderr 0.25; var u; stderr 0.4; var w; stderr 0.2; corr e, u = 0.3;
var c; stderr 0.4; var k; stderr 0.5; end; varobs c k;
"""


def parabolas(count, b, c, rho, error, mixing=0.0, d=0.0):
    """Independent parabolas or cubics, of which each series adds `mixing` times the one before."""
    numbers = range(count)
    equations = "".join(
        f"x{i} = {rho}*x{i}(-1) + e{i}; y{i} = {b}*x{i} + {c}*x{i}^2 + {d}*x{i}^3"
        + (f" + {mixing}*y{i - 1};" if i else ";")
        for i in numbers
    )
    sizes = "".join(
        f"var e{i}; stderr {np.sqrt(1 - rho**2)}; var y{i}; stderr {error};" for i in numbers
    )
    x, y, e = (" ".join(f"{letter}{i}" for i in numbers) for letter in "xye")
    return f"var {x} {y}; varexo {e}; model; {equations} end; shocks; {sizes} end; varobs {y};"


def unit_ar1(rho, periods, rng):
    shocks = np.sqrt(1 - rho**2) * rng.standard_normal(periods + 200)
    return signal.lfilter([1], [1, -rho], shocks)[200:]


def parabola_data(periods, b=1.0, c=0.5, rho=0.3, error=0.1, seed=0, d=0.0):
    rng = np.random.default_rng(seed)
    x = unit_ar1(rho, periods, rng)
    return pd.DataFrame({"y": b * x + c * x**2 + d * x**3 + error * rng.standard_normal(periods)})


def volatility_data(periods, s=0.3, rho=0.8, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"y": (1 + s * unit_ar1(rho, periods, rng)) * rng.standard_normal(periods)})


def _grid_filter(grid, rho, densities):
    step, total = grid[1] - grid[0], 0.0
    kernel = np.exp(-0.5 * (grid - rho * grid[:, None]) ** 2 / (1 - rho**2))
    kernel *= step / np.sqrt(2 * np.pi * (1 - rho**2))
    belief = stats.norm.pdf(grid) * step
    for density in densities:
        belief = belief @ kernel * density
        if not belief.sum():
            return -np.inf
        total, belief = total + np.log(belief.sum()), belief / belief.sum()
    return total


def parabola_log_likelihood(y, b=1.0, c=0.5, rho=0.3, error=0.1, d=0.0, points=551):
    grid = np.linspace(-5.5, 5.5, points)
    densities = stats.norm.pdf(np.ravel(y)[:, None], np.polyval([d, c, b, 0], grid), error)
    return _grid_filter(grid, rho, np.nan_to_num(densities, nan=1.0))


def exact_parabola_log_likelihood(y, b, c, rho, d=0.0):
    """With no error, x is one of the real roots in each period."""
    before, belief, total = np.zeros(1), np.ones(1), 0.0
    for t, value in enumerate(np.ravel(y)):
        roots = np.roots([d, c, b, -value])
        roots = roots[np.isreal(roots)].real
        slope = np.abs(np.polyval([3 * d, 2 * c, b], roots))
        kernel = stats.norm.pdf(roots, rho * before[:, None], np.sqrt(1 - rho**2) if t else 1)
        before, belief = roots, belief @ kernel / slope
        total, belief = total + np.log(belief.sum()), belief / belief.sum()
    return total


def volatility_log_likelihood(y, s=0.3, rho=0.8, fine=40):
    """The density of y spikes where x is near -1, so each cell takes its mean over a finer grid."""
    grid = np.linspace(-5.5, 5.5, 221)
    cells = grid[:, None] + 0.05 * ((np.arange(fine) + 0.5) / fine - 0.5)
    scales = np.abs(1 + s * cells) + 1e-12
    densities = (np.mean(np.exp(-0.5 * (v / scales) ** 2) / scales, axis=1) for v in np.ravel(y))
    return _grid_filter(grid, rho, densities) - len(y) * np.log(2 * np.pi) / 2
