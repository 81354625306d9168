"""Dynare's .m data files. Their assignments are worked out, and nothing is run."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bayesdsge.data.cells import check_size, shown
from bayesdsge.data.matlab import Workspace
from bayesdsge.data.saved_values import saved_values
from bayesdsge.data.text import decode
from bayesdsge.errors import DataError
from bayesdsge.matlab.interpreter import Interpreter
from bayesdsge.matlab.source import Code, Unfollowed
from bayesdsge.matlab.statements import parse_file
from bayesdsge.matlab.values import Cell, Value, known


class _Beside:
    """The scripts and the saved numbers in a data file's folder."""

    def __init__(self, folder: Path, content_of: Callable[[Path], bytes]) -> None:
        self._folder, self._content_of = folder, content_of

    def code(self, name: str) -> str | None:
        return self._read(name, lambda content: decode(content, None))  # type: ignore[no-any-return]

    def saved(self, name: str) -> dict[str, Value] | None:
        return self._read(name, saved_values)  # type: ignore[no-any-return]

    def _read(self, name: str, parse: Callable[[bytes], Any]) -> Any:
        path = self._folder / name
        try:
            return parse(self._content_of(path)) if os.path.isfile(path) else None
        except DataError as error:
            raise Unfollowed(f"{name} cannot be read: {str(error).rstrip('.')}") from None


def read_script(text: str, folder: Path, content_of: Callable[[Path], bytes]) -> Workspace:
    code = Code("", text)
    interpreter = Interpreter(_Beside(folder, content_of), code, {}, {}, strict=True)
    try:
        interpreter.follow(parse_file(code))
        if interpreter.failures:
            raise Unfollowed(interpreter.failures[0].message, interpreter.failures[0].place)
        variables = {k: known(v) for k, v in interpreter.frame.variables.items() if v is not None}
    except Unfollowed as error:
        place = error.place.outermost if error.place else None
        line = shown(place.code.text.split("\n")[place.line - 1].strip()) if place else ""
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
