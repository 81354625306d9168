"""Confidence sets that hold however weakly their parameters are identified.

An interval of so many standard errors relies on a criterion that is nearly quadratic about the
truth. With weak instruments it is not, even in long samples. But at the true parameters the
continuously updated GMM criterion J is chi-squared whatever the instruments' strength, since
nothing has been estimated. Stock and Wright (2000) therefore invert that test. For parameters a
on a grid, and others b that are well identified, the set is

    {a : min over b of J(a, b) <= c},

where c is the chi-squared quantile with as many degrees of freedom as there are conditions less
parameters in b. The set is wide if the data say little, and empty if they reject the model.

Castelnuovo and Fanelli (2011) report the share of it in which the model is indeterminate.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bayesdsge.classical.determinacy import Grid, add_legend, determinacy_region, grid_points
from bayesdsge.classical.limited_information.conditions import Equations
from bayesdsge.classical.limited_information.euler_gmm import Moments
from bayesdsge.classical.space import Free, Space, Values
from bayesdsge.errors import ModelError, ReliabilityWarning, SamplingError
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.sampling.executor import Executor, root_seed
from bayesdsge.seeds import RandomSeed, Seed, either_seed

if TYPE_CHECKING:
    from bayesdsge.model.model import Model


@dataclass(frozen=True, repr=False, eq=False)
class RobustSet:
    """The points of a grid that the continuously updated GMM criterion does not reject.

    Attributes
    ----------
    table : DataFrame
        For each point the `statistic`, its `p_value`, and whether it is `accepted`.
    level : float
        The probability that the set covers the truth.
    df : int
        The statistic's degrees of freedom.
    params : Series
        All parameters, at the unrestricted estimate.
    model : Model
        The one that was estimated.
    """

    table: pd.DataFrame
    level: float
    df: int
    params: pd.Series
    model: Model

    @property
    def projections(self) -> pd.DataFrame:
        """Each parameter's range over the set, and whether that runs into the grid's ends."""
        grid = self.table.index.to_frame(index=False)
        inside = grid[self.table["accepted"].to_numpy()]
        lower, upper = inside.min(), inside.max()
        cut = (lower == grid.min()) | (upper == grid.max())
        return pd.DataFrame({"lower": lower, "upper": upper, "cut_by_grid": cut})

    def indeterminacy(self, params: Values = None) -> float:
        """The share of the set in which the model is indeterminate; NaN if the set is empty.

        The parameters off the grid are at their estimates, unless `params` gives others.
        """
        regimes = determinacy_region(self.model, self._grid, self._with(params)).regimes
        return float((regimes[self.table["accepted"]] == "indeterminate").mean())

    def plot(self, params: Values = None, ax: Any = None) -> Any:
        """Draw the set over the determinate region at `params`, and return the axes."""
        fine = {name: np.linspace(min(v), max(v), 120) for name, v in self._grid.items()}
        grid = fine if len(fine) == 2 else self._grid  # which `plot` refuses at once
        ax = determinacy_region(self.model, grid, self._with(params)).plot(ax)
        inside = self.table.index[self.table["accepted"]].to_frame().to_numpy().T
        dots = ax.plot(
            *inside, "k.", markersize=3, clip_on=False, label=f"{self.level:.0%} robust set"
        )
        add_legend(ax, dots)
        return ax

    @property
    def _grid(self) -> dict[str, Any]:
        return {level.name: level for level in self.table.index.levels}

    def _with(self, params: Values) -> dict[str, float]:
        return {**self.params.to_dict(), **({} if params is None else dict(params))}

    def __repr__(self) -> str:
        count = int(self.table["accepted"].sum())
        head = f"{self.level:.0%} Stock-Wright set: {count} of {len(self.table)} grid points"
        if not count:
            return f"{head}. The model is rejected everywhere on the grid."
        return f"{head}\n{self.projections}\nIndeterminate share: {self.indeterminacy():.1%}"


def stock_wright(
    model: Model,
    data: Any,
    estimate: Free,
    params: Values = None,
    *,
    grid: Grid,
    level: float = 0.9,
    equations: Equations = None,
    instruments: Sequence[str] | None = None,
    lags: int | None = None,
    kernel: str = "parzen",
    centre: bool = True,
    starts: int = 1,
    seed: Seed = 0,
    random_seed: RandomSeed = None,
    cores: int | None = None,
    client: Any = None,
) -> RobustSet:
    """A confidence set for the parameters in `grid`, valid if the others are well identified.

    At each point the CU-GMM criterion is minimised over the other parameters in `estimate`, from
    the unrestricted estimate and from the neighbouring point's. It is then chi-squared, with as
    many degrees of freedom as there are conditions less parameters minimised over.

    Parameters
    ----------
    model, data, estimate, params, starts, seed, random_seed
        As in `fiml`.
    grid
        Values for some of the parameters in `estimate`. Every combination is tried.
    level
        The probability that the set covers the truth.
    equations, instruments, lags, kernel, centre
        As in `gmm`.
    cores, client
        As in `replicate`.

    Returns
    -------
    RobustSet
        Each point's statistic and whether it is in the set, with the set's `projections`.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.linde_us import observables
    >>> model, data = bd.load_model("linde_us"), observables()
    >>> grid = {"omega_f": [0.0, 0.5, 1.0, 1.5, 2.0]}
    >>> robust = bd.classical.stock_wright(
    ...     model, data, ["omega_f", "gam"], grid=grid, equations="Phillips curve", lags=2, cores=1
    ... )
    >>> robust.table["accepted"].tolist()
    [False, False, True, True, False]
    """
    seed, model = either_seed(seed, random_seed, 0), model.at_estimation
    if not 0 < level < 1:
        raise ModelError(f"level must lie between 0 and 1, such as 0.9, not {level!r}.")
    space, (index, points), root = (
        Space.of(model, estimate, params),
        grid_points(grid),
        root_seed(seed),
    )
    for name in grid:
        if name not in space.names:
            raise ModelError(f"'{name}' is on the grid, so it must be in estimate too.")
    moments = Moments(model, data, space, equations, instruments, lags, kernel, centre)
    others = np.array([name not in grid for name in space.names])
    if (df := moments.count - int(others.sum())) < 1:
        raise ModelError("There are too few moment conditions. Add instruments or equations.")
    best = moments.fit(space, "continuous", starts, root).point
    reduced = space.without(grid)
    places = np.array([space.all_names.index(name) for name in grid])
    lines = np.split(points, len(points) // len(index.levels[-1]))
    jobs = [(moments, reduced, places, line, best[others], starts, root) for line in lines]
    statistic = np.concatenate([*Executor(cores, client).map(_profile, jobs)])
    p_value = special.chdtrc(df, statistic)
    columns = {"statistic": statistic, "p_value": p_value, "accepted": p_value > 1 - level}
    doubts = [*moments.doubts, *moments.small_sample_doubts()]
    if failed := int(np.isnan(statistic).sum()):
        doubts.append(f"The criterion cannot be computed at {failed} points, which are left out.")
    for doubt in doubts:
        warnings.warn(doubt, ReliabilityWarning, stacklevel=2)
    return RobustSet(pd.DataFrame(columns, index), level, df, pd.Series(space.values(best)), model)


def _profile(
    moments: Moments, space: Space, places: Ints, line: Floats, best: Floats, starts: int, seed: int
) -> Floats:
    """The minimised criterion along one line of the grid."""
    statistics, neighbour = np.full(len(line), math.nan), None
    for i, values in enumerate(line):
        base = space.base.copy()
        base[places] = values
        if not space.names:
            if (residuals := moments.standardised(base)) is not None:
                statistics[i] = residuals @ residuals
            continue
        here = replace(space, base=base)
        try:
            found = [moments.minimise(here, first=best, starts=starts, seed=seed)]
            if neighbour is not None:
                found.append(moments.minimise(here, first=neighbour))
        except SamplingError:
            continue
        optimum = min(found, key=lambda optimum: optimum.value)
        statistics[i], neighbour = optimum.value, optimum.point
    return statistics
