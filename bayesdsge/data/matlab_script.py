"""Dynare's .m data files. Their assignments are worked out, and nothing is run."""

from typing import Any

import numpy as np

from bayesdsge.data.cells import check_size, shown
from bayesdsge.data.matlab import Workspace
from bayesdsge.errors import DataError
from bayesdsge.matlab.interpreter import Interpreter
from bayesdsge.matlab.source import Code, Unfollowed
from bayesdsge.matlab.statements import parse_file
from bayesdsge.matlab.values import Cell, known


def read_script(text: str) -> Workspace:
    code = Code("", text)
    interpreter = Interpreter(None, code, {}, {}, strict=True)
    try:
        interpreter.follow(parse_file(code))
        if interpreter.failures:
            raise Unfollowed(interpreter.failures[0].message, interpreter.failures[0].place)
        variables = {k: known(v) for k, v in interpreter.frame.variables.items() if v is not None}
    except Unfollowed as error:
        place = error.place.outermost if error.place else None
        line = shown(text.split("\n")[place.line - 1].strip()) if place else ""
        raise DataError(
            f"{f'{place}, {line}: ' if place else ''}{error.reason}. MATLAB code is not run. "
            "Correct the line, with NaN for a missing value; or run the file yourself, and save "
            "the series in a .mat file."
        ) from None
    workspace = {name: _plain(value) for name, value in variables.items()}
    check_size(sum(value.size for value in workspace.values() if isinstance(value, np.ndarray)))
    return workspace


def _plain(value: Any) -> Any:
    if isinstance(value, Cell):
        return [item if isinstance(item, str) else "" for item in value.items.ravel("F")]
    return value.astype(float) if isinstance(value, np.ndarray) else value
