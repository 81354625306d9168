"""What MATLAB's `load` finds in a file."""

import io
from typing import Any

import numpy as np

from bayesdsge.data.cells import as_data_error
from bayesdsge.data.mat_format import read_variables
from bayesdsge.data.matlab import is_workspace, read_workspace
from bayesdsge.matlab.source import Unfollowed
from bayesdsge.matlab.values import Opaque, Value, cell_of, matrix


def saved_values(content: bytes) -> dict[str, Value]:
    """By name. A plain table of numbers has the empty name."""
    with as_data_error("it is no MATLAB file or table of numbers. Save it with `save -v7`."):
        if content.startswith(b"MATLAB 5.0"):
            return {name: _loaded(value) for name, value in read_variables(content).items()}
        if is_workspace(content) or 0 in content[:4]:
            return {name: _loaded(value) for name, value in read_workspace(content).items()}
        text = content.decode("latin-1").replace(",", " ")
        return {"": matrix(np.loadtxt(io.StringIO(text), comments=("%", "#"), ndmin=2))}


def _loaded(value: Any) -> Value:
    if isinstance(value, dict):
        return {name: _loaded(field) for name, field in value.items()}
    if isinstance(value, list):
        return cell_of([*map(_loaded, value)], (len(value), 1), has_rows=True)
    if isinstance(value, str):
        return value
    if value is None or np.ndim(value) > 2 or np.asarray(value).dtype.kind not in "biuf":
        return Opaque(Unfollowed("'load' is followed for real matrices, text and structs of them"))
    return matrix(value)
