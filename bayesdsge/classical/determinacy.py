"""A test of determinacy, and the map of the determinate region.

A linear model is determinate if it has exactly one stable solution (Blanchard and Kahn, 1980). If
it has many, the others add lags, moving-average terms and sunspots to the observables' dynamics.
But so would an omitted lag in the equations. Castelnuovo and Fanelli (2011) tell the two apart in
two steps:

- The equations hold in every equilibrium, so GMM's J test of them does not depend on determinacy.
  If it rejects, the model is misspecified.
- Otherwise LM-CER tests the restrictions that the determinate solution puts on a VAR. If it
  rejects, the right equations have another solution than that one.

With each test at half the level, Bonferroni's inequality keeps the chance of rejecting a
determinate model within the whole level, in large samples.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesdsge.classical.result import Result, Test
from bayesdsge.classical.space import Space, Values
from bayesdsge.errors import ModelError
from bayesdsge.language.labels import Labels
from bayesdsge.model.sunspots import REGIMES, regime
from bayesdsge.numerics.dense import Floats

if TYPE_CHECKING:
    from bayesdsge.model.model import Model

Grid = Mapping[str, ArrayLike]

_COLOURS = dict(zip(REGIMES, ("#cfe3f3", "#f5c98f", "#b5b5b5", "#ffffff"), strict=True))


@dataclass(frozen=True, repr=False)
class Verdict:
    """The outcome of `determinacy_test`.

    Attributes
    ----------
    verdict : str
        "misspecified", "determinate" or "indeterminate".
    level : float
        Of the two tests together.
    tests : dict of Test
        "J" and "LM-CER".
    warnings : tuple of str
        Those of the two fits.
    """

    verdict: str
    level: float
    tests: dict[str, Test]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        head = f"Verdict: {self.verdict}, with each test at {50 * self.level:g}%"
        tests = [f"{name}: {test}" for name, test in self.tests.items()]
        return "\n".join([head, *tests, *(f"WARNING: {text}" for text in self.warnings)])


def determinacy_test(structural: Result, solved: Result, level: float = 0.05) -> Verdict:
    """Join the J test of a model's equations to the LM-CER test of its determinate solution.

    If J rejects, the equations are wrong. Otherwise a rejection by LM-CER means that the right
    equations have another solution than the determinate one.

    Parameters
    ----------
    structural
        From `gmm`, with efficient weights.
    solved
        From `fiml` with `likelihood="concentrated"`, on the same data.
    level
        The most that a determinate model is rejected in large samples. Each test gets half.

    Returns
    -------
    Verdict
        Its `verdict` is "misspecified", "determinate" or "indeterminate".

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.load_model("castelnuovo_fanelli")
    >>> data = bd.simulate(model.solve(), 2000, seed=1)["observed"].to_pandas()
    >>> free = {"gam": (0, 1), "rho": (0, 0.99), "phi_pi": (0, 10)}
    >>> structural = bd.classical.gmm(model, data, free)
    >>> solved = bd.classical.fiml(model, data, free, likelihood="concentrated")
    >>> bd.classical.determinacy_test(structural, solved).verdict
    'determinate'
    """
    if not 0 < level < 1:
        raise ModelError(f"level must lie between 0 and 1, such as 0.05, not {level!r}.")
    if "J" not in getattr(structural, "tests", ()) or "LM-CER" not in getattr(solved, "tests", ()):
        raise ModelError(
            "Pass a result of gmm that has a J test, and then one of "
            "fiml(likelihood='concentrated') that has an LM-CER test."
        )
    if not structural.details.get("data", solved.details["data"]).equals(solved.details["data"]):
        raise ModelError("The two results must come from the same data.")
    model = solved.details["model"]
    if regime(model, solved.params.reindex(model.parameters).to_numpy()) != "determinate":
        raise ModelError(
            "The likelihood was maximised at an indeterminate point, so LM-CER does not test "
            "determinacy. Fit the model with indeterminacy='reject'."
        )
    tests = {"J": structural.tests["J"], "LM-CER": solved.tests["LM-CER"]}
    verdict = "indeterminate" if tests["LM-CER"].p_value < level / 2 else "determinate"
    verdict = "misspecified" if tests["J"].p_value < level / 2 else verdict
    doubts = [f"{fit.method}: {text}" for fit in (structural, solved) for text in fit.warnings]
    return Verdict(verdict, level, tests, tuple(doubts))


@dataclass(frozen=True, repr=False, eq=False)
class Region:
    """The outcome of `determinacy_region`.

    Attributes
    ----------
    regimes : Series
        For each point of the grid, whether the model is "determinate", "indeterminate",
        "explosive" or "unsolvable" there.
    """

    regimes: pd.Series

    def plot(self, ax: Any = None) -> Any:
        """Draw a grid of two parameters, and return the axes."""
        from matplotlib import pyplot
        from matplotlib.colors import ListedColormap
        from matplotlib.patches import Patch

        from bayesdsge.report.canvas import LETTERING
        from bayesdsge.report.wording import for_matplotlib, wordings

        if self.regimes.index.nlevels != 2:
            raise ModelError("Only a grid of two parameters can be drawn.")
        ax = pyplot.subplots(layout="constrained")[1] if ax is None else ax
        codes, colours = self.regimes.map(REGIMES.index).unstack(0), [*_COLOURS.values()]
        ax.pcolormesh(
            codes.columns, codes.index, codes, cmap=ListedColormap(colours), vmin=-0.5, vmax=3.5
        )
        labels, names = Labels.from_attributes(self.regimes.attrs), self.regimes.index.names
        across, up = map(for_matplotlib, wordings(labels, names, symbol=True).values())
        ax.set_xlabel(across, **LETTERING)
        ax.set_ylabel(up, **LETTERING)
        present = [name for name in REGIMES if (self.regimes == name).any()]
        add_legend(ax, [Patch(fc=_COLOURS[name], ec="grey", label=name) for name in present])
        return ax

    def __repr__(self) -> str:
        shares = self.regimes.value_counts(normalize=True).items()
        listed = ", ".join(f"{share:.1%} {name}" for name, share in shares)
        return f"{len(self.regimes)} points in {', '.join(self.regimes.index.names)}: {listed}"


def add_legend(ax: Any, handles: list[Any]) -> None:
    earlier = [] if ax.get_legend() is None else ax.get_legend().legend_handles
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14)}
    ax.legend(handles=[*earlier, *handles], ncols=3, frameon=False, fontsize="small", **place)


def determinacy_region(model: Model, grid: Grid, params: Values = None) -> Region:
    """Where the model has one stable solution, many, or none.

    Parameters
    ----------
    model
        A Model. Its first-order approximation is used.
    grid
        Values for each of a few parameters. Every combination is tried.
    params
        Values for the others, in place of the calibration.

    Returns
    -------
    Region
        The `regimes` by grid point, and a `plot` of them.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.load_model("castelnuovo_fanelli")
    >>> region = bd.classical.determinacy_region(model, {"phi_pi": [0.5, 1.5]})
    >>> region.regimes.tolist()
    ['indeterminate', 'determinate']
    """
    index, points = grid_points(grid)
    given = {**({} if params is None else dict(params)), **dict(zip(grid, points[0], strict=True))}
    space = Space.of(model, dict.fromkeys(grid, (None, None)), given)
    regimes = pd.Series([regime(model, space.vector(p)) for p in points], index, name="regime")
    regimes.attrs = space.labels.attributes()
    return Region(regimes)


def grid_points(grid: Grid) -> tuple[pd.MultiIndex, Floats]:
    """Every combination, with the last parameter changing fastest."""
    try:
        axes = [np.unique(np.asarray(values, dtype=float)) for values in grid.values()]
    except (AttributeError, TypeError, ValueError):
        axes = []
    if not axes or not all(len(axis) and np.isfinite(axis).all() for axis in axes):
        raise ModelError("grid must give finite values by name, such as {'phi_pi': [0.5, 1, 1.5]}.")
    index = pd.MultiIndex.from_product(axes, names=list(grid))
    return index, np.array(index.tolist())
