"""The Python reference: each name in an `__all__`, and the results that they return."""

import inspect
import pkgutil
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from docutils import nodes
from pages import directive, heading, write_pages
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.transforms import SphinxTransform

import bayesdsge

# Each page's title, and the subpackages whose public names it has.
PAGES = {
    "models": ("Models and solutions", ("model", "checks")),
    "data": ("Data", ("data",)),
    "graph": ("Priors and likelihoods", ("graph",)),
    "sampling": ("Sampling and evidence", ("sampling", "evidence")),
    "analysis": ("Analysis", ("analysis",)),
    "report": ("Figures, tables and the report", ("report",)),
    "classical": ("Classical estimators", ("classical",)),
    "errors": ("Errors and warnings", ("errors",)),
}
INTRODUCTION = """The examples are run by the tests. A class under "Results" is not imported: a
function returns it.

"""


def write(app: Sphinx) -> None:
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (bayesdsge, bayesdsge.data, bayesdsge.classical)
        for name in module.__all__
    }
    pages, left = {}, dict(public)
    index = heading("Python reference") + INTRODUCTION
    index += directive("toctree::", ":hidden:", "", *PAGES, "bundled")
    for page, (title, homes) in PAGES.items():
        own = {name: left.pop(name) for name in list(left) if _home(left[name]) in homes}
        pages[f"{page}.rst"] = heading(title) + _entries(own, list(public.values()))
        index += heading(title, "-")
        index += directive("autosummary::", ":nosignatures:", "", *(f"~{name}" for name in own))
    if left:
        raise ExtensionError(f"{', '.join(left)}: on no page. Add the subpackage to PAGES.")
    write_pages("api", pages | {"index.rst": index, "bundled.rst": "".join(_bundled())})


def _home(value: Any) -> str:
    return value.__module__.split(".")[1]


def _entries(own: dict[str, Any], public: list[Any]) -> str:
    results = {
        f"{result.__module__}.{result.__name__}": result
        for value in own.values()
        for result in _returned(value)
        if result not in public
    }
    text = "".join(_entry(name, value) for name, value in own.items())
    if results:
        text += heading("Results", "-")
        text += "".join(_entry(f"{name}()", value) for name, value in results.items())
    return text


def _entry(name: str, value: Any) -> str:
    if not inspect.isclass(value):
        return directive(f"autofunction:: {name}")
    if issubclass(value, Exception):
        return directive(f"autoexception:: {name}", ":show-inheritance:")
    # Fields have no docstring of their own. Those that the class does not describe are listed.
    described = re.search(r"(Attributes|Parameters)\n", value.__doc__ or "")
    options = [":members:", ":inherited-members: tuple", "" if described else ":undoc-members:"]
    return directive(f"autoclass:: {name}", *options)


def _returned(value: Any) -> list[type]:
    """Our own classes that a function's annotation names."""
    function = inspect.unwrap(value.particle_filter if value is bayesdsge.Model else value)
    if not inspect.isfunction(function):
        return []
    annotation = function.__annotations__.get("return", "")
    named = [annotation, *map(function.__globals__.get, re.findall(r"\w+", str(annotation)))]
    return [x for x in named if inspect.isclass(x) and x.__module__.startswith("bayesdsge.")]


def _bundled() -> Iterator[str]:
    yield heading("Bundled models and priors")
    for package in (bayesdsge.models, bayesdsge.priors):
        yield heading(package.__name__, "-")
        for listed in pkgutil.iter_modules(package.__path__):
            module = import_module(f"{package.__name__}.{listed.name}")
            yield heading(listed.name, "~")
            yield directive(f"automodule:: {module.__name__}", ":members:", ":undoc-members:")


class AbsoluteValues(SphinxTransform):
    """In a docstring |x| is an absolute value, and not a substitution."""

    default_priority = 200  # before substitutions are looked up

    def apply(self, **options: Any) -> None:
        for node in list(self.document.findall(nodes.substitution_reference)):
            node.replace_self(nodes.Text(node.rawsource))


def keep_first_line(
    app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """napoleon takes what stands before a property's first colon for its type. Give it none."""
    if what in ("attribute", "data", "property") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", keep_first_line, priority=100)  # before napoleon
    app.add_transform(AbsoluteValues)
    app.connect("builder-inited", write)
