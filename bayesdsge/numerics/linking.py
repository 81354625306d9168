"""Kernels that call each other by address.

Left to itself, numba copies each callee into its caller and optimises it again, at every level
of a call tree, which makes a deep tree several times slower to compile. Here a caller only names
its callee's machine code, and asks numba to load that first when it comes back from the cache.
"""

import functools
import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils, codegen, imputils
from numba.core.typing import templates
from numba.extending import lower_builtin

# The hook for loading is not public. Without it, kernels link in numba's usual way.
_HAS_HOOK = "_reload_init" in codegen.CodeLibrary.__init__.__code__.co_names

_dispatchers: dict[tuple[str, str], Any] = {}
_published: set[str] = set()


def called_by_address(dispatcher: Any, may_raise: bool) -> Callable[..., Any]:
    """A stand-in for a numba function, which takes positional arguments only."""
    if not _HAS_HOOK:
        return dispatcher
    function = dispatcher.py_func
    home = function.__module__, function.__qualname__
    _dispatchers[home] = dispatcher

    @functools.wraps(function)
    def stand_in(*args: Any) -> Any:
        return dispatcher(*args)

    class Typing(templates.AbstractTemplate):
        key = stand_in

        def generic(self, args: Any, keywords: Any) -> Any:
            args = tuple(_plain(kind) for kind in args)
            inspect.signature(function).bind(*args)
            dispatcher.compile(args)
            return dispatcher.overloads[args].signature

    templates.infer_global(stand_in, types.Function(Typing))

    @lower_builtin(stand_in, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        args, result = tuple(signature.args), signature.return_type
        context.active_code_library._reload_init.add(functools.partial(_publish, home, args))
        prototype = context.call_conv.get_function_type(result, args)
        callee = cgutils.get_or_insert_function(builder.module, prototype, _publish(home, args))
        status, value = context.call_conv.call_function(builder, callee, result, args, values)
        if may_raise:
            with cgutils.if_unlikely(builder, status.is_error):
                context.call_conv.return_status_propagate(builder, status)
        return imputils.impl_ret_new_ref(context, builder, result, value)

    return stand_in


def _plain(kind: Any) -> Any:
    """The type without its literal values, each of which would get a compilation of its own."""
    if isinstance(kind, types.Tuple):
        return types.Tuple([_plain(part) for part in kind])
    return types.unliteral(kind)


def _publish(home: tuple[str, str], args: tuple[Any, ...]) -> str:
    """Load or compile a kernel for these argument types, and return its symbol."""
    symbol = "".join(c for c in f"{home}{args}" if c.isalnum() or c == ",").replace(",", "_")
    if symbol not in _published:
        import_module(home[0])
        _dispatchers[home].compile(args)
        compiled = _dispatchers[home].overloads[args]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        binding.add_symbol(symbol, address)
        _published.add(symbol)
    return symbol
