"""US growth, inflation and the federal funds rate, for the model with a lower bound."""

from pathlib import Path

import pandas as pd

from bayesdsge import DataError
from bayesdsge.data import read_data
from bayesdsge.models import smets_wouters

NAMES = ("dy", "pie", "r")
FIRST_QUARTER = "1985Q1"


def observables(source: str | Path | None = None) -> pd.DataFrame:
    """Return the growth of output per head, and annualised inflation and interest.

    Parameters
    ----------
    source : path
        McCracken and Ng's FRED-QD, which is used from 1985Q1, or any table with the three series.

    Returns
    -------
    DataFrame
        By quarter. `attrs["source"]` says where the series came from.

    Examples
    --------
    The data are not bundled, so a simulated table stands in:

    >>> import tempfile
    >>> import bayesdsge as bd
    >>> from bayesdsge.models.lower_bound import observables
    >>> table = bd.simulate(bd.load_model("lower_bound").solve(), 20, seed=1)["observed"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table.to_pandas().to_csv(f"{folder}/us.csv", index=False)
    ...     print(*observables(f"{folder}/us.csv").columns)
    dy pie r
    """
    if source is None:
        raise DataError(
            "The bundled US series end before the lower bound. Give the path of a FRED-QD file, "
            "with --data or as `source`."
        )
    if not smets_wouters._is_fred_qd(source, NAMES):
        frame = read_data(source, NAMES)
        frame.attrs["source"] = f"From {Path(source).name}."
        return frame
    seven = smets_wouters.observables(source).loc[FIRST_QUARTER:]
    frame = pd.DataFrame({"dy": seven["dy"], "pie": 4 * seven["pinfobs"], "r": 4 * seven["robs"]})
    frame.attrs["source"] = f"From FRED-QD in {source}, {frame.index[0]}-{frame.index[-1]}."
    return frame
