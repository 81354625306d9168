import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal, stats

import bayesdsge as bd
from bayesdsge.filters.polynomial import PolynomialSystem
from bayesdsge.filters.surrogate import (
    LEAST_RELAXATION,
    MOST_RELAXATION,
    REFIT_EVERY,
    RELINEARISATIONS,
    RESIDUAL_PENALTY,
    TOLERANCE,
    surrogate_filter,
)
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from tests import curved


def plain_filter(system, observed, guiding):
    """The same equations on whole matrices, with nothing folded or padded."""
    (m, nz), p = system.linear.shape, observed.shape[1]
    hessians, errors = system.curvature.reshape(m, nz, nz), np.zeros((m, m))
    errors[:p, :p] = system.error_covariance
    states, state_covariance, terms = np.zeros(m - p), system.initial_covariance, []
    for t, y in enumerate(observed):
        changed = (np.isnan(y) != np.isnan(observed[t - 1])).any()
        due = changed or t < REFIT_EVERY or t % REFIT_EVERY == 0
        (seen,) = np.nonzero(~np.isnan(y))
        mean = centre = update = np.r_[states, np.zeros(len(system.shock_covariance))]
        prior = spread = linalg.block_diag(state_covariance, system.shock_covariance)
        share = 1.0
        for further in range(-RELINEARISATIONS, 2):
            gap = update - centre
            centre = centre + share * gap
            bends = hessians @ centre
            if (further < 0 and (not guiding or t == 0)) or (further == 0 and (due or not guiding)):
                products = hessians @ spread
            slopes = system.linear + bends
            forecast = system.constant[:, 0] + slopes @ mean - bends @ centre / 2
            forecast += np.trace(products, axis1=1, axis2=2) / 2
            stack = slopes @ prior @ slopes.T + np.einsum("aij,bji", products, products) / 2
            stack, with_z = stack + errors, slopes @ prior
            precision, innovation = (
                np.linalg.inv(stack[np.ix_(seen, seen)]),
                (y - forecast[:p])[seen],
            )
            gain = with_z[seen].T @ precision
            update, spread = mean + gain @ innovation, prior - gain @ with_z[seen]
            if further >= 0:
                error = hessians[seen] @ (update - centre) @ (update - centre) / 2
                if (residual := error @ precision @ error) <= TOLERANCE:
                    break
                change = gap - (update - centre)
                scaled = change / prior.diagonal()
                share = np.clip(gap @ scaled / (change @ scaled), LEAST_RELAXATION, MOST_RELAXATION)
                share *= (1 - TOLERANCE / residual) ** 2
        term = (
            np.linalg.slogdet(precision / 2 / np.pi)[1] - innovation @ precision @ innovation
        ) / 2
        state_gain = stack[p:, seen] @ precision
        states = forecast[p:] + state_gain @ innovation
        state_covariance = stack[p:, p:] - state_gain @ stack[seen, p:]
        force = -np.einsum("kij,jk", hessians[seen], gain) * guiding
        damping = 1 / (1 + (square := force @ spread @ force))
        states += damping * (with_z[p:] - state_gain @ with_z[seen]) @ force
        terms.append(term - RESIDUAL_PENALTY * residual + damping * square / 2)
    return terms


@settings(deadline=None, max_examples=60)
@given(st.integers(1, 10), st.integers(0, 10), st.integers(1, 9), st.integers(0, 2**32))
def test_any_size_of_system_against_whole_matrices(p, ns, shocks, seed):
    rng, m, nz = np.random.default_rng(seed), p + ns, ns + shocks
    forms = rng.normal(size=(rng.integers(m + 1), nz, nz))
    mixed = rng.normal(size=(m, len(forms))) * (rng.random((m, len(forms))) < 0.6)
    curvature = mixed @ (forms + forms.transpose(0, 2, 1)).reshape(len(forms), nz * nz)
    system = PolynomialSystem(
        0.1 * rng.normal(size=(m, 1)),
        0.6 * rng.normal(size=(m, nz)) / np.sqrt(nz),
        0.02 * curvature / nz,
        np.eye(shocks) + 0.2,
        0.1 * np.eye(p) + 0.05,
        np.eye(ns),
    )
    missing = np.repeat(rng.random((4, p)) < 0.25, 3, axis=0)
    observed = np.where(missing, np.nan, rng.normal(size=(12, p)))
    for guiding in (False, True):
        surrogate_filter(system, observed, terms := np.empty(12), guiding, False)
        assert terms == pytest.approx(plain_filter(system, observed, guiding), rel=1e-7, abs=1e-9)


def test_the_shift_brings_the_surrogate_near_a_grid_filter():
    """A persistent state scales the shock, so the data tell of it through their variance."""
    text = """var y x; varexo e u; parameters s;
    model; y = 0.3*x + (1 + x)*u; x = 0.95*x(-1) + s*e; end;
    shocks; var e; stderr 1; var u; stderr 1; end; varobs y;"""
    rng, s = np.random.default_rng(0), 0.05
    x = signal.lfilter([s], [1, -0.95], rng.standard_normal(300))
    y = 0.3 * x + (1 + x) * rng.standard_normal(300)
    grid, exact = np.linspace(-0.9, 0.9, 601), 0.0
    moves = stats.norm.pdf(grid[:, None], 0.95 * grid, s) * 0.003
    chances = stats.norm.pdf(grid, 0, s / np.sqrt(1 - 0.95**2)) * 0.003
    for value in y:
        chances = moves @ chances * stats.norm.pdf(value, 0.3 * grid, 1 + grid)
        exact, chances = exact + np.log(chances.sum()), chances / chances.sum()
    likelihood = Likelihood(bd.Model(text), pd.DataFrame({"y": y}))
    vector = likelihood.compiled.parameters.vector({"s": s})
    plain, shifted = (likelihood.surrogate(vector, Method(2), k)[1].sum() for k in (False, True))
    assert abs(shifted - exact) < abs(plain - exact) / 2


def capped_system(c):
    """y = u + v/2 - c v², so a high y must come from u, and the fits of v overshoot."""
    curvature = np.array([[0, 0, 0, -2.0 * c]])
    none = np.zeros((1, 1))
    return PolynomialSystem(
        none, np.array([[1, 0.5]]), curvature, np.eye(2), none, np.zeros((0, 0))
    )


def capped_terms(c, y, guiding=False):
    surrogate_filter(capped_system(c), np.array([[0.1], [y]]), terms := np.empty(2), guiding, False)
    return terms


@pytest.mark.parametrize(("c", "y"), [(0.5, 3.0), (0.3, 4.0), (0.2, 5.0), (0.3, 5.0)])
def test_a_large_innovation_against_quadrature(c, y):
    """Without the further fit, these are from 2.3 to 4.8 too low."""
    v = np.linspace(-8, 8, 4001)
    exact = np.log(0.004 * stats.norm.pdf(v) @ stats.norm.pdf(y - v / 2 + c * v**2))
    assert capped_terms(c, y)[1] == pytest.approx(exact, abs=1.0)
    for guiding in (False, True):
        expected = plain_filter(capped_system(c), np.array([[0.1], [y]]), guiding)
        assert capped_terms(c, y, guiding) == pytest.approx(expected, rel=1e-7)


def test_the_further_fit_sets_in_without_a_jump():
    """The search takes differences of the surrogate."""
    coarse, fine = (
        np.abs(np.diff([capped_terms(c, 4.0)[1] for c in np.linspace(0.05, 0.3, count)])).max()
        for count in (2000, 20_000)
    )
    assert fine < coarse / 8


def test_data_near_a_fold_leave_one_peak_near_the_grid_filters():
    """Many more fits would wander there, and make dozens of peaks for the search to follow."""
    data, grid = curved.parabola_data(100), np.linspace(0.3, 0.8, 1500)
    likelihood = Likelihood(bd.Model(curved.PARABOLA), data)
    vectors = (likelihood.compiled.parameters.vector({"c": c, "rho": 0.15}) for c in grid)
    values = np.array([likelihood.surrogate(x, Method(2), True)[1].sum() for x in vectors])
    (peak,), _ = signal.find_peaks(values, height=values.max() - 25, prominence=2)
    exact = max(curved.parabola_log_likelihood(data, c=c, rho=0.15) for c in (0.49, 0.52, 0.55))
    assert grid[peak] == pytest.approx(0.52, abs=0.04)
    assert values[peak] == pytest.approx(exact, abs=2)
