"""Quarterly US series, from which the classical studies make their observables."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayesdsge import DataError
from bayesdsge.data import join_series, quarterly_mean, read_data

FRED_CODES = {
    "output": "GDPC1",
    "prices": "GDPDEF",
    "rate": "FEDFUNDS",
    "potential": "GDPPOT",
    "labour_share": "PRS85006173",
}
_BUNDLED = {"output": "realgdp", "prices": "cpi", "rate": "tbilrate"}


def us_series(
    source: str | Path | None = None, names: Sequence[str] = ("output", "prices", "rate")
) -> pd.DataFrame:
    """Levels of the named series, over the quarters that all of them cover.

    Parameters
    ----------
    source : path, optional
        A folder of FRED downloads, each named by its code in `FRED_CODES`, such as GDPC1.csv.
        By default statsmodels' series for 1959Q1-2009Q3 stand in. They lack "potential" and
        "labour_share", which are then left out.
    names : sequence of str
        Keys of `FRED_CODES`.

    Returns
    -------
    DataFrame
        `attrs["source"]` says where the series came from, without a full stop.

    Examples
    --------
    >>> from bayesdsge.models.us_series import us_series
    >>> data = us_series()
    >>> print(*data.columns, data.index[0], data.index[-1])
    output prices rate 1959Q1 2009Q3
    """
    if source is None:
        from statsmodels.datasets import macrodata

        wanted = {_BUNDLED[name]: name for name in names if name in _BUNDLED}
        levels = read_data(macrodata.load_pandas().data, wanted).rename(columns=wanted)
        origin = (
            "Not the paper's data: statsmodels' public-domain US real GDP, with consumer prices "
            "for the GDP deflator and the Treasury bill rate for the funds rate"
        )
    else:
        levels = join_series(*(_download(Path(source), name) for name in names))
        complete = levels.dropna().index
        if complete.empty:
            raise DataError(f"The series in {source} have no quarter in common.")
        levels = levels.loc[complete[0] : complete[-1]]
        origin = f"FRED's {', '.join(FRED_CODES[name] for name in names)} in {source}"
    levels.attrs["source"] = origin
    return levels


def prepared(source: str | Path | None, names: Sequence[str]) -> pd.DataFrame | None:
    """The observables as they stand, if `source` is a file and not a folder of downloads."""
    if source is None or not Path(source).is_file():
        return None
    table = read_data(source, names)
    table.attrs["source"] = f"The observables in {source}."
    return table


def _download(folder: Path, name: str) -> pd.Series:
    code = FRED_CODES[name]
    if not folder.is_dir():
        raise DataError(
            f"{folder} is not a folder. Give one of FRED downloads, such as {code}.csv."
        )
    files = sorted(path for path in folder.iterdir() if path.stem.upper() == code)
    if not files:
        raise DataError(
            f"{folder} has no {code}.csv. Download the series {code} from FRED into it."
        )
    return quarterly_mean(read_data(files[0], [code]))[code].rename(name)
