"""Dynare's macro processor: `@#` directives and `@{...}`, which work on the text alone."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bayesdsge.errors import ModelError, suggestion
from bayesdsge.language.limits import MAX_CHARACTERS, MAX_MACRO_NESTING
from bayesdsge.language.macro_expressions import Evaluator, MacroLimitError, parse_macro
from bayesdsge.language.macro_values import MacroError, is_true, to_text
from bayesdsge.language.source import Origin, Source, located_error, read_text, split_lines
from bayesdsge.language.syntax import NAME

_DIRECTIVE = re.compile(r'\s*@#\s*(\w*)((?:"[^"]*"|(?!//|%).)*)')
_DEFINITION = re.compile(rf"({NAME})\s*(?:\(([\w\s,]*)\)\s*)?(?:=(.*))?")
_INTERPOLATION = re.compile(r'@\{((?:"[^"]*"|[^}"])*+)(\}?)')
_BEFORE_COMMENT = re.compile(r"""(?:'[^']*'|"[^"]*"|(?!//|%).)*+""")
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_SINGLE = ("define", "include", "includepath", "error", "echo", "echomacrovars", "line")
_TOO_DEEP = f"includes, loops and branches are nested deeper than the limit of {MAX_MACRO_NESTING}."


@dataclass
class _Line:
    origin: Origin
    text: str
    directive: str | None = None
    argument: str = ""
    body: list["_Line"] = field(default_factory=list)
    alternatives: list["_Line"] = field(default_factory=list)  # the elseif and else of an if

    def error(self, message: str, column: int | None = None) -> ModelError:
        indent = len(self.text) - len(self.text.lstrip())
        return located_error(message, self.origin, self.text, indent if column is None else column)


def expand(text: str, path: Path | None) -> Source:
    """The text with its macros carried out. Included files are sought beside `path`."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"The model is over the limit of {MAX_CHARACTERS:,} characters.")
    file = path.name if path else ""
    if "@#" not in text and "@{" not in text:
        lines = split_lines(text)
        return Source(lines, [Origin(file, number + 1) for number in range(len(lines))])
    expander = _Expander(path.parent if path else Path())
    content = _read_lines(text, file)
    expander.run(_nest([*_first_line_options(content[0]), *content]), expander.folders[0], depth=0)
    return Source(expander.lines or [""], expander.origins or [Origin(file, 1)])


def _first_line_options(line: _Line) -> list[_Line]:
    """`// --+ options: -Dname=value -Ifolder +--` stands for options of Dynare's command line."""
    options = re.match(r"\s*//\s*--\+\s*options:(.*)\+--", line.text)
    return [
        replace(line, directive="define", argument=text)
        if letter == "D"
        else replace(line, directive="includepath", argument='"{}"'.format(text.strip('"')))
        for letter, text in re.findall(
            r"(?<![^\s,])-([DI])([^\s,]+)", options[1] if options else ""
        )
    ]


def _read_lines(text: str, file: str) -> list[_Line]:
    lines, numbered = [], enumerate(split_lines(text), start=1)
    for number, content in numbered:
        line = _Line(Origin(file, number), content)
        if _DIRECTIVE.match(content):
            pieces = [content]
            while continued := re.search(r"\\\\\s*(//.*)?$", pieces[-1]):
                pieces[-1] = pieces[-1][: continued.start()]
                pieces.append(next(numbered, (0, ""))[1])
            name, argument = _DIRECTIVE.findall(" ".join(pieces))[0]
            line.directive, line.argument = name.lower(), argument.strip().removesuffix(";")
        lines.append(line)
    return lines


def _nest(lines: list[_Line]) -> list[_Line]:
    """Put the lines of each loop and branch in its body."""
    top: list[_Line] = []
    opened: list[_Line] = []
    for line in lines:
        name, inner = line.directive, opened[-1] if opened else None
        if name in ("elseif", "else", "endif", "endfor"):
            closer = "endfor" if name == "endfor" else "endif"
            if inner is None:
                raise line.error(f"this @#{name} has no @#{closer[3:]} before it.")
            if _CLOSERS[inner.directive or ""] != closer:
                raise line.error(f"the @#{inner.directive} of {inner.origin} is still open here.")
            if name == closer:
                opened.pop()
            elif inner.alternatives and inner.alternatives[-1].directive == "else":
                raise line.error(f"this @#{name} follows an @#else.")
            elif name == "else" and line.argument:
                raise line.error("@#else takes no condition. Did you mean @#elseif?")
            else:
                inner.alternatives.append(line)
            continue
        if name is not None and name not in _CLOSERS and name not in _SINGLE:
            advice = suggestion(name, [*_CLOSERS, *_CLOSERS.values(), *_SINGLE, "else", "elseif"])
            raise line.error(f"unknown macro directive '@#{name}'.{advice}")
        (top if inner is None else (inner.alternatives or [inner])[-1].body).append(line)
        if name in _CLOSERS:
            opened.append(line)
    if opened:
        name = opened[-1].directive or ""
        raise opened[-1].error(f"this @#{name} has no @#{_CLOSERS[name]}.")
    return top


class _Expander:
    def __init__(self, folder: Path) -> None:
        self.lines: list[str] = []
        self.origins: list[Origin] = []
        self.folders = [folder]
        self._evaluator = Evaluator()
        self._files: dict[Path, list[_Line]] = {}
        self._characters = 0

    def run(self, lines: list[_Line], folder: Path, depth: int) -> None:
        for line in lines:
            try:
                if depth > MAX_MACRO_NESTING:
                    raise MacroError(f"{_TOO_DEEP} Does a file include itself?")
                self._evaluator.spend(1 if line.directive is None else 2)
                if line.directive is None:
                    self._write(line)
                else:
                    self._obey(line, folder, depth + 1)
            except MacroError as error:
                raise line.error(str(error)) from None

    def _value(self, text: str) -> Any:
        return self._evaluator.evaluate(parse_macro(text), {})

    def _write(self, line: _Line) -> None:
        def interpolate(match: re.Match[str]) -> str:
            try:
                if not match[2]:
                    raise MacroError("this @{ is never closed with }.")
                text = to_text(self._value(match[1]))
            except MacroError as error:
                code = _BEFORE_COMMENT.match(line.text)
                if isinstance(error, MacroLimitError) or (code and match.start() < code.end()):
                    raise line.error(str(error), match.start()) from None
                self._evaluator.spend(100 + len(line.text) // 10)
                return "..."  # in a comment, where it does no harm
            self._count(len(text))
            return text

        self._count(len(line.text) + 1)
        self.lines.append(_INTERPOLATION.sub(interpolate, line.text))
        self.origins.append(line.origin)

    def _count(self, characters: int) -> None:
        self._characters += characters
        if self._characters > MAX_CHARACTERS:
            raise MacroError(f"macro expansion is over the limit of {MAX_CHARACTERS:,} characters.")

    def _obey(self, line: _Line, folder: Path, depth: int) -> None:
        name = line.directive
        if name == "define":
            self._define(line.argument)
        elif name == "for":
            head, condition = parse_macro(line.argument, "loop").children
            for _, bound in self._evaluator.loop(head, condition, {}):
                self._evaluator.variables.update(bound)
                self.run(line.body, folder, depth)
        elif name in _CLOSERS:
            chosen = next(filter(self._holds, [line, *line.alternatives]), None)
            self.run(chosen.body if chosen else [], folder, depth)
        elif name == "include":
            path = self._find(self._file_name(line), folder)
            if path not in self._files:
                self._files[path] = _nest(_read_lines(read_text(path), path.name))
            self.run(self._files[path], path.parent, depth)
        elif name == "includepath":
            self.folders.append(self.folders[0] / self._file_name(line))
        elif name == "error":
            raise MacroError(f"the file stops itself: {to_text(self._value(line.argument))}")

    def _holds(self, line: _Line) -> bool:
        try:
            if line.directive not in ("ifdef", "ifndef"):
                return line.directive == "else" or is_true(self._value(line.argument))
            if not re.fullmatch(NAME, line.argument):
                raise MacroError(f"one name has to follow @#{line.directive}.")
            return self._evaluator.is_defined(line.argument) == (line.directive == "ifdef")
        except MacroError as error:
            raise line.error(str(error)) from None

    def _define(self, text: str) -> None:
        definition = _DEFINITION.fullmatch(text)
        if not definition:
            raise MacroError("a definition is written as  @#define NAME = VALUE.")
        name, arguments, value = definition.groups()
        if arguments is None:
            self._evaluator.variables[name] = 1.0 if value is None else self._value(value)
        else:
            names = re.findall(NAME, arguments)
            self._evaluator.functions[name] = names, parse_macro(value or "")

    def _file_name(self, line: _Line) -> str:
        name = self._value(line.argument)
        if not isinstance(name, str):
            raise MacroError(f"a string in double quotes has to follow @#{line.directive}.")
        return name.replace("\\", "/")

    def _find(self, name: str, folder: Path) -> Path:
        places = [self.folders[0], folder, *self.folders[1:]]
        for place in places:
            self._evaluator.spend(20)
            try:
                if (place / name).is_file():
                    return place / name
            except OSError:  # such as a name too long for the system
                continue
        sought = ", ".join(dict.fromkeys(str(place.absolute()) for place in places))
        raise MacroError(f"the included file '{name}' is not in {sought}.")
