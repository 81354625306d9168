from pathlib import Path

import pandas as pd
import pytest

from bayesdsge import Model
from bayesdsge.errors import ModelError
from bayesdsge.language import parse, read_model_file
from bayesdsge.language.specification import EstimatedParameter, Options
from bayesdsge.symbolic.expression import symbol

CLEAN = """var y $y_t$ (long_name='déjà vu') p;
varexo e;
parameters rho;
rho = 0.5;
model;
[name='demand']
y = rho*y(-1) + e;
p = 0.9*p(+1) + y;
end;
shocks;
var e; stderr 0.1;
end;
"""


def meaning(specification):
    residuals = [equation.residual for equation in specification.equations]
    return specification.variables, specification.calibration, residuals, specification.long_names


def message(text):
    with pytest.raises(ModelError) as caught:
        parse(text)
    return str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "model.mod"
    path.write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    specification = read_model_file(path)
    assert meaning(specification) == meaning(parse(CLEAN))
    assert [(e.line, e.name) for e in specification.equations] == [(7, "demand"), (8, "")]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", " "),
        ("\n", " // it's; /* not a block\n"),
        ("\n", " % end; 'quoted\n"),
        (";", " /* ; \n // */ ;"),
        (";", ";;"),
        (" = ", "\t=\xa0"),
        ("end;", "End ;"),
        ("model;", "model(use_dll, cutoff=0);"),
        ("p;\nvarexo", ";\nvar p, y;\nvarexo"),
        ("p = 0.9", "end; model; p = 0.9"),
        ("rho = 0.5", "half = 1/2; rho = half"),
        ("rho = 0.5", "rho = 7; rho = rho/14"),
        ("var e; stderr 0.1;", "var e; stderr -0.1;"),
        ("shocks;", "steady(maxit=100);\ncheck;\nresid(1)\nwrite_latex_definitions\nshocks;"),
        ("0.1;\nend;\n", "0.1;\nend\n\x1a"),
    ],
)
def test_ordinary_variants_mean_the_same(old, new):
    text = CLEAN.replace(old, new)
    assert meaning(parse(text)) == meaning(parse(CLEAN))


def test_an_error_shows_file_line_caret_and_suggestion(tmp_path):
    path = tmp_path / "mine.mod"
    path.write_text(CLEAN.replace("rho*y", "/* a\ncomment */ rhoo*y"))
    with pytest.raises(ModelError) as caught:
        read_model_file(path)
    assert str(caught.value).splitlines() == [
        "mine.mod, line 8: unknown name 'rhoo'. Did you mean 'rho'?",
        "    comment */ rhoo*y(-1) + e;",
        "               ^",
    ]


@pytest.mark.parametrize(
    ("old", "new", "line", "complaint"),
    [
        (" + e;", " + e", 7, "';' or an operator is missing"),
        (" p;", " p", 2, "';' is missing before 'varexo'"),
        ("parameters rho;", "parameters rho", 4, "';' is missing before 'rho'"),
        ("model;", "model", 5, "';' is missing after model"),
        ("y;\nend;", "y;", 9, "needs its 'end;'"),
        ("0.1;\nend;", "0.1;", 10, "has no 'end;'"),
        ("shocks;", "/* shocks;", 10, "never closed"),
        ("p = 0.9*p(+1) + y;", "", 5, "1 equation for 2 variables"),
        ("p = 0.9*p(+1) + y;", "y = 1; p = 1;", 5, "3 equations for 2 variables"),
        ("p = 0.9*p(+1) + y;", "y = 1;", 1, "'p' appears in no equation"),
        ("varexo e;", "varexo e y;", 2, "already declared as a variable"),
        ("rho = 0.5;", "rho = 0.5; y = 1;", 4, "only parameters take values"),
        ("rho = 0.5;", "rho = 2*rho;", 4, "'rho' has no value yet"),
        ("rho = 0.5;", "rho = sqrt(-1);", 4, "not a real number"),
        ("rho = 0.5;", "half = 0.5;\nrho = hafl;", 5, "Did you mean 'half'"),
        ("parameters rho;", "", 7, "add it to parameters"),
        ("var e;", "var ee;", 11, "Did you mean 'e'"),
        ("var e; stderr 0.1;", "var e = -1;", 11, "negative"),
        ("stderr 0.1", "stderr sigma", 11, "unknown name 'sigma'"),
        ("shocks;", "shock(overwrite);", 10, "Did you mean 'shocks'"),
        ("model;", "predetermined_variable y;\nmodel;", 5, "'predetermined_variables'"),
        ("shocks;", "check\nshocks;", 10, "';' is missing after check"),
    ],
)
def test_mistakes_are_located(old, new, line, complaint):
    text = message(CLEAN.replace(old, new, 1))
    assert text.startswith(f"line {line}: ")
    assert complaint in text


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("planner_objective y^2; ramsey_model(planner_discount=0.99);", "ramsey_model"),
        ("stoch_simul; discretionary_policy(instruments=(y));", "discretionary_policy"),
        ("perfect_foresight_setup(periods=100);", "perfect_foresight_setup"),
        ("shocks; var e; periods 1:2; values 0.1; end;", "periods"),
        ("load_params_and_steady_state('saved.txt');", "load_params_and_steady_state"),
        ("stoch_simul(partial_information);", "partial_information"),
        ("rho.prior(shape=beta, mean=0.5, stdev=0.1);", "prior"),
        ("std(e).prior(shape=gamma, mean=0.5, stdev=0.1);", "prior"),
    ],
)  # fmt: skip
def test_what_would_change_the_answer_is_refused_by_name_and_line(refusal, text, name):
    first_line = refusal(text).splitlines()[0]
    assert first_line.startswith("line 6: ")
    assert name in first_line
    assert "not supported" in first_line


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("stoch_simul; irf_calibration; end; estimation;", "irf_calibration"),
        ("estimation(dsge_var=0.8);", "dsge_var"),
        ("estimation(endogenous_prior);", "endogenous_prior"),
        ("estimation(lik_init=4);", "lik_init=4"),
        ("estimation(order=4);", "order=4"),
        ("estimation(first_obs=[1:9], nobs=80);", "first_obs"),
        ("estimation(prior_trunc=0.05);", "prior_trunc"),
        ("options_.noconstant = 1; estimation;", "noconstant"),
    ],
)
def test_what_would_change_the_likelihood_is_refused_when_that_is_wanted(with_ar1, text, name):
    model = Model(with_ar1(f"{text} shocks; var e = 1; end;"))
    assert model.solve().ghx.iloc[0, 0] == 0.5
    assert "solved, but not estimated" in model.specification.notices[-1]
    with pytest.raises(ModelError, match=f"line 6: .*{name}.*not supported"):
        model.log_likelihood(pd.DataFrame({"y": [0.1, 0.2, 0.4]}))


def test_options(with_ar1, tmp_path):
    (tmp_path / "series.mat").touch()
    text = """first = 3;
        stoch_simul(order=2, pruning, loglinear, irf_shocks=(e), bandpass_filter=[6 32]) y;
        estimation(datafile=series, first_obs=first, nobs=[50], presample=4, prefilter=1, logdata,
                   kalman_algo=4, optim=('MaxIter', 200), xls_sheet='A;B');
        estimation(nobs=10);"""
    assert with_ar1(text, tmp_path / "m.mod").options == Options(
        tmp_path / "series.mat", 3, 50, 4, True, 3, True, True, 1, True, 2, "A;B"
    )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("estimation(presmaple=4);", "Did you mean 'presample'"),
        ("estimation(first_obs=0);", "1 or more"),
        ("estimation(diffuse_filter, lik_init=2);", "contradicts"),
        ("varobs y; varobs y;", "second varobs"),
        ("varobs e;", "is a shock"),
        ("varexo u; shocks; corr e, u = 1.5; end;", "between -1 and 1"),
        ("varexo u; shocks; var e = 1; var u = 1; var e, u = 2; end;", "exceeds"),
        ("shocks; corr e, y = 0.1; end;", "a shock belongs here"),
        ("estimated_params; rho, betta_pdf, 0.5, 0.1; end;", "Did you mean 'beta_pdf'"),
        ("estimated_params; rho, 0, 1, beta_pdf, 0.5, 0.1; end;", "INITIAL"),
        ("estimated_params; rho, 0.5, 1, 0; end;", "not below its upper bound"),
        ("estimated_params; rho; rho; end;", "already estimated"),
        ("estimated_params; e, 0.1; end;", "'stderr e'"),
        ("// bayesdsge: observe y = x;", "has the form"),
        ("// bayesdsge: observable z = x;", "unknown name 'z'"),
    ],
)
def test_mistakes_after_the_model(refusal, text, complaint):
    assert complaint in refusal(text)


def test_estimated_params(with_ar1):
    specification = with_ar1(
        """parameters fresh;
        estimated_params; rho, , -inf, 1, Beta_PDF, rho, 0.1, , 2; stderr y; fresh, 3; end;
        estimated_params_remove; stderr y; end;
        estimated_params_init(use_calibration); end;"""
    )
    assert specification.estimated == (
        EstimatedParameter("rho", 7, "beta", 0.5, 0.1, None, 2, 0.5, None, 1),
        EstimatedParameter("fresh", 7, initial=3),
    )
    assert specification.calibration == {"rho": 0.5, "fresh": 3}


def test_calibration_is_that_of_the_first_computation(with_ar1):
    specification = with_ar1(
        "stoch_simul;\nrho = 0.9;\nshocks; var e; periods 1; values 1; end;\nsimul;\nvarobs y;"
    )
    assert specification.calibration == {"rho": 0.5}
    assert specification.observables == ("y",)
    assert specification.notices == (
        "Skipped: changes to the calibration after the first stoch_simul or estimation "
        "(lines 7, 8); simul (line 9).",
    )


def test_sources_of_calibrated_values_pass_through_helpers(with_ar1):
    specification = with_ar1("parameters b;\nhelper = 2*rho;\nb = helper;\nshocks; var e = b; end;")
    assert specification.calibration_sources == {"b": {"rho"}, "sd_e": {"b", "rho"}}


def test_a_parameter_named_like_a_standard_deviation(with_ar1):
    same = with_ar1("parameters sd_e; sd_e = 0.1; shocks; var e; stderr sd_e; end;")
    assert (same.calibration, same.implicit("sd_e")) == ({"rho": 0.5, "sd_e": 0.1}, "sd_e")
    scale = parse(
        "var y; varexo e; parameters sd_e me_y; sd_e = 0.1; me_y = 3;"
        "model; y = sd_e*e + me_y; end; shocks; var e = 1; end;"
    )
    assert scale.calibration == {"sd_e": 0.1, "me_y": 3, "sd_e_": 1}
    assert (scale.implicit("sd_e"), scale.implicit("me_y")) == ("sd_e_", "me_y_")


def test_a_trend_may_use_helper_constants(with_ar1):
    trends = with_ar1("scale = 4;\nobservation_trends; y (rho/scale); end;").observation_trends
    assert trends == {"y": symbol("rho") / 4}


def test_observable_definitions(with_ar1):
    text = "// bayesdsge: observable y = gdp - gdp(-1);\n/* // bayesdsge: not this */"
    assert with_ar1(text).observable_definitions == {"y": symbol("gdp") - symbol("gdp", -1)}


def test_files_that_are_not_models(tmp_path):
    (tmp_path / "binary.mod").write_bytes(b"PK\0\1")
    (tmp_path / "huge.mod").write_bytes(b" " * 5_000_001)
    (tmp_path / "empty.mod").touch()
    complaints = {
        "binary.mod": "binary",
        "huge.mod": "over the limit",
        "empty.mod": "no model block",
        "absent.mod": "Cannot read",
        Path(): "not a file",
    }
    for name, complaint in complaints.items():
        with pytest.raises(ModelError, match=complaint):
            read_model_file(tmp_path / name)
