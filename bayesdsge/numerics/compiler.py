"""`@kernel`: numba compilation, cached on disk for as long as the source stands."""

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from bayesdsge\.([\w.]+) import (\w*)", re.MULTILINE)
# Division by zero gives infinities, as in numpy. Fused multiply-adds are the only liberty taken.
_OPTIONS = {"cache": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call."""
    with _cache_folder(function):
        return cast(Function, numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Like `kernel`, for a thin wrapper that only kernels call: it dissolves into its callers."""
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, register_jitable(error_model="numpy", **bare)(function))


def callback(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile `function` now, for calls from machine code."""
    with _cache_folder(function):
        return numba.cfunc(signature, **_OPTIONS)(function)


@contextmanager
def _cache_folder(function: Callable[..., Any]) -> Iterator[None]:
    # numba notices a change in a kernel's own file, but not in the kernels that it calls.
    root = os.environ.get("BAYESDSGE_CACHE") or user_cache_dir("bayesdsge")
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(Path(root, _digest(Path(function.__code__.co_filename))))
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _digest(source: Path) -> str:
    """A hash of a module and of all that it imports from this package."""
    text = source.read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for module, name in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.split("."))
        for candidate in (path.with_suffix(".py"), path / f"{name}.py"):
            if candidate.is_file():
                digest.update(_digest(candidate).encode())
    return digest.hexdigest()[:16]


class _CompilationNotice(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    def __init__(self) -> None:
        self.given = "BAYESDSGE_WORKER" in os.environ

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("bayesdsge."):
            self.given = True
            print(
                "bayesdsge is compiling its numerical kernels. This takes up to a minute, "
                "once: they are kept for every later run and model.",
                file=sys.stderr,
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
