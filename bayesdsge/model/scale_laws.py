"""How estimated scales go on after the sample.

A law takes a path's values by draw, which begin with the law's own parameters and end with the last
period's scale, and the periods after the sample counted from the path's start. It gives their
scales by draw. The formulas that the priors share take numbers or pytensor's expressions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesdsge.numerics.dense import Floats, Ints

OUTBREAK = pd.Timestamp("2020-03-15")  # of the pandemic


class Law(NamedTuple):
    follow: Callable[[Floats, Ints, int, np.random.Generator], Floats]
    is_random: bool = False


def decayed(last: Any, decay: Any, periods: Any) -> Any:
    """The scale so many periods after the last free one."""
    return 1 + (last - 1) * decay**periods


def student_scale(precision: Any, nu: Any) -> Any:
    """For a precision that is Gamma(nu/2, rate nu/2). Its mean square is one."""
    return ((nu - 2) / nu / precision) ** 0.5


def _spike(values: Floats, steps: Ints, free: int, rng: np.random.Generator) -> Floats:
    """The values begin with the decay and the `free` periods' scales."""
    own = values[:, 1 + np.minimum(steps, free - 1)]
    return decayed(own, values[:, :1], np.maximum(steps - free + 1, 0))


def _level(values: Floats, steps: Ints, free: int, rng: np.random.Generator) -> Floats:
    return np.repeat(values[:, -1:], len(steps), axis=1)


def _student(values: Floats, steps: Ints, free: int, rng: np.random.Generator) -> Floats:
    nu = values[:, :1]
    return student_scale(rng.gamma(nu / 2, 2 / nu, (len(values), len(steps))), nu)


def _volatility(values: Floats, steps: Ints, free: int, rng: np.random.Generator) -> Floats:
    """log scale = h - sd², where h is a stationary AR(1) with that standard deviation."""
    rho, sd = values[:, 0], values[:, 1]
    level, logs = np.log(values[:, -1]) + sd**2, np.empty((len(values), len(steps)))
    for t in range(len(steps)):
        level = rho * level + sd * np.sqrt(1 - rho**2) * rng.standard_normal(len(values))
        logs[:, t] = level - sd**2
    return np.exp(logs)


#: By the names under which fits record them.
LAWS = {
    "spike": Law(_spike),
    "level": Law(_level),
    "student": Law(_student, True),
    "volatility": Law(_volatility, True),
}
