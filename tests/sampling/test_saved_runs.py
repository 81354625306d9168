import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import bayesdsge as bd
from bayesdsge.graph.compat import groups_of
from bayesdsge.graph.records import estimation_of, record_of
from bayesdsge.sampling import checkpoints
from bayesdsge.sampling.saved_run import FORMAT, locked
from tests import curved
from tests.toys import AR1, ar1_data, ar1_graph, ar1_posterior, either_sign_graph, local_level_graph

pytestmark = pytest.mark.filterwarnings("ignore::bayesdsge.ReliabilityWarning")
QUIET = {"seed": 3, "cores": 1, "progressbar": False, "tune": 60, "starts": 3, "chains": 2}
ROOT = Path(__file__).parents[2]
RUNS = ROOT / "tests" / "fixtures" / "runs"


def draws(fit):
    return np.stack([fit.posterior["rho"], fit.posterior["sd_e"], fit.sample_stats["lp"]])


def start(folder, order, options):
    code = (
        "import json, signal, sys, bayesdsge as bd; from tests.toys import ar1_graph;"
        # Tests that a shell started in the background would pass on its deafness to Ctrl-C.
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "graph, options = ar1_graph(int(sys.argv[2])), json.loads(sys.argv[3]);"
        "fit = bd.sample(graph=graph, out=sys.argv[1], **options);"
        "print(fit.posterior.sizes['draw'])"
    )
    command = [sys.executable, "-c", code, str(folder), str(order), json.dumps(options)]
    return subprocess.Popen(
        command,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )


def wait_for(process, condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def steps(folder):
    return sorted((folder / "steps").glob("[!.]*.npz"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "order", "count"),
    [("nuts", 1, 1000), ("accelerated", 2, 300), ("metropolis", 1, 1500), ("smc", 2, 200)],
)
def test_killed_at_random_and_resumed(tmp_path, sampler, order, count):
    options, rng = QUIET | {"sampler": sampler, "draws": count}, np.random.default_rng(0)
    whole = bd.sample(graph=ar1_graph(order), out=tmp_path / "whole", **options)
    total, folder = len(steps(tmp_path / "whole")), tmp_path / "broken"
    for moment in sorted(rng.choice(np.arange(1, total - 2), 2, replace=False)):
        with start(folder, order, options) as process:
            wait_for(process, lambda moment=moment: len(steps(folder)) >= moment)
            time.sleep(rng.uniform(0, 0.02))
            process.kill()
        assert not (folder / "fit.nc").exists()
    saved = {file: file.stat().st_mtime_ns for file in steps(folder)}
    resumed = bd.sample(graph=ar1_graph(order), out=folder, **options)
    np.testing.assert_array_equal(draws(resumed), draws(whole))
    assert saved == {file: file.stat().st_mtime_ns for file in saved}


@pytest.mark.slow
def test_ctrl_c_returns_the_draws_so_far(tmp_path):
    with start(tmp_path, 1, QUIET | {"draws": 10**7, "cores": 2}) as process:
        try:
            wait_for(process, (tmp_path / "steps" / "draws-1-250.npz").exists)
            os.killpg(process.pid, signal.SIGINT)
            output, errors = process.communicate(timeout=200)
        finally:
            process.kill()
    assert process.returncode == 0, errors
    assert "was interrupted" in errors
    fit = bd.load_fit(tmp_path)
    assert fit.posterior.sizes["draw"] == int(output) >= 250
    np.testing.assert_array_equal(
        draws(fit)[..., :250], draws(bd.sample(250, graph=ar1_graph(), **QUIET))
    )


@pytest.mark.parametrize("order", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_finished_run_extends(tmp_path, order):
    short = bd.sample(70, graph=ar1_graph(order), out=tmp_path, **QUIET)
    longer = bd.sample(270, graph=ar1_graph(order), out=tmp_path, **QUIET | {"seed": None})
    np.testing.assert_array_equal(draws(longer)[..., :70], draws(short))
    np.testing.assert_array_equal(
        draws(longer), draws(bd.sample(270, graph=ar1_graph(order), **QUIET))
    )


@pytest.mark.parametrize(
    "damage", [lambda x: x[: len(x) // 2], lambda x: b"", lambda x: x[:300] + bytes(8) + x[308:]]
)
@pytest.mark.slow
def test_a_damaged_checkpoint_is_redone_from_the_one_before(tmp_path, damage):
    whole = bd.sample(500, graph=ar1_graph(), out=tmp_path, **QUIET)
    before, last = (tmp_path / "steps" / f"draws-{i}-250.npz" for i in range(2))
    last.write_bytes(damage(last.read_bytes()))
    stamp = before.stat().st_mtime_ns
    np.testing.assert_array_equal(
        draws(bd.sample(500, graph=ar1_graph(), out=tmp_path, **QUIET)), draws(whole)
    )
    assert before.stat().st_mtime_ns == stamp


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    save = np.savez

    def fills_up(path, **arrays):
        if "draws" not in path.name:
            return save(path, **arrays)
        path.write_bytes(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.warns(bd.ReliabilityWarning, match="No space"):
        patch.setattr(checkpoints.np, "savez", fills_up)
        first = bd.sample(300, graph=ar1_graph(), out=tmp_path, **QUIET)
    assert not list(tmp_path.rglob("*draws*"))
    np.testing.assert_array_equal(
        draws(bd.sample(300, graph=ar1_graph(), out=tmp_path, **QUIET)), draws(first)
    )


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("[!.]*") if file.is_file()}


@pytest.mark.parametrize(
    ("graph", "options", "words"),
    [
        ({"rho": (3, 2.01)}, {}, "other priors"),
        ({"error": 0.51}, {}, "fixed values"),
        ({"data": ar1_data(30, seed=1)}, {}, "other data"),
        ({"order": 2}, {}, "another order"),
        ({}, {"seed": 4}, "seed=3, not 4"),
        ({}, {"chains": 3}, "chains=2, not 3"),
        ({"text": AR1.replace("+ e", "+ 2*e")}, {}, "another model"),
    ],
)
@pytest.mark.slow
def test_another_run_is_refused(tmp_path, graph, options, words):
    bd.sample(10, graph=ar1_graph(), out=tmp_path, **QUIET)
    before = contents(tmp_path)
    with pytest.raises(bd.SamplingError, match=words):
        bd.sample(10, graph=ar1_graph(**graph), out=tmp_path, **QUIET | options)
    assert contents(tmp_path) == before


def test_a_second_writer_is_refused(tmp_path):
    with locked(tmp_path), pytest.raises(bd.SamplingError, match="Another process"):
        bd.sample(10, graph=ar1_graph(), out=tmp_path, **QUIET)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format": FORMAT + 1}))
    with pytest.raises(bd.SamplingError, match="later release"):
        bd.sample(10, graph=ar1_graph(), out=tmp_path, **QUIET)


def test_a_fit_reloads_whole(tmp_path):
    data = ar1_data(30)
    data.iloc[2] = np.nan
    fit = bd.sample(200, graph=ar1_graph(data=data), out=tmp_path, **QUIET)
    loaded = bd.load_fit(tmp_path)
    assert type(loaded) is type(fit)
    assert record_of(loaded) == record_of(fit)
    assert bd.marginal_likelihood(loaded).value == bd.marginal_likelihood(fit).value
    estimation = estimation_of(loaded)
    assert estimation.likelihood.sample.equals(data)
    vector = dict(zip(estimation.model.parameters, estimation.parameters[1, 7], strict=True))
    assert (vector["rho"], vector["me_y"]) == (float(fit.posterior["rho"][1, 7]), 0.5)


@pytest.mark.parametrize("folder", sorted(RUNS.glob("*-arviz?")), ids=lambda path: path.name)
def test_stored_runs_open_and_extend(tmp_path, folder):
    """Each was written by a release, under one generation of ArviZ. Never regenerate them."""
    stored = bd.load_fit(folder)
    assert bd.marginal_likelihood(stored).value == pytest.approx(ar1_posterior()[0], abs=0.5)
    assert "constant_data" not in groups_of(stored)  # which PyMC would overwrite
    assert bd.impulse_responses(stored, draws=5, seed=0).sizes
    shutil.copytree(folder, tmp_path / "run")
    count = stored.posterior.sizes["draw"]
    longer = bd.sample(count + 20, graph=ar1_graph(2), out=tmp_path / "run", **QUIET)
    np.testing.assert_allclose(draws(longer)[..., :count], draws(stored), rtol=1e-12)
    assert longer.posterior.sizes["draw"] == count + 20
    assert bd.regions(longer).table["share"].tolist() == [1]


def test_a_diffuse_run_from_before_the_adjoint_goes_on_as_it_began(tmp_path):
    stored = bd.load_fit(folder := shutil.copytree(RUNS / "run5-diffuse", tmp_path / "run"))
    options = QUIET | {"graph": local_level_graph(), "out": folder, "tune": None, "starts": None}
    before = {step.name for step in steps(folder)}
    fit = bd.sample(220, **options)
    np.testing.assert_allclose(fit.posterior["sd_e"][:, :200], stored.posterior["sd_e"], 1e-12)
    assert (record_of(fit)["sampler"], fit.posterior.sizes["draw"]) == ("accelerated", 220)
    added = {step.name for step in steps(folder)} - before
    assert {name.partition("-")[0] for name in added} <= {"draws", "reference"}
    with pytest.raises(bd.SamplingError, match="sampler='accelerated', not 'nuts'"):
        bd.sample(220, sampler="nuts", **options)


def renamed_chains(folder, prefix):
    for step in steps(folder):
        if step.name.startswith(("draws", "particles", "verdict")):
            step.rename(step.with_name(prefix + step.name))


@pytest.mark.parametrize(
    "prefix", ["return-2-", "continued-", "continued-return-1-", "format5-return-1-"]
)
@pytest.mark.slow
def test_an_earlier_format_keeps_its_last_chains(tmp_path, prefix):
    """They are under another name after a return to the warm-up, or after an earlier format."""
    stored = bd.load_fit(folder := shutil.copytree(RUNS / "run4-arviz0", tmp_path / "run"))
    renamed_chains(folder, prefix)
    fit = bd.sample(stored.posterior.sizes["draw"], graph=ar1_graph(2), out=folder, **QUIET)
    np.testing.assert_allclose(draws(fit), draws(stored), rtol=1e-12)


@pytest.mark.slow
def test_an_earlier_format_keeps_the_draws_that_format_5_added(tmp_path):
    stored = bd.load_fit(folder := shutil.copytree(RUNS / "run4-arviz0", tmp_path / "run"))
    (block,), count = (folder / "steps").glob("draws-0-*"), stored.posterior.sizes["draw"]
    shutil.copy(block, block.with_name(f"format5-draws-1-{count}.npz"))
    fit = bd.sample(2 * count, graph=ar1_graph(2), out=folder, **QUIET)
    np.testing.assert_allclose(draws(fit), np.tile(draws(stored), 2), rtol=1e-12)


def test_an_earlier_format_does_not_revive_chains_that_it_discarded(tmp_path):
    stored = bd.load_fit(folder := shutil.copytree(RUNS / "run4-arviz0", tmp_path / "run"))
    checkpoints.Checkpoints(folder / "steps").write("verdict", {"disputed": np.zeros((1, 2))})
    fit = bd.sample(stored.posterior.sizes["draw"], graph=ar1_graph(2), out=folder, **QUIET)
    assert not np.isclose(draws(fit), draws(stored), rtol=1e-9).any()


def test_a_fit_of_format_1_says_how_to_get_its_regions(tmp_path):
    stored = bd.load_fit(RUNS / "format1-arviz0")
    for function in (bd.regions, bd.prior_sensitivity):
        with pytest.raises(bd.SamplingError, match="Repeat the call"):
            function(stored)


def stored_points(folder):
    return np.load(folder / "steps" / "draws-0-250.npz")["point"]


def test_an_unfinished_run_of_format_1_continues(tmp_path):
    shutil.copytree(RUNS / "format1-unfinished", tmp_path / "run")
    options = {"seed": 3, "cores": 1, "progressbar": False}
    fit = bd.sample(graph=ar1_graph(), out=tmp_path / "run", **options)
    before = np.exp(stored_points(tmp_path / "run")[..., 1])
    np.testing.assert_allclose(fit.posterior["sd_e"][:, :250], before, rtol=1e-12)
    assert fit.posterior.sizes["draw"] >= 500
    assert record_of(fit)["warnings"] == []
    assert bd.marginal_likelihood(fit).value == pytest.approx(ar1_posterior()[0], abs=0.1)


def test_a_run_of_format_1_that_missed_a_region_keeps_its_draws_and_says_so(tmp_path):
    shutil.copytree(RUNS / "format1-one-of-two-modes", tmp_path / "run")
    options = {"seed": 3, "cores": 1, "progressbar": False}
    fit = bd.sample(graph=either_sign_graph(), out=tmp_path / "run", **options)
    np.testing.assert_array_equal(fit.posterior["a"], stored_points(tmp_path / "run")[..., 0])
    assert "cannot be continued" in record_of(fit)["warnings"][0]


@pytest.mark.slow
def test_a_run_of_format_1_whose_filter_kept_one_root_keeps_its_draws_and_says_so(
    tmp_path, monkeypatch
):
    # The evidence is not in question, and each of its draws takes this run's 20,000 particles.
    monkeypatch.setattr("bayesdsge.sampling.reference.WITHOUT_SURROGATE", 40)
    folder = shutil.copytree(RUNS / "format1-one-root", tmp_path / "run")
    with pm.Model(), pytest.warns(bd.ReliabilityWarning):
        pm.Normal("c", 0.5, 0.2)
        bd.likelihood("obs", bd.Model(curved.PARABOLA), curved.parabola_data(20), order=2)
        fit = bd.sample(100, chains=2, seed=3, cores=1, progressbar=False, out=folder)
    stored = np.load(folder / "steps" / "draws-0-40.npz")["point"]
    np.testing.assert_array_equal(fit.posterior["c"], stored[..., 0])
    assert "left out roots" in record_of(fit)["warnings"][0]


def test_smc_of_format_1_keeps_its_draws(tmp_path):
    stored = bd.load_fit(shutil.copytree(RUNS / "format1-smc", tmp_path / "run"))
    options = {"seed": 3, "cores": 1, "progressbar": False, "chains": 2, "sampler": "smc"}
    fit = bd.sample(100, graph=ar1_graph(), out=tmp_path / "run", **options)
    np.testing.assert_allclose(draws(fit), draws(stored), rtol=1e-12)
    assert bd.marginal_likelihood(fit).value == bd.marginal_likelihood(stored).value
