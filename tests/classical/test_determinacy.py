import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayesdsge as bd
from bayesdsge.classical import determinacy_region, determinacy_test, fiml, gmm, stock_wright
from bayesdsge.models.castelnuovo_fanelli import observables

pytestmark = pytest.mark.filterwarnings("ignore::bayesdsge.ReliabilityWarning")

MODEL = bd.load_model("castelnuovo_fanelli")
PERSISTENCE = dict.fromkeys(["rho_y", "rho_pi", "rho_r"], (-0.99, 0.99))
WIDE = {"gam": (0, 1), "rho": (0, 0.99), "phi_y": (-2, 5), "phi_pi": (0, 10)} | PERSISTENCE
NARROW = {"gam": (0.55, 0.75), "rho": (0.6, 0.98), "phi_y": (0.05, 2), "phi_pi": (0.5, 5.5)}
WEIGHTS = {"kernel": "bartlett", "lags": 1, "centre": False}


def simulated(model, periods, params=None):
    paths = bd.simulate(model.solve(params), periods, seed=1)["observed"]
    return pd.DataFrame(paths.values, columns=model.observables)


@pytest.mark.parametrize(
    ("sample", "start", "by_gmm", "by_ml", "statistics", "verdict"),
    [
        (
            "great inflation",
            [0.50, 0.43, 0.06, 0.93, 0.06, 0.67, 0.67],
            [0.48, 0.38, 0.12, 1.20, 0.04, 0.94, 0.78],
            [0.73, 0.60, 0.14, 1.22, 0.86, 0.82, 0.61],
            [14.2, 46.3],
            "indeterminate",
        ),
        (
            "great moderation",
            [0.35, 0.87, 0.27, 2.98, 0.16, 0.70, 0.60],
            [0.30, 0.87, 0.33, 2.67, -0.08, 0.66, 0.51],
            [0.73, 0.69, 0.25, 5.5, 0.91, 0.90, 0.79],
            [12.7, 19.0],
            "determinate",
        ),
    ],
)
def test_table_1_agrees_with_a_separate_implementation(
    shared_data, sample, start, by_gmm, by_ml, statistics, verdict
):
    data = observables(shared_data / "us", sample)
    structural = gmm(MODEL, data, WIDE, dict(zip(WIDE, start, strict=True)), **WEIGHTS)
    solved = fiml(MODEL, data, NARROW | PERSISTENCE, likelihood="concentrated")
    assert structural.estimates.round(2).tolist() == by_gmm
    assert solved.estimates.round(2).tolist() == by_ml
    joint = determinacy_test(structural, solved)
    assert [round(test.statistic, 1) for test in joint.tests.values()] == statistics
    assert [test.df for test in joint.tests.values()] == [11, 11]
    assert joint.verdict == verdict


@pytest.mark.parametrize(
    ("truth", "model", "params"),
    [
        ("determinate", MODEL, {}),
        ("indeterminate", bd.with_sunspots(MODEL, "pie", sd=0.2), {"phi_pi": 0.7}),
    ],
    ids=["determinate", "indeterminate"],
)
def test_a_long_sample_gets_the_right_verdict_and_estimates(truth, model, params):
    data = simulated(model, 10000, params)
    structural = gmm(MODEL, data, WIDE, params)
    solved = fiml(MODEL, data, WIDE, likelihood="concentrated")
    assert determinacy_test(structural, solved, level=0.002).verdict == truth
    errors = structural.estimates - model.solve(params).params[list(WIDE)]
    assert (errors.abs() < 4 * structural.standard_errors).all()


def test_an_omitted_lag_is_found_to_be_a_misspecification():
    longer_rule = MODEL.specification.text.replace("+ w_r;", "+ 0.3*(r(-3) - r(-4)) + w_r;")
    data = simulated(bd.Model(longer_rule), 10000, {})
    structural, solved = gmm(MODEL, data, WIDE), fiml(MODEL, data, WIDE, likelihood="concentrated")
    assert determinacy_test(structural, solved, level=0.002).verdict == "misspecified"
    with pytest.raises(bd.ModelError, match="Pass a result of gmm"):
        determinacy_test(solved, structural)


def test_the_region_of_the_forward_looking_model_is_the_taylor_principle():
    grid = {"phi_pi": np.linspace(0.013, 2, 25), "phi_y": np.linspace(0, 2, 9)}
    for model in (MODEL, bd.with_sunspots(MODEL, "pie")):
        region = determinacy_region(model, grid, {"gam": 1, "alpha": 0, "rho": 0})
        points = region.regimes.index.to_frame()
        principle = points["phi_pi"] + 0.01 / 0.05 * points["phi_y"] > 1
        assert (region.regimes == np.where(principle, "determinate", "indeterminate")).all()
    ax = region.plot(Figure().subplots())
    assert ax.get_xlabel().startswith(MODEL.specification.long_names["phi_pi"])
    assert ax.get_ylabel().startswith(MODEL.specification.long_names["phi_y"])


def test_footnote_3_is_indeterminate_despite_the_taylor_principle():
    params = {"kappa": 0.085, "delta": 0.4, "gam": 0.25, "rho": 0.95, "phi_y": 2}
    region = determinacy_region(MODEL, {"phi_pi": [0.77], "rho_y": [0.9, 1.1]}, params)
    assert region.regimes.iloc[0] == "indeterminate"
    assert region.regimes.iloc[1] != "indeterminate"


def test_the_robust_set_profiles_the_criterion():
    data, free = simulated(MODEL, 3000), {name: WIDE[name] for name in ("rho", "phi_y", "phi_pi")}
    grid = {"phi_pi": [0.2, 2, 2.2], "phi_y": [0.5, 4]}
    robust = stock_wright(MODEL, data, free, grid=grid, level=0.999, cores=1)
    held = gmm(MODEL, data, {"rho": WIDE["rho"]}, {"phi_pi": 2.2, "phi_y": 0.5}).tests["J"]
    assert robust.table.loc[(2.2, 0.5), "statistic"] == pytest.approx(held.statistic, rel=1e-6)
    assert robust.df == held.df == 17
    assert robust.table.loc[(2, 0.5), "accepted"]
    assert robust.projections.loc["phi_y"].tolist() == [0.5, 0.5, True]
    assert robust.indeterminacy() == 0
    assert robust.indeterminacy({"kappa": -0.05}) == 1


def test_with_everything_on_the_grid_the_statistic_is_anderson_and_rubins():
    data = simulated(MODEL, 200)
    options = {"equations": "policy rule", "instruments": ["pie(-1)", "y(-1)"], "lags": 0}
    robust = stock_wright(MODEL, data, ["phi_pi"], grid={"phi_pi": [1.5]}, cores=1, **options)
    disturbance = data.eval("r - 0.41*(1.5*pie + 0.5*y)") - 0.59 * data["r"].shift()
    residual = disturbance - 0.4 * disturbance.shift()
    products = data[["pie", "y"]].shift().mul(residual, axis=0).dropna()
    expected = (
        len(products) * products.mean() @ np.linalg.solve(products.cov(ddof=0), products.mean())
    )
    assert robust.table.iloc[0, :2].tolist() == pytest.approx(
        [expected, stats.chi2.sf(expected, 2)]
    )
