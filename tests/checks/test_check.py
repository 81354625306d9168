import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesdsge as bd
from bayesdsge.checks import check

TEXT = """var p x r;
varexo e_p e_x;
parameters beta kappa phi p_bar;
beta = 0.99; kappa = 0.1; phi = 1.5; p_bar = 0.005;
model;
p - p_bar = beta*(p(+1) - p_bar) + kappa*x + e_p;
x = x(+1) - (r - p(+1)) + e_x;
[name='rule'] r = p_bar + phi*(p - p_bar);
end;
shocks; var e_p; stderr 0.002; var e_x; stderr 0.005; end;
varobs p x;
"""


def simulated(periods=120, seed=0):
    """The model has no states, so its data are independent over time."""
    solution = bd.Model(TEXT).solve()
    shocks = np.random.default_rng(seed).standard_normal((periods, 2)) * [0.002, 0.005]
    return (
        pd.DataFrame(shocks @ solution.ghu.to_numpy().T, columns=[*"pxr"]) + solution.steady_state
    )


def only(findings, severity):
    (finding,) = findings
    assert finding.severity == severity
    return finding.text


@pytest.mark.parametrize("seed", range(5))
def test_a_sound_model_and_its_own_data_pass(seed):
    assert check(bd.Model(TEXT), simulated(seed=seed)) == []


def test_a_parameter_needs_a_value_or_a_prior():
    model = bd.Model(TEXT.replace("kappa = 0.1;", "\nkapa = 0.1;\n"))
    assert "'kappa' has no value" in only(check(model), "error")
    assert "the undeclared 'kapa'" in model.specification.notices[0]
    with pm.Model() as graph:
        pm.Gamma("kappa", mu=0.1, sigma=0.02)
    assert check(model, simulated(), graph) == []


def test_the_equations_that_miss_are_named():
    model = bd.Model(TEXT + "steady_state_model; p = p_bar; x = 0; r = 1; end;")
    assert "'rule' (line 8) misses by 0.995" in only(check(model), "error")


def test_indeterminacy_shows_the_roots():
    text = only(check(bd.Model(TEXT + "phi = 0.5;")), "error")
    # The roots of beta z^2 - (1 + beta + kappa) z + 1 + kappa phi.
    assert all(f"{root:.4g}" in text for root in np.roots([0.99, -2.09, 1.05]))


def test_more_observables_than_shocks():
    model, data = bd.Model(TEXT.replace("varobs p x", "varobs p x r")), simulated()
    assert "singular" in only(check(model), "error")
    assert "singular" in only(check(model, data), "error")
    with pm.Model() as graph:
        pm.HalfNormal("me_r", 0.001)
    assert check(model, data, graph) == []
    data.loc[::2, "r"] = data.loc[1::2, "p"] = np.nan
    assert check(model, data) == []


def test_observables_that_repeat_each_other():
    model = bd.Model(TEXT.replace("varobs p x", "varobs p r"))
    assert "no forecast error" in only(check(model, simulated()), "error")


def test_every_impossible_prior_is_reported():
    priors = "estimated_params;\nbeta, beta_pdf, 1.3, 0.2;\nkappa, gamma_pdf, -1, 1;\nend;"
    first, second = check(bd.Model(TEXT + priors))
    assert (first.severity, second.severity) == ("error", "error")
    assert "line 13" in first.text
    assert "'kappa' cannot have mean -1" in second.text


def test_a_mostly_indeterminate_prior():
    priors = "estimated_params; kappa, gamma_pdf, 0.1, 0.02; phi, uniform_pdf, , , 0, 1.25; end;"
    text = only(check(bd.Model(TEXT + priors)), "warning")
    assert abs(int(text.partition("%")[0]) - 80) <= 12  # three standard errors
    assert "indeterminate" in text
    assert "higher 'phi'" in text


def test_priors_may_be_any_expression():
    with pm.Model() as graph:
        pm.Deterministic("phi", 0.9 * pm.Beta("share", pm.Gamma("shape", 9, 3), 2))
    assert only(check(bd.Model(TEXT), graph=graph), "warning").startswith("100% of draws")
    with pm.Model() as graph:
        pm.Flat("phi")
    assert "not checked" in only(check(bd.Model(TEXT), graph=graph), "note")


def test_a_prior_that_reaches_no_parameter():
    with pm.Model() as graph:
        pm.Gamma("kapa", 1, 10)
    assert "Did you mean 'kappa'" in only(check(bd.Model(TEXT), graph=graph), "error")


def test_a_graph_that_has_its_likelihood():
    model, data = bd.Model(TEXT), simulated()
    with pm.Model() as graph:
        pm.Gamma("kappa", mu=pm.Data("centre", 0.1), sigma=0.02)
        pm.Data("phi", 1.5)
        bd.likelihood("p_bar", model, data)
    assert check(model, data, graph) == []


def test_a_bad_calibration_is_no_obstacle_if_the_prior_solves():
    model = bd.Model(TEXT + "phi = 0.5; estimated_params; phi, normal_pdf, 2, 0.1; end;")
    assert "the calibration has none" in only(check(model), "warning")


@pytest.mark.parametrize(
    ("addition", "severity", "complaint"),
    [
        ("steady_state_model; kappa = 0.2; end;", "error", "overwrites it on line 12"),
        ("phi = 15*kappa;", "warning", "'phi' was computed once from 'kappa'"),
        ("parameters b; estimated_params; b, normal_pdf, 0, 1; end;", "warning", "no equation"),
        ("estimated_params; stderr r, gamma_pdf, 1, 1; end;", "error", "not observed"),
    ],
)
def test_estimates_that_do_not_reach_the_model(addition, severity, complaint):
    model = bd.Model(TEXT + addition + "estimated_params; kappa, gamma_pdf, 0.1, 0.02; end;")
    assert complaint in only(check(model), severity)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda p: 400 * p, "annual percent against quarterly fractions"),
        (lambda p: 100 * p, "percent against fractions"),
        (lambda p: 4 * p, "annual against quarterly"),
        (lambda p: 1 + p, "gross against net"),
        (lambda p: p - p.mean(), "Its mean is"),
    ],
)
def test_data_in_other_units(change, complaint):
    data = simulated()
    text = only(check(bd.Model(TEXT), data.assign(p=change(data["p"]))), "warning")
    assert text.startswith("The series 'p'")
    assert complaint in text


def test_units_are_judged_by_the_priors_where_there_are_some():
    data = simulated()
    with pm.Model() as graph:
        pm.Normal("p_bar", 1, 1)
    assert check(bd.Model(TEXT), data.assign(p=1 + data["p"]), graph) == []


def test_a_unit_root():
    text = "var y; varexo e; model; y = y(-1) + e; end; shocks; var e = 1; end; varobs y;"
    data = pd.DataFrame({"y": 500 + np.random.default_rng(0).standard_normal(80).cumsum()})
    assert "diffuse_filter" in only(check(bd.Model(text)), "warning")
    assert "diffuse_filter" in only(check(bd.Model(text), data), "error")
    diffuse = bd.Model(text + "estimation(diffuse_filter);")
    assert check(diffuse, data) == []
    assert "The change in 'y'" in only(check(diffuse, data / 100), "warning")


def test_data_that_do_not_suit_are_a_finding():
    assert "'x'" in only(check(bd.Model(TEXT), simulated()[["p"]]), "error")
