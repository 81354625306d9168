"""Occasionally binding constraints in the text: what is read, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import bayesdsge as bd
from bayesdsge.language import parse

HEAD = "var r rn; varexo e; parameters low; low = 0;\nmodel;\nrn = 0.5 + 0.5*rn(-1) + e;\n"
PAIR = "[name='rule', relax='zlb'] r = rn;\n[name='rule', bind='zlb'] r = low;\nend;\n"
BLOCK = "occbin_constraints;\nname 'zlb'; bind rn < low;\nend;\n"
SHOCKS = {"e": [-3.0, 0.0, 0.0, 4.0]}
SHADOW = np.array([-2.0, -0.5, 0.25, 4.625])


def rate(model):
    return bd.simulate(model.solve(), innovations=SHOCKS).value.sel(variable="r").values


@pytest.mark.parametrize(
    "text",
    [
        HEAD + PAIR + BLOCK,
        HEAD.replace("model;", BLOCK + "model;") + PAIR,
        HEAD + PAIR + BLOCK.replace("low;", "low; relax low <= rn; error_bind abs(rn);"),
        HEAD + PAIR + BLOCK.replace("rn < low", "exp(rn - steady_state(rn)) < exp(low - 1)"),
        HEAD + "[constraint='zlb'] r = max(low, rn); end;",
        HEAD + "[constraint] r = -min(-rn, -low); end;",
        HEAD + "[constraint] r = max(0.5 + 0.5*rn(-1) + e, low); end;",
        HEAD + "[constraint] r = max(low + 0*e + r - r, rn); end;",
        HEAD.replace("model;", "model(linear);") + "[constraint] r = max(low, rn); end;",
    ],
)
def test_each_way_to_write_a_floor(text):
    np.testing.assert_allclose(rate(bd.Model(text)), np.maximum(SHADOW, 0), atol=1e-12)


def test_a_floor_and_a_ceiling_in_one_equation():
    text = HEAD + "[constraint='floor, cap'] r = min(2, max(low, rn)); end;"
    assert bd.Model(text).constraints == ("floor", "cap")
    np.testing.assert_allclose(rate(bd.Model(text)), SHADOW.clip(0, 2), atol=1e-12)


def test_without_the_request_a_kink_is_ignored_with_a_notice():
    model = bd.Model(HEAD + "r = max(low, rn); end;")
    assert "kink of max or min is ignored (line 4)" in model.specification.notices[0]
    np.testing.assert_allclose(rate(model), SHADOW)
    constrained = model.with_constraints()
    assert not constrained.specification.notices
    np.testing.assert_allclose(rate(constrained), np.maximum(SHADOW, 0), atol=1e-12)
    np.testing.assert_allclose(rate(constrained.without_constraints()), SHADOW)
    assert not parse(HEAD + "r = max(low, 1)*rn; end;").notices
    with pytest.raises(bd.ModelError, match="no max or min"):
        bd.Model(HEAD + "r = rn; end;").with_constraints()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[name='rule', bind='zlb'] r = low;", "", r"line 4: .*lacks its partner.*bind='zlb'"),
        ("[name='rule', relax='zlb'] r = rn;", "", r"line 5: .*lacks its partner.*relax='zlb'"),
        ("'rule', bind", "'rules', bind", r"line 4: .*'rule' lacks its partner"),
        ("name='rule', bind", "bind", r"line 5: .*share a name"),
        ("bind='zlb'", "bind='zbl'", r"line 5: there is no constraint 'zbl'"),
        ("bind='zlb'", "relax='zlb'", r"line 5: .*two versions"),
        ("bind='zlb'", "bind='zlb', relax='zlb'", r"line 5: .*both bind and relax"),
        (BLOCK, "", r"line 4: .*Declare it in an occbin_constraints block"),
        ("rn < low", "rn(-1) < low", r"line 8: .*current period"),
        ("rn < low", "e < low", r"line 8: .*current period"),
        ("rn < low", "rn - low", r"line 8: .*inequality"),
        ("bind rn < low;", "", r"line 8: .*a condition to bind"),
        ("< low;", "< low; name 'cap'; bind rn > 3;", r"line 8: .*'cap' changes no equation"),
        ("< low;", "< low; name 'zlb'; bind rn > 3;", r"line 8: there is already"),
        ("< low;", "< low; name 'a'; bind r > 3; name 'b'; bind r > 4;", r"at most 2"),
        ("rn = 0.5", "[constraint] rn = 0.5", r"line 3: .*This one has 0"),
    ],
)
def test_a_slip_is_named_with_its_line(old, new, message):
    with pytest.raises(bd.ModelError, match=message):
        parse((HEAD + PAIR + BLOCK).replace(old, new))


@pytest.mark.parametrize(
    ("rest", "line"), [(PAIR + BLOCK, 8), ("[constraint='zlb'] r = max(low, rn); end;", 4)]
)
def test_a_bound_that_binds_in_the_steady_state(rest, line):
    text, data = (
        HEAD + rest + "varobs rn; shocks; var e; stderr 1; end;",
        pd.DataFrame({"rn": [1.0, 2.0]}),
    )
    wrong = bd.Model(text.replace("low = 0", "low = 2"))
    for call in (wrong.solve, lambda: wrong.log_likelihood(data)):
        with pytest.raises(bd.SolutionError, match=rf"'zlb' \(line {line}\) binds in the steady"):
            call()
    assert bd.Model(text).log_likelihood(data, {"low": 2}) == -np.inf


def test_the_surprises_are_those_of_the_first_experiment():
    text = f"""{HEAD}{PAIR}{BLOCK} sizes = [0.1; 0.2];
        shocks(surprise); var e; periods 1; values 9; end;
        shocks(surprise, overwrite); var e; periods 2:3, 5; values (sizes), (-2*3); end;
        occbin_setup(simul_periods=6, likelihood_inversion_filter, simul_check_ahead_periods=300);
        occbin_solver(simul_maxit=50);
        low = -1;
        shocks(surprise, overwrite); var e; periods 1; values 7; end;
        occbin_solver(simul_periods=80); occbin_graph r;"""
    model = bd.Model(text)
    assert model.surprise_shocks["e"].tolist() == [0, 0.1, 0.2, 0, -6, 0]
    assert model.specification.options.inversion_filter
    assert model.solve().rules.horizon > 300
    assert any("other values of low" in notice for notice in model.specification.notices)


def test_surprises_that_cannot_be_worked_out_leave_the_model_standing():
    model = bd.Model(f"{HEAD}{PAIR}{BLOCK}shocks(surprise); var e; periods 1; values (z); end;")
    assert model.constraints == ("zlb",)
    with pytest.raises(bd.ModelError, match="line 10"):
        _ = model.surprise_shocks
