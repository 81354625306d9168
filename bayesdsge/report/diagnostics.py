"""ArviZ's trace, rank and prior-against-posterior figures of each fit, as PNG files."""

from collections.abc import Mapping
from pathlib import Path

from bayesdsge.graph.arviz_figures import KINDS, draw
from bayesdsge.graph.compat import Fit, scalar_draws
from bayesdsge.report.files import writing
from bayesdsge.sampling.executor import Executor

MOST_PANELS = 60
FEWEST_DRAWS = 8


def save_diagnostics(fits: Mapping[str, Fit], folder: Path, executor: Executor) -> None:
    jobs = {}
    for key, fit in fits.items():
        posterior = dict(list(scalar_draws(fit, "posterior").items())[:MOST_PANELS])
        prior = scalar_draws(fit, "prior")
        enough = next(iter(posterior.values())).shape[1] >= FEWEST_DRAWS
        for kind in KINDS if enough else ():
            if kind != "prior_posterior" or prior:
                jobs[f"{key}_{kind}.png"] = kind, posterior, prior
    # The workers hand back bytes, since on a cluster they may not see this folder.
    for name, image in zip(jobs, executor.map(draw, jobs.values()), strict=True):
        with writing(folder / name) as file:
            file.write_bytes(image)
