"""ArviZ's trace, rank and prior-against-posterior figures of each fit, as PNG files."""

from collections.abc import Mapping
from pathlib import Path

from bayesdsge.graph.arviz_figures import KINDS, draw
from bayesdsge.graph.compat import Fit, scalar_draws
from bayesdsge.graph.records import estimations_of, labels_of
from bayesdsge.report.files import writing
from bayesdsge.report.wording import for_matplotlib, wordings
from bayesdsge.sampling.executor import Executor

MOST_PANELS = 60
FEWEST_DRAWS = 8
_TITLE_WIDTH = 36


def save_diagnostics(fits: Mapping[str, Fit], folder: Path, executor: Executor) -> None:
    jobs = {}
    for key, fit in fits.items():
        posterior = dict(list(scalar_draws(fit, "posterior").items())[:MOST_PANELS])
        prior = scalar_draws(fit, "prior")
        words = wordings(labels_of(estimations_of(fit)), posterior, unit=False, symbol=True)
        titles = {name: for_matplotlib(x, _TITLE_WIDTH) for name, x in words.items()}
        enough = next(iter(posterior.values())).shape[1] >= FEWEST_DRAWS
        for kind in KINDS if enough else ():
            if kind != "prior_posterior" or prior:
                jobs[f"{key}_{kind}.png"] = kind, posterior, prior, titles
    # The workers hand back bytes, since on a cluster they may not see this folder.
    for name, image in zip(jobs, executor.map(draw, jobs.values()), strict=True):
        with writing(folder / name) as file:
            file.write_bytes(image)
