"""M1's posterior away from its ridge: the region that Amisano and Tristani's Table 1 describes.

The whole posterior has too few draws there, so this rules the ridge out, by phi > 1. The prior is
not renormalised, and so the marginal likelihood is that region's part of the whole.
"""

import numpy as np
import pandas as pd
import pymc as pm
from amisano_tristani import arguments, declare, sample

import bayesdsge as bd

if __name__ == "__main__":
    given, columns = arguments(__doc__), {}
    for order in (1, 2):
        with declare("m1", order, given) as graph:
            pm.Potential("off_the_ridge", pm.math.switch(graph["phi"] > 1, 0.0, -np.inf))
        fit = sample(graph, f"m1_usual_order{order}", given)
        print(bd.marginal_likelihood(fit), bd.regions(fit), sep="\n\n")
        draws = {rv.name: fit.posterior[rv.name].values.ravel() for rv in graph.free_RVs}
        columns[f"order {order}"] = pd.DataFrame(draws).agg(["mean", "std"]).T
    print(f"\nOff the ridge\n{pd.concat(columns, axis=1).to_string(float_format='{:.3g}'.format)}")
