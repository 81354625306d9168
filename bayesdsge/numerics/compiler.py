"""`@kernel`: numba compilation, cached on disk for as long as the source stands."""

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from bayesdsge.numerics.kernel_cache import KernelFiles, usual_folder, writable_folder
from bayesdsge.numerics.linking import called_by_address

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from bayesdsge\.([\w.]+) import (\w*)", re.MULTILINE)
# Division by zero gives infinities, as in numpy. Fused multiply-adds are the only liberty taken.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"contract"}}
_HELPERS: dict[Any, Any] = {}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, from Python or from another kernel."""
    return _compile(function, allocates=True)


def nonallocating_kernel(function: Function) -> Function:
    """A kernel that neither allocates, returns an array nor raises. It then counts no references
    to arrays, which in a loop over small views costs more than the arithmetic."""
    return _compile(function, allocates=False)


def inline(function: Function) -> Function:
    """Like `nonallocating_kernel`, for a few lines that are copied into their callers."""
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, register_jitable(_nrt=False, **bare, **_ARITHMETIC)(function))


def _compile(function: Function, allocates: bool) -> Function:
    options = {"cache": True, "nogil": True, "no_cfunc_wrapper": True, "_nrt": allocates}
    files, usual = _files(function), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(writable_folder() / files.source_digest)
    try:
        dispatcher = numba.njit(**options, **_ARITHMETIC)(function)
    finally:
        numba.config.CACHE_DIR = usual
    # This attribute is not public. Without it, numba keeps its own files in that folder.
    if hasattr(getattr(dispatcher, "_cache", None), "_cache_file"):
        dispatcher._cache._cache_file = files
        dispatcher.compile = partial(_compile_in_turn, dispatcher.compile, dispatcher, files)
    return cast(Function, called_by_address(dispatcher, may_raise=allocates))


def _compile_in_turn(compile_: Any, dispatcher: Any, files: KernelFiles, types: Any) -> Any:
    if types in dispatcher.overloads:
        return compile_(types)
    # Threads must take the two locks in one order.
    with global_compiler_lock, files.turn(), _own_helpers(dispatcher.targetctx):
        return compile_(types)


@contextmanager
def _own_helpers(context: Any) -> Iterator[None]:
    """numba compiles a helper, such as that for `x**2`, once, with its first caller's rounding.
    Were that ArviZ, the same seed would give other draws. The attribute is not public."""
    usual, context.cached_internal_func = getattr(context, "cached_internal_func", {}), _HELPERS
    try:
        yield
    finally:
        context.cached_internal_func = usual


def _files(function: Callable[..., Any]) -> KernelFiles:
    # numba notices a change in a kernel's own file, but not in the kernels that it calls.
    return KernelFiles(source_digest(Path(function.__code__.co_filename)), function.__name__)


def has_been_compiled(compiled: Any) -> bool:
    return _files(compiled.__wrapped__).exist()


@cache
def source_digest(source: Path) -> str:
    """A hash of a module and of all that it imports from this package."""
    text = source.read_text(encoding="utf-8")
    # The machine code names its module, so a file that moves is another.
    digest = hashlib.sha256(f"{source.parent.name}/{source.name}\n{text}".encode())
    for module, name in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.split("."))
        for candidate in (path.with_suffix(".py"), path / f"{name}.py"):
            if candidate.is_file():
                digest.update(source_digest(candidate).encode())
    return digest.hexdigest()[:16]


def _explanation() -> str:
    head = "bayesdsge is compiling its numerical kernels. This takes about a minute"
    if writable_folder() == usual_folder():
        return f"{head}, once: they are kept for every later run and model."
    return (
        f"{head} in every run, because {usual_folder()} cannot be written to. Set BAYESDSGE_CACHE "
        "to a folder that can."
    )


class _Compilations(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache. Meanwhile it also turns off
    LLVM's loop vectoriser, which is slow to run and only burdens short loops; see `simd`."""

    def __init__(self) -> None:
        self.explained = "BAYESDSGE_WORKER" in os.environ
        self.settings: list[int] = []

    def on_start(self, compilation: Any) -> None:
        self.settings.append(numba.config.LOOP_VECTORIZE)
        if (compilation.data["dispatcher"].py_func.__module__ or "").startswith("bayesdsge."):
            numba.config.LOOP_VECTORIZE = 0
            if not self.explained:
                self.explained = True
                print(_explanation(), file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        if self.settings:
            numba.config.LOOP_VECTORIZE = self.settings.pop()


event.register("numba:compile", _Compilations())
