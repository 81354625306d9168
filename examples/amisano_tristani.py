"""Amisano and Tristani's comparison of M1 and M2, at first and second order.

python examples/amisano_tristani.py [awm19up18.csv]
"""

import sys

import arviz as az
import pymc as pm

import bayesdsge as bd
from bayesdsge.models import m1, m2
from bayesdsge.priors import m1 as m1_priors
from bayesdsge.priors import m2 as m2_priors

source = sys.argv[1] if len(sys.argv) > 1 else None
cases = {"m1": (m1.observables(source), m1_priors), "m2": (m2.observables(source), m2_priors)}
print(cases["m1"][0].attrs["source"])

for order in (1, 2):
    fits = {}
    for name, (data, priors) in cases.items():
        with pm.Model():
            priors.priors()
            bd.likelihood("obs", bd.load_model(name), data, order=order)
            fits[name] = bd.sample(seed=1)
        print(az.summary(fits[name], round_to=5))
        print(bd.marginal_likelihood(fits[name]))
    print(bd.compare(fits))
