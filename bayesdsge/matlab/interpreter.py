"""Calls: of functions beside a model, of MATLAB's own, and of those that do nothing."""

import re
import warnings
from collections.abc import Callable
from typing import Protocol

from bayesdsge.matlab import intrinsics
from bayesdsge.matlab.evaluation import Call, Frame, Variables
from bayesdsge.matlab.execution import Executor, State, Stopped
from bayesdsge.matlab.numeric_functions import NUMERIC
from bayesdsge.matlab.source import Code, Place, Unfollowed, UnknownEffects, UnknownName, file_of
from bayesdsge.matlab.statements import File, Function, parse_file
from bayesdsge.matlab.text_functions import TEXTUAL
from bayesdsge.matlab.values import Opaque, Value, cell_of, matrix
from bayesdsge.solvers.root_finders import Root
from bayesdsge.symbolic.expression import ZERO

MAX_CALL_DEPTH = 20
REACHES_CALLER = re.compile(r"\b(?:assignin|evalin)\b")

# These show, store or tune things, and change no variable. What they return is unknown.
_INERT = (
    "disp", "display", "fprintf", "printf", "warning", "format", "clc", "close", "tic", "toc",
    "pause", "beep", "diary", "more", "drawnow", "figure", "plot", "subplot", "title", "xlabel",
    "ylabel", "legend", "hold", "grid", "axis", "xlim", "ylim", "set", "print", "saveas", "dbstop",
    "skipline", "rng", "fflush", "clock", "etime", "cputime", "mkdir", "delete", "who", "whos",
)  # fmt: skip
_ANSWERS: dict[str, Callable[..., Value]] = {
    # A file that asks is taken to run under a recent MATLAB with its toolboxes.
    **dict.fromkeys(("isoctave", "matlab_ver_less_than", "verLessThan"), lambda *_: matrix(False)),
    "user_has_matlab_license": lambda *_: matrix(True),
    **dict.fromkeys(("optimset", "optimoptions"), lambda *_: {}),
}


class Files(Protocol):
    """The folder in which the code stands. Each method gives None if there is no such file."""

    def code(self, name: str) -> str | None: ...

    def saved(self, name: str) -> dict[str, Value] | None:
        """The variables in a .mat file."""


class Interpreter(Executor):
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

    def call(self, name: str, arguments: list[Value], outputs: int, place: Place) -> list[Value]:
        if name in self.frame.counts:
            return [matrix(self.frame.counts[name])]
        file: File | None = self.frame.file
        function = self.frame.file.functions.get(name)
        if function is None and (file := self.find(name)):
            if file.script or not file.functions:
                self.follow(file)
                return []
            function = next(iter(file.functions.values()))
        if file and function:
            return self._call_function(file, function, arguments, outputs)
        if name in intrinsics.INTRINSICS:
            found = intrinsics.INTRINSICS[name](self, Call(name, arguments, outputs, place))
            return found[: max(outputs, 1)]
        if name in _INERT:
            return [Opaque(Unfollowed(f"what '{name}' returns is not followed", place))] * outputs
        builtin = NUMERIC.get(name) or TEXTUAL.get(name) or _ANSWERS.get(name)
        if builtin is None:
            raise UnknownName(name, bool(arguments))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # numpy's, about empty slices and the like
            return [builtin(*arguments)]

    def exits(
        self, file: File, function: Function, arguments: list[Value], outputs: int
    ) -> list[State]:
        """The states in which a function returns."""
        names, given = function.inputs, list(arguments)
        if names[-1:] == ["varargin"]:
            rest = given[len(names) - 1 :]
            given[len(names) - 1 :] = [None] * (len(names) - 1 - len(given))
            given.append(cell_of(rest, (1, len(rest))))
        if len(given) > len(names):
            raise Unfollowed(f"{function.name} is given more arguments than it takes")
        counts = {"nargin": len(arguments), "nargout": outputs}
        frame = Frame(file, file.code, dict(zip(names, given, strict=False)), counts=counts)
        states: list[State] = []

        def read() -> None:
            states.extend(self.gathering("return", lambda: self.run(function.body)))

        self.within(frame, lambda: self._deeper(read))
        return [state for state in states if state.reached is not ZERO]

    def _call_function(
        self, file: File, function: Function, arguments: list[Value], outputs: int
    ) -> list[Value]:
        before, failures = self.state(), len(self.failures)
        try:
            states = self.exits(file, function, arguments, outputs)
        except Unfollowed as error:
            # The rest of it may have changed anything global.
            changes = any(word in file.code.text for word in ("global", "set_param_value"))
            self.resume([before])
            self.globals.update(dict.fromkeys(self.globals if changes else (), Opaque(error)))
            del self.failures[failures:]
            if REACHES_CALLER.search(file.code.text):
                raise UnknownEffects(error.reason, error.place) from None
            raise
        if not states:
            raise Stopped
        frame = Frame(file, file.code, {})
        self.within(frame, lambda: self.resume(states))
        if len(self.failures) == failures:
            self.reached = before.reached
        return [
            found
            if (found := frame.variables.get(name)) is not None
            else Opaque(Unfollowed(f"{function.name} gives '{name}' no value"))
            for name in function.outputs[: max(outputs, 1)]
        ]

    def _deeper(self, action: Callable[[], None]) -> None:
        if self.depth >= MAX_CALL_DEPTH:
            raise Unfollowed(f"calls are nested deeper than the limit of {MAX_CALL_DEPTH}")
        self.depth += 1
        try:
            action()
        finally:
            self.depth -= 1
