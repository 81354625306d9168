"""Smets and Wouters' seven US series, in percent a quarter."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from bayesdsge import DataError, Model, load_model
from bayesdsge.data import read_data

NAMES = ("dy", "dc", "dinve", "dw", "labobs", "pinfobs", "robs")
_PUBLISHED_QUARTERS = pd.period_range("1947Q3", "2004Q4", freq="Q", name="date")
_FRED_QD = "GDPC1 PCECC96 PCECTPI FPIx ULCNFB OPHNFB HOANBS GDPCTPI FEDFUNDS CE16OV UNRATE CIVPART"
_LOWER_BOUND = {
    "\nvarexo": "\nvar shadow $r^*$ (long_name='Shadow rate', display_unit='annualised %',"
    " display_scale='4');\nvarexo",
    "r = rho*r(-1) +": "shadow - steady_state(robs) = rho*(shadow(-1) - steady_state(robs)) +",
    "\nrobs = r +": "\n[constraint='zlb']\nrobs = max(0.0625, shadow);\nrobs = r +",
    "^sigma_c - 1);\nend;": "^sigma_c - 1);\nshadow = robs;\nend;",
}


def observables(source: str | Path | None = None) -> pd.DataFrame:
    """Return the growth of output, consumption, investment and wages; hours, inflation, the rate.

    Parameters
    ----------
    source : path
        The authors' `usmodel_data.mat`, or any table with its seven series. It is used whole,
        whereas the paper's estimates begin in 1966Q1. Or McCracken and Ng's FRED-QD, from which
        series close to the authors' are made, from 1966Q1 to its end.

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    The data are not bundled, so a simulated table stands in:

    >>> import tempfile
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.smets_wouters import observables
    >>> table = bd.simulate(bd.load_model("smets_wouters").solve(), 20, seed=1)["observed"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table.to_pandas().to_csv(f"{folder}/us.csv", index=False)
    ...     print(*observables(f"{folder}/us.csv").columns)
    dy dc dinve dw labobs pinfobs robs
    """
    if source is None:
        raise DataError(
            "Smets and Wouters' data are not part of this package. Give the path of "
            "usmodel_data.mat, from the article's replication files, or of a FRED-QD file, with "
            "--data or as `source`."
        )
    if _is_fred_qd(source, NAMES):
        return _from_fred_qd(source)
    frame = read_data(source, NAMES)
    # The authors' file has no dates.
    if not isinstance(frame.index, pd.PeriodIndex) and len(frame) == len(_PUBLISHED_QUARTERS):
        frame.index = _PUBLISHED_QUARTERS
        span = "taken to be the authors' 1947Q3-2004Q4"
    elif isinstance(frame.index, pd.PeriodIndex):
        span = f"{frame.index[0]}-{frame.index[-1]}"
    else:
        span = f"{len(frame)} periods"
    frame.attrs["source"] = f"Smets and Wouters' seven series in {source}, {span}."
    return frame


def with_lower_bound() -> Model:
    """Return the model with a lower bound on the interest rate, of 0.25 percent a year.

    The policy rule sets a shadow rate, and looks back to that rate.

    Examples
    --------
    >>> from bayesdsge.models.smets_wouters import with_lower_bound
    >>> with_lower_bound().constraints
    ('zlb',)
    """
    text = load_model("smets_wouters").specification.text
    for old, new in _LOWER_BOUND.items():
        text = text.replace(old, new)
    return Model(text, name="smets_wouters_lower_bound")


def _is_fred_qd(source: str | Path, names: tuple[str, ...]) -> bool:
    """Rather than a table of the series with these names."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of rows and series that are not needed
        columns = set(read_data(source).columns)
    return columns.isdisjoint(names) and "GDPC1" in columns


def _from_fred_qd(source: str | Path) -> pd.DataFrame:
    """Quantities are per head of the population over 16, and all are deflated by GDP's prices."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*are not data")  # its rows of factors and transforms
        x = read_data(source, _FRED_QD.split())
    prices, people = x["GDPCTPI"], x["CE16OV"] / (1 - x["UNRATE"] / 100) / (x["CIVPART"] / 100)
    levels = {
        "dy": x["GDPC1"] / people,
        "dc": x["PCECC96"] * x["PCECTPI"] / prices / people,
        "dinve": x["FPIx"] / people,
        "dw": x["ULCNFB"] * x["OPHNFB"] / prices,
        "pinfobs": prices,
    }
    frame = 100 * np.log(pd.DataFrame(levels)).diff()
    frame = frame.assign(labobs=100 * np.log(x["HOANBS"] / people), robs=x["FEDFUNDS"] / 4)
    frame = frame.loc["1966Q1":, list(NAMES)]
    frame["labobs"] -= frame["labobs"].mean()
    frame.attrs["source"] = (
        f"Series like Smets and Wouters', from FRED-QD in {source}, "
        f"{frame.index[0]}-{frame.index[-1]}."
    )
    return frame
