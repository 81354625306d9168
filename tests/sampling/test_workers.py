import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import bayesdsge as bd
from bayesdsge.compiled.branches import filter_branch, solver_branch
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.linking import _dispatchers
from bayesdsge.sampling.executor import Executor
from bayesdsge.sampling.run import Run
from tests.toys import ar1_graph, ar1_posterior

WITH_JOBS = ["search", "nuts", "metropolis", "safeguard", "surrogate_audit", "noise", "residual"]
WITH_JOBS += ["smc", "tempering", "latent", "reference", "precompile", "ridges", "stalls"]


def test_workers_need_neither_pymc_nor_arviz():
    modules = [f"sampling.{name}" for name in WITH_JOBS]
    modules += ["report.chapters", "analysis.evaluation.predictive"]
    imports = ", ".join(f"bayesdsge.{name}" for name in modules)
    script = f"import sys, {imports}; print(*{{'pymc', 'pytensor', 'arviz'}} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


def test_the_branches_compile_only_what_a_gradient_uses():
    def compiled():
        return {(home, types) for home, one in _dispatchers.items() for types in one.overloads}

    model = bd.Model("var y; varexo e; parameters a; a = 0.5; model; y = a*y(-1) + e; end;")
    likelihood = Likelihood(model, pd.DataFrame({"y": [0.1, 0.2]}))
    likelihood.kalman_gradient(np.full(likelihood.size, 0.5))
    before = compiled()
    filter_branch(False), solver_branch(False)
    assert {home[1] for home, _ in compiled() - before} <= {"filter_branch", "solver_branch"}


@pytest.mark.parametrize("count", [0, 1, 5])
def test_even_jobs_keep_their_order(count):
    assert Executor(2).map_even(abs, [(-i,) for i in range(count)]) == list(range(count))


@pytest.mark.slow
def test_sixteen_chains_have_sixteen_jobs_from_the_warm_up_on(monkeypatch):
    counts, original = set(), Run.map

    def counted(run, label, function, jobs):
        counts.add((label, len(jobs)))
        return original(run, label, function, jobs)

    monkeypatch.setattr(Run, "map", counted)
    options = {"graph": ar1_graph(), "chains": 16, "seed": 1, "progressbar": False}
    fit = bd.sample(100, cores=1, **options)
    assert ("Warming up", 16) in counts
    assert ("Warming up", 8) not in counts
    assert bd.marginal_likelihood(fit).value == pytest.approx(ar1_posterior()[0], abs=0.05)
    assert bd.sample(100, cores=2, **options).posterior.equals(fit.posterior)


def test_unfinished_background_jobs_are_ended(tmp_path):
    def late(path):
        path.with_name("begun").touch()
        time.sleep(60)
        path.touch()

    executor = Executor(2)
    with pytest.raises(KeyError), executor.meanwhile(late, 2 * [(tmp_path / "finished",)]):
        while not (tmp_path / "begun").exists():
            time.sleep(0.05)
        raise KeyError
    assert list(executor.map(abs, [(-1,), (-2,)])) == [1, 2]
    assert not (tmp_path / "finished").exists()
