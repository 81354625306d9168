"""What every classical estimator returns, and the inference that they share.

Each minimises a criterion. If H is the criterion's Hessian and S the covariance of its gradient,
the estimates have the covariance H^-1 S H^-1 in large samples: the sandwich (Newey and McFadden,
1994). For a true likelihood or efficient weights S = H, which leaves H^-1. This needs an optimum
inside the bounds, and so a parameter on a bound is taken as fixed there.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesdsge.classical.search import Optimum
from bayesdsge.classical.space import Space
from bayesdsge.errors import ModelError, ReliabilityWarning, suggestion
from bayesdsge.numerics.dense import Floats


@dataclass(frozen=True)
class Test:
    """The outcome of a test of a hypothesis.

    Attributes
    ----------
    null : str
        The hypothesis, in words.
    statistic : float
        The test statistic.
    df : int or None
        Its degrees of freedom, or None unless it is chi-squared.
    p_value : float
        The probability under the hypothesis of a statistic at least as extreme.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> model, data = bd.load_model("hybrid_nk"), observables()
    >>> fit = bd.classical.fiml(model, data, ["phi_r", "tau", "sd_e_pi"])
    >>> test = fit.wald({"phi_r": 0.5, "tau": 0.1})
    >>> test.null, test.df, test.p_value < 0.05
    ('phi_r = 0.5, tau = 0.1', 2, True)
    """

    __test__ = False  # or pytest would collect it from any module that imports it

    null: str
    statistic: float
    df: int | None
    p_value: float

    @classmethod
    def chi_squared(cls, null: str, statistic: float, df: int) -> Test:
        """The test of a statistic that is chi-squared with `df` degrees of freedom."""
        p_value = special.chdtrc(df, max(statistic, 0.0)) if df > 0 else np.nan
        return cls(null, float(statistic), df, float(p_value))

    def __repr__(self) -> str:
        df = "" if self.df is None else f", df = {self.df}"
        return f"{self.statistic:.3f}{df}, p = {self.p_value:.3f} (null: {self.null})"


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """Estimates with their uncertainty. Printing it gives a summary, and `export_table` writes it.

    Attributes
    ----------
    method : str
        The estimator and the model.
    observations : int
        The number of periods used.
    estimates : Series
        The free parameters.
    covariance : DataFrame
        NaN for a parameter on a bound; the others' entries take it as fixed there.
    params : Series
        All parameters, fixed ones too.
    corners : dict
        The parameters on a bound, each with "lower" or "upper".
    converged : bool
        Whether the search did.
    statistics : dict
        Measures of fit, such as "log_likelihood".
    tests : dict of Test
        Those that the estimator documents, such as "J".
    warnings : tuple of str
        Reasons not to trust the result.
    details : dict
        Whatever else the estimator documents.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.hybrid_nk import observables
    >>> model, data = bd.load_model("hybrid_nk"), observables()
    >>> fit = bd.classical.fiml(model, data, ["phi_r", "tau", "sd_e_pi"])
    >>> fit.method, fit.observations, fit.converged
    ('FIML (exact) of hybrid_nk', 78, True)
    >>> fit.standard_errors.round(2).to_dict()
    {'phi_r': 0.02, 'tau': 0.01, 'sd_e_pi': 0.08}
    >>> solution = model.solve(fit.params)
    """

    method: str
    observations: int
    estimates: pd.Series
    covariance: pd.DataFrame
    params: pd.Series
    corners: dict[str, str] = field(default_factory=dict)
    converged: bool = True
    statistics: dict[str, float] = field(default_factory=dict)
    tests: dict[str, Test] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def standard_errors(self) -> pd.Series:
        """Of the estimates; NaN where `covariance` is."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), index=self.estimates.index)

    def wald(self, values: Mapping[str, float]) -> Test:
        """Test that these parameters have these values, all at once.

        Parameters
        ----------
        values
            A value for each of some estimated parameters.

        Returns
        -------
        Test
            The Wald statistic, against the chi-squared distribution.
        """
        names = list(values)
        if not names:
            raise ModelError("Name at least one parameter to test, as in wald({'gam': 0}).")
        for name in names:
            if name not in self.estimates.index:
                hint = suggestion(str(name), self.estimates.index)
                raise ModelError(f"'{name}' was not estimated, so it cannot be tested.{hint}")
            if np.isnan(self.covariance.loc[name, name]):
                raise ModelError(
                    f"'{name}' has no standard error, as it is on a bound or not identified. "
                    "Use a likelihood ratio or a bootstrap."
                )
        gap = self.estimates[names].to_numpy() - np.array([values[name] for name in names])
        statistic = gap @ np.linalg.solve(self.covariance.loc[names, names].to_numpy(), gap)
        null = ", ".join(f"{name} = {values[name]:g}" for name in names)
        return Test.chi_squared(null, statistic, len(names))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each estimate: its standard error, z ratio, p-value and any bound it is on."""
        z = self.estimates / self.standard_errors
        columns = {
            "estimate": self.estimates,
            "std_error": self.standard_errors,
            "z": z,
            "p_value": 2 * special.ndtr(-z.abs()),
            "bound": [self.corners.get(name, "") for name in self.estimates.index],
        }
        table = pd.DataFrame(columns).rename_axis("parameter")
        table.attrs = dict(self.estimates.attrs)
        return table

    def __repr__(self) -> str:
        table = self.table.rename_axis(None).drop(columns=[] if self.corners else "bound")
        formats = {"z": "{:.2f}".format, "p_value": "{:.3f}".format}
        lines = [
            f"{self.method}, {self.observations} observations",
            table.to_string(na_rep="-", float_format="{:.4g}".format, formatters=formats),
            *(f"{name}: {value:.6g}" for name, value in self.statistics.items()),
            *(f"{name}: {test}" for name, test in self.tests.items()),
        ]
        if self.corners:
            lines.append("Standard errors take the parameters on a bound as fixed there.")
        return "\n".join([*lines, *(f"WARNING: {text}" for text in self.warnings)])


def conclude(
    method: str,
    observations: int,
    space: Space,
    optimum: Optimum,
    information: Floats,
    score_covariance: Floats | None = None,
    *,
    doubts: tuple[str, ...] = (),
    **fields: Any,
) -> Result:
    """The Result at an optimum, with a ReliabilityWarning for each reason to doubt it.

    The covariance is the inverse of `information`, or with `score_covariance` the sandwich,
    over the parameters that are not on a bound. `fields` are statistics, tests and details.
    """
    names, corners = list(space.names), space.corners(optimum.point)
    inside = np.array([name not in corners for name in names])
    covariance, flat = sandwich(information, score_covariance, inside)
    notes = list(doubts)
    if optimum.at_edge:
        notes.append(
            "The estimate lies on the edge of the region where the model has a usable solution, "
            "so standard errors and tests do not hold. Bound or fix the parameter that leads there."
        )
    elif not optimum.converged:
        notes.append("The search did not converge. Try more starts, or tighter bounds.")
    if flat.any():
        notes.append(
            f"The criterion does not curve upwards in {', '.join(np.array(names)[flat])}, so there "
            "are no standard errors. These may not be identified: fix one of them."
        )
    if len(optimum.values) > 2 and optimum.values[1] > optimum.value + 1e-2:
        notes.append(
            f"Only one of {len(optimum.values)} starts reached this optimum, so a better one may "
            "exist. Try more starts."
        )
    for note in notes:
        warnings.warn(f"{method}: {note}", ReliabilityWarning, stacklevel=3)
    estimates, params = pd.Series(optimum.point, names), pd.Series(space.values(optimum.point))
    estimates.attrs = params.attrs = space.labels.attributes()
    return Result(
        method,
        observations,
        estimates,
        pd.DataFrame(covariance, index=names, columns=names),
        params,
        corners,
        optimum.converged,
        warnings=tuple(notes),
        **fields,
    )


def sandwich(
    information: Floats, score_covariance: Floats | None, inside: np.ndarray
) -> tuple[Floats, np.ndarray]:
    """The covariance of the parameters marked `inside`, and a mask of those among them that
    span a direction without positive curvature. If there are any, the covariance is all NaN."""
    covariance, flat = np.full(information.shape, np.nan), np.zeros(len(inside), dtype=bool)
    block = np.ix_(inside, inside)
    if not inside.any():
        return covariance, flat
    bread = np.nan_to_num((information + information.T)[block] / 2, posinf=0, neginf=0)
    scales = np.sqrt(np.abs(np.diag(bread)))
    units = np.outer(*[np.where(scales > 0, scales, 1.0)] * 2)
    roots, vectors = np.linalg.eigh(bread / units)
    flat[inside] = (np.abs(vectors[:, roots < 1e-8]) > 0.05).any(axis=1)
    if not flat.any():
        inverse = (vectors / roots) @ vectors.T / units
        meat = None if score_covariance is None else score_covariance[block]
        covariance[block] = inverse if meat is None else inverse @ meat @ inverse
    return covariance, flat
