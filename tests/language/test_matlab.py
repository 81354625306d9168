import pytest


@pytest.mark.parametrize(
    ("code", "rho"),
    [
        ("set_param_value('rho', 0.2 + rho/5)", 0.3),
        ("a = 2; b = a.^-2, c = 0;\nrho = b;", 0.25),
        ("par.core.rho = 0.4;\nrho = par.core.rho;", 0.4),
        ("stoch_simul;\nx = 1; data(:, 1) = x; var(x)", 0.5),
        ("a = 0.1 + ...\n 0.2;\nrho = a;", 0.3),
        ("a = [0.1, 0.2 -0.3];\nrho = a(3);", -0.3),
        ("if rho > 1\nrho = 1;\nelseif 0\nrho = 2;\nelse\nrho = 0.7;\nend", 0.7),
        ("if 0\nif 1\nrho = 1;\nelse\nrho = 2;\nend\nend", 0.5),
        ("if 0\nstoch_simul;\nend\nrho = 0.1;", 0.1),
        ("for r = 0.2:0.1:0.9\nrho = r;\nstoch_simul;\nend", 0.2),
        ("M_.params(1) = 0.9;", 0.9),
        ("a = fzero(@(x) x - 1, 0);\nrho = a;", 1),
        ("a = 2^3^-1;\nrho = a;", 1 / 8),
        ("a = [1 2\n3 4];\na(2) = 5;\nrho = a(2, 1);", 5),
        ("a = [1 - 2];\nrho = a(1);", -1),
        ("a = 1;\n[a, b] = deal(2, 3);\nrho = a;", 2),
        ("for i = 1:3\nrho = rho/2;\nend", 1 / 16),
        ("for i = 1:2, for j = 1:3\nif j == 2, continue, end\nrho = rho + i*j;\nend, end", 12.5),
        ("for i = 1:2\nparameters other;\nvarobs y;\nrho = rho*i;\nend", 1),
        ("n = 0;\nwhile n < 3\nrho = rho + 1;\nn = n + 1;\nend", 3.5),
        ("for i = []\nrho = 9;\nend", 0.5),
        ("switch 2\ncase 1\nrho = 1;\ncase 2\nrho = 2;\notherwise\nrho = 3;\nend", 2),
        ("a = 0.3; save kept a\na = 0.4; load kept\nrho = a;", 0.3),
        ("try\nrho = 0.6;\ncatch\nrho = 0;\nend", 0.6),
        ("if ~isoctave\nwarning off\nend", 0.5),
        ("while x(end) < 3\ndisp('it''s % not; end')\nend", 0.5),
        ("verbatim;\nvar = 0.8;\nif 1\nrho = 9;\nend\nend;\nrho = var;", 0.8),
        ("x = 1; rho = 0.9;", 0.5),  # as in Dynare, the whole line is MATLAB
        ("parameters unused;\nunused = fzero(1);", 0.5),
        ("rho = fzero(1);\nrho = 0.4;", 0.4),
        ("stoch_simul;\nM_.params(1) = 3;\ny = [1 2\n3 4]';\nrho = {;\nend\nend", 0.5),
    ],
)
def test_what_is_followed(with_ar1, code, rho):
    assert with_ar1(code).calibration["rho"] == pytest.approx(rho)


@pytest.mark.parametrize(
    ("code", "line", "complaint"),
    [
        ("M_.params(1) = rand;", 6, "'rand'"),
        ("M_.params(k) = 0.9;", 6, "M_.params"),
        ("M_.Sigma_e = cov(x);", 6, "M_.Sigma_e"),
        ("M_.H(1, 1) = 2;", 6, "M_.H"),
        ("oo_.exo_steady_state(1) = 2;", 6, "oo_.exo_steady_state"),
        ("M_ = set_all_parameters(x, estim_params_, M_);", 6, "M_"),
        ("Sigma_e = [1 2];", 6, "triangle"),
        ("eval(['M_.params(i) = ' name ';'])", 6, "M_.params"),
        ("set_param_value(names{1}, 0.3);", 6, "set_param_value"),
        ("set_param_value('rho', x{1});", 6, "unknown name 'x'"),
        ("a = fminbnd(@(x) x^2, 0, 1);\nrho = a;", 6, "needs MATLAB"),
        ("par.rho = 0.4;\npar = other;\nrho = par.rho;", 7, "unknown name 'other'"),
        ("steady;\nrho = y;", 7, "means its steady-state value"),
        ("a = [1 2];\na(2) = mystery(3);\nrho = a(2);", 7, "needs MATLAB"),
        ("a = [1 2];\nrho = a;", 7, "one number belongs here"),
        ("a = 1;\n[a, b] = max([2, 3]);\nrho = b;", 7, "needs MATLAB"),
        ("steady;\na = oo_.steady_state(1);\nrho = a;", 7, "Dynare's results are not known"),
        ("a = 1;\nload saved\nrho = a;", 7, "'load' may change"),
        ("load saved\nrho = a;", 7, "may come from 'load' (line 6)"),
        ("if exist('x')\nrho = 0.9;\nend", 6, "MATLAB 'if'"),
        ("if exist('x')\nrho = 0.9;\nstoch_simul;\nend", 6, "MATLAB 'if'"),
        ("switch k\ncase 1\nshocks; var e = 1; end;\nend", 6, "MATLAB 'switch'"),
        ("for i = 1:n\nrho = rho/2;\nend", 6, "MATLAB 'for'"),
        ("for i = 1:3\nrho = rho/2;\nif k, break, end\nend", 6, "MATLAB 'for'"),
        ("for i = 1:50000\nrho = rho/2;\nend", 6, "MATLAB 'for'"),
        ("if 0\nrho = 0.9;", 6, "has no 'end'"),
        ("end;", 6, "belongs to no block"),
    ],
)
def test_what_cannot_be_followed_is_refused(refusal, code, line, complaint):
    message = refusal(code)
    assert message.startswith(f"line {line}: ")
    assert complaint in message


def test_options_set_from_matlab(with_ar1):
    options = with_ar1("options_.presample = 4;\noptions_.nograph = 1;\nestimation;").options
    assert options.presample == 4


def test_one_notice_for_all_that_is_skipped(with_ar1):
    notices = with_ar1("close all\nsteady;\nstoch_simul;\nplot(y)\nforecast;\ndisp(1)").notices
    assert notices == (
        "Skipped: MATLAB code (lines 6, 9, 11); steady (line 7); forecast (line 10).",
    )


def test_a_script_that_sets_parameters(with_ar1, refusal, tmp_path):
    script, path = tmp_path / "calibrate.m", tmp_path / "m.mod"
    script.write_text("set_param_value('rho', 0.9);")
    assert with_ar1("calibrate;", path).calibration["rho"] == 0.9
    script.write_text("prepare(1)\nset_param_value('rho', 0.9);")
    message = refusal("calibrate;", path)
    assert "set_param_value in calibrate.m" in message
    assert "calibrate.m, line 1, 'prepare'" in message


def test_load_of_text_and_of_a_damaged_file(with_ar1, refusal, tmp_path):
    (tmp_path / "moments.txt").write_text("% means\n1 2\n3 0.25\n")
    (tmp_path / "broken.mat").write_bytes(b"MATLAB 5.0 MAT-file, cut short")
    path = tmp_path / "m.mod"
    assert with_ar1("load moments.txt\nrho = moments(2, 2);", path).calibration["rho"] == 0.25
    assert "cannot read broken.mat" in refusal("load broken\nrho = a;", path)


def test_a_helper_function_leaves_its_variable_to_be_found(with_ar1, refusal):
    assert "Did you mean 'sqrt'" in refusal("steady_state_model; y = sqr(rho); end;")
    assert "helper.m is not beside" in refusal("steady_state_model; [y, rho] = helper(1); end;")
    specification = with_ar1("steady_state_model; y = solver(rho); end;")
    assert specification.steady_state_model == ()
    assert "y will be found numerically" in specification.notices[0]


@pytest.mark.parametrize(
    "code",
    [
        "try\nload absent\ncatch\nrho = 0.9;\nend",
        "try\na = mystery(1);\nrho = 0.9;\nend",
        "a = 0.1;\nprinted = evalc('a = 0.2; mystery');\nrho = a;",
        "a = 0.1;\nset_values(1);\nrho = a;",
        "a = 0.1;\nb = 1 + set_values(1);\nrho = a;",
    ],
)
def test_a_value_that_unfollowed_code_may_have_changed_is_not_used(refusal, tmp_path, code):
    (tmp_path / "set_values.m").write_text("function b = set_values(x)\nassignin('base', 'a', x);")
    assert "'rho' gets no value" in refusal(code, tmp_path / "m.mod")
