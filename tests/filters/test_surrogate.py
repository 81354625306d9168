import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal, stats

import bayesdsge as bd
from bayesdsge.filters.quadratic import QuadraticSystem
from bayesdsge.filters.surrogate import (
    REFIT_EVERY,
    RELINEARISATIONS,
    RESIDUAL_PENALTY,
    surrogate_filter,
)
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method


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
        mean = update = np.r_[states, np.zeros(len(system.shock_covariance))]
        prior = spread = linalg.block_diag(state_covariance, system.shock_covariance)
        for attempt in range(RELINEARISATIONS + 1):
            centre, bends = update, hessians @ update
            if not guiding or t == 0 or (due and attempt == RELINEARISATIONS):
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
        residual = hessians[seen] @ (update - centre) @ (update - centre) / 2
        term = (
            np.linalg.slogdet(precision / 2 / np.pi)[1] - innovation @ precision @ innovation
        ) / 2
        state_gain = stack[p:, seen] @ precision
        states = forecast[p:] + state_gain @ innovation
        state_covariance = stack[p:, p:] - state_gain @ stack[seen, p:]
        force = -np.einsum("kij,jk", hessians[seen], gain) * guiding
        damping = 1 / (1 + (square := force @ spread @ force))
        states += damping * (with_z[p:] - state_gain @ with_z[seen]) @ force
        terms.append(
            term - RESIDUAL_PENALTY * residual @ precision @ residual + damping * square / 2
        )
    return terms


@settings(deadline=None, max_examples=60)
@given(st.integers(1, 10), st.integers(0, 10), st.integers(1, 9), st.integers(0, 2**32))
def test_any_size_of_system_against_whole_matrices(p, ns, shocks, seed):
    rng, m, nz = np.random.default_rng(seed), p + ns, ns + shocks
    forms = rng.normal(size=(rng.integers(m + 1), nz, nz))
    mixed = rng.normal(size=(m, len(forms))) * (rng.random((m, len(forms))) < 0.6)
    curvature = mixed @ (forms + forms.transpose(0, 2, 1)).reshape(len(forms), nz * nz)
    system = QuadraticSystem(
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
