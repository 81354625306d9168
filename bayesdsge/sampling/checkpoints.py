"""A run's finished steps on disk, one file of plain arrays each."""

import os
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bayesdsge.errors import ReliabilityWarning
from bayesdsge.sampling.chain import Arrays


def write_atomically(path: Path, write: Callable[[Path], object]) -> None:
    """Leave either the old file or the whole new one, whenever the process or the disk fails."""
    partial = path.with_name(f".partial-{path.name}")
    try:
        write(partial)
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self.folder, self.complained = folder, False

    def read(self, name: str) -> Arrays | None:
        """None if the step was never saved, or if its file fails the archive's checksums."""
        try:
            with (self.folder / f"{name}.npz").open("rb") as file, np.load(file) as archive:
                return {key: archive[key] for key in archive.files}
        except (
            OSError,
            EOFError,
            ValueError,
            NotImplementedError,
            RuntimeError,
            zipfile.BadZipFile,
        ):
            return None

    def write(self, name: str, arrays: Arrays) -> None:
        self.save(self.folder / f"{name}.npz", lambda path: np.savez(path, **arrays))

    def save(self, path: Path, write: Callable[[Path], object]) -> None:
        """A failure must not cost the draws that are in memory, so it only warns."""
        try:
            path.parent.mkdir(exist_ok=True)
            write_atomically(path, write)
        except OSError as error:
            if not self.complained:
                warnings.warn(
                    f"{path} could not be saved ({error.strerror or error}). Sampling goes on. "
                    "Free some space: a later call then computes only what was not saved.",
                    ReliabilityWarning,
                    stacklevel=2,
                )
            self.complained = True
        except (TypeError, ValueError) as error:
            message = f"{path} could not be saved, as its format refuses a value: {error}"
            warnings.warn(message, ReliabilityWarning, stacklevel=2)
