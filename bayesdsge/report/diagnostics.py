"""Each fit's PNG files: ArviZ's trace and rank figures, and the priors against the posterior."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bayesdsge.graph.arviz_figures import KINDS, draw
from bayesdsge.graph.compat import Fit, scalar_draws
from bayesdsge.graph.prior_families import priors_of
from bayesdsge.graph.records import estimations_of, labels_of
from bayesdsge.report.draw_figures import densities
from bayesdsge.report.files import writing
from bayesdsge.report.wording import for_matplotlib, wordings
from bayesdsge.sampling.executor import Executor

MOST_PANELS = 60
FEWEST_DRAWS = 8
_TITLE_WIDTH = 36


def save_diagnostics(fits: Mapping[str, Fit], folder: Path, executor: Executor) -> None:
    jobs: dict[str, tuple[Any, ...]] = {}
    for key, fit in fits.items():
        posterior = dict(list(scalar_draws(fit, "posterior").items())[:MOST_PANELS])
        if next(iter(posterior.values())).shape[1] < FEWEST_DRAWS:
            continue
        labels = labels_of(estimations_of(fit))
        words = wordings(labels, posterior, unit=False, symbol=True)
        titles = {name: for_matplotlib(x, _TITLE_WIDTH) for name, x in words.items()}
        jobs |= {f"{key}_{kind}.png": (kind, posterior, titles) for kind in KINDS}
        # ArviZ knows a prior only by its draws, which miss a pole or a long tail.
        figure = densities(Figure(), posterior, priors_of(fit), scalar_draws(fit, "prior"), labels)
        with writing(folder / f"{key}_prior_posterior.png") as file:
            figure.savefig(file, format="png", dpi=130)
    # The workers hand back bytes, since on a cluster they may not see this folder.
    for name, image in zip(jobs, executor.map(draw, jobs.values()), strict=True):
        with writing(folder / name) as file:
            file.write_bytes(image)
