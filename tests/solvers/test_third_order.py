"""The third-order solution, against Dynare 5.3 and closed forms."""

import itertools
import json
import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesdsge as bd
from bayesdsge.numerics import memory
from bayesdsge.numerics.symmetric import transformed, triples, unpacked

FIXTURES = Path(__file__).parents[1] / "fixtures" / "third_order"
NAMES = sorted(path.stem for path in FIXTURES.glob("*.json"))


@cache
def case(name):
    model = bd.load_model("m1" if name == "m1" else FIXTURES / f"{name}.mod")
    return model, json.loads((FIXTURES / f"{name}.json").read_text())


def assert_rows_close(ours, theirs, tolerance):
    """Each row in its own units. One that is zero in theory has the others' rounding."""
    theirs = np.reshape(theirs, (len(ours), -1))
    errors = np.abs(np.reshape(ours, theirs.shape) - theirs).max(axis=1)
    assert (errors <= tolerance * np.abs(theirs).max(axis=1) + 1e-10 * np.abs(theirs).max()).all()


def test_the_fixtures_are_there():
    assert {"m1", "stochastic_volatility", "epstein_zin", "long_leads"} < set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_rules_are_dynares(name):
    model, dynare = case(name)
    solution = model.solve(order=3)
    labels = {"x": dynare["states"], "u": dynare["shocks"]}
    for key in solution.rules.coefficient_names:
        ours = getattr(solution, key).loc[dynare["variables"]]
        if factors := [labels[letter] for letter in key if letter in labels]:
            ours = ours[list(itertools.product(*factors)) if factors[1:] else factors[0]]
        assert_rows_close(ours.to_numpy(), dynare[key], 1e-8)


@pytest.mark.parametrize("pruning", [None, False])
@pytest.mark.parametrize("name", NAMES)
def test_paths_are_dynares(name, pruning):
    model, dynare = case(name)
    shocks = pd.DataFrame(dynare["innovations"], columns=dynare["shocks"])
    solution = model.solve(order=3, pruning=pruning)
    path = bd.simulate(solution, innovations=shocks, variables=dynare["variables"]).value
    theirs = dynare["unpruned_path" if pruning is False else "pruned_path"]
    steady = np.array(dynare["steady_state"])
    assert_rows_close((path.values - steady).T, (theirs - steady).T, 1e-8)


@pytest.mark.parametrize("name", NAMES)
def test_moments_are_dynares(name):
    """Its autocovariances leave out a serial correlation, which the fixtures put back."""
    model, dynare = case(name)
    ours = bd.moments(model.solve(order=3), 2, variables=dynare["variables"])
    sds = ours.sd.values
    assert np.abs((ours["mean"].values - dynare["mean"]) / sds).max() < 1e-7
    theirs = np.array([dynare["covariance"], *dynare["corrected_autocovariances"]])
    # Dynare rounds covariances below 1e-12 to zero.
    assert (np.abs(ours.autocovariance.values - theirs) < 1e-7 * np.outer(sds, sds) + 1e-12).all()


def test_an_expected_exponential_has_its_taylor_series():
    """p = E exp(x(+2)) = exp(ρ² x + (1 + ρ²) σ²/2), with x = ρ x(-1) + e."""
    rho, sd = 0.8, 0.3
    solution = bd.Model(
        f"var x p; varexo e; model; x = {rho}*x(-1) + e; p = exp(x(+2)); end;"
        f"steady_state_model; x = 0; p = 1; end; shocks; var e; stderr {sd}; end;"
    ).solve(order=3)
    risk = (1 + rho**2) * sd**2
    expected = {"ghxxx": rho**9, "ghxxu": rho**8, "ghxuu": rho**7, "ghuuu": rho**6}
    expected |= {"ghxss": rho**3 * risk, "ghuss": rho**2 * risk}
    assert {key: getattr(solution, key).loc["p"].item() for key in expected} == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize(("power", "third"), [(2, 0), (3, 6), (4, 0)])
def test_powers_at_zero_and_a_model_without_states(power, third):
    text = f"var y; varexo e; parameters p; p = {power}; model; y = e + e^p; end;"
    solution = bd.Model(text).solve(order=3)
    assert solution.ghuuu.loc["y"].item() == third
    assert solution.ghxxx.shape == solution.ghxss.shape == (1, 0)


def test_an_infinite_third_derivative_is_refused():
    model = bd.Model("var y; varexo e; model; y = 0.5*y(-1) + e + e^2.5; end;")
    model.solve(order=2)
    with pytest.raises(bd.SolutionError, match="derivative"):
        model.solve(order=3)


def test_pruning_is_the_default_and_lower_orders_say_what_they_lack():
    model = case("asset_pricing")[0]
    assert [model.solve(order=order).pruning for order in (2, 3)] == [False, True]
    for order in (1, 2):
        with pytest.raises(AttributeError, match="order=3"):
            model.solve(order=order).ghxxu  # noqa: B018


def test_only_states_with_linear_laws_of_their_own_are_spared():
    model = bd.Model(
        "var a b c d f g; varexo e; model; a = 0.5*a(-1) + 0.1*b(-1) + e; b = 0.2*a(-2) + a;"
        "c = 0.5*c(-1) + a^2; d = 0.5*d(-1) + c(-1); f = 0.3*f(-1) + 0.2*f(+1) + a;"
        "g = 0.5*g(-1) + d; end;"
    )
    curved = {model.states[i] for i in model.compiled().curved_states}
    assert curved == {"c", "d", "f", "g"}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 9), st.integers(0, 9), st.integers(1, 11), st.integers(0, 999))
def test_a_packed_change_of_basis_is_the_dense_one(old, new, width, seed):
    rng, every = np.random.default_rng(seed), np.arange(old)
    packed, side = rng.normal(size=(triples(old).shape[1], width)), rng.normal(size=(old, new))
    dense = unpacked(packed.T, every, every, every)
    dense = np.einsum("vijk,ia,jb,kc->abcv", dense, side, side, side, optimize=True)
    np.testing.assert_allclose(transformed(packed, side), dense[tuple(triples(new))], atol=1e-10)


def many_processes(count):
    names = [f"x{i}" for i in range(count)]
    laws = "".join(f"{x} = 0.5*{x}(-1) + 0.1*{x}(-1)^2 + e{x};" for x in names)
    shocks, sds = " ".join(f"e{x}" for x in names), "var ex0; stderr 1; var x0; stderr 1;"
    return bd.Model(
        f"var {' '.join(names)}; varexo {shocks}; model; {laws} end; varobs x0; shocks; {sds} end;"
    )


def test_a_model_too_large_for_memory_is_refused_before_it_allocates(monkeypatch):
    assert 0 < memory.free_bytes() < 2**50
    monkeypatch.setattr(memory, "free_bytes", lambda: 10**9)
    model, data = many_processes(150), pd.DataFrame({"x0": [0.1, 0.2]})
    model.solve()
    tracemalloc.start()
    with pytest.raises(bd.ModelError, match=r"150 states and 150 shocks .* GB .* Use order 2"):
        model.solve(order=3)
    for name in ("guided", "surrogate"):
        with pytest.raises(bd.ModelError, match="third-order filter"):
            model.log_likelihood(data, order=3, filter=name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**8
