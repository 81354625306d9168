"""The first release, taken from the history and run by this Python."""

import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.peers import PeerUnavailable

COMMIT = "bb055d0"
CHECKOUT = Path(__file__).parents[2]


class Installation(NamedTuple):
    source: Path
    kernels: Path

    def run(self, *arguments: str) -> tuple[float, str]:
        """The wall time of Python with these arguments, and what it printed."""
        places = {"PYTHONPATH": str(self.source), "BAYESDSGE_CACHE": str(self.kernels)}
        command, start = [sys.executable, *arguments], time.monotonic()
        run = subprocess.run(
            command, cwd=self.source, env=os.environ | places, capture_output=True, text=True
        )
        if run.returncode:
            raise RuntimeError(f"{' '.join(arguments)} failed in {self.source}:\n{run.stderr}")
        return time.monotonic() - start, run.stdout


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="bayesdsge-benchmarks-")


def new_folder() -> Path:
    """It lasts as long as this process."""
    return Path(tempfile.mkdtemp(dir=_scratch().name))


@cache
def first() -> Installation:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        raise PeerUnavailable(f"this checkout's history lacks the commit {COMMIT}")
    source = new_folder()
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    return Installation(source, new_folder())


@cache
def present() -> Installation:
    return Installation(CHECKOUT, new_folder())
