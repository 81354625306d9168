"""The public interface as plain data, and what one such record has lost against another.

At a release, and only then, record the interface that `test_released_interface.py` holds us to:

    python tests/interface.py > tests/fixtures/released_interface.json
"""

import argparse
import ast
import inspect
import json
import pkgutil
import re
import textwrap
from importlib import import_module
from pathlib import Path

# Most methods that return one of our own classes return a public one, or else an internal one.
RESULT_METHODS = ("bayesdsge.Model.particle_filter",)


def exported():
    """The objects in the three `__all__`, by dotted name."""
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(import_module, ("bayesdsge", "bayesdsge.classical", "bayesdsge.data"))
        for name in module.__all__
    }


def describe():
    """By name. "f().x" is the attribute x of what f returns."""
    public, found = exported() | _bundled(), {}
    for name, value in public.items():
        found |= _entries(name, value, list(public.values()))
    folder = Path(import_module("bayesdsge.models").__file__).parent
    found |= {f"model {file.stem}": {} for file in sorted(folder.glob("*.mod"))}
    return found | commands(import_module("bayesdsge.cli.main")._parser())


def _bundled():
    found = {}
    for package in map(import_module, ("bayesdsge.models", "bayesdsge.priors")):
        for listed in pkgutil.iter_modules(package.__path__):
            module = import_module(f"{package.__name__}.{listed.name}")
            for name, value in vars(module).items():
                own = inspect.isfunction(value) and value.__module__ == module.__name__
                if name[0] != "_" and (own or name.isupper() or name == "observables"):
                    found[f"{module.__name__}.{name}"] = value
    return found


def _entries(name, value, public):
    if inspect.isclass(value):
        if issubclass(value, Exception):
            return {name: {"bases": [base.__name__ for base in value.__mro__[1:-2]]}}
        return {name: {"parameters": parameters(value)}} | _members(name, value, public)
    if not inspect.isroutine(value):
        return {name: {}}
    found = {name: {"parameters": parameters(value)}}
    if "." not in value.__qualname__ or name in RESULT_METHODS:
        for result in _own_classes_returned(value):
            if not any(result is known for known in public):
                found |= _members(f"{name}()", result, public)
    return found


def _own_classes_returned(function):
    function = inspect.unwrap(function)
    annotation = function.__annotations__.get("return", "")
    named = [function.__globals__.get(word) for word in re.findall(r"\w+", str(annotation))]
    classes = filter(inspect.isclass, [annotation, *named])
    return [one for one in classes if one.__module__.startswith("bayesdsge.")]


def _members(prefix, owner, public):
    names = set()
    for base in owner.__mro__:
        if base.__module__.startswith("bayesdsge."):
            names |= {*vars(base), *inspect.get_annotations(base), *_set_on_self(base)}
    found = {}
    for name in sorted(name for name in names if name[0] != "_"):
        member = getattr(owner, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        found |= _entries(f"{prefix}.{name}", member if is_method else None, public)
    return found


def _set_on_self(owner):
    return {
        node.attr
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(owner))))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", "") == "self"
    }


def parameters(function):
    """As they are written, without annotations: ["a", "b=1", "*", "c=None"]."""
    written = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and not any(text[0] == "*" for text in written):
            written.append("*")
        written.append(str(one.replace(annotation=one.empty)))
        if one.kind is one.POSITIONAL_ONLY:
            written = [*(text for text in written if text != "/"), "/"]
    return written


def commands(parser):
    """A command has its positional arguments in order, and each flag an entry of its own."""
    found = {parser.prog: {"positionals": []}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                found |= commands(command)
            continue
        if not action.option_strings:
            found[parser.prog]["positionals"].append(action.dest)
        facts = {
            "action": type(action).__name__.strip("_").removesuffix("Action"),
            "nargs": action.nargs,
            "default": action.default,
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        found |= {f"{parser.prog} {flag}": facts for flag in action.option_strings or [action.dest]}
    return found


def losses(released, current):
    """In words, each way in which something that worked with `released` no longer does."""
    for name, old in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        for fact, was in old.items():
            now = current[name].get(fact)
            if not _COMPATIBLE.get(fact, lambda was, now: was == now)(was, now):
                yield f"{name}: {fact} {was} became {now}"
    for name in current.keys() - released.keys():
        if current[name].get("required") and name.rpartition(" ")[0] in released:
            yield f"{name} is new, and required"


def _takes_the_same_calls(was, now):
    if now is None:
        return False
    (old_order, old_names, old), (new_order, new_names, new) = _parsed(was), _parsed(now)
    takes_more = any(re.match(r"\*\w", text) for text in was)
    return (
        (new_order == old_order if takes_more else new_order[: len(old_order)] == old_order)
        and old_names <= new_names
        and all(name in new and default in ("", new[name]) for name, default in old.items())
        and all(new[name] or name[0] == "*" for name in new.keys() - old.keys())
    )


def _parsed(written):
    """The parameters that go by position, those that go by name, and the default of each."""
    by_position, by_name, defaults, starred = [], set(), {}, False
    for text in written:
        name, _, default = text.partition("=")
        if name == "/":
            by_name.clear()
        elif name[0] == "*":
            starred = True
            if name != "*":
                defaults[re.sub(r"\w", "", name)] = ""  # no caller sees the name of *args
        else:
            by_position += [] if starred else [name]
            by_name.add(name)
            defaults[name] = default
    return by_position, by_name, defaults


_COMPATIBLE = {
    "parameters": _takes_the_same_calls,
    "bases": lambda was, now: set(was) <= set(now or ()),
    "choices": lambda was, now: now is None or (was is not None and set(was) <= set(now)),
    "positionals": lambda was, now: now[: len(was)] == was,
    "required": lambda was, now: was or not now,
}

if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {json.dumps(facts)}" for name, facts in describe().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
