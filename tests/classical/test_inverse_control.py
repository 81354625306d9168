from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize

import bayesdsge as bd
from bayesdsge.classical import Policy, inverse_control, optimal_rule, replicate
from bayesdsge.classical.control.conditions import PolicyConditions
from bayesdsge.classical.control.loss import compile_loss
from bayesdsge.models.givens_salemi_forward import observables

NAMES = ("backward", "forward", "welfare")
MODELS = {name: bd.load_model(f"givens_salemi_{name}") for name in NAMES}
POLICIES = {name: import_module(f"bayesdsge.models.givens_salemi_{name}").POLICY for name in NAMES}
# The forward-looking truth is close to indeterminacy, which its estimates may cross.
ESTIMATED = {**MODELS, "forward": bd.load_model("givens_salemi_forward", indeterminacy="msv")}
STRUCTURE = {
    "backward": dict.fromkeys(["a", "b", "alpha", "beta", "W_y", "W_r"]),
    "forward": dict.fromkeys(["lambda", "a1", "a2", "b", "alpha1", "alpha2", "beta", "W_y", "W_r"]),
    "welfare": {
        "b": (0, 0.9),
        "sigma": (0.1, 9),
        "gamma": (0, 1),
        "epsilon": (0.1, 0.9),
        "chi": (0, 9),
    },
}
FREE = {name: STRUCTURE[name] | dict.fromkeys(POLICIES[name].coefficients) for name in NAMES}
SUBOPTIMAL = {"backward": (0.2, 2), "forward": (0.5, 1.5, 0.5, 0), "welfare": (1.5, 0.5, 0.5)}
SHOCKS = dict.fromkeys(["sd_u", "sd_v", "sd_w", "corr_u_v", "corr_u_w", "corr_v_w"])
BACKWARD, RULE = MODELS["backward"], POLICIES["backward"]

pytestmark = pytest.mark.filterwarnings("ignore:.*only if sunspots")


def sample(name, params, periods, seed):
    return bd.simulate(MODELS[name].solve(params), periods, seed=seed)["observed"].to_pandas()


def best(name):
    return optimal_rule(MODELS[name], POLICIES[name]).coefficients.to_dict()


def estimate(name, data, params, **options):
    return inverse_control(ESTIMATED[name], data, POLICIES[name], FREE[name], params, **options)


@settings(max_examples=15)
@given(
    b=st.floats(0.05, 0.5),
    output=st.floats(0, 2),
    rate=st.floats(0.05, 2),
    discount=st.sampled_from([0.9, 0.99, 1]),
)
def test_backward_looking_rule_solves_the_riccati_equation(b, output, rate, discount):
    today = np.linalg.inv([[1, -b], [-0.1, 1]])
    a, lever = today @ np.diag([0.9, 0.5]), today @ [[-b], [0]]
    q, root = np.diag([output, 1]), np.sqrt(discount)
    cost, cross = rate + lever.T @ q @ lever, a.T @ q @ lever
    p = linalg.solve_discrete_are(root * a, root * lever, a.T @ q @ a, cost, s=cross)
    gain = np.linalg.solve(
        cost + discount * lever.T @ p @ lever, cross.T + discount * lever.T @ p @ a
    )
    policy = Policy(RULE.loss, RULE.coefficients, discount)
    found = optimal_rule(BACKWARD, policy, {"b": b, "W_y": output, "W_r": rate})
    np.testing.assert_allclose(found.coefficients, -gain[0], atol=1e-5)


def test_rules_match_the_reference():
    assert [*best("backward").values()] == pytest.approx([0.3062, 0.1022], abs=5e-5)
    found = optimal_rule(MODELS["forward"], POLICIES["forward"], error_covariance=np.eye(3))
    assert found.coefficients.tolist() == pytest.approx([1.245, 0.646, 0.250, -0.304], abs=6e-4)
    # Those params have shocks with that very covariance, so the rule is its own fixed point.
    again = optimal_rule(MODELS["forward"], POLICIES["forward"], {**found.params, "theta_pi": 2})
    np.testing.assert_allclose(again.coefficients, found.coefficients, atol=1e-5)


def test_us_residuals_give_the_papers_forward_looking_rule(shared_data):
    x = observables(shared_data / "us").to_numpy()
    lagged = np.column_stack([x[1:-1], x[:-2, 0]])
    errors = x[2:] - lagged @ np.linalg.lstsq(lagged, x[2:])[0]
    found = optimal_rule(MODELS["forward"], POLICIES["forward"], error_covariance=errors.T @ errors)
    assert found.coefficients.tolist() == pytest.approx([1.10, 0.63, 0.23, -0.20], abs=0.03)


def loss_from_responses(model, params, discount, period_loss):
    solution = model.solve(params)
    states = [model.variables.index(name) for name in model.states]
    response = solution.ghu.to_numpy() @ np.linalg.cholesky(solution.rules.shock_covariance)
    total, before, loading = 0.0, 0 * response, solution.ghx.to_numpy()
    for horizon in range(300):
        dated = (dict(zip(model.variables, rows, strict=True)) for rows in (response, before))
        total += discount**horizon * period_loss(*dated).sum()
        response, before = loading @ response[states], response
    return total


def test_welfare_loss_has_table_6s_weights():
    ratio = (2.33 / 0.67) / (2 / (0.35 * (1 - 0.99 * 0.65)))
    # Habits' quadratic form factors as k (x - delta x(-1))^2, if these two coefficients match.
    k, delta = optimize.fsolve(
        lambda z: [
            z[0] * (1 + 0.99 * z[1] ** 2) - (ratio + 1 + 0.99 * 0.65**2),
            z[0] * z[1] - 0.65,
        ],
        [1, 0.5],
    )
    output, inflation = k / (0.35 * (1 - 0.99 * 0.65)), 11 / 2 * 0.5 / (0.5 * (1 - 0.99 * 0.5))
    assert (round(inflation, 1), round(output, 1), round(delta, 2)) == (10.9, 10.6, 0.49)

    def period_loss(now, last):
        gap = now["y"] - now["yn"] - delta * (last["y"] - last["yn"])
        return inflation * (now["pie"] - 0.75 * last["pie"]) ** 2 + output * gap**2

    found = optimal_rule(MODELS["welfare"], POLICIES["welfare"])
    expected = loss_from_responses(MODELS["welfare"], found.params, 0.99, period_loss)
    assert found.loss == pytest.approx(expected, rel=1e-9)
    assert found.coefficients.tolist() == pytest.approx([9.28, 0.28, 1.63], rel=0.025)


@settings(max_examples=10)
@given(inflation=st.floats(0.6, 2), smoothing=st.floats(0.5, 0.95))
def test_slopes_in_a_nonlinear_model_are_those_of_the_loss(m1, inflation, smoothing):
    policy = Policy("pie^2 + h*(i - i(-2))^2", ["psi_pi", "rho_i"], 0.9)
    loss, point = compile_loss(m1, policy, m1.observables), np.array([inflation, smoothing])

    def at(point):
        return loss.at(m1.solve(dict(zip(policy.coefficients, point, strict=True))).vector)

    expected = [(at(point + step)[0] - at(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(at(point)[1], expected, rtol=1e-4, atol=1e-6 * at(point)[0])


@pytest.fixture(scope="module")
def m1():
    return bd.load_model("m1")


def test_bounded_rule_ends_on_its_bound_and_an_endless_fall_is_reported():
    found = optimal_rule(BACKWARD, RULE, bounds={"theta_pi": (1.5, None)})
    assert found.corners == {"theta_pi": "lower"}
    assert found.loss > optimal_rule(BACKWARD, RULE).loss
    assert "lower bound" in repr(found)
    with pytest.warns(bd.ReliabilityWarning, match="No interior optimal rule"):
        optimal_rule(bd.load_model("hybrid_nk"), Policy("r^2", ["phi_pi"]))


def test_forecast_errors_recover_the_shocks_behind_an_unobserved_state():
    solution = MODELS["welfare"].solve()
    path = bd.simulate(solution, 200, seed=1)
    data = path["observed"].to_pandas()
    conditions = PolicyConditions(MODELS["welfare"], data, POLICIES["welfare"], None)
    expected = solution.ghu.to_numpy()[:3] @ path["innovation"].to_numpy().T
    np.testing.assert_allclose(
        conditions.errors(solution.vector)[:, 49:], expected[:, 50:], atol=1e-9
    )
    assert conditions.instruments == [("r", -1), ("y", -1), ("pie", -1)]


def test_normal_equations_are_least_squares():
    import statsmodels.api as sm

    data = sample("backward", {}, 500, 2)
    data.iloc[1:] -= data.iloc[1:].mean()
    fit = estimate("backward", data, None, method="unrestricted")
    regressors = sm.add_constant(data[["y", "pie"]].shift()).iloc[1:]
    ols = sm.OLS(data["r"].iloc[1:], regressors).fit(cov_type="HC0")
    rule = ["theta_y", "theta_pi"]
    np.testing.assert_allclose(fit.estimates[rule], ols.params.iloc[1:], atol=1e-6)
    np.testing.assert_allclose(fit.standard_errors[rule], ols.bse.iloc[1:], rtol=1e-3)
    assert "W_y" not in fit.estimates
    solution = BACKWARD.solve(fit.params)
    implied = solution.ghu @ solution.rules.shock_covariance @ solution.ghu.T.to_numpy()
    np.testing.assert_allclose(implied, fit.details["error_covariance"], atol=1e-9)


@pytest.mark.parametrize(
    ("name", "gains", "parameter", "most_error"),
    [
        ("backward", (0.99, 1.01), "W_r", 0.4),
        ("forward", (0, 0.7), "W_r", 0.1),
        ("welfare", (0, 0.7), "gamma", 0.03),  # three times the spread in the paper's Monte Carlo
    ],
)
def test_truth_is_recovered_and_optimality_sharpens_it(name, gains, parameter, most_error):
    truth = MODELS[name].solve(best(name)).params.dropna()
    data = sample(name, truth, 5000, 3)
    fit, free = (estimate(name, data, truth, method=method) for method in ("gmm", "unrestricted"))
    assert (abs(fit.estimates - truth[fit.estimates.index]) < 4 * fit.standard_errors).all()
    assert fit.tests["optimality"].p_value > 0.001
    assert fit.details["loss_slopes"].abs().max() < 0.01
    assert gains[0] < (fit.standard_errors / free.standard_errors).min() < gains[1]
    assert fit.standard_errors[parameter] < most_error


@pytest.mark.filterwarnings("ignore::bayesdsge.ReliabilityWarning")
@pytest.mark.parametrize("name", NAMES)
def test_false_optimality_is_rejected(name):
    rule = dict(zip(POLICIES[name].coefficients, SUBOPTIMAL[name], strict=True))
    fit = estimate(name, sample(name, rule, 2000, 4), rule)
    assert fit.tests["optimality"].p_value < 1e-4


def test_estimates_do_not_depend_on_the_units_of_the_data():
    data = sample("forward", best("forward"), 1000, 5)
    percent, fractions = (estimate("forward", data * unit, best("forward")) for unit in (1, 0.01))
    np.testing.assert_allclose(percent.estimates, fractions.estimates, atol=1e-3)


def test_two_steps_agree_with_one_under_exact_identification():
    data = sample("backward", best("backward"), 20_000, 6)
    one, two = (estimate("backward", data, None, method=method) for method in ("gmm", "two-step"))
    np.testing.assert_allclose(one.estimates, two.estimates, atol=1e-5)
    np.testing.assert_allclose(one.standard_errors, two.standard_errors, rtol=1e-3)


def test_standard_errors_and_test_size_hold_under_certainty_equivalence():
    # With one weight known, an exact condition is left over, whose sampling variance is zero.
    truth, free = best("backward"), [name for name in FREE["backward"] if name != "W_y"]

    def trial(rng):
        fit = inverse_control(BACKWARD, sample("backward", truth, 2000, rng), RULE, free, truth)
        z = (fit.estimates["W_r"] - 0.3) / fit.standard_errors["W_r"]
        return {"z": z, "statistic": fit.tests["optimality"].statistic}

    draws = replicate(trial, 40, seed=7, cores=1).draws
    assert draws["z"].std() == pytest.approx(1, abs=0.35)
    assert draws["statistic"].mean() == pytest.approx(1, abs=0.65)


def test_nested_fiml_keeps_the_rule_optimal_and_agrees_with_gmm():
    model, policy, truth = ESTIMATED["forward"], POLICIES["forward"], best("forward")
    data = sample("forward", truth, 3000, 8)
    fit = inverse_control(model, data, policy, FREE["forward"] | SHOCKS, truth, method="fiml")
    rule = optimal_rule(model, policy, {**fit.params, **truth}).coefficients
    np.testing.assert_allclose(fit.estimates[rule.index], rule, atol=1e-5)
    assert fit.statistics["log_likelihood"] == pytest.approx(model.log_likelihood(data, fit.params))
    assert fit.statistics["log_likelihood"] > model.log_likelihood(data, truth)
    moments = estimate("forward", data, truth)
    names = moments.estimates.index
    assert (abs(fit.estimates[names] - moments.estimates) < moments.standard_errors).all()
    np.testing.assert_allclose(fit.standard_errors[names], moments.standard_errors, rtol=0.25)
    assert fit.tests["optimality"].df == 2


def test_nested_fiml_rejects_a_false_optimality():
    rule = {"theta_y": 0.9, "theta_pi": -0.4}
    data, free = sample("backward", rule, 1000, 9), ["W_r", *rule]
    assert (
        inverse_control(BACKWARD, data, RULE, free, method="fiml").tests["optimality"].p_value
        < 1e-6
    )


def test_a_powerless_policy_says_so():
    free = FREE["backward"] | {"b": (0, 1)}
    data = sample("backward", {"b": -0.1, "theta_y": -0.3}, 2000, 10)
    with pytest.warns(bd.ReliabilityWarning) as caught:
        fit = inverse_control(BACKWARD, data, RULE, free)
    assert fit.estimates["b"] < 1e-4
    assert fit.corners["W_r"] == "lower"
    assert any("any rule is optimal" in str(warning.message) for warning in caught)


def test_an_indeterminate_optimum_says_so():
    with pytest.warns(bd.ReliabilityWarning, match="indeterminate"):
        optimal_rule(ESTIMATED["forward"], POLICIES["forward"], {"W_r": 0.5, "alpha1": 0.55})


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (("pie^2 + Wy*y^2", "theta_y"), "Did you mean 'W_y'"),
        (("pie^2 +", "theta_y"), "ends too early"),
        (("pie(+1)^2", "theta_y"), "no leads"),
        (("pie^4", "theta_y"), "must be quadratic"),
        (("pie + y", "theta_y"), "must be quadratic"),
        (("pie^2 - y^2", "theta_y"), "can be negative"),
        (("theta_y*pie^2", "theta_y"), "weight in its loss"),
        (("pie^2", "theta"), "Did you mean"),
        (("pie^2", "W_y"), "none of the equations"),
        (("pie^2", ()), "Name the coefficients"),
        (("pie^2", "theta_y", 1.5), "at most 1"),
        (("pie^2", "theta_y", 0.99, "errors"), "forecast errors"),
    ],
)
def test_a_bad_policy_is_explained(policy, message):
    with pytest.raises(bd.ModelError, match=message):
        optimal_rule(BACKWARD, Policy(*policy))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "twostep"}, "Did you mean 'two-step'"),
        ({"estimate": ["a", "sd_u"]}, "from the residuals"),
        ({"estimate": ["W_y"]}, "as well as the weights"),
        ({"estimate": ["a"], "method": "two-step"}, "no second step"),
        ({"estimate": ["a", "theta_y"], "method": "fiml"}, "sets 'theta_pi'"),
        ({"params": {"me_y": 0.1}}, "measurement error"),
        ({"params": {"a": 3}}, "stable"),
        ({"instruments": ["y"]}, "cannot be an instrument"),
        ({"instruments": ["y(-1)"]}, "cannot identify"),
        ({"instruments": ["y(-1)", "y(-1)"]}, "collinear"),
        ({"data": observables().iloc[:8]}, "too few"),
        ({"data": observables().where(lambda data: data < 3)}, "missing values"),
        ({"data": pd.DataFrame({"y": observables()["y"], "pie": 0.0, "r": 1.0})}, "constant"),
        ({"policy": "pie^2"}, "must be a Policy"),
    ],
)
def test_bad_input_is_explained(options, message):
    usual = {"model": BACKWARD, "data": observables(), "policy": RULE, "estimate": FREE["backward"]}
    with pytest.raises(bd.BayesDSGEError, match=message):
        inverse_control(**{**usual, **options})
