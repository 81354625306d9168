"""Calls: of functions beside a model, of MATLAB's own, and of those that do nothing."""

import re
import warnings
from collections.abc import Callable

from bayesdsge.matlab import intrinsics
from bayesdsge.matlab.environment import Environment
from bayesdsge.matlab.evaluation import Call, Frame
from bayesdsge.matlab.execution import State, Stopped
from bayesdsge.matlab.numeric_functions import NUMERIC
from bayesdsge.matlab.source import Place, Unfollowed, UnknownEffects, UnknownName
from bayesdsge.matlab.statements import File, Function
from bayesdsge.matlab.text_functions import TEXTUAL
from bayesdsge.matlab.values import Opaque, Value, cell_of, matrix
from bayesdsge.symbolic.expression import ZERO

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


class Interpreter(Environment):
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
