import numpy as np
import pandas as pd
import pytest

from bayesdsge.data import read_data


@pytest.fixture
def clean():
    """The table that the tests' files hold, in one guise or another."""
    return pd.DataFrame(
        {"pie": [1.25, 0.75, np.nan, 2.5, 1.1], "y": [-0.5, 0.125, 0.3, -1.75, 1234.5]},
        pd.period_range("1980Q3", periods=5, freq="Q", name="date"),
    )


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, *columns, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, columns or None, **options)

    return write_and_read
