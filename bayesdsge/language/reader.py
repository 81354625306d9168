"""Takes a model's statements in order, and hands each to the module that understands it."""

from pathlib import Path

from bayesdsge.language import declarations, equations, shocks, values
from bayesdsge.language.assembly import assemble
from bayesdsge.language.draft import Draft
from bayesdsge.language.scanner import Scanner
from bayesdsge.language.source import Origin, Source, read_text, split_lines
from bayesdsge.language.specification import Specification

_STATEMENTS = {
    **dict.fromkeys(declarations.KINDS, declarations.read_declaration),
    "predetermined_variables": declarations.read_predetermined,
    "varobs": declarations.read_observables,
}
_BLOCKS = {
    "model": equations.read_model,
    "steady_state_model": equations.read_steady_state_model,
    "observation_trends": equations.read_observation_trends,
    "initval": values.read_initial_values,
    "shocks": shocks.read_shocks,
}


def read_model_file(path: str | Path) -> Specification:
    """Read a model file."""
    return parse(read_text(Path(path)), Path(path))


def parse(text: str, path: Path | None = None) -> Specification:
    """Read a model's text."""
    lines = split_lines(text)
    source = Source(lines, [Origin(path.name if path else "", n + 1) for n in range(len(lines))])
    draft, scanner = Draft(path), Scanner(source)
    while (word := scanner.peek()) is not None:
        statement = scanner.statement()
        if word in draft.kinds:
            values.read_assignment(draft, statement)
        elif word in _STATEMENTS:
            _STATEMENTS[word](draft, statement)
        elif word in _BLOCKS:
            _BLOCKS[word](draft, statement, scanner.block(statement))
        else:
            raise statement.error(f"'{word}' is not supported.")
    return assemble(draft, source.text, scanner.directives)
