"""MATLAB's branches and loops, which may have Dynare's statements inside them."""

import re
from dataclasses import dataclass
from typing import Literal

from bayesdsge.language.draft import Calibration, Draft, Unknown, Value
from bayesdsge.language.limits import MAX_NESTING
from bayesdsge.language.matlab import matlab_value, matlab_vector
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import NAME

# A loop is followed through its first pass, which is all that a stoch_simul inside it needs.
State = Literal["runs", "passed over", "first pass", "uncertain"]

_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch")
_TURNS = ("elseif", "else", "catch", "case", "otherwise")
_JUMPS = ("continue", "break")
KEYWORDS = (*_OPENERS, *_CLOSERS, *_TURNS, *_JUMPS)


@dataclass
class _Block:
    opening: Statement
    state: State
    before: Calibration | None  # while it matters
    done: bool  # whether the remaining branches are sure to be passed over


class ControlFlow:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._blocks: list[_Block] = []

    @property
    def passed_over(self) -> bool:
        return any(block.state == "passed over" for block in self._blocks)

    def follow(self, statement: Statement) -> None:
        """Take note of a statement that starts with one of `KEYWORDS`."""
        if statement.word in _OPENERS:
            self._open(statement)
        elif not self._blocks:
            if self._draft.settled is None:
                raise statement.error(
                    f"syntax error: this '{statement.word}' belongs to no block. "
                    "Is the name of a block misspelt above?"
                )
        elif statement.word in _CLOSERS:
            block = self._blocks.pop()
            if block.state in ("first pass", "uncertain"):
                self._doubt(block)
        elif statement.word in _JUMPS:
            for block in self._blocks:
                if block.state == "first pass" and not self.passed_over:
                    block.state = "uncertain"
        else:
            self._turn(self._blocks[-1], statement)

    def settle(self) -> None:
        """The calibration is about to be taken, from inside whichever blocks are open."""
        for block in self._blocks:
            if block.state == "uncertain":
                self._doubt(block)

    def finish(self) -> None:
        if self._blocks and self._draft.settled is None:
            opening = self._blocks[-1].opening
            raise opening.error(f"syntax error: this MATLAB '{opening.word}' has no 'end'.")

    def _open(self, statement: Statement) -> None:
        draft, word = self._draft, statement.word
        if len(self._blocks) >= MAX_NESTING:
            raise statement.error(f"MATLAB blocks nest deeper than the limit of {MAX_NESTING}.")
        before = draft.current.copy() if draft.estimation is None else None
        state: State = "uncertain"
        if self.passed_over or word == "function":
            state = "passed over"
        elif word == "if":
            state = self._test(statement.after_word())
        elif word == "try":
            state = "runs"
        elif word in ("for", "parfor"):
            state = "first pass"
            self._start_loop(statement)
        self._blocks.append(_Block(statement, state, before, state == "runs" or self.passed_over))

    def _start_loop(self, statement: Statement) -> None:
        draft = self._draft
        head = re.match(rf"\w+\s*(\(?)\s*({NAME})\s*=", statement.text)
        if head:
            values = statement.part(head.end(), -1 if head[1] else None)
            vector = draft.vectors.get(values.text) or matlab_vector(draft, values)
            reason = "the values of this loop need MATLAB, which is not run. Remove the loop."
            draft.current.workspace[head[2]] = vector[0] if vector else Unknown(values, reason)

    def _test(self, condition: Statement) -> State:
        value = matlab_value(self._draft, condition)
        if isinstance(value, Value):
            return "runs" if value.number else "passed over"
        return "uncertain"

    def _turn(self, block: _Block, statement: Statement) -> None:
        if block.state == "uncertain":
            self._doubt(block)
        elif block.done:
            block.state = "passed over"
        else:
            block.state = "runs" if statement.word == "else" else self._test(statement.after_word())
            block.done = block.state == "runs"

    def _doubt(self, block: _Block) -> None:
        """What has changed since the block opened is no longer known."""
        before, now, opening = block.before, self._draft.current, block.opening
        if before is None:
            return
        reason = (
            f"a value that depends on this MATLAB '{opening.word}' is not supported, since MATLAB "
            f"is not run. Use @#{'for' if 'for' in opening.word else 'if'} instead."
        )
        shocks_differ = (before.deviations, before.comovements) != (now.deviations, now.comovements)
        if shocks_differ and self._draft.settled is None:
            raise opening.error(reason)
        for old, new in (
            (before.parameters, now.parameters),
            (before.workspace, now.workspace),
            (before.initial_values, now.initial_values),
        ):
            for name in [name for name, value in new.items() if value is not old.get(name)]:
                new[name] = Unknown(opening, reason)
                self._draft.vectors.pop(name, None)
