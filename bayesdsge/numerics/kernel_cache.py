"""Compiled kernels on disk, in a folder that processes, releases and machines may share.

numba's own cache numbers its files through an index. Two processes that compile at once can give
one number to different machine code, and a damaged index is an error ever after. Here a file's name
is a hash of all that the code depends on, and its contents carry a checksum. A file that fails is
compiled again, and replaced.
"""

import atexit
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import filelock
import llvmlite
import numba
import numpy as np
import scipy
from numba.core.serialize import dumps
from platformdirs import user_cache_dir

_LIBRARIES = [sys.implementation.cache_tag, *(m.__version__ for m in (numba, llvmlite, np, scipy))]
# Tells the workers of the folder that stands in for a read-only one.
_STAND_IN = "BAYESDSGE_TEMPORARY_CACHE"
_CHECKSUM = hashlib.sha256().digest_size
_LONGEST_WAIT = 90  # seconds, since the other process may have been suspended


def usual_folder() -> Path:
    return Path(os.environ.get("BAYESDSGE_CACHE") or user_cache_dir("bayesdsge"))


@cache
def writable_folder() -> Path:
    """The usual one, or else one that lasts as long as this process."""
    for folder in filter(None, [usual_folder(), os.environ.get(_STAND_IN)]):
        with suppress(OSError):
            Path(folder).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return Path(folder)
    folder = os.environ[_STAND_IN] = tempfile.mkdtemp(prefix="bayesdsge-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:24]


class KernelFiles:
    """In place of numba's `IndexDataCacheFile`. A key has the argument types and the processor."""

    def __init__(self, source_digest: str, name: str) -> None:
        self.source_digest, self.name = source_digest, name

    def _path(self, folder: Path, key: Any) -> Path:
        return folder / self.source_digest / f"{self._stem}-{_digest(key)}"

    @property
    def _stem(self) -> str:
        return f"{self.name}-{_digest(_LIBRARIES)}"

    def exist(self) -> bool:
        """For some key."""
        folders = {usual_folder(), writable_folder()}
        with suppress(OSError):
            return any(any((f / self.source_digest).glob(f"{self._stem}-*")) for f in folders)
        return False

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for any other process that is compiling this kernel for the first time. Kernels
        never call each other in a circle, so no two processes wait for each other."""
        with ExitStack() as stack:
            if not self.exist():
                path = writable_folder() / self.source_digest / f"{self.name}.lock"
                with suppress(OSError, NotImplementedError):  # a timeout, or no locks here
                    stack.enter_context(filelock.FileLock(path, timeout=_LONGEST_WAIT))
            yield

    def load(self, key: Any) -> Any:
        """None if there is no sound file."""
        for folder in dict.fromkeys([usual_folder(), writable_folder()]):
            # Unpickling fails in many ways, as when a file names a class that has since moved.
            with suppress(Exception):
                content = self._path(folder, key).read_bytes()
                if hashlib.sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
                    stored_key, compiled = pickle.loads(content[_CHECKSUM:])
                    if stored_key == key:
                        return compiled
        return None

    def save(self, key: Any, compiled: Any) -> None:
        """A full disk costs only a later compilation."""
        path, content = self._path(writable_folder(), key), dumps((key, compiled))
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
        with suppress(OSError):
            try:
                path.parent.mkdir(exist_ok=True)
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
