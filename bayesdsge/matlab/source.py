"""MATLAB text, and the error that points into it."""

from typing import NamedTuple


class Code(NamedTuple):
    file: str  # empty for a statement of the model's own text
    text: str
    called_at: "Place | None" = None  # for a text given to `eval`


def file_of(function: str) -> str:
    """Where MATLAB keeps it: a function of a namespace, a.b, is in +a/b.m."""
    *namespaces, name = function.split(".")
    return "".join(f"+{namespace}/" for namespace in namespaces) + f"{name}.m"


class Place(NamedTuple):
    code: Code
    offset: int

    @property
    def outermost(self) -> "Place":
        """In the user's own text."""
        return self.code.called_at.outermost if self.code.called_at else self

    @property
    def line(self) -> int:
        code, offset = self.outermost
        return code.text.count("\n", 0, offset) + 1

    def __str__(self) -> str:
        file = self.outermost.code.file
        return f"{file}, line {self.line}" if file else f"line {self.line}"


class Unfollowed(Exception):
    """Code that is wrong, or beyond this reader. The innermost expression supplies the place."""

    def __init__(self, reason: str, place: Place | None = None) -> None:
        super().__init__(reason)
        self.reason, self.place = reason, place

    def at(self, place: Place) -> "Unfollowed":
        self.place = self.place or place
        return self


class UnknownEffects(Unfollowed):
    """Such code may also have changed the caller's variables, so it matters even if its own
    value is never used."""


class UnknownName(Unfollowed):
    def __init__(self, name: str, is_call: bool) -> None:
        super().__init__(f"'{name}' has no value, and is no function that can be followed")
        self.name, self.is_call = name, is_call
