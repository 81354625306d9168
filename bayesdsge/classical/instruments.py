"""Dated series, written as in a model: "pie(-1)"."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdsge.data import read_data
from bayesdsge.errors import DataError, ModelError
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.numerics.dense import Floats

Term = tuple[str, int]
CONSTANT = ("1", 0)

_DATED = re.compile(r"\s*([^\s()]+)\s*(?:\(\s*([+-]?\d+)\s*\))?\s*")


def parse_term(text: str) -> Term:
    if not isinstance(text, str) or not (match := _DATED.fullmatch(text)):
        raise ModelError(f"{text!r} is not a dated series. Write it as 'y', 'y(-2)' or '1'.")
    return match[1], int(match[2] or 0)


def term_text(term: Term) -> str:
    return f"{term[0]}({term[1]:+d})" if term[1] else term[0]


def dated_columns(likelihood: Likelihood, data: Any, terms: Sequence[Term]) -> Floats:
    """A column for each term, over the periods in which all of them have a value.

    A series that is not an observable is taken from `data` as it stands.
    """
    sample, periods = likelihood.sample, len(likelihood.sample)
    if likelihood.model.specification.observation_trends:
        raise ModelError("GMM and NLS take no observation_trends. Detrend the data, or use fiml.")
    series = dict(zip(likelihood.observables, likelihood.data.T, strict=False))
    series["1"] = np.ones(periods)
    for name in {name for name, _ in terms} - series.keys():
        series[name] = read_data(data, [name])[name].reindex(sample.index).to_numpy()
    columns = np.full((periods, len(terms)), np.nan)
    for j, (name, date) in enumerate(terms):
        rows = np.arange(max(-date, likelihood.presample), min(periods, periods - date))
        columns[rows, j] = series[name][rows + date]
    complete = np.flatnonzero(np.isfinite(columns).all(axis=1))
    if len(complete) <= len(set(terms)):
        raise DataError(
            f"Only {len(complete)} periods have all of {', '.join(map(term_text, terms))}. "
            "Use a longer sample or fewer lags."
        )
    for row in complete[:-1][np.diff(complete) > 1]:
        name, date = terms[int(np.isfinite(columns[row + 1]).argmin())]
        raise DataError(
            f"'{name}' is missing at {sample.index[row + 1 + date]}, inside the sample. "
            "Cut the sample there, or use fiml, which skips missing values."
        )
    return columns[complete]
