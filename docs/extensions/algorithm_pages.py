"""The docstrings with which the algorithms' modules open, a page for each subpackage."""

import ast
from pathlib import Path

from markdown_it import MarkdownIt
from pages import REPOSITORY, directive, heading, write_pages
from sphinx.application import Sphinx

PACKAGE = REPOSITORY / "bayesdsge"
# In the order of an estimation. Any other subpackage follows, unless it is left out.
FIRST = ("symbolic", "compiled", "solvers", "statespace", "filters", "model", "graph", "sampling")
FIRST += ("evidence", "analysis", "classical")
LEFT_OUT = ("checks", "cli", "data", "language", "matlab", "report")
INTRODUCTION = """Each algorithm's module opens with what it computes, its equations and its source.
These pages collect those openings. The modules are internal, and may change between releases.
:doc:`/methods` says how they fit together.

"""

# The equations are plain text, in which * and _ and | mark nothing up.
_TEXT = MarkdownIt("zero").enable(["backticks", "code", "list"])


def write(app: Sphinx) -> None:
    found = {path.parent.name for path in PACKAGE.glob("*/__init__.py")} - set(LEFT_OUT)
    names = [name for name in FIRST if name in found] + sorted(found - set(FIRST))
    pages = {f"{name}.rst": _page(PACKAGE / name) for name in names}
    contents = directive("toctree::", ":maxdepth: 1", "", *names)
    index = heading("Algorithms, module by module") + INTRODUCTION + contents
    write_pages("algorithms", pages | {"index.rst": index})


def _page(folder: Path) -> str:
    text = heading(folder.name) + _html(_docstring(folder / "__init__.py"))
    for path in sorted(folder.rglob("*.py")):
        if path.parent / path.stem != folder / "__init__" and "\n\n" in _docstring(path):
            text += heading(f"``{path.relative_to(folder).as_posix()}``", "-")
            text += _html(_docstring(path))
    return text


def _docstring(path: Path) -> str:
    return ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or ""


def _html(text: str) -> str:
    lines = _TEXT.render(text).splitlines()
    return directive("raw:: html", "", '<div class="algorithm">', *lines, "</div>")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write)
