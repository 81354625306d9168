"""Amisano and Tristani (2006): the comparison of M1 and M2, at first and second order."""

import argparse
from pathlib import Path

import arviz as az
import pymc as pm

import bayesdsge as bd
from bayesdsge.models import m1, m2
from bayesdsge.priors import m1 as m1_priors
from bayesdsge.priors import m2 as m2_priors

CASES = {"m1": (m1.observables, m1_priors.priors), "m2": (m2.observables, m2_priors.priors)}
QUICK = {"draws": 50, "tune": 10, "chains": 2, "starts": 2}


def arguments(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", nargs="?", help="the Area Wide Model file, awm19up18.csv")
    parser.add_argument("--out", type=Path, help="a folder for the fits")
    parser.add_argument("--quick", action="store_true", help="two parameters on six years")
    parser.add_argument("--cores", type=int)
    return parser.parse_args()


def declare(name: str, order: int, given: argparse.Namespace) -> pm.Model:
    observables, priors = CASES[name]
    model, data = bd.load_model(name), observables(given.data)
    print(f"\n{name.upper()} at order {order}. {data.attrs['source']}", flush=True)
    with pm.Model() as graph:
        if given.quick:
            print("A quick run, of two parameters on six years: not the paper's estimation.")
            pm.Gamma("phi", mu=4, sigma=2)
            pm.Beta("zeta", mu=0.6, sigma=0.147)
            # Large errors let few particles do.
            errors = {f"me_{series}": 0.01 for series in model.observables}
            bd.likelihood("obs", model, data.iloc[:24], order, params=errors)
        else:
            priors()
            bd.likelihood("obs", model, data, order)
    return graph


def sample(graph: pm.Model, label: str, given: argparse.Namespace):
    out, size = given.out and given.out / label, QUICK if given.quick else {}
    return bd.sample(graph=graph, seed=1, out=out, cores=given.cores, **size)


if __name__ == "__main__":
    given = arguments(__doc__)
    for order in (1, 2):
        fits = {}
        for name in CASES:
            fits[name] = sample(declare(name, order, given), f"{name}_order{order}", given)
            print(az.summary(fits[name], round_to=5).to_string())
            print(bd.marginal_likelihood(fits[name]))
        print(f"\nOrder {order}\n{bd.compare(fits).to_string()}")
