import json
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import bayesdsge as bd
from bayesdsge.cli.main import main
from bayesdsge.graph.records import estimation_of
from bayesdsge.sampling import precompile
from bayesdsge.sampling.executor import Executor
from tests.toys import AR1, ar1_data, ar1_posterior

PRIORS = """estimated_params;
rho, beta_pdf, 0.6, 0.2; stderr e, gamma_pdf, 1, 0.4; stderr y, gamma_pdf, 0.5, 0.2;
end;"""
QUICK = ["--seed", "1", "--cores", "1", "--quiet"]


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ar.mod").write_text(AR1 + PRIORS + "estimation(datafile='data.csv');")
    (tmp_path / "biased.mod").write_text(AR1.replace("mu = 0", "mu = 5") + PRIORS)
    ar1_data(30).to_csv(tmp_path / "data.csv")
    return tmp_path


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_compare_writes_everything(study, capsys):
    command = [
        "compare",
        "ar.mod",
        "biased.mod",
        "--data",
        "data.csv",
        "--fix",
        "me_y=0.5",
        "--out",
        "out",
        *QUICK,
    ]
    assert main([*command, "--no-figures"]) == 0
    printed, found = capsys.readouterr().out, summary(study / "out")
    assert all(f"Table {number}:" in printed for number in (1, 2, 3))
    assert "favour ar over biased" in printed
    assert "Prior sensitivity of ar, first order" in printed
    assert found["format"] == 1
    evidence, moments = ar1_posterior()
    ours = [fit for fit in found["fits"] if fit["model"] == "ar"]
    assert [fit["order"] for fit in ours] == [1, 2]
    for fit in ours:
        assert fit["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.15)
        assert fit["max_rhat"] <= 1.02
        assert fit["min_ess"] >= 400
        assert [region["share"] for region in fit["regions"]] == [1]
        assert fit["posterior"] == {k: pytest.approx(v, abs=0.03) for k, v in moments.items()}
    fits = {name: bd.load_fit(study / "out" / f"{name}_order2.nc") for name in ("ar", "biased")}
    assert bd.compare(fits).index[0] == "ar"

    assert main([*command, "--no-figures"]) == 0  # resumes, with nothing left to do
    assert summary(study / "out") == found
    assert main(["estimate", "ar.mod", "--out", "out", *QUICK]) == 1
    assert "another model" in capsys.readouterr().err


def test_estimate_draws_figures_and_offers_its_priors(study):
    assert main(["estimate", "ar.mod", "--out", "first", *QUICK]) == 0
    for kind in ("trace", "rank", "prior_posterior"):
        assert (study / "first" / "figures" / f"ar_order1_{kind}.png").read_bytes()[1:4] == b"PNG"
    assert "<h1>" in (study / "first" / "report.html").read_text()
    again = ["estimate", "ar.mod", "--priors", "first/priors.py", "--out", "second", "--no-figures"]
    assert main([*again, *QUICK]) == 0
    assert summary(study / "second") == summary(study / "first")


def test_regions_reach_the_terminal_and_the_report(study, capsys):
    text = AR1.replace("y = mu + rho*(y(-1) - mu)", "y = mu^2 + rho*(y(-1) - mu^2)")
    (study / "signs.mod").write_text(text + "estimated_params; mu, normal_pdf, 0.2, 1; end;")
    (ar1_data(60) + 9).to_csv(study / "high.csv")
    assert main(["estimate", "signs.mod", "--data", "high.csv", "--out", "out", *QUICK]) == 0
    page = (study / "out" / "report.html").read_text()
    for shown in (" ".join(capsys.readouterr().out.split()), page):
        assert all(
            x in shown for x in ("has 2 regions", "region 2", "far tail of the prior for mu")
        )
    (fit,) = summary(study / "out")["fits"]
    assert [round(region["means"]["mu"]) for region in fit["regions"]] == [3, -3]
    assert fit["warnings"] == []


def test_the_papers_own_method(study):
    method = [
        "--order",
        "2",
        "--filter",
        "bootstrap",
        "--sampler",
        "metropolis",
        "--fix",
        "me_y=0.5",
    ]
    assert main(["estimate", "ar.mod", *method, "--out", "out", "--no-figures", *QUICK]) == 0
    (fit,) = summary(study / "out")["fits"]
    assert (fit["filter"], fit["sampler"]) == ("bootstrap", "metropolis")
    assert fit["posterior"] == {
        k: pytest.approx(v, abs=0.03) for k, v in ar1_posterior()[1].items()
    }


@pytest.mark.slow
def test_the_bundled_data_say_what_they_are(tmp_path, capsys):
    short = ["--order", "1", "--draws", "20", "--tune", "40", "--starts", "8", "--no-figures"]
    assert main(["compare", "m1", "m2", "--out", str(tmp_path), *short, *QUICK]) == 0
    printed = capsys.readouterr().out
    assert "US data, not the paper's" in printed
    assert "WARNING" in printed


def test_solve_prints_dynares_arrays(reference, capsys):
    assert main(["solve", str(reference / "euro_m2.mod"), "--order", "2", "--json"]) == 0
    found, dynare = (
        json.loads(capsys.readouterr().out),
        json.loads((reference / "euro_m2.json").read_text()),
    )
    assert list(found) and set(found) == set(list(dynare)[: list(dynare).index("ghs2") + 1])
    for key, values in found.items():
        assert values == dynare[key] or np.allclose(values, dynare[key], atol=1e-8)


def test_solve_unfolds_the_third_order(capsys):
    path = Path(__file__).parents[1] / "fixtures/third_order/stochastic_volatility"
    assert main(["solve", f"{path}.mod", "--order", "3", "--json"]) == 0
    found, dynare = (
        json.loads(capsys.readouterr().out),
        json.loads(Path(f"{path}.json").read_text()),
    )
    assert list(found)[-6:] == ["ghxxx", "ghxxu", "ghxuu", "ghuuu", "ghxss", "ghuss"]
    for key, values in found.items():
        assert values == dynare[key] or np.allclose(values, dynare[key], atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--no-pruning", "--no-figures"]])
def test_a_file_that_asks_for_third_order_is_estimated_and_reported(study, flags):
    (study / "ar.mod").write_text(AR1 + PRIORS + "estimation(datafile='data.csv', order=3);")
    assert main(["estimate", "ar.mod", "--fix", "me_y=0.5", "--out", "out", *flags, *QUICK]) == 0
    (fit,) = summary(study / "out")["fits"]
    assert fit["log_marginal_likelihood"] == pytest.approx(ar1_posterior()[0], abs=0.15)
    method = estimation_of(bd.load_fit(study / "out" / "ar_order3.nc"), None).method
    assert (fit["order"], method.pruning) == (3, not flags)
    assert flags or "third order" in (study / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve absent.mod", "no model file"),
        ("estimate biased.mod --out o", "--data FILE"),
        ("estimate ar.mod --out o --fix rh=1", "Did you mean 'rho'"),
        ("estimate ar.mod --out o --fix rho=2", "explosive"),
        ("estimate ar.mod --out o --particles 50", "--order 2"),
        ("estimate ar.mod --out data.csv/o", "Cannot write"),
        ("compare ar.mod --out o", "two or more"),
        ("compare ar.mod ar.mod --out o", "its own name"),
    ],
)
def test_errors_are_messages(study, capsys, command, words):
    assert main(command.split()) == 1
    assert words in capsys.readouterr().err


def test_changing_variances_from_the_command_line(study, capsys):
    command = ["estimate", "ar.mod", "--out", "out", "--no-figures", "--starts", "4", *QUICK]
    assert main([*command, "--student-t", "--order", "2"]) == 1
    assert "add --order 1" in capsys.readouterr().err
    assert main([*command, "--pandemic"]) == 1
    assert "the pandemic cannot start then" in capsys.readouterr().err
    fixed = ["--fix", "me_y=0.5", "--fix", "break_1994Q1_e=1"]
    assert main([*command, "--variance-break", "1994Q1", *fixed, "--chains", "2"]) == 0
    (fit,) = summary(study / "out")["fits"]
    assert fit["log_marginal_likelihood"] == pytest.approx(ar1_posterior()[0], abs=0.15)


@pytest.mark.slow
def test_compare_puts_a_model_with_a_bound_on_the_same_observations(tmp_path, capsys):
    text = """var r rn; varexo e; parameters c; c = 1; varobs r; shocks; var e; stderr 1; end;
    model; rn = c + e; [constraint] r = max(0, rn); end;
    estimated_params; c, normal_pdf, 1, 0.5; end;"""
    (tmp_path / "bound.mod").write_text(text)
    (tmp_path / "linear.mod").write_text(text.replace("[constraint]", ""))
    (tmp_path / "r.csv").write_text("date,r\n2020Q1,1.2\n2020Q2,0\n2020Q3,0.4\n2020Q4,2\n")
    models = [str(tmp_path / f"{name}.mod") for name in ("bound", "linear")]
    command = ["compare", *models, "--data", str(tmp_path / "r.csv"), "--out", str(tmp_path / "o")]
    command += ["--seed", "1", "--cores", "1", "--chains", "2", "--starts", "2", "--no-figures"]
    assert main(command) == 1
    assert "add --off-bound" in capsys.readouterr().err
    assert main([*command, "--off-bound"]) == 0
    bound, linear = json.loads((tmp_path / "o" / "summary.json").read_text())["fits"]
    # Without states, the two then have the same likelihood.
    gap = bound["log_marginal_likelihood"] - linear["log_marginal_likelihood"]
    assert abs(gap) < 0.1


@pytest.mark.parametrize(("flags", "jobs"), [([], 2), (["--scheduler", "unused"], 0)])
def test_local_workers_start_before_the_model_is_read(study, monkeypatch, flags, jobs):
    pool = Mock()
    monkeypatch.setattr(Executor, "_pool", lambda _: pool)
    monkeypatch.setattr(precompile, "has_been_compiled", lambda _: True)
    assert main(["estimate", "missing.mod", "--out", "out", "--cores", "2", *flags]) == 1
    assert pool.submit.call_count == jobs
