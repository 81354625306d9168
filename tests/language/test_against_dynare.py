"""Our own model files, against what Dynare 5.3 computes for them. See fixtures/dynare."""

import json
import pickle
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from pytensor.compile import Mode

import bayesdsge as bd
from bayesdsge.graph.dynare_priors import declare_priors, priors_source

FOLDER = Path(__file__).parents[1] / "fixtures" / "dynare"
RESULTS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
ESTIMATED = [name for name, result in RESULTS.items() if "points" in result]
BAYESIAN = [name for name in ESTIMATED if name != "demeaned"]


@cache
def load(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return bd.load_model(FOLDER / f"{name}.mod")


def assert_close(ours, dynare):
    ours = np.asarray(ours)
    dynare = np.reshape(dynare, ours.shape)
    scale = max(np.abs(dynare).max(), 1e-3)
    np.testing.assert_allclose(ours, dynare, rtol=0, atol=1e-9 * scale)


def pruned_path(model, rules, shocks):
    """This tests all of the rules, however either side arranges its auxiliary states."""
    states = list(model.compiled().derivatives.dynamics.states)
    first = second = np.zeros(len(rules.steady_state))
    path = []
    for shock in shocks:
        z = np.concatenate([first[states], shock])
        first = rules.linear @ z
        if rules.curvature is not None:
            carried = rules.linear[:, : len(states)] @ second[states]
            second = carried + (rules.curvature @ z @ z + rules.risk) / 2
        path.append(first + second)
    return np.array(path)


def points(name):
    """Dynare's two parameter points, under our names."""
    model, result = load(name), RESULTS[name]

    def ours(label):
        if label.startswith("corr "):
            pair = label.removeprefix("corr ").split(", ")
            return "corr_{}_{}".format(*sorted(pair, key=(*model.shocks, *model.variables).index))
        prefix = "sd_" if label in model.shocks else "me_" if label in model.variables else ""
        return prefix + label

    return [dict(zip(map(ours, result["estimated"]), p, strict=True)) for p in result["points"]]


def log_density(graph, point):
    assert {variable.name for variable in graph.free_RVs} == set(point)
    total = sum(pm.logp(graph[name], np.float64(value)) for name, value in point.items())
    return float(total.eval(mode=Mode(linker="py", optimizer=None)))


def test_every_model_file_has_its_results():
    assert set(RESULTS) == {path.stem for path in FOLDER.glob("*.mod")}
    assert len(RESULTS) >= 15


@pytest.mark.parametrize("name", RESULTS)
def test_steady_state_and_decision_rules(name):
    model, dynare = load(name), RESULTS[name]
    solution, variables = model.solve(order=dynare["order"]), dynare["variables"]
    assert list(model.variables[: len(variables)]) == variables
    assert_close(solution.steady_state[variables], dynare["steady_state"])
    assert_close(solution.ghx.loc[variables, dynare["states"]], dynare["ghx"])
    assert_close(solution.ghu.loc[variables, dynare["shocks"]], dynare["ghu"])
    assert_close(solution.rules.shock_covariance, dynare["shock_covariance"])
    if dynare["order"] == 2:
        assert_close(solution.ghuu.loc[variables], dynare["ghuu"])
        assert_close(solution.ghs2[variables], dynare["ghs2"])
    path = pruned_path(model, solution.rules, np.reshape(dynare["path_shocks"], (8, -1)))
    assert_close(path[:, : len(variables)], dynare["path"])


@pytest.mark.parametrize("name", ESTIMATED)
def test_log_likelihood(name):
    model = load(name)
    ours = [model.log_likelihood(model.specification.options.datafile, p) for p in points(name)]
    assert_close(ours, RESULTS[name]["log_likelihood"])


@pytest.mark.parametrize("name", ESTIMATED)
def test_starting_point(name):
    start = points(name)[0]
    for entry in load(name).specification.estimated:
        given = entry.mean if entry.initial is None else entry.initial
        assert given is None or given == pytest.approx(start[entry.name])


@pytest.mark.parametrize("name", BAYESIAN)
def test_log_prior(name):
    with pm.Model() as graph:
        declare_priors(load(name))
    assert_close([log_density(graph, p) for p in points(name)], RESULTS[name]["log_prior"])


def test_the_written_priors_file_has_the_same_density():
    namespace = {}
    exec(priors_source(load("prior_shapes")), namespace)
    with pm.Model() as graph:
        namespace["priors"]()
    ours = log_density(graph, points("prior_shapes")[1])
    assert_close(ours, RESULTS["prior_shapes"]["log_prior"][1])


@pytest.mark.parametrize("name", ["macros", "matlab_code", "prior_shapes", "trending"])
def test_a_stored_model_needs_none_of_its_files(name):
    model = load(name)
    restored = pickle.loads(pickle.dumps(model)).specification
    assert restored.calibration == model.specification.calibration
    pairs = zip(restored.equations, model.specification.equations, strict=True)
    assert all(ours.residual is theirs.residual for ours, theirs in pairs)
