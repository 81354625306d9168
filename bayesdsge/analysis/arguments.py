"""Checks of the arguments that the analyses share."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from bayesdsge.errors import BayesDSGEError, ModelError, suggestion

Names = str | Iterable[str] | None
Bands = float | Sequence[float] | None

BANDS = (0.68, 0.9)


def whole_number(argument: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise BayesDSGEError(
            f"{argument} must be a whole number of at least {least}, not {value!r}."
        )
    return int(value)


def chosen(kind: str, names: Names, known: Sequence[str]) -> list[str]:
    """The names asked for, or all that are known."""
    if names is None:
        return list(known)
    wanted = list(dict.fromkeys(names)) if isinstance(names, Iterable) else [names]
    wanted = [names] if isinstance(names, str) else wanted
    for name in wanted:
        if name not in known:
            raise ModelError(
                f"There is no {kind} {name!r} here.{suggestion(str(name), known)} "
                f"Choose among: {', '.join(known)}."
            )
    if not wanted:
        raise ModelError(f"Name at least one {kind}, or pass None for all.")
    return wanted


def probabilities(bands: Bands) -> tuple[float, ...] | None:
    """The quantiles that bound the bands, with the median."""
    if bands is None:
        return None
    levels: list[Any] = list(bands) if isinstance(bands, Iterable) else [bands]
    if not all(isinstance(level, Real) and 0 < float(level) < 1 for level in levels):
        raise BayesDSGEError(
            f"bands must be probabilities between 0 and 1, such as (0.68, 0.9), not {bands!r}. "
            "Pass None for the draws themselves."
        )
    return tuple(sorted({0.5, *(0.5 + side * level / 2 for level in levels for side in (-1, 1))}))
