"""Takes a model's statements in order, and hands each to the module that understands it."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

from bayesdsge.errors import ModelError
from bayesdsge.language import (
    commands,
    constraints,
    control,
    declarations,
    definitions,
    equations,
    estimated,
    heteroskedastic,
    keywords,
    matlab,
    occbin,
    shocks,
    values,
)
from bayesdsge.language.assembly import assemble
from bayesdsge.language.directives import AT_ESTIMATION
from bayesdsge.language.draft import Draft, Unknown
from bayesdsge.language.folder import Folder
from bayesdsge.language.macros import expand
from bayesdsge.language.scanner import Scanner
from bayesdsge.language.source import Statement, read_text
from bayesdsge.language.specification import Specification
from bayesdsge.language.steady_state_file import read_steady_state_file
from bayesdsge.language.syntax import split_options

BlockReader = Callable[[Draft, Statement, Iterable[Statement]], None]

# These count wherever they stand, as Dynare's preprocessor deals with them before MATLAB starts.
_DECLARATIONS = {
    **dict.fromkeys(declarations.KINDS, declarations.read_declaration),
    "predetermined_variables": declarations.read_predetermined,
    "model_local_variable": declarations.read_local_names,
    "varobs": declarations.read_observables,
    "unit_root_vars": commands.read_unit_root_vars,
}


def _read_model(draft: Draft, opening: Statement, body: Iterable[Statement]) -> None:
    # A name may be declared in a later equation than the first that uses it.
    equations.read_model(draft, opening, [declarations.declare_in_place(draft, s) for s in body])


_MODEL_BLOCKS: dict[str, BlockReader] = {
    "model": _read_model,
    "occbin_constraints": constraints.read_constraints,
    "steady_state_model": definitions.read_steady_state_model,
}
# These count up to the first stoch_simul or estimation.
_CALIBRATION_BLOCKS: dict[str, BlockReader] = {
    "initval": values.read_initial_values,
    "endval": values.read_initial_values,
    "shocks": shocks.read_shocks,
}
# These count up to the first estimation.
_ESTIMATION_BLOCKS: dict[str, BlockReader] = {
    "observation_trends": definitions.read_observation_trends,
    "filter_initial_state": definitions.read_first_state,
    "heteroskedastic_shocks": heteroskedastic.read_heteroskedastic_shocks,
    "estimated_params": estimated.read_estimated,
    "estimated_params_init": estimated.read_initial,
    "estimated_params_bounds": estimated.read_bounds,
    "estimated_params_remove": estimated.read_removals,
}
_BLOCKS = _MODEL_BLOCKS | _CALIBRATION_BLOCKS | _ESTIMATION_BLOCKS
_COMMANDS = {"stoch_simul": commands.read_stoch_simul, "estimation": commands.read_estimation}
# These too count up to the first estimation.
_SETTINGS = {
    "data": commands.read_data_command,
    "set_time": commands.read_set_time,
    "steady": commands.read_steady,
    "occbin_setup": occbin.read_occbin_command,
    "occbin_solver": occbin.read_occbin_command,
}
_READ = (*_DECLARATIONS, *_BLOCKS, *_COMMANDS)
_REFUSALS = keywords.REFUSED | keywords.REFUSED_EXPERIMENTS | keywords.REFUSED_IN_ESTIMATION
_KEYWORDS = {
    *_READ,
    *_SETTINGS,
    *_REFUSALS,
    *keywords.SKIPPED_COMMANDS,
    *keywords.SKIPPED_BLOCKS,
    "verbatim",
}
_LATE = "changes to the calibration after the first stoch_simul or estimation"
_ESTIMATES = re.compile(r"\bestimat(?:ion|ed_params)", re.IGNORECASE)


def read_model_file(path: str | Path) -> Specification:
    """Read a Dynare model file, in any of the usual encodings. See `parse`."""
    return parse(read_text(Path(path)), Path(path))


def parse(text: str, path: Path | None = None) -> Specification:
    """Read a model written in Dynare's language.

    Parameters
    ----------
    text : str
        The model. Nothing in it is ever executed.
    path : Path, optional
        The file that it came from. Messages name it, and included files and data are sought
        beside it.

    Raises
    ------
    ModelError
        With the line at fault, for a mistake or for anything unsupported that changes the answer.
    """
    text, folder = Folder.detach(text, path)
    source = expand(text, path)
    draft, scanner = Draft(path, folder), Scanner(source)
    draft.settles_at_estimation = AT_ESTIMATION in source.text.split("\n")
    _Reader(draft, scanner).run()
    return assemble(draft, source.text, scanner.directives.values())


def without_labels(text: str) -> str:
    """A stored text as its `Specification.unlabelled_text`, or as it is if it cannot be read."""
    try:
        return parse(text).unlabelled_text
    except ModelError:
        return text


def at_estimation(specification: Specification) -> Specification:
    """With the values and shocks in force at `estimation`, where a `stoch_simul` came first."""
    later = parse(f"{specification.text}\n{AT_ESTIMATION}")
    # The text has lost its folder, and with it the data file's place.
    obstacles = tuple(dict.fromkeys(specification.obstacles + later.obstacles))
    return replace(later, options=specification.options, obstacles=obstacles)


class _Reader:
    def __init__(self, draft: Draft, scanner: Scanner) -> None:
        self.draft, self.scanner, self.flow = draft, scanner, control.ControlFlow(draft, scanner)
        self.in_verbatim = False
        self.matlab_line_end = -1  # to Dynare, a line that starts as MATLAB is all MATLAB
        self.matlab_line_start = 0
        self.declared_to = -1  # a loop goes over declarations again, and Dynare does not

    def run(self) -> None:
        draft, scanner = self.draft, self.scanner
        while (word := scanner.peek()) is not None:
            assigns = scanner.ahead(r"\w+\s*(=(?!=)|\.)")
            on_matlab_line = self.matlab_line_start < scanner.position < self.matlab_line_end
            is_parameter = draft.kinds.get(word) == "parameter"
            if self.in_verbatim and scanner.ahead(r"end[ \t]*;"):
                scanner.statement()
                self.in_verbatim = False
            elif self.in_verbatim:
                self._matlab()
            elif scanner.ahead(r"(\w+|\[[^]\n]*\])(\([\w\s,]*\))?(\.\w+)?\.(prior|subsamples)\b"):
                raise scanner.matlab_statement().error(
                    "priors written as NAME.prior(...) are not supported. Use estimated_params."
                )
            elif word == "resid" and not assigns:  # to Dynare 5 it is MATLAB, and needs no ';'
                draft.skip(word, scanner.matlab_statement())
            elif on_matlab_line and scanner.ahead(r"(var|data|forecast|periods)\s*\("):
                self._matlab()
            elif word == "Sigma_e" and assigns and word not in draft.kinds and not on_matlab_line:
                self._covariance(scanner.matlab_statement())
            elif word == "data" and not assigns and not scanner.ahead(r"data\s*\(\s*\w+\s*=(?!=)"):
                self._matlab()
            elif word.lower() in _KEYWORDS and not assigns:
                self._keyword(word.lower(), scanner.statement())
            elif word not in draft.kinds or on_matlab_line:
                self._matlab()
            elif draft.settled is None or (is_parameter and assigns):
                self._assignment(scanner.statement())
            else:
                self._matlab()
        self.flow.finish()

    def _covariance(self, statement: Statement) -> None:
        if self._counts("shocks") and not (self.draft.simulated and "[" not in statement.text):
            shocks.read_covariance(self.draft, statement)
        else:
            self.draft.skip(_LATE, statement)

    def _assignment(self, statement: Statement) -> None:
        draft = self.draft
        if self.flow.passed_over:
            return
        if draft.settled is None:
            values.read_assignment(draft, statement)
            return
        # It may still feed a prior, but a mistake in it is no reason to refuse the model.
        draft.skip(_LATE, statement)
        try:
            values.read_assignment(draft, statement)
        except ModelError:
            unknown = Unknown(statement, "this assignment cannot be worked out.")
            draft.current.parameters[statement.word] = unknown

    def _keyword(self, word: str, statement: Statement) -> None:
        draft = self.draft
        is_block = word in _BLOCKS or word in keywords.SKIPPED_BLOCKS | keywords.REFUSED_BLOCKS
        if is_block or word in keywords.SKIPPED_COMMANDS:
            _check_ends(statement, is_block)
        body = self.scanner.block(statement) if is_block else iter(())
        is_repeat = statement.offset <= self.declared_to
        self.declared_to = max(self.declared_to, statement.offset)
        if word == "verbatim":
            self.in_verbatim = True
        elif is_repeat and word in (*_DECLARATIONS, *_MODEL_BLOCKS, *_ESTIMATION_BLOCKS):
            pass
        elif word in _DECLARATIONS:
            _DECLARATIONS[word](draft, statement)
        elif word == "shocks" and occbin.is_surprise(statement) and not self.flow.passed_over:
            occbin.read_surprises(draft, statement, body)
            body = iter(())
        elif not self._counts(word):
            late = word in _CALIBRATION_BLOCKS and draft.settled is not None
            draft.skip(_LATE if late else word, statement)
        elif word in _REFUSALS:
            error = statement.error(f"{word} is not supported: {_REFUSALS[word]}.")
            if word not in keywords.REFUSED_IN_ESTIMATION:
                raise error
            draft.refuse_estimation(error)
        elif word in _BLOCKS:
            _BLOCKS[word](draft, statement, body)
            body = iter(())
        elif word in _SETTINGS:
            _SETTINGS[word](draft, statement)
        else:
            self._command(word, statement)
        for _ in body:
            pass
        if word in ("steady", *_COMMANDS) and not self.flow.passed_over and not draft.solved_by:
            draft.solved_by, assignments = statement, draft.steady_state_model
            with suppress(ModelError):  # it is raised when the whole file has been read
                if draft.follows_matlab and (file := read_steady_state_file(draft, draft.current)):
                    assignments = file.assignments
            draft.set_by_steady_state = {assignment.name for assignment in assignments}

    def _counts(self, word: str) -> bool:
        """Whether the command or block bears on our results, where it stands."""
        if word in _MODEL_BLOCKS or word in keywords.REFUSED:
            return True
        if self.flow.passed_over:
            return False
        if word in (*_CALIBRATION_BLOCKS, *keywords.RECALIBRATING):
            return self.draft.settled is None
        if word in (*keywords.REFUSED_EXPERIMENTS, "stoch_simul"):
            return self.draft.settled is None and not self.draft.simulated
        if word in (*_ESTIMATION_BLOCKS, *_SETTINGS, *keywords.REFUSED_IN_ESTIMATION, "estimation"):
            return self.draft.estimation is None
        return False

    def _command(self, word: str, statement: Statement) -> None:
        draft = self.draft
        _COMMANDS[word](draft, statement)
        if word == "estimation" and (changes := draft.skipped.pop(_LATE, None)):
            draft.notice(
                statement,
                "as in Dynare, the estimation takes the values and shocks in force here, which "
                f"have changed since stoch_simul ({changes[0]}). Solving "
                "takes the earlier ones.",
            )
        draft.simulated |= word == "stoch_simul"
        if draft.settled is None and (word == "estimation" or not draft.settles_at_estimation):
            self.flow.settle()
            draft.settled = draft.current.copy()
        to_come = _ESTIMATES.search(self.scanner.text, self.scanner.position)
        draft.follows_matlab = draft.settled is None or (word != "estimation" and bool(to_come))

    def _matlab(self) -> None:
        draft, scanner = self.draft, self.scanner
        statement = scanner.matlab_statement()
        if not self.matlab_line_start <= statement.offset <= self.matlab_line_end:
            self.matlab_line_start, line_end = (
                statement.offset,
                scanner.text.find("\n", statement.offset),
            )
            self.matlab_line_end = len(scanner.text) if line_end < 0 else line_end
        if statement.word in control.KEYWORDS:
            self.flow.follow(statement)
        elif draft.follows_matlab and not self.flow.passed_over:
            if not self.in_verbatim and not (draft.simulated and draft.settles_at_estimation):
                _check_spelling(draft, statement)
            if matlab.follow(draft, statement):
                return
        draft.skip("MATLAB code", statement)


def _check_ends(statement: Statement, is_block: bool) -> None:
    """A command without its semicolon would swallow the next statement unnoticed."""
    rest = split_options(statement)[1]
    swallowed = rest.word.lower() in _READ or re.match(r"\w+\s*=(?!=)", rest.text)
    if rest.text and (is_block or swallowed):
        raise statement.error(
            f"syntax error: a ';' is missing after {statement.word}.", len(statement.word)
        )


@lru_cache(maxsize=1024)
def _near_keywords(word: str) -> list[str]:
    return get_close_matches(word, _READ, n=1, cutoff=0.85)


def _check_spelling(draft: Draft, statement: Statement) -> None:
    """A misspelt keyword would pass for MATLAB, and be skipped."""
    word = statement.word
    looks_like_command = re.fullmatch(r"\w{4,30}(\s[^=]*|\s*\(.*)?", statement.text, re.DOTALL)
    if not looks_like_command or re.search(r"\)\s*=", statement.text):
        return
    # A stored model has lost its folder, and with it any script that the word may name.
    may_be_script = statement.text == word and (not draft.path or draft.beside(f"{word}.m"))
    near = _near_keywords(word.lower())
    if near and word not in draft.current.workspace and not may_be_script:
        raise statement.error(f"unknown command '{word}'. Did you mean '{near[0]}'?")
