"""Franke, Jang and Sacht (2011): the best fit with indexation held (Figures 3 and 8), and with
the persistence of the cost-push shock held as well (Figure 2)."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from franke_jang_sacht import match, samples
from matplotlib.figure import Figure

import bayesdsge as bd
from bayesdsge.classical import profile_moments

SHOWN = ["J", "rho_pi", "phi_pi", "kappa"]


def surface_figure(surfaces: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for panel, (sample, table) in zip(figure.subplots(1, 2), surfaces.items(), strict=True):
        grid = table.columns, table.index, table.to_numpy()
        panel.clabel(panel.contour(*grid, levels=12, colors="tab:blue"), fmt="%g")
        alpha, rho_pi = table.stack().idxmin()
        panel.plot(rho_pi, alpha, "o", color="black", clip_on=False, label="our minimum")
        panel.plot(0, 1, "x", color="tab:orange", ms=10, mew=2, clip_on=False, label="the paper's")
        panel.set(xlabel="rho_pi", ylabel="alpha")
        panel.set_title(f"Minimised J, {sample}", loc="left", pad=10)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def profile_figure(profiles: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(10, 3), layout="constrained")
    for panel, name in zip(figure.subplots(1, len(SHOWN)), SHOWN, strict=True):
        for sample, table in profiles.items():
            panel.plot(table[name], marker=".", label=sample)
        panel.set_xlabel("alpha")
        panel.set_title(name, loc="left")
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a folder of FRED downloads")
    parser.add_argument("--quick", action="store_true", help="three points on each axis")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="a folder for the figures")
    arguments = parser.parse_args()

    def axis(first: float, last: float, points: int) -> np.ndarray:
        return np.linspace(first, last, 3 if arguments.quick else points).round(3)

    line, plane = {"alpha": axis(1, 0, 21)}, {"alpha": axis(1, 0.7, 7), "rho_pi": axis(0, 0.7, 8)}
    profiles, surfaces, seed = {}, {}, arguments.seed
    for sample, data in samples(arguments.data).items():
        fit = match(data, seed)
        profiles[sample] = profile_moments(fit, line, seed=seed)
        print(f"\n{sample}: the estimates with alpha held")
        print(profiles[sample][[*SHOWN, "converged"]].round(3).to_string(), flush=True)
        if sample != "GM":
            surfaces[sample] = profile_moments(fit, plane, seed=seed)["J"].unstack()
            print(f"\n{sample}: J with alpha and rho_pi held")
            print(surfaces[sample].round(1).to_string(), flush=True)
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)
        surface_figure(surfaces).savefig(arguments.out / "indexation-surface.png", dpi=90)
        profile_figure(profiles).savefig(arguments.out / "indexation-profiles.png", dpi=90)


if __name__ == "__main__":
    try:
        main()
    except bd.BayesDSGEError as error:
        raise SystemExit(str(error)) from None
