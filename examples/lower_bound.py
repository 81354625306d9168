"""US data from 1985 to the present, with the lower bound and the pandemic. What does ignoring the
bound do?

    python examples/lower_bound.py 2026-02-QD.csv --out results

The file is McCracken and Ng's FRED-QD. A small New Keynesian model, or with --smets-wouters theirs,
is fitted with the bound, and then as if the rate had always followed its rule.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import pandas as pd
import pymc as pm

import bayesdsge as bd
from bayesdsge.models import lower_bound, smets_wouters
from bayesdsge.priors import lower_bound as small_priors
from bayesdsge.priors import smets_wouters as smets_wouters_priors

SHOWN = 8  # of the parameters that move most
POLICY_SHOCKS = ("e_r", "e_m")


def simulated_spell(model: bd.Model) -> pd.DataFrame:
    dates = pd.period_range("2014Q1", "2023Q4", freq="Q")
    shocks = bd.simulate(model.solve(), len(dates), seed=1)["innovation"].to_pandas()
    shocks.loc[25, "e_d"] = -25.0
    return bd.simulate(model.solve(), innovations=shocks)["observed"].to_pandas().set_axis(dates)


def estimate(model: bd.Model, data: pd.DataFrame, given: Any) -> Any:
    with pm.Model():
        if given.quick:
            pm.Gamma("phi_x", mu=0.5, sigma=0.25)
        else:
            (smets_wouters_priors if given.smets_wouters else small_priors).priors()
        # At the bound the data could not tell a spike in the policy shock from none.
        spike = bd.pandemic(shocks=[name for name in model.shocks if name not in POLICY_SHOCKS])
        options = {"filter": given.filter} if model.constraints else {}
        bd.likelihood("obs", model, data, scales=None if given.quick else spike, **options)
        began, size = time.monotonic(), {"chains": 2, "starts": 4} if given.quick else {}
        out = given.out and given.out / model.name
        fit = bd.sample(seed=given.seed, cores=given.cores, out=out, **size)
    print(f"{model.name}: {time.monotonic() - began:.0f} s", flush=True)
    return fit


def distortions(bound: Any, ignored: Any) -> pd.DataFrame:
    """Posterior means, and how far ignoring the bound moves each, in standard deviations."""
    names = list(bound.posterior.data_vars)
    rows = [(bound.posterior[x], ignored.posterior[x]) for x in names]
    numbers = [[float(a.mean()), float(b.mean()), float((b - a).mean() / a.std())] for a, b in rows]
    table = pd.DataFrame(numbers, names, ["bound", "ignored", "shift"])
    return table.sort_values("shift", key=abs, ascending=False)


def chance_below(fit: Any, past: pd.DataFrame, rate: str, seed: int) -> float:
    """That a forecast from the end of these data puts the rate below zero within two years."""
    paths = bd.forecast(fit, 8, data=past, bands=None, draws=400, seed=seed)["observed"]
    return float((paths.sel(observable=rate) < 0).any("date").mean())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="?", help="a FRED-QD file")
    parser.add_argument("--out", type=Path, help="for the runs, which resume there, and figures")
    parser.add_argument("--smets-wouters", action="store_true", help="in place of the small model")
    parser.add_argument("--filter", default="censored", choices=("censored", "piecewise"))
    parser.add_argument("--quick", action="store_true", help="simulated data, and one prior")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    given = parser.parse_args()
    if given.smets_wouters:
        model, rate = smets_wouters.with_lower_bound(), "robs"
        data = smets_wouters.observables(given.data).loc[lower_bound.FIRST_QUARTER :]
    else:
        model, rate = bd.load_model("lower_bound"), "r"
        data = simulated_spell(model) if given.quick else lower_bound.observables(given.data)
    bound, ignored = (estimate(one, data, given) for one in (model, model.without_constraints()))

    table = distortions(bound, ignored)
    print(f"\nEstimates\n{table.head(SHOWN).round(2).to_string()}")
    print(f"{(table['shift'].abs() > 1).sum()} of {len(table)} move by over a standard deviation.")
    shadow = bd.smoothed_states(bound, variables="shadow", draws=200, seed=given.seed)
    spells = bd.constraint_spells(bound, draws=200, seed=given.seed)
    at_bound = model.off_bound(data)[rate].isna()
    history = pd.DataFrame(
        {
            "shadow rate": shadow["value"].sel(statistic="mean", variable="shadow").to_series(),
            "expected length": spells["length"].sel(statistic="mean", constraint="zlb").to_series(),
        }
    ).reindex(data.index[at_bound])
    print(f"\nAt the bound, in the model's units\n{history.iloc[::2].round(2).to_string()}")
    past = data.loc[: history.index[len(history) // 4]]
    print(f"\nThe chance of a negative rate within two years of {past.index[-1]}")
    for name, fit in (("bound", bound), ("ignored", ignored)):
        print(f"{name}: {chance_below(fit, past, rate, given.seed):.0%}")
    if given.out:
        bd.plot(shadow["value"], given.out / "shadow-rate.png")
        bd.plot(spells, given.out / "spells.png")


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
