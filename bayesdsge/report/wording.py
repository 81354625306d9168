"""A label as it is written for matplotlib, LaTeX and HTML.

A long name and a unit are plain text, and are escaped for each. A TeX form is used only if
matplotlib's mathtext reads it, which knows symbols and no command that does anything else. So one
that is unbalanced, or calls the user's own macros, is left out and spoils no figure or document.
"""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from markupsafe import Markup, escape

from bayesdsge.language.labels import Label, Labels

_LONGEST_TEX, _DEEPEST_TEX = 200, 6
_MOST_LINES = 3
_SYMBOL = "\0"  # stands for each glyph of the TeX form while lines are broken
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row it would be read as an option of the line break
    "*": "{*}",
    "±": r"$\pm$",
    "²": "$^2$",
    "\n": " ",
}
_ACCENTS = {"bar": "\u0304", "hat": "\u0302", "tilde": "\u0303", "dot": "\u0307"}
_ACCENTS |= {"overline": "\u0304", "widehat": "\u0302", "widetilde": "\u0303"}
_FONTS = ("mathrm", "mathit", "mathbf", "mathcal", "mathbb", "text", "operatorname")
_SIGNS = {
    "ast": "*",
    "star": "*",
    "prime": "′",
    "infty": "∞",
    "ell": "ℓ",
    "log": "log ",
    "ln": "ln ",
}
_SIGNS |= {",": " ", ";": " ", " ": " ", "left": "", "right": "", "%": "%", "_": "_"}


class Wording(NamedTuple):
    """Text, a symbol in sound TeX, and more text."""

    before: str
    tex: str = ""
    after: str = ""

    def within(self, before: str = "", after: str = "") -> "Wording":
        return Wording(before + self.before, self.tex, self.after + after)


def wording(label: Label, *, unit: bool = True, symbol: bool = False) -> Wording:
    """The long name, or else the TeX form, or else the name. `symbol` asks for the first two."""
    tex = label.tex if (symbol or not label.long_name) and is_sound(label.tex) else ""
    before = f"{label.long_name} " if tex and label.long_name else label.long_name
    after = f", {label.unit}" if unit and label.unit else ""
    return Wording(before if before or tex else label.name, tex, after)


def wordings(
    labels: Labels, names: Iterable[str], *, unit: bool = True, symbol: bool = False
) -> dict[str, Wording]:
    """Of several names. Those that would read alike are told apart by their names."""
    found = {name: wording(labels[name], unit=unit, symbol=symbol) for name in names}
    counts = Counter(found.values())
    return {n: w if counts[w] == 1 else w.within(after=f" ({n})") for n, w in found.items()}


@lru_cache(maxsize=4096)
def is_sound(tex: str) -> bool:
    if not 0 < len(tex) <= _LONGEST_TEX or re.search(r"[%&#$]|\^\^", re.sub(r"\\.", "", tex)):
        return False
    if max(accumulate((c == "{") - (c == "}") for c in tex)) > _DEEPEST_TEX:
        return False  # mathtext would take seconds
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${tex}$")
    except Exception:  # it has several ways to refuse, and to fail
        return False
    return True


def for_matplotlib(words: str | Wording, width: int = 1000) -> str:
    """To be drawn with `parse_math`, in lines of at most `width` characters."""
    before, tex, after = Wording(words) if isinstance(words, str) else words
    glyphs = len(re.sub(r"\\[A-Za-z]+", "x", re.sub(r"\\math[a-z]+|[_^{} ]", "", tex)))
    head = before + _SYMBOL * min(max(glyphs, bool(tex)), width // 2)
    lines = [head + after]
    if len(lines[0]) > width:
        # The unit has lines of its own, so that no name is long enough to push it out.
        parts = (f"{head},", after[2:]) if after.startswith(", ") else (head, after.strip())
        options: dict[str, Any] = {"max_lines": _MOST_LINES, "placeholder": "…"}
        lines = [line for part in parts for line in textwrap.wrap(part, width, **options)]
    return re.sub(f"{_SYMBOL}+", lambda _: f"${tex}$", "\n".join(lines).replace("$", r"\$"))


def for_latex(words: str | Wording) -> str:
    before, tex, after = Wording(words) if isinstance(words, str) else words
    first, last = ("".join(_LATEX.get(c, c) for c in text) for text in (before, after))
    return f"{first}${tex}${last}" if tex else first + last


def for_html(words: Wording) -> Markup:
    """The report runs no script, so it shows a symbol only if HTML's own marks can write it."""
    tokens, symbol = re.findall(r"\\[A-Za-z]+|\\.|\S", words.tex)[::-1], Markup()
    try:
        while tokens:
            symbol += _next_in_html(tokens)
    except (KeyError, IndexError):
        symbol = Markup()
    return words.before + (symbol and Markup("<var>{}</var>").format(symbol)) + words.after


def _next_in_html(tokens: list[str]) -> Markup:
    """Takes one symbol or group from the end of the list."""
    token = tokens.pop()
    command = token[1:] if token.startswith("\\") else ""
    if token == "{":
        group = Markup()
        while tokens[-1] != "}":
            group += _next_in_html(tokens)
        tokens.pop()
        return group
    if token in ("_", "^"):
        mark = Markup("<sub>{}</sub>" if token == "_" else "<sup>{}</sup>")
        return mark.format(_next_in_html(tokens))
    if not command:
        return escape({"-": "\N{MINUS SIGN}", ",": ", "}.get(token, token))
    if command in _ACCENTS:
        return _next_in_html(tokens) + _ACCENTS[command]
    if command in _FONTS:
        return _next_in_html(tokens)
    if command == "frac":
        parts = [_next_in_html(tokens) for _ in range(2)]
        return Markup("/").join(x if len(x) == 1 else "(" + x + ")" for x in parts)
    if command in _SIGNS:
        return escape(_SIGNS[command])
    letter = command.removeprefix("var")
    case = "CAPITAL" if letter[:1].isupper() else "SMALL"
    return escape(unicodedata.lookup(f"GREEK {case} LETTER {letter.upper().replace('MBD', 'MD')}"))
