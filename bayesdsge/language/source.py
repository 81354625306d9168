"""Text that remembers where each line came from, and the errors that point into it."""

import codecs
import re
from bisect import bisect_right
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bayesdsge.errors import ModelError
from bayesdsge.language.limits import MAX_CHARACTERS

_EXCERPT_WIDTH = 100


class Origin(NamedTuple):
    """A line of one of the user's files."""

    file: str  # empty for a model given as a string
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.file else f"line {self.line}"


def located_error(message: str, origin: Origin, line: str, column: int) -> ModelError:
    """An error that shows the line, with a caret under the column."""
    start = max(0, column - _EXCERPT_WIDTH + 20) if len(line) > _EXCERPT_WIDTH else 0
    excerpt = "".join(c if c.isprintable() else " " for c in line[start : start + _EXCERPT_WIDTH])
    return ModelError(f"{origin}: {message}\n    {excerpt.rstrip()}\n    {' ' * (column - start)}^")


class Source:
    """A model's text after macro expansion, with the origin of each of its lines."""

    def __init__(self, lines: list[str], origins: list[Origin]) -> None:
        self.text = "\n".join(lines)
        self._lines, self._origins = lines, origins
        self._starts = [0, *(match.end() for match in re.finditer("\n", self.text))]

    def origin(self, offset: int) -> Origin:
        return self._origins[bisect_right(self._starts, offset) - 1]

    def error(self, message: str, offset: int) -> ModelError:
        row = bisect_right(self._starts, offset) - 1
        column = offset - self._starts[row]
        return located_error(message, self._origins[row], self._lines[row], column)


@dataclass(frozen=True)
class Statement:
    """A stretch of the source, with its comments blanked and without its semicolon."""

    source: Source
    offset: int
    text: str

    @property
    def origin(self) -> Origin:
        return self.source.origin(self.offset)

    @property
    def line(self) -> int:
        return self.origin.line

    @property
    def word(self) -> str:
        """The name that opens the statement, if one does."""
        match = re.match(r"[A-Za-z_]\w*", self.text, re.ASCII)
        return match[0] if match else ""

    def part(self, start: int, end: int | None = None) -> "Statement":
        """A slice, without the space around it."""
        text = self.text[start:end]
        return Statement(
            self.source, self.offset + start + len(text) - len(text.lstrip()), text.strip()
        )

    def after_word(self) -> "Statement":
        return self.part(len(self.word))

    def error(self, message: str, position: int | None = 0) -> ModelError:
        return self.source.error(message, self.offset + (position or 0))


def read_text(path: Path) -> str:
    """A file's text, whichever of the usual encodings it is in."""
    try:
        if path.exists() and not path.is_file():
            raise ModelError(f"{path} is not a file. Give the path of a .mod file.")
        with path.open("rb") as file:
            content = file.read(MAX_CHARACTERS + 1)
    except OSError as error:
        raise ModelError(f"Cannot read the model file {path}: {error.strerror}.") from None
    if len(content) > MAX_CHARACTERS:
        raise ModelError(f"{path} is over the limit of {MAX_CHARACTERS:,} bytes for a model file.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content:
        raise ModelError(f"{path} is a binary file. A model file is plain text.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Windows' superset of Latin-1. Only comments and labels can hold such characters.
        return content.decode("cp1252", errors="replace")


def split_lines(text: str) -> list[str]:
    """The lines as an editor counts them, under any system's line ends."""
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
    return re.split(r"\r\n|\r|\n", text)
