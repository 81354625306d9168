"""Steady states, decision rules and likelihoods against Dynare 5.3."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesdsge as bd

NAMES = ["euro_m1", "euro_m2", "hybrid_nk", "linde_us"]


def load(reference, name):
    return bd.load_model(reference / f"{name}.mod"), json.loads(
        (reference / f"{name}.json").read_text()
    )


@pytest.mark.parametrize("name", NAMES)
def test_decision_rules(reference, name):
    model, dynare = load(reference, name)
    solution = model.solve(order=2)
    assert list(model.variables) == dynare["variables"]
    assert list(model.states) == dynare.get("states", list(model.states))
    for key in {"steady_state", "ghx", "ghu", "ghxx", "ghxu", "ghuu", "ghs2"} & dynare.keys():
        expected = np.array(dynare[key])
        error = np.abs(getattr(solution, key).to_numpy() - expected).max()
        assert error <= 1e-9 * np.abs(expected).max(), key


@pytest.mark.parametrize("name", NAMES)
def test_kalman_likelihood(reference, shared_data, name):
    model, dynare = load(reference, name)
    errors = {f"me_{series}": sd for series, sd in dynare["measurement_error_sd"].items()}
    for file, expected in dynare["log_likelihood"].items():
        data = pd.read_csv(shared_data / "prepared" / f"{file}.csv", index_col="date")
        assert model.log_likelihood(data, errors) == pytest.approx(expected, rel=1e-9)
