"""The file named by --priors: Python code with a function `priors()` that declares them."""

import runpy
import traceback
from pathlib import Path

from bayesdsge.errors import PriorError


def run_prior_file(file: str | Path) -> None:
    """Declare the file's priors in the PyMC model in context."""
    path = Path(file)
    if not path.is_file():
        raise PriorError(f"There is no priors file {path}.")
    try:
        declare = runpy.run_path(str(path)).get("priors")
        if callable(declare):
            declare()
    except Exception as error:  # the user's own code can fail in any way
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        cause = error if isinstance(error, PriorError) else f"{type(error).__name__}: {error}"
        raise PriorError(f"{path}{lines[-1] if lines else ''}: {cause}") from error
    if not callable(declare):
        raise PriorError(f"{path} needs a function `def priors():` that declares the priors.")
