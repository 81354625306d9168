"""M1's posterior away from its ridge: the region that Amisano and Tristani's Table 1 describes.

    python examples/m1_usual_region.py awm19up18.csv results

The whole posterior has too few draws there, so this rules the ridge out, by phi > 1. The prior is
not renormalised, and so the marginal likelihood is that region's part of the whole.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import bayesdsge as bd
from bayesdsge.models.m1 import observables
from bayesdsge.priors.m1 import priors

if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    columns = {}
    for order in (1, 2):
        with pm.Model() as graph:
            priors()
            pm.Potential("off_the_ridge", pm.math.switch(graph["phi"] > 1, 0.0, -np.inf))
            bd.likelihood("obs", bd.load_model("m1"), observables(sys.argv[1]), order)
            fit = bd.sample(seed=1, out=Path(sys.argv[2]) / f"m1_usual_order{order}")
        print(bd.marginal_likelihood(fit), bd.regions(fit), sep="\n\n")
        draws = {rv.name: fit.posterior[rv.name].values.ravel() for rv in graph.free_RVs}
        columns[f"order {order}"] = pd.DataFrame(draws).agg(["mean", "std"]).T
    print(pd.concat(columns, axis=1).to_string(float_format="{:.3g}".format))
