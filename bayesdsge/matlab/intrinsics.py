"""The functions that reach into the workspace, the folder or the model."""

import posixpath
from collections.abc import Callable
from fnmatch import fnmatchcase

from bayesdsge.matlab import indexing
from bayesdsge.matlab.environment import Environment
from bayesdsge.matlab.evaluation import Call
from bayesdsge.matlab.solvers import handle_of, solve
from bayesdsge.matlab.source import Code, Unfollowed, UnknownEffects
from bayesdsge.matlab.statements import parse_expression, parse_file
from bayesdsge.matlab.text_functions import TEXTUAL
from bayesdsge.matlab.values import (
    EMPTY,
    Opaque,
    Value,
    known,
    matrix,
    shape_of,
    text,
    truth,
    whole,
)
from bayesdsge.symbolic.expression import ONE

_HERE = "<the model's folder>/"  # whose real name is never told


def _eval(environment: Environment, call: Call) -> list[Value]:
    code, frame = Code("", text(call.arguments[0]), call.place), environment.frame
    if not call.outputs:
        environment.follow(parse_file(code))
        return []
    outer, frame.code = frame.code, code
    try:
        return environment.values(parse_expression(code), call.outputs)
    finally:
        frame.code = outer


def _eval_silently(environment: Environment, call: Call) -> list[Value]:
    try:
        _eval(environment, call._replace(outputs=0))
    except Unfollowed as error:
        raise UnknownEffects(error.reason, error.place) from None
    return [Opaque(Unfollowed("what 'evalc' prints is not followed", call.place))]


def _relative(environment: Environment, name: Value) -> str:
    """A file or folder, from the model's own."""
    path = text(name).replace("\\", "/")
    inside = path.removeprefix(_HERE) if path.startswith(_HERE) else environment.folders[0] + path
    return posixpath.normpath(inside)


def _folder(environment: Environment, name: Value) -> str:
    return f"{_relative(environment, name)}/".removeprefix("./")


def _change_folder(environment: Environment, call: Call) -> list[Value]:
    was = _HERE + (environment.folders[0] or ".")
    if call.arguments:
        environment.folders[0] = _folder(environment, call.arguments[0])
    return [was][: call.outputs]


def _add_path(environment: Environment, call: Call) -> list[Value]:
    named = [_folder(environment, name) for name in call.arguments if isinstance(name, str)]
    environment.folders[1:1] = [folder for folder in named if folder not in environment.folders]
    return []


def _load(environment: Environment, call: Call) -> list[Value]:
    name, *wanted = [word for word in map(text, call.arguments) if word not in ("-mat", "-ascii")]
    name += "" if posixpath.splitext(name)[1] else ".mat"
    saved = None
    for path in (_relative(environment, name), *(f + name for f in environment.folders[1:])):
        saved = environment.saved.get(path) if saved is None else saved
        if saved is None and environment.files:
            saved = environment.files.saved(path)
    if saved is None:
        raise Unfollowed(f"'load' finds no file {name}")
    if "" in saved:  # a plain table of numbers, which takes the file's name
        if call.outputs:
            return [saved[""]]
        saved = {posixpath.basename(name).partition(".")[0]: saved[""]}
    chosen = {k: v for k, v in saved.items() if any(fnmatchcase(k, w) for w in wanted or "*")}
    if call.outputs:
        return [chosen]
    for key, value in chosen.items():
        environment.home(key)[key] = value
    return []


def _save(environment: Environment, call: Call) -> list[Value]:
    words = [*map(text, call.arguments)]
    name, *wanted = [word for word in words if not word.startswith("-")] or ["matlab"]
    path = _relative(environment, name + ("" if posixpath.splitext(name)[1] else ".mat"))
    if {"-struct", "-ascii", "-append", "-regexp"} & set(words):
        raise Unfollowed("the options of 'save' are not followed")
    names = [*environment.frame.variables, *sorted(environment.frame.shared)]
    chosen = [n for n in names if any(fnmatchcase(n, pattern) for pattern in wanted or "*")]
    values = {n: environment.home(n).get(n) for n in chosen}
    environment.saved[path] = {n: value for n, value in values.items() if value is not None}
    return []


def _run(environment: Environment, call: Call) -> list[Value]:
    name = text(call.arguments[0]).removesuffix(".m")
    if (file := environment.find(name)) is None or "/" in name:
        raise Unfollowed(f"'run' finds no script {name}.m beside the model")
    environment.follow(file)
    return []


def _clear(environment: Environment, call: Call) -> list[Value]:
    patterns = [
        word.replace("all", "*") if word == "all" else word for word in map(text, call.arguments)
    ]
    if any(pattern.startswith("-") for pattern in patterns):
        raise Unfollowed("the options of 'clear' are not followed")
    variables = environment.frame.variables
    for name in [n for n in variables if any(fnmatchcase(n, p) for p in patterns or "*")]:
        variables[name] = None
    return []


def _global(environment: Environment, call: Call) -> list[Value]:
    for name in map(text, call.arguments):
        environment.frame.shared.add(name)
        if name not in environment.globals:
            environment.globals[name] = environment.frame.variables.get(name, EMPTY)
    return []


def _exists(environment: Environment, call: Call) -> list[Value]:
    """A script's caller may have left any variable behind, and any file may be on the path."""
    name, *kind = map(text, call.arguments)
    if kind in ([], ["var"]) and environment.home(name).get(name) is not None:
        return [matrix(1)]
    if (kind == ["var"] and environment.frame.counts) or name == "OCTAVE_VERSION":
        return [matrix(0)]
    raise Unfollowed(f"whether '{name}' exists is not known here")


def _parameter(environment: Environment, call: Call) -> list[Value]:
    """get_param_by_name(name) and set_param_value(name, value)."""
    name, model = text(call.arguments[0]), known(environment.globals.get("M_"))
    position = TEXTUAL["strmatch"](name, model["param_names"], "exact")
    if not position.size:
        raise Unfollowed(f"'{name}' is no parameter")
    if call.name == "get_param_by_name":
        return indexing.part(model["params"], "(", [position])
    value = environment.placeholder(call.arguments[1])
    changed = indexing.with_part(model["params"], "(", [position], value)
    environment.globals["M_"] = model | {"params": changed}
    return []


def _error(environment: Environment, call: Call) -> list[Value]:
    """error(message), and assert(condition, message)."""
    condition = 1 - truth(call.arguments[0]) if call.name == "assert" else ONE
    words = [word for word in call.arguments if isinstance(word, str)]
    environment.fail(
        condition,
        call.place,
        f"it raises the error {words[0]!r}" if words else "it raises an error",
    )
    return []


def _size(environment: Environment, call: Call) -> list[Value]:
    shape = shape_of(call.arguments[0])
    if call.arguments[1:]:
        return [matrix((*shape, 1)[min(whole(call.arguments[1]), 3) - 1])]
    return [matrix(shape)] if call.outputs < 2 else [matrix(n) for n in shape]


INTRINSICS: dict[str, Callable[[Environment, Call], list[Value]]] = {
    "eval": _eval,
    "evalc": _eval_silently,
    "feval": lambda it, call: handle_of(it, call.arguments[0]).call(
        call.arguments[1:], call.outputs
    ),
    "str2func": lambda it, call: [handle_of(it, call.arguments[0])],
    **dict.fromkeys(("fzero", "fsolve", "csolve"), solve),
    **dict.fromkeys(("cd", "pwd"), _change_folder),
    "addpath": _add_path,
    "load": _load,
    "save": _save,
    "run": _run,
    **dict.fromkeys(("clear", "clearvars"), _clear),
    "global": _global,
    "exist": _exists,
    **dict.fromkeys(("get_param_by_name", "set_param_value"), _parameter),
    **dict.fromkeys(("error", "assert"), _error),
    "size": _size,
    "deal": lambda _, call: call.arguments * (call.outputs if len(call.arguments) == 1 else 1),
}
