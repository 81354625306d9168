"""What running code can reach besides its variables: folders, saved files, and the roots sought."""

from collections.abc import Callable
from typing import Protocol

from bayesdsge.matlab.evaluation import Frame, Variables
from bayesdsge.matlab.execution import Executor
from bayesdsge.matlab.source import Code, Unfollowed, file_of
from bayesdsge.matlab.statements import File, parse_file
from bayesdsge.matlab.values import Value
from bayesdsge.solvers.root_finders import Root

MAX_CALL_DEPTH = 20


class Files(Protocol):
    """The folder in which the code stands. Each method gives None if there is no such file."""

    def code(self, name: str) -> str | None: ...

    def saved(self, name: str) -> dict[str, Value] | None:
        """The variables in a .mat file."""


class Environment(Executor):
    def __init__(
        self,
        files: Files | None,
        code: Code,
        variables: Variables,
        shared: Variables,
        strict: bool = False,
    ) -> None:
        super().__init__(Frame(File(code, [], {}), code, variables, set(shared)), shared, strict)
        self.files, self.depth = files, 0
        self.folders = [""]  # the present one, and then those on the path
        #: What `save` would have written, which a later `load` must find in place of the file.
        self.saved: dict[str, dict[str, Value]] = {}
        #: The roots that depend on the parameters, in the order in which they are sought.
        self.roots: list[Root] = []
        self.unknowns = 0  # of all roots so far

    def follow(self, file: File) -> None:
        """A script, or a text given to `eval`, among the present variables."""
        frame = self.frame
        outer = frame.file, frame.code
        frame.code = file.code
        frame.file = frame.file._replace(functions=frame.file.functions | file.functions)
        try:
            self._deeper(
                lambda: self.resume(self.gathering("return", lambda: self.run(file.script)))
            )
        finally:
            frame.file, frame.code = outer

    def find(self, name: str) -> File | None:
        for folder in self.folders if self.files else ():
            if (text := self.files.code(path := folder + file_of(name))) is not None:  # type: ignore[union-attr]
                return parse_file(Code(path, text))
        return None

    def _deeper(self, action: Callable[[], None]) -> None:
        if self.depth >= MAX_CALL_DEPTH:
            raise Unfollowed(f"calls are nested deeper than the limit of {MAX_CALL_DEPTH}")
        self.depth += 1
        try:
            action()
        finally:
            self.depth -= 1
