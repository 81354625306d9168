"""Ready-made priors for dated variances: a pandemic, a break, fat tails, stochastic volatility.

Each multiplies standard deviations by scales s(t). The Kalman filter integrates the states out
given those, so they are parameters like any other (Cúrdia, Del Negro and Greenwald, 2014). The two
kinds with a scale for every period have E s² = 1, which keeps sd_<shock> the shock's standard
deviation, and keeps moments and variance decompositions right.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesdsge.errors import DataError, PriorError
from bayesdsge.graph.priors import gamma_prior
from bayesdsge.graph.scale_paths import ScaleDeclarations, VarianceModel
from bayesdsge.model.periods import position_of
from bayesdsge.model.scale_laws import OUTBREAK, decayed, student_scale
from bayesdsge.model.scales import ScalePath

Shocks = str | Sequence[str] | None

_ABOVE_TWO, _BELOW_ONE = math.nextafter(2, 3), math.nextafter(1, 0)


def pandemic(
    start: Any = None, shocks: Shocks = None, *, periods: int = 3, name: str = "pandemic"
) -> VarianceModel:
    """A spike in the shocks' size that dies away, after Lenza and Primiceri (2022).

    The first `periods` have free scales, `pandemic_<date>`, with Pareto(1, 1) priors. The last
    one's excess over one then shrinks by `pandemic_decay` a period, which is Beta(3, 1.5). To
    change a prior, declare a variable of its name first, or give a value in `params`.

    Parameters
    ----------
    start
        The first date. By default, the period that holds March 2020.
    shocks
        Those that share the spike, and any me_<observable>. By default all shocks.
    periods
        How many have a free scale.
    name
        What the parameters' names begin with. Each of several spikes needs its own.

    Returns
    -------
    VarianceModel
        For the `scales` of `likelihood`.

    Examples
    --------
    >>> import bayesdsge as bd, pandas as pd, pymc as pm
    >>> model = bd.Model("var y; varexo e; model; y = e; end; shocks; var e; stderr 1; end;")
    >>> data = pd.DataFrame({"y": [1, -9, 8, 2]}, pd.period_range("2019Q4", "2020Q3", freq="Q"))
    >>> with pm.Model() as graph:
    ...     obs = bd.likelihood("obs", model, data, scales=bd.pandemic())
    >>> graph.free_RVs
    [pandemic_2020Q1, pandemic_2020Q2, pandemic_2020Q3, pandemic_decay]
    """
    if isinstance(periods, bool) or not (isinstance(periods, int | np.integer) and periods >= 1):
        raise PriorError(f"periods must be a whole number of at least 1, not {periods!r}.")

    def declare(to: ScaleDeclarations) -> None:
        dates, free = to.dates, int(periods)
        if start is None and not isinstance(dates, pd.PeriodIndex):
            raise DataError("The data have no dates. Give the pandemic's start as a row's label.")
        date = OUTBREAK.to_period(dates.freq) if start is None else start
        first = position_of(date, dates, f"the sample, so the {name} cannot start then")
        pareto = partial(pm.Pareto, alpha=1.0, m=1.0)
        own = [to.parameter(f"{name}_{dates[first] + k}", pareto, 0, math.inf) for k in range(free)]
        decay = to.parameter(f"{name}_decay", partial(pm.Beta, alpha=3.0, beta=1.5), 0, 1)
        values, later = pt.stack([decay, *own]), np.arange(1.0, len(dates) - first - free + 1)
        if len(later):
            values = pt.concatenate([values, decayed(own[-1], decay, later)])
        places = [-1] * first + list(range(1, len(dates) - first + 1))
        sources = list(to.sources(shocks).values())
        to.link(ScalePath(sources, places, 1 + free + len(later), "spike", first, free), values)

    return VarianceModel(f"a spike from {start or 'March 2020'}", declare)


def variance_break(date: Any, shocks: Shocks = None) -> VarianceModel:
    """A lasting change in each shock's size, such as the Great Moderation's.

    From the date on, sd_<shock> is multiplied by `break_<date>_<shock>`, whose log has a standard
    normal prior. To change that, declare a variable of its name first, or give a value in `params`.

    Parameters
    ----------
    date
        The first period with the new variances.
    shocks
        Those that break, and any me_<observable>. By default all shocks.

    Returns
    -------
    VarianceModel
        For the `scales` of `likelihood`.

    Examples
    --------
    >>> import bayesdsge as bd, pandas as pd, pymc as pm
    >>> model = bd.Model("var y; varexo e; model; y = e; end; shocks; var e; stderr 1; end;")
    >>> data = pd.DataFrame({"y": [2, -3, 1, 0]}, pd.period_range("1983Q3", "1984Q2", freq="Q"))
    >>> with pm.Model() as graph:
    ...     obs = bd.likelihood("obs", model, data, scales=bd.variance_break("1984Q1"))
    >>> graph.free_RVs
    [break_1984Q1_e]
    """

    def declare(to: ScaleDeclarations) -> None:
        first = position_of(date, to.dates, "the sample, so the variances cannot break then")
        if first == 0:
            raise DataError(f"A break in {date} leaves no period before it. Name a later date.")
        places = [-1] * first + [0] * (len(to.dates) - first)
        prior = partial(pm.LogNormal, mu=0.0, sigma=1.0)
        for shock, source in to.sources(shocks).items():
            scale = to.parameter(f"break_{to.dates[first]}_{shock}", prior, 0, math.inf)
            to.link(ScalePath([source], places, 1, "level"), pt.stack([scale]))

    return VarianceModel(f"a break in {date}", declare)


class _StandardisedLog(Transform):
    """Of a Gamma(a, rate a) variable, whose log has about the mean -1/(2a) and the variance 1/a.
    Taking those out spares the sampler a funnel between a and hundreds of such variables."""

    name, ndim_supp = "standardised_log", 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (pt.log(value) + 0.5 / inputs[2]) * pt.sqrt(inputs[2])

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(self._log(value, inputs[2]))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self._log(value, inputs[2]) - 0.5 * pt.log(inputs[2])

    @staticmethod
    def _log(value: Any, shape: Any) -> Any:
        return value / pt.sqrt(shape) - 0.5 / shape


def student_t(shocks: Shocks = None) -> VarianceModel:
    """Shocks with fat tails: Student's t, with degrees of freedom `nu_<shock>` of their own.

    Those are 2 plus a gamma variable with the shape 2 and the mean 10. To change that, declare a
    variable of the name first, or give a value in `params`. sd_<shock> stays the shock's
    standard deviation.

    Parameters
    ----------
    shocks
        Those with fat tails, and any me_<observable>. By default all shocks.

    Returns
    -------
    VarianceModel
        For the `scales` of `likelihood`.

    Examples
    --------
    >>> import bayesdsge as bd, pandas as pd, pymc as pm
    >>> model = bd.Model("var y; varexo e; model; y = e; end; shocks; var e; stderr 1; end;")
    >>> data = pd.DataFrame({"y": [0.5, -9.0, 0.2]})
    >>> with pm.Model() as graph:
    ...     obs = bd.likelihood("obs", model, data, scales=bd.student_t())
    >>> graph.free_RVs
    [nu_e, obs_precision_e]
    """

    def declare(to: ScaleDeclarations) -> None:
        prior, periods = partial(gamma_prior, mean=12, sd=math.sqrt(50), shift=2), len(to.dates)
        for shock, source in to.sources(shocks).items():
            nu = to.parameter(f"nu_{shock}", prior, _ABOVE_TWO, math.inf)
            precision = pm.Gamma(
                **to.by_date(f"precision_{shock}"),
                alpha=nu / 2,
                beta=nu / 2,
                default_transform=_StandardisedLog(),
            )
            values = pt.concatenate([pt.stack([nu]), student_scale(precision, nu)])
            to.link(ScalePath([source], [*range(1, periods + 1)], 1 + periods, "student"), values)

    return VarianceModel("Student-t shocks", declare)


def _autoregression(rho: Any, innovations: Any, periods: int) -> Any:
    """A stationary AR(1) with a variance of one. Each pass doubles the lags that it has summed,
    which takes a few operations on vectors where a loop would take one for each period."""
    steps, lag = np.arange(periods), 1
    path = innovations * pt.switch(steps == 0, 1.0, pt.sqrt(1 - rho**2))
    while lag < periods:
        path = pt.concatenate([path[:lag], path[lag:] + rho * path[:-lag]])
        rho, lag = rho * rho, 2 * lag
    return path


def stochastic_volatility(shocks: Shocks = None) -> VarianceModel:
    """Shocks whose size drifts: each one's log standard deviation is a stationary AR(1).

    Its persistence `volatility_rho_<shock>` is Beta(18, 2), and its own standard deviation
    `volatility_sd_<shock>` gamma with the shape 2 and the mean 0.4. To change a prior, declare a
    variable of its name first, or give a value in `params`. sd_<shock> stays the shock's
    standard deviation over the long run. Agents do not see the volatility move.

    Parameters
    ----------
    shocks
        Those whose size drifts, and any me_<observable>. By default all shocks.

    Returns
    -------
    VarianceModel
        For the `scales` of `likelihood`.

    Examples
    --------
    >>> import bayesdsge as bd, pandas as pd, pymc as pm
    >>> model = bd.Model("var y; varexo e; model; y = e; end; shocks; var e; stderr 1; end;")
    >>> data = pd.DataFrame({"y": [0.5, -9.0, 7.0]})
    >>> with pm.Model() as graph:
    ...     obs = bd.likelihood("obs", model, data, scales=bd.stochastic_volatility())
    >>> graph.free_RVs
    [volatility_rho_e, volatility_sd_e, obs_volatility_innovations_e]
    """

    def declare(to: ScaleDeclarations) -> None:
        persistence, size = (
            partial(pm.Beta, alpha=18.0, beta=2.0),
            partial(pm.Gamma, alpha=2.0, beta=5.0),
        )
        periods = len(to.dates)
        for shock, source in to.sources(shocks).items():
            rho = to.parameter(f"volatility_rho_{shock}", persistence, -_BELOW_ONE, _BELOW_ONE)
            sd = to.parameter(f"volatility_sd_{shock}", size, 0, math.inf)
            innovations = pm.Normal(**to.by_date(f"volatility_innovations_{shock}"))
            scales = pt.exp(sd * _autoregression(rho, innovations, periods) - sd**2)
            path = ScalePath([source], [*range(2, periods + 2)], 2 + periods, "volatility")
            to.link(path, pt.concatenate([pt.stack([rho, sd]), scales]))

    return VarianceModel("stochastic volatility", declare)
