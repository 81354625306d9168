"""Smets and Wouters' model on US data from 1966 to the present: what does ignoring 2020 do?

    python examples/pandemic.py 2026-02-QD.csv --out results

The file is McCracken and Ng's FRED-QD. The model is fitted with constant variances, with a
pandemic spike, and with --student-t also with fat-tailed shocks.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import bayesdsge as bd
from bayesdsge.models.smets_wouters import observables
from bayesdsge.priors.smets_wouters import priors

SHOWN = 12  # of the parameters that move most
QUICK_PRIORS = ("sd_e_a", "sd_e_b")


def simulated_spike(model: bd.Model) -> pd.DataFrame:
    dates = pd.period_range("2014Q1", "2021Q4", freq="Q")
    spike = np.where((dates >= "2020Q1") & (dates <= "2020Q3"), 8.0, 1.0)
    path = bd.simulate(model.solve(), len(dates), scales=dict.fromkeys(model.shocks, spike), seed=1)
    return path["observed"].to_pandas().set_axis(dates)


def estimate(name: str, model: bd.Model, data: pd.DataFrame, scales: Any, given: Any) -> Any:
    with pm.Model():
        if given.quick:
            for sd in QUICK_PRIORS:
                bd.inverse_gamma_prior(sd, 0.1, 2)
        else:
            priors()
        bd.likelihood("obs", model, data, scales=scales)
        began, size = time.monotonic(), {"chains": 2, "starts": 4} if given.quick else {}
        out = given.out and given.out / name
        fit = bd.sample(seed=given.seed, cores=given.cores, out=out, **size)
    print(f"{name}: {time.monotonic() - began:.0f} s", flush=True)
    return fit


def distortions(fits: dict[str, Any]) -> pd.DataFrame:
    """Posterior means, and how far ignoring the pandemic moves each, in standard deviations."""
    names, spike = list(fits["constant"].posterior.data_vars), fits["pandemic"].posterior
    table = pd.DataFrame(
        {key: [float(fit.posterior[name].mean()) for name in names] for key, fit in fits.items()},
        names,
    )
    table["shift"] = (table["constant"] - table["pandemic"]) / [
        float(spike[x].std()) for x in names
    ]
    return table.sort_values("shift", key=abs, ascending=False)


def band_widths(fit: Any, seed: int) -> pd.Series:
    """Of the 90% band of each series, a year ahead."""
    ahead = bd.forecast(fit, 4, seed=seed)["observed"].isel(date=-1)
    return (ahead.sel(statistic="95%") - ahead.sel(statistic="5%")).to_series()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="?", help="a FRED-QD file")
    parser.add_argument("--out", type=Path, help="for the runs, which resume there, and a figure")
    parser.add_argument("--student-t", action="store_true", help="a third fit, which is slower")
    parser.add_argument("--quick", action="store_true", help="simulated data, and two priors")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    given, model = parser.parse_args(), bd.load_model("smets_wouters")
    data = simulated_spike(model) if given.quick else observables(given.data)
    cases = {"constant": None, "pandemic": bd.pandemic()}
    cases |= {"student": bd.student_t()} if given.student_t else {}
    fits = {name: estimate(name, model, data, scales, given) for name, scales in cases.items()}

    print(f"\nEvidence\n{bd.compare({name: fits[name] for name in ('constant', 'pandemic')})}")
    table = distortions(fits)
    print(f"\nEstimates\n{table.head(SHOWN).round(2).to_string()}")
    print(f"{(table['shift'].abs() > 2).sum()} of {len(table)} move by over 2 standard deviations.")
    widths = pd.DataFrame({name: band_widths(fit, given.seed) for name, fit in fits.items()})
    widths["ratio"] = widths["constant"] / widths["pandemic"]
    print(f"\nWidths of the 90% bands, a year ahead\n{widths.round(2).to_string()}")
    for name in list(fits)[1:]:
        own = [x for x in fits[name].posterior.data_vars if x.startswith(("pandemic_", "nu_"))]
        bounds = fits[name].posterior[own].quantile([0.05, 0.5, 0.95]).to_dataframe().T
        print(f"\nThe scales' parameters, {name}\n{bounds.round(2).to_string()}")
        if given.out:
            sds = bd.smoothed_states(fits[name], draws=200, seed=given.seed)["shock_sd"]
            bd.plot(sds, given.out / f"{name}-shock-sizes.png")


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
