import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesdsge as bd
from bayesdsge.model.likelihood import Likelihood

FOLDER = Path(__file__).parents[1] / "fixtures" / "dynare"
MODEL = """var y; varexo e; parameters rho c n; rho = 0.5; c = 1; n = 2;
model; y = c + rho*y(-1) + e; end; shocks; var e = 1; end; varobs y;"""
HEAD = "function [ys, params, check] = m_steadystate(ys, exo, M_, options_)\n"
FETCH = "params = M_.params; rho = params(1); c = params(2); n = params(3); check = 0;\n"
DATA = pd.DataFrame({"y": 3 + np.sin(np.arange(20.0))})


@pytest.fixture
def beside(tmp_path):
    """The model, with a steady-state file whose own code starts on line 3."""

    def load(code, head=HEAD + FETCH, more=""):
        (tmp_path / "m.mod").write_text(MODEL + more)
        (tmp_path / "m_steadystate.m").write_text(head + code)
        return bd.load_model(tmp_path / "m.mod")

    return load


def assert_exact_gradient(model, data, names):
    likelihood, vector = Likelihood(model, data), model.calibration.to_numpy(copy=True)
    gradient = likelihood.kalman_gradient(vector)[2]
    for name in names:
        step = 1e-6 * (np.array(model.parameters) == name)
        high, low = (likelihood.kalman(vector + sign * step)[1].sum() for sign in (1, -1))
        assert abs(high - low) > 0
        assert gradient @ step == pytest.approx((high - low) / 2, rel=2e-6), name


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("steady_state_file", ["alpha", "beta", "delta", "sigma", "level"]),
        ("first_state", ["one", "two", "mean_rate", "sd_u"]),
        ("fixed_covariance", ["sd_e", "me_b"]),
    ],
)
def test_gradients(name, parameters):
    model = bd.load_model(FOLDER / f"{name}.mod")
    assert_exact_gradient(model, model.specification.options.datafile, parameters)


def test_gradient_through_nested_solvers():
    model = bd.load_model(FOLDER / "nested_solvers.mod")
    data = pd.DataFrame({"stock": 5 + 0.01 * np.sin(np.arange(12.0)), "spread": np.nan})
    data.loc[11] = np.nan, 0.1
    assert_exact_gradient(model, data, ["cost", "risk", "pull"])


def test_branches_follow_the_parameters():
    model = bd.load_model(FOLDER / "steady_state_file.mod")
    for sigma, share in ((1.5, 0.2), (0.8, 0.1)):
        solution = model.solve({"sigma": sigma})
        assert solution.steady_state["n"] == pytest.approx(1 / 3)
        assert solution.derived["spending"] == pytest.approx(share * solution.steady_state["y"])
    with pytest.raises(bd.SolutionError, match=r"steadystate\.m, line 14 gives up"):
        model.solve({"beta": 1.1})


def test_the_form_before_dynare_4_6(beside):
    code = """function [ys, check] = m_steadystate(ys, exo)
    global M_
    for i = 1:M_.param_nbr, eval([deblank(M_.param_names(i,:)) ' = M_.params(i);']); end
    ys = 4; check = 0;
    set_param_value('c', ys*(1 - rho));"""
    assert beside(code, head="").solve({"rho": 0.25}).derived.to_dict() == {"c": 3}


def test_a_derived_parameter_takes_no_prior(beside):
    model = beside("ys = 4; params(2) = ys*(1 - rho);")
    with pm.Model(), pytest.raises(bd.PriorError, match=r"m_steadystate\.m overwrites 'c'"):
        pm.Normal("c")
        bd.likelihood("obs", model, DATA)


def test_parameters_are_replaced_together(beside):
    model = beside("params([2 3]) = [n c]; ys = n/(1 - rho);")
    assert model.solve().derived.to_dict() == {"c": 2, "n": 1}


def test_the_file_prevails_over_the_block_and_survives_sunspots(beside):
    model = beside("ys = c/(1 - rho);", more="steady_state_model; y = 7; end;")
    assert model.solve().steady_state["y"] == 2
    forward = bd.load_model(FOLDER / "steady_state_file.mod")
    wider = bd.with_sunspots(forward, "c", sd=0.1).solve()
    assert wider.steady_state["k"] == pytest.approx(forward.solve().steady_state["k"])


def test_a_parameter_that_counts_is_held(beside):
    model = beside("ys = 0; for i = 1:n, ys = ys + c/(1 - rho)/n; end")
    assert model.solve({"c": 3}).steady_state["y"] == 6
    with pytest.raises(bd.SolutionError, match="followed only at n = 2.*line 3"):
        model.solve({"n": 3})


@pytest.mark.parametrize(
    ("code", "line", "complaint"),
    [
        ("a = 1;\nys = fmincon(@(y) y^2, a);", 4, "'fmincon'"),
        ("ys = 2;\nmystery(ys)", 4, "'mystery'"),
        ("ys = 2;\nparams(2) = quad('sin', 0, 1);", 4, "'quad'"),
        ("ys = 0;\nwhile abs(ys - c - rho*ys) > 1e-9, ys = c + rho*ys; end", 4, "fzero or fsolve"),
        ("\n\neval('ys = nothing;');", 5, "'nothing'"),
        ("load absent", 3, "finds no file absent.mat"),
        ("ys = [1 2", 3, "unexpected end"),
        ("ys = [];", 3, "0 values for 1 variables"),
        ("ys = m_steadystate(ys, exo, M_, options_);", 3, "nested deeper"),
        ("system('touch pwned');", 3, "'system'"),
        ("ys = 2;\ntry, a = mystery(1); catch, ys = 0; end", 4, "'mystery'"),
        ("ys = 2;\na = evalc('ys = 0; mystery');", 4, "'mystery'"),
        ("ys = 2; a = f(1);\nfunction a = f(x)\nassignin('caller', 'ys', 0);", 5, "'assignin'"),
        ("ys = f(2);\nfunction y = f(x), y = c*x; end\nend", 5, "a function within another"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_line(beside, code, line, complaint):
    with pytest.raises(bd.ModelError) as caught:
        beside(code)
    assert str(caught.value).startswith(f"m_steadystate.m, line {line}: ")
    assert complaint in str(caught.value)


def test_shocks_that_the_file_sets_are_refused(beside):
    code = "function ys = m_steadystate(ys)\nglobal M_\nys = 2;\nM_.Sigma_e(1, 1) = M_.params(1);"
    with pytest.raises(bd.ModelError, match=r"line 4: a change to M_\.Sigma_e"):
        beside(code, head="")


@pytest.mark.parametrize(
    "code",
    [
        "if y <= 0, ys(1) = sum(y(find(y <= 0))); check = -1; else, ys = y; end",
        "if y > 0, ys = y; else, ys = mystery(y)*ones(1); check = 1; return; end",
        "if y > 0, ys = y; else, ys = 0; ys(1) = mystery(y); check = 1; end",
    ],
)
def test_a_branch_that_gives_up_need_not_be_followed(beside, code):
    model = beside(f"y = c/(1 - rho); {code}")
    assert model.solve({"c": 1.5}).steady_state["y"] == 3
    with pytest.raises(bd.SolutionError, match="gives up"):
        model.solve({"c": -1})


def test_a_branch_that_goes_on_must_be_followed(beside):
    with pytest.raises(bd.ModelError, match="'mystery'"):
        beside("ys = c/(1 - rho); if rho > 0.9, check = 1; elseif rho < 0, ys(1) = mystery(c); end")


def test_a_function_in_a_namespace(tmp_path):
    (tmp_path / "+tools" / "+mean").mkdir(parents=True)
    (tmp_path / "+tools/+mean/level.m").write_text("function y = level(c, rho)\ny = c/(1 - rho);")
    (tmp_path / "m.mod").write_text(
        f"{MODEL}steady_state_model; y = tools.mean.level(c, rho); end;"
    )
    model = pickle.loads(pickle.dumps(bd.load_model(tmp_path / "m.mod")))
    assert model.solve({"c": 3}).steady_state["y"] == 6


def test_what_nothing_uses_is_no_obstacle(beside):
    assert beside("ys = c/(1 - rho); unused = quad('sin', 0, 1); disp(unused)").solve()


def test_wrong_values_and_errors_are_reported(beside):
    with pytest.raises(bd.SolutionError, match=r"values from m_steadystate\.m are not"):
        beside("ys = 1;").solve()
    model = beside("if rho > 0.8, error('too slow'); end\nys = c/(1 - rho);")
    assert model.log_likelihood(DATA, {"rho": 0.9}) == -np.inf
    with pytest.raises(bd.SolutionError, match="line 3, it raises the error 'too slow'"):
        model.solve({"rho": 0.9})


def test_a_stored_model_needs_none_of_its_files(beside, tmp_path):
    stored = pickle.dumps(beside("ys = 4; params(2) = ys*(1 - rho);"))
    (tmp_path / "m_steadystate.m").unlink()
    assert pickle.loads(stored).solve().steady_state["y"] == 4
    with pytest.raises(bd.ModelError, match="damaged"):
        bd.Model(pickle.loads(stored).specification.text[:-9])


def test_helper_functions_in_the_block(tmp_path):
    (tmp_path / "both.m").write_text(
        "function [y, c] = both(rho)\ny = fzero(@(y) y^2 - 9*rho, [-9 0]); c = y*(1 - rho);"
    )
    (tmp_path / "m.mod").write_text(MODEL + "steady_state_model; r = rho; [y, c] = both(r); end;")
    model = bd.load_model(tmp_path / "m.mod")
    assert model.solve({"rho": 0.25}).steady_state["y"] == pytest.approx(-1.5)
    assert_exact_gradient(model, DATA, ["rho"])


GROWTH = """var y c k n; varexo e; parameters alpha beta delta chi;
alpha = 0.3; beta = 0.98; delta = 0.04; chi = 1;
model;
chi*c/(1 - n) = (1 - alpha)*y/n;
c(+1)/c = beta*(1 - delta + alpha*y(+1)/k);
y = exp(e)*k(-1)^alpha*n^(1 - alpha);
k = (1 - delta)*k(-1) + y - c;
end;
shocks; var e; stderr 0.1; end;"""
GUESSES = "initval; y = 1; c = 0.8; k = 5; n = 0.4; end;"
CLOSED = """steady_state_model; ratio = alpha/(1/beta - 1 + delta);
n = 1/(1 + chi*(1 - delta*ratio)/(1 - alpha));
k = ratio^(1/(1 - alpha))*n; y = k/ratio; c = y - delta*k; end;"""


@pytest.mark.parametrize("steady_state", [GUESSES, CLOSED])
def test_targets(steady_state):
    model = bd.Model(GROWTH + steady_state).with_targets({"chi": "n = 1/3", "beta": "k/y = 6"})
    solution = pickle.loads(pickle.dumps(model)).solve({"alpha": 0.36}, order=2)
    expected = {"chi": 2 * 0.64 / (1 - 0.04 * 6), "beta": 1 / (0.36 / 6 + 0.96)}
    assert solution.derived.to_dict() == pytest.approx(expected, rel=1e-10)
    by_hand = bd.Model(GROWTH + CLOSED).solve({"alpha": 0.36, **expected}, order=2)
    np.testing.assert_allclose(solution.ghxx, by_hand.ghxx, atol=1e-9)
    assert_exact_gradient(model, DATA / 4, ["alpha", "delta"])


@pytest.mark.parametrize(
    ("targets", "error", "complaint"),
    [
        ({"chy": "n = 1/3"}, bd.ModelError, "Did you mean 'chi'"),
        ({"chi": "m = 1/3"}, bd.ModelError, "unknown name 'm'"),
        ({"chi": "n"}, bd.ModelError, "a target is an equation"),
        ({"chi": "n(-1) = 1/3"}, bd.ModelError, "lead or lag"),
        ({"chi": "n = 1/3; k = 2"}, bd.ModelError, "one equation"),
        ({"chi": 1 / 3}, bd.ModelError, "as text"),
        ({"chi": "k/y = 6"}, bd.SolutionError, "the target k/y = 6 misses"),
        ({"chi": "k/y = alpha/(1/beta - 1 + delta)"}, bd.SolutionError, "do not determine 'chi'"),
    ],
)
def test_bad_targets(targets, error, complaint):
    with pytest.raises(error, match=complaint):
        bd.Model(GROWTH + CLOSED).with_targets(targets).solve()
