"""Markdown from outside docs/, and links that leave docs/, as the site needs them.

The pages' links are written for the repository. In the site, one to a Markdown file leads to its
page, one to another file downloads it, and one to a folder is plain text.
"""

import os
import re
from pathlib import Path

from pages import DOCS, REPOSITORY, write_pages
from sphinx.application import Sphinx

_FOLDER = DOCS / "generated" / "repository"
_README = REPOSITORY / "README.md"
_PAGES = {
    REPOSITORY / "CONTRIBUTING.md": _FOLDER / "contributing.md",
    REPOSITORY / "benchmarks" / "README.md": _FOLDER / "benchmarks.md",
}
_LINK = re.compile(r"\[([^][]*)\]\(([\w./-]+)(#[\w-]+)?\)")


def _relinked(text: str, written_in: Path, shown_in: Path) -> str:
    def link(match: re.Match[str]) -> str:
        label, target, anchor = match.groups("")
        path = (written_in / target).resolve()
        if path.is_dir():
            return label
        if not path.exists():
            return match[0]  # for Sphinx to report, unless it is code
        path = (_PAGES | {_README: DOCS / "index.md"}).get(path, path)
        return f"[{label}]({Path(os.path.relpath(path, shown_in)).as_posix()}{anchor})"

    return _LINK.sub(link, text)


def _moved(source: Path, shown_in: Path) -> str:
    return _relinked(source.read_text(encoding="utf-8"), source.parent, shown_in)


def write(app: Sphinx) -> None:
    pages = {page.name: _moved(source, _FOLDER) for source, page in _PAGES.items()}
    write_pages(_FOLDER.name, pages)


def adapt(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        source[0] = f"{_moved(_README, DOCS)}\n{source[0]}"
    elif (DOCS / f"{name}.md").is_file() and "/" not in name:
        source[0] = _relinked(source[0], DOCS, DOCS)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write)
    app.connect("source-read", adapt)
