"""The draws in a run's folder of an earlier format, whose search and warm-up cannot be continued.

The search and the warm-up are done anew, under other names. If the stored draws prove to cover
the posterior, the chains go on from them. Otherwise they are returned as they are, with a warning.
"""

import re
from itertools import product
from pathlib import Path

import numpy as np

from bayesdsge.graph.compat import groups_of
from bayesdsge.graph.records import record_of
from bayesdsge.graph.target import Target
from bayesdsge.model.density import Density
from bayesdsge.numerics.status import CAUSES
from bayesdsge.sampling.chain import Arrays
from bayesdsge.sampling.checkpoints import Checkpoints
from bayesdsge.sampling.exploration import Exploration
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.mcmc import MOST_RETURNS, PER_CHAIN
from bayesdsge.sampling.noise import chosen_filter
from bayesdsge.sampling.run import Noise, Outcome, Run, every_cause
from bayesdsge.sampling.saved_run import FIT, FORMAT, load_fit

PREFIX = f"format{FORMAT}-"
# The prefixes of a run's sets of chains, from the last to be made. Format 1 had a second try.
ATTEMPTS = (*(f"return-{n}-" for n in range(MOST_RETURNS, 0, -1)), "again-", "")
# Under which formats 2 to 4, and then 5, took an earlier run further.
CONTINUATIONS = ("continued-", "format5-")
RECHECKED, TOO_LOW = 64, 0.3  # draws, and log points


def stored_draws(
    checkpoints: Checkpoints, target: Target, density: Density, sampler: str, goal: Goal
) -> Outcome | None:
    """None if there are none."""
    if sampler == "smc":
        return _populations(checkpoints.folder.parent, target, density)
    return _chains(checkpoints, density, goal)


def is_final(run: Run, stored: Outcome, explored: Exploration) -> bool:
    """Whether no draws can be added. Says why, unless they are SMC's, which never grow."""
    fault = ""
    if (shortfall := _shortfall(run, stored)) > TOO_LOW:
        fault = f"particle filter left out roots, and was {shortfall:.1f} log points too low"
    elif missed := explored.approximation.missed_share(stored.draws["point"]):
        fault = f"search missed about {missed:.0%} of the posterior"
    if fault:
        run.warn(
            f"These draws are from an earlier release, whose {fault}. They are kept as they were, "
            "and cannot be continued. Do not use them: sample again in another folder."
        )
    return bool(fault) or stored.log_evidence is not None


def _shortfall(run: Run, stored: Outcome) -> float:
    """A chain keeps its filter's lucky estimates, so fresh ones are lower if both are unbiased."""
    if not stored.density.noisy:
        return 0.0
    points, values, rng = stored.draws["point"], stored.draws["lp"].ravel(), run.stream("recheck")
    points, density = points.reshape(len(values), -1), stored.density.fresh()
    chosen = rng.choice(len(values), RECHECKED)
    return float(np.median([density.exact(points[i], rng) - values[i] for i in chosen]))


def _chains(checkpoints: Checkpoints, density: Density, goal: Goal) -> Outcome | None:
    for (turn, release), attempt in product(enumerate(("", *CONTINUATIONS)), ATTEMPTS):
        prefix, later = release + attempt, CONTINUATIONS[turn:]
        verdict = checkpoints.read(f"{prefix}verdict")
        discarded = verdict is not None and len(verdict["disputed"])
        if not discarded and (blocks := _blocks(checkpoints, prefix, 0)):
            break
    else:
        return None
    for continuation in later:
        blocks += _blocks(checkpoints, continuation, 1)
    # The errors were against a surrogate that is no longer at hand.
    dropped = (*PER_CHAIN, "surrogate_error")
    keys = [key for key in blocks[0] if key in blocks[-1] and key not in dropped]
    wanted = slice(None if goal.open_ended else goal.draws)
    draws = {key: np.concatenate([b[key] for b in blocks], axis=1)[:, wanted] for key in keys}
    failures = every_cause(sum(block["failures"].sum(axis=0) for block in blocks))
    noise = Noise()
    if (chosen := checkpoints.read(f"{prefix}particles")) is not None:
        density, noise = chosen_filter(density, chosen)
    return Outcome(density, draws, failures, noise)


def _blocks(checkpoints: Checkpoints, prefix: str, first: int) -> list[Arrays]:
    """A block is there in several lengths if the run was extended. The longest holds the rest."""
    blocks: list[Arrays] = []
    names = [path.stem for path in checkpoints.folder.glob("*.npz")]
    while True:
        pattern = re.compile(rf"{prefix}draws-{first + len(blocks)}-(\d+)")
        matches = filter(None, map(pattern.fullmatch, names))
        longest = max(matches, key=lambda match: int(match[1]), default=None)
        if longest is None or (block := checkpoints.read(longest[0])) is None:
            return blocks
        blocks.append(block)


def _populations(folder: Path, target: Target, density: Density) -> Outcome | None:
    """SMC has draws only once it has a fit."""
    if not (folder / FIT).is_file():
        return None
    fit = load_fit(folder)
    record, groups = record_of(fit) or {}, groups_of(fit)
    values = groups["sample_stats"]["lp"].values
    points = target.points(groups["posterior"], values.size).reshape(*values.shape, -1)
    if density.noisy:
        density = density.with_filter(record["particles"], record["lookahead"])
    failures = [record["rejected"].get(cause, 0) for cause in CAUSES.values()]
    evidence = np.array(record["smc_log_evidence"])
    noise = Noise(record["filter_sd"])
    return Outcome(density, {"point": points, "lp": values}, failures, noise, "", evidence)
