"""Linde (2005), "Estimating New-Keynesian Phillips curves": his five tables beside ours."""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesdsge as bd
from bayesdsge.classical import Result, fiml, gmm, likelihood_ratio, nls, replicate
from bayesdsge.data import detrend
from bayesdsge.models.linde_us import observables
from bayesdsge.models.us_series import us_series

# Table 1 does not make the two weights sum to one. NLS never looks at the second equation.
PHILLIPS_CURVE = """
var pie y; varexo e; parameters omega_f omega_b gam;
omega_f = 1; omega_b = 0; gam = 0;
model(linear);
pie = omega_f*pie(+1) + omega_b*pie(-1) + gam*y;
y = e;
end;
varobs pie y;
"""
SAMPLES = {"1960-1997": (None, None), "1960-1979": (None, "1979Q4"), "1980-1997": ("1980Q1", None)}
TABLE_1 = {
    ("output gap", "1960-1997"): "1.433 0.164  -0.280 0.142  -0.036 0.012",
    ("output gap", "1960-1979"): "1.397 0.216  -0.220 0.183  -0.042 0.018",
    ("output gap", "1980-1997"): "1.543 0.278  -0.401 0.245  -0.024 0.019",
    ("labour share", "1960-1997"): "1.341 0.147  -0.212 0.129  -0.015 0.017",
    ("labour share", "1960-1979"): "1.285 0.188  -0.175 0.169  0.004 0.027",
    ("labour share", "1980-1997"): "1.544 0.278  -0.297 0.226  -0.036 0.028",
}

# Each experiment: the true parameters, the instruments, and the published means and spreads.
NO_ERRORS = {"sd_e_pi": 0, "sd_v_p": 0, "sd_v_y": 0}
RECENT, DISTANT = ["pie(-1)", "y(-1)", "r(-1)"], ["pie(-3)", "y(-2)", "y(-3)", "r(-3)"]
TABLE_2: dict[str, Any] = {
    "omega_f = 0.3": (NO_ERRORS, RECENT, "0.301 0.008  0.130 0.005  0.300 0.008  0.131 0.005"),
    "omega_f = 0.9": (
        NO_ERRORS | {"omega_f": 0.9},
        RECENT,
        "0.902 0.055  0.144 0.034  0.638 0.377  0.056 0.134",
    ),
    "omega_f = 0.1": (
        NO_ERRORS | {"omega_f": 0.1},
        RECENT,
        "0.100 0.007  0.130 0.002  0.098 0.007  0.131 0.002",
    ),
    "omitted shock": (
        NO_ERRORS | {"sd_e_pi": 0.5},
        ["r", *RECENT],
        "0.889 0.084  -0.223 0.051  0.594 0.099  -0.040 0.056",
    ),
}
TABLE_3: dict[str, Any] = {
    f"omega_f = {weight}": ({"sd_e_pi": 0, "omega_f": weight}, DISTANT, published)
    for weight, published in {
        0.3: "0.691 0.144  -0.103 0.083  0.300 0.010  0.131 0.006",
        0.9: "0.972 0.067  0.148 0.035  0.562 0.215  0.016 0.086",
        0.1: "2.397 0.313  -0.594 0.099  0.123 0.068  0.123 0.021",
    }.items()
}
STRUCTURE = ["omega_f", "gam", "beta_f", "beta_r", "gamma_pi", "gamma_y"]
PERSISTENCE = ["rho", "rho_y", "rho_pi", "rho_r"]
# Without bounds, the likelihood of some samples rises for ever as a parameter runs off.
BOUNDS = {"omega_f": (0, 1), "beta_f": (0, 1), "gamma_pi": (0, 5), "gamma_y": (-5, 5)}
TABLE_4: dict[str, Any] = {
    "omega_f = 0.3": (
        {},
        "0.305 0.062  0.128 0.038  0.252 0.086  0.109 0.036  1.508 0.044  0.454 0.246 "
        "0.449 0.138  0.483 0.068  -0.01 0.072  0.768 0.060",
    ),
    "omega_f = 0.9": (
        {"omega_f": 0.9},
        "0.892 0.103  0.148 0.077  0.190 0.179  0.133 0.092  1.449 0.323  0.394 0.506 "
        "0.482 0.059  0.505 0.097  -0.037 0.129  0.777 0.053",
    ),
    "omega_f = 0.1": (
        {"omega_f": 0.1},
        "0.208 0.173  0.099 0.057  0.157 0.151  0.148 0.066  1.545 0.129  0.449 0.153 "
        "0.386 0.181  0.486 0.071  -0.003 0.072  0.759 0.067",
    ),
    "uniform errors": (
        {"uniform": True},
        "0.351 0.100  0.100 0.056  0.340 0.219  0.074 0.172  1.603 0.115  0.195 0.209 "
        "0.100 0.179  0.483 0.068  -0.009 0.072  0.768 0.060",
    ),
    "no persistence": (
        {"persistence": False},
        "0.417 0.053  0.102 0.022  0.543 0.049  0.018 0.007  1.185 0.083  -0.312 0.144",
    ),
}
TABLE_4 |= {
    f"{label}, true series": (settings | {"true_series": True}, paper)
    for label, (settings, paper) in list(TABLE_4.items())[:2]
}
TABLE_5 = (
    "0.282 0.057  0.048 0.005  0.430 0.017  0.087 0.083  1.275 0.069  -0.253 0.072  0.012 0.056 "
    "0.895 0.126  0.995 0.526  1.046 0.078  -0.457 0.123  0.330 0.087"
)

ECONOMY = bd.load_model("linde_mismeasured")
ESTIMATED = bd.load_model("linde", indeterminacy="msv")


def cells(centres: pd.Series, spreads: Any) -> pd.Series:
    pairs = zip(centres, spreads, strict=True)
    texts = [f"{centre:.3f} ({spread:.3f})".replace("nan", "-") for centre, spread in pairs]
    return pd.Series(texts, centres.index)


def published(text: str, names: Any) -> pd.Series:
    numbers = np.array(text.split(), dtype=float)
    return cells(pd.Series(numbers[::2], names), numbers[1::2])


def show(title: str, columns: dict[Any, pd.Series], *, across: bool = False) -> None:
    table = pd.DataFrame(columns).reindex(max((c.index for c in columns.values()), key=len))
    print(f"\n{title}\n{(table.T if across else table).fillna('').to_string()}", flush=True)


def table_1(data: pd.DataFrame, source: str | None) -> None:
    model, drivers, rows = bd.Model(PHILLIPS_CURVE), {"output gap": data["y"]}, {}
    if source is not None:
        try:
            share = us_series(source, ["labour_share"])["labour_share"].reindex(data.index)
            drivers["labour share"] = 100 * (share / share.mean() - 1)
        except bd.DataError as error:
            print(f"The labour share is left out. {error}")
    for (driver, span), paper in TABLE_1.items():
        if driver in drivers:
            series = pd.DataFrame({"pie": data["pie"] / 4, "y": drivers[driver]})
            sample = detrend(series.loc[slice(*SAMPLES[span])], "mean")
            fit = nls(model, sample, model.parameters[:3], equation=1, dependent="pie(+1)")
            measures = pd.Series(fit.statistics)[["r_squared", "durbin_watson"]].map(
                "{:.2f}".format
            )
            rows[driver, span, "ours"] = pd.concat(
                [cells(fit.estimates, fit.standard_errors), measures]
            )
            rows[driver, span, "paper"] = published(paper, fit.estimates.index)
    show("Table 1. NLS on US data (standard errors)", rows, across=True)


def history(truth: dict[str, float], rng: np.random.Generator, uniform: bool) -> pd.DataFrame:
    """All variables for 200 quarters, after 100 from the steady state."""
    solution = ECONOMY.solve(truth)
    draws = rng.standard_normal((300, len(ECONOMY.shocks)))
    if uniform:  # footnote 18: v_p and v_y lie between the extremes of two million normal draws
        draws[:, -2:] = rng.uniform(-5, 5, (300, 2))
    sds = np.sqrt(np.diag(solution.rules.shock_covariance))
    shocks = pd.DataFrame(draws * sds, columns=ECONOMY.shocks)
    paths = bd.simulate(solution, innovations=shocks, seed=rng)["value"]
    return pd.DataFrame(paths.values[100:], columns=ECONOMY.variables)


def single_equation(
    truth: dict[str, float], instruments: list[str], rng: np.random.Generator
) -> pd.Series:
    data, curve = history(truth, rng, uniform=False), "Phillips curve"
    given = (
        ESTIMATED,
        data,
        ["omega_f", "gam"],
        {"omega_f": truth.get("omega_f", 0.3), "sd_e_pi": 0},
    )
    fits = {
        "NLS": nls(*given, equation=curve, dependent="pie(+1)"),
        "2SLS": gmm(*given, equations=curve, instruments=instruments, weighting="2sls"),
    }
    if not all(fit.converged for fit in fits.values()):
        raise bd.SamplingError("The search did not converge.")
    return pd.concat([fit.estimates.add_prefix(f"{name} ") for name, fit in fits.items()])


def full_information(
    rng: np.random.Generator,
    omega_f: float = 0.3,
    uniform: bool = False,
    persistence: bool = True,
    true_series: bool = False,
) -> Result:
    data = history({"omega_f": omega_f}, rng, uniform)
    if true_series:  # the errors then reach the data only through the central bank
        data = data.assign(pie=data["true_pie"], y=data["true_y"])
    start = {"omega_f": omega_f} | ({} if persistence else dict.fromkeys(PERSISTENCE, 0.0))
    free = dict.fromkeys(STRUCTURE + PERSISTENCE * persistence) | BOUNDS
    return fiml(ESTIMATED, data, free, start, likelihood="concentrated")


def monte_carlo(title: str, experiments: dict[str, Any], **options: Any) -> None:
    columns = {}
    for label, (experiment, paper) in experiments.items():
        run = replicate(experiment, **options)
        draws = run.draws.iloc[:, : len(paper.split()) // 2]
        counts = pd.Series({"failed": len(run.failures), "warned": len(run.doubtful)}).astype(str)
        columns[label, "ours"] = pd.concat([cells(draws.mean(), draws.std()), counts])
        columns[label, "median"] = draws.median().map("{:.3f}".format)
        columns[label, "paper"] = published(paper, draws.columns)
    show(f"{title}: mean (sd) of {options['replications']} replications", columns, across=True)


def table_5(data: pd.DataFrame) -> None:
    model = bd.load_model("linde_us", indeterminacy="msv")
    names, sds = list(model.specification.parameters), [f"sd_{e}" for e in model.shocks]
    # Footnote 20: start from the Monte Carlo's values, and from least squares for the rule.
    start = {"omega_f": 0.3, "gam": 0.13, "beta_f": 0.3, "beta_r": 0.09, "b1": 1, "b2": 0, "b3": 0}
    start |= nls(model, data, names[-5:], equation="policy rule", dependent="r").estimates.to_dict()
    free = dict.fromkeys(names, (-2, 2)) | BOUNDS | {"gam": (0, 0.2), "beta_r": (0, 0.2)}
    fit = partial(fiml, model, data, likelihood="concentrated")
    best = fit(free, start, starts=10)
    sandwich = fit(free, best.estimates, errors="sandwich")
    exact = fiml(model, data, free | dict.fromkeys(sds), start, starts=10)
    del free["omega_f"]
    held = {w: fit(free, start | {"omega_f": w}, starts=10) for w in (0.282, 0)}
    columns = {
        "paper": published(TABLE_5, names),
        "concentrated": cells(best.estimates, best.standard_errors),
        "with sandwich": cells(sandwich.estimates, sandwich.standard_errors),
        "exact": cells(exact.estimates, exact.standard_errors),
        "omega_f = 0.282": cells(held[0.282].estimates, held[0.282].standard_errors),
    }
    show("Table 5. FIML on US data (standard errors)", columns)
    print(f"Shocks' sd: {best.params[sds].round(3).tolist()} (paper: 0.796, 0.401, 0.772)")
    print(f"Log-likelihood: {best.statistics['log_likelihood']:.2f}")
    for label, result in {"Hessian": best, "sandwich": sandwich}.items():
        if np.isfinite(result.standard_errors["omega_f"]):
            print(f"Wald, {label}: {result.wald({'omega_f': 0})}")
    for restricted in held.values():
        print(f"Likelihood ratio: {likelihood_ratio(best, restricted)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a folder of FRED downloads")
    parser.add_argument("--quick", action="store_true", help="five replications")
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    arguments = parser.parse_args()
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    data = observables(arguments.data)
    print(data.attrs["source"])
    table_1(data, arguments.data)
    count = 5 if arguments.quick else arguments.replications
    options = {"replications": count, "seed": arguments.seed, "cores": arguments.cores}
    for title, table in {"2. No": TABLE_2, "3. Small": TABLE_3}.items():
        runs = {k: (partial(single_equation, *row[:2]), row[2]) for k, row in table.items()}
        monte_carlo(f"Table {title} measurement errors", runs, **options)
    runs = {k: (partial(full_information, **row[0]), row[1]) for k, row in TABLE_4.items()}
    monte_carlo("Table 4. FIML with measurement errors", runs, **options)
    table_5(data)


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
