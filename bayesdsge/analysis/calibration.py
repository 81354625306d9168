"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

Draw parameters from the prior, simulate data, fit, and rank the truth among the posterior's
draws. If model, filter and sampler are all right, the ranks are uniform.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayesdsge.errors import ModelError, PriorError, ReliabilityWarning, SamplingError
from bayesdsge.graph.likelihood import current_graph
from bayesdsge.graph.target import Target
from bayesdsge.model.density import Density
from bayesdsge.model.ensemble import simulate_observables
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats
from bayesdsge.sampling.bars import Bars
from bayesdsge.sampling.executor import Executor, root_seed
from bayesdsge.sampling.exploration import PRIOR_DRAWS, explore
from bayesdsge.sampling.goal import Goal
from bayesdsge.sampling.latent import run_latent, warm_up_latent
from bayesdsge.sampling.mcmc import run_chains
from bayesdsge.sampling.run import Run
from bayesdsge.sampling.sample import choose_sampler, require_counts
from bayesdsge.seeds import RandomSeed, Seed, either_seed

KEPT = 99  # draws of each fit, so that ranks run from 0 to 99
LEVEL = 0.01  # of the test, over all quantities together
CHAINS = 2


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """`ranks` has a row for each replication, and a column for each free variable and for the log
    density, which shows faults that no single parameter does. It alone stands for latent scales.
    `failed` counts fits that raised."""

    ranks: pd.DataFrame
    failed: int

    @property
    def p_values(self) -> pd.Series:
        """Of the chi-squared test that each column is uniform, on up to ten bins."""
        bins = 10 if len(self.ranks) >= 50 else 5 if len(self.ranks) >= 25 else 2
        counts = self.ranks.apply(lambda x: np.bincount(x * bins // (KEPT + 1), minlength=bins))
        return pd.Series(stats.chisquare(counts).pvalue, self.ranks.columns, name="p-value")

    @property
    def passed(self) -> bool:
        """Whether uniformity stands, at 1% after Bonferroni's correction."""
        return bool(self.p_values.min() > LEVEL / self.ranks.shape[1])

    def __repr__(self) -> str:
        verdict = "are consistent with uniformity" if self.passed else "are NOT uniform"
        head = f"The ranks {verdict} over {len(self.ranks)} replications ({self.failed} failed)."
        table = pd.concat([self.ranks.mean().rename("mean rank"), self.p_values], axis=1)
        return f"{head}\n{table.to_string(float_format='{:.3g}'.format)}"


def simulation_based_calibration(
    replications: int = 200,
    *,
    draws: int = 300,
    tune: int | None = None,
    sampler: str | None = None,
    simulate_from: Model | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    cores: int | None = None,
    client: Any = None,
    progressbar: bool = True,
    graph: Any = None,
) -> Calibration:
    """Test the whole estimation of the current `pm.Model` on data simulated from its own prior.

    The graph's data give only the sample's length and its missing values.

    Parameters
    ----------
    replications
        The number of simulated samples, each with its own fit.
    draws
        In each of a fit's two chains; they are thinned to 99 in all. Ranks heaped at both ends
        may mean that the thinned draws are still correlated: ask for more.
    simulate_from
        Another model with the same parameters and observables to generate the data, to see
        whether estimating the wrong one would show.
    tune, sampler, seed, random_seed, cores, client, progressbar, graph
        As for `sample`, but not with SMC.

    Returns
    -------
    Calibration
        The `ranks`, their `p_values`, and whether the test was `passed`.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> model = bd.Model("var y; varexo e; parameters rho; rho = 0.5; varobs y;"
    ...     "model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;")
    >>> data = bd.simulate(model.solve(), 30, seed=1).observed.to_pandas()
    >>> with pm.Model():  # a real test takes hundreds of replications
    ...     rho = pm.Beta("rho", mu=0.5, sigma=0.2)
    ...     obs = bd.likelihood("obs", model, data)
    ...     result = bd.simulation_based_calibration(3, seed=1, cores=1, progressbar=False)
    >>> result.ranks.shape
    (3, 2)
    """
    seed = either_seed(seed, random_seed)
    require_counts(replications=replications, draws=draws, tune=tune)
    target = Target(current_graph(graph, "bayesdsge.simulation_based_calibration"))
    density, sampler = target.density, choose_sampler(sampler, target, CHAINS)
    if sampler == "smc" or CHAINS * draws < KEPT:
        raise SamplingError(
            f"Calibration needs a Markov chain sampler, and {-(-KEPT // CHAINS)} draws."
        )
    if len(target.graph.observed_RVs) > 1 or target.graph.potentials:
        raise PriorError("Calibration takes a graph with one likelihood, and no Potential.")
    (likelihood,) = density.likelihoods
    options = likelihood.model.specification.options
    given_start = options.lik_init != 1 or likelihood.model.specification.first_state
    if options.presample or options.prefilter or given_start:
        raise ModelError(
            "With presample, prefilter or lik_init, or with filter_initial_state, the likelihood "
            "is not the density of data that could be simulated. Remove them to calibrate."
        )
    source = (
        likelihood
        if simulate_from is None
        else Likelihood(simulate_from.at_estimation, likelihood.source).with_scales(
            likelihood.scales
        )
    )
    if (source.model.parameters, source.observables) != (
        likelihood.model.parameters,
        likelihood.observables,
    ):
        raise ModelError("simulate_from must declare the same parameters and observables.")

    run = Run(root_seed(seed), Executor(cores, client), Bars(progressbar))
    cloud = target.prior_draws(PRIOR_DRAWS, run.stream("prior"))
    if not len(cloud):
        raise PriorError("Calibration draws from the prior, which must be proper.")
    settings = sampler, tune, Goal(draws, None, None, draws)
    jobs = [
        (simulated, truth, cloud, target.is_latent, *settings, root_seed(run.stream("fit", i)))
        for i, (truth, simulated) in enumerate(_worlds(run, target, source, replications))
    ]
    with run.bars:
        results = run.map("Replications", _ranks, jobs)
    ranks = [result for result in results if result is not None]
    if not ranks:
        raise SamplingError("Every fit failed. Call bayesdsge.sample on this graph to see why.")
    if failed := len(results) - len(ranks):
        warnings.warn(
            f"{failed} of {len(results)} fits failed, and are left out.", ReliabilityWarning, 2
        )
    scalars = [target.variable_of.count(name) == 1 for name in target.variable_of]
    names = np.where(scalars, target.variable_of, target.coordinates)[~target.is_latent].tolist()
    return Calibration(pd.DataFrame(ranks, columns=[*names, "log density"]), failed)


def _worlds(
    run: Run, target: Target, source: Likelihood, count: int
) -> list[tuple[Floats, Density]]:
    """True points, each with the density given its data. The posterior rules out a point without
    a solution, so the truth must too."""
    density, worlds = target.density, []
    for i, truth in enumerate(target.prior_draws(20 * count, run.stream("truth"))):
        (vector,), (method,) = density.vectors(truth), density.methods
        data = simulate_observables(source, vector, method, run.stream("data", i))
        if np.isfinite(data).all():
            worlds.append(
                (
                    truth,
                    Density(density.prior, [density.likelihoods[0].with_values(data)], [method]),
                )
            )
        if len(worlds) == count:
            return worlds
    raise PriorError("Under one in twenty prior draws has a solution. Move the priors.")


def _ranks(
    density: Density,
    truth: Floats,
    cloud: Floats,
    is_latent: np.ndarray,
    sampler: str,
    tune: int | None,
    goal: Goal,
    seed: int,
) -> Floats | None:
    run = Run(seed, Executor(1), Bars(False))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)
            guesses = np.median(cloud, axis=0)[None]
            if is_latent.any():
                warm_up = warm_up_latent(run, density, is_latent, guesses, cloud, CHAINS, tune=tune)
                outcome = run_latent(run, density, warm_up, goal)
            else:
                explored = explore(run, density, guesses, cloud, tune=tune)
                density = explored.density
                outcome = run_chains(run, density, sampler, explored.approximation, CHAINS, goal)
            points = np.vstack(outcome.draws["point"])
    except SamplingError:
        return None
    kept = points[np.linspace(0, len(points) - 1, KEPT).round().astype(int)]
    values = np.array([[*point[~is_latent], density.smooth(point)] for point in (truth, *kept)])
    return (values[1:] < values[0]).sum(axis=0)
