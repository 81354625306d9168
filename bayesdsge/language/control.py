"""MATLAB's branches and loops, which may have Dynare's statements inside them.

A loop is followed by reading its text again. Once the calibration is taken, by a `stoch_simul`
inside it say, its other passes no longer matter.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from bayesdsge.language.draft import Calibration, Draft, Held, Unknown, Value
from bayesdsge.language.limits import MAX_NESTING, MAX_REREAD
from bayesdsge.language.matlab import matlab_number
from bayesdsge.language.scanner import Scanner
from bayesdsge.language.source import Statement
from bayesdsge.language.syntax import NAME
from bayesdsge.language.workspace import Trial, workspace_key
from bayesdsge.matlab.execution import matches, passes
from bayesdsge.matlab.source import Unfollowed
from bayesdsge.matlab.tokens import CLOSERS, JUMPS, OPENERS, TURNS
from bayesdsge.matlab.values import matrix, truth

# A loop whose further passes are not known is in its "first pass".
State = Literal["runs", "passed over", "first pass", "uncertain"]

KEYWORDS = (*OPENERS, *CLOSERS, *TURNS, *JUMPS)
_LOOPS = ("for", "parfor", "while")


@dataclass
class _Block:
    opening: Statement
    body: int  # where it starts in the text
    before: Calibration | None  # while it matters
    state: State = "uncertain"
    done: bool = False  # whether the remaining branches, or passes, are sure to be passed over
    subject: Any = None  # of a switch
    unfollowed: int = 0  # the draft's count, when it opened
    counter: str = ""  # of a for, with the values that remain for it, the next one last
    values: list[Value | Held | Unknown] = field(default_factory=list)


class ControlFlow:
    def __init__(self, draft: Draft, scanner: Scanner) -> None:
        self._draft, self._scanner = draft, scanner
        self._blocks: list[_Block] = []
        self._reread = 0  # characters, by all loops

    @property
    def passed_over(self) -> bool:
        return any(block.state == "passed over" for block in self._blocks)

    def follow(self, statement: Statement) -> None:
        """Take note of a statement that starts with one of `KEYWORDS`."""
        if statement.word in OPENERS:
            self._open(statement)
        elif not self._blocks:
            if self._draft.settled is None and not self._draft.simulated:
                raise statement.error(
                    f"syntax error: this '{statement.word}' belongs to no block. "
                    "Is the name of a block misspelt above?"
                )
        elif statement.word in CLOSERS:
            self._close(self._blocks[-1])
        elif statement.word not in JUMPS:
            self._turn(self._blocks[-1], statement)
        elif not self.passed_over:
            self._jump(statement.word)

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
        block = _Block(statement, self._scanner.position, None)
        if self.passed_over or word == "function" or not draft.follows_matlab:
            block.state, block.done = (
                "passed over" if self.passed_over or word == "function" else "uncertain",
                True,
            )
            self._blocks.append(block)
            return
        block.before, block.unfollowed = draft.current.copy(), draft.unfollowed
        if word in ("if", "while"):
            block.state = self._test(statement.after_word())
            block.done = block.state == ("runs" if word == "if" else "passed over")
        elif word == "try":
            block.state, block.done = "runs", True
        elif word == "switch":
            block.subject = self._value(statement.after_word())
            block.state = "uncertain" if block.subject is None else "passed over"
        else:
            self._start_for(block)
        self._blocks.append(block)

    def _start_for(self, block: _Block) -> None:
        draft, statement = self._draft, block.opening
        block.state = "first pass"
        if not (head := re.match(rf"\w+\s*(\(?)\s*({NAME})\s*=", statement.text)):
            return
        block.counter = workspace_key(draft, head[2])
        values = statement.part(head.end(), -1 if head[1] else None)
        if (found := self._value(values)) is not None:
            with suppress(Unfollowed):
                trial = Trial(draft, values)
                block.values = [trial.stored(value) for value in passes(found)]
                block.state, block.done = (
                    "runs" if block.values else "passed over",
                    not block.values,
                )
                if block.values:
                    draft.current.workspace[block.counter] = block.values.pop()
                return
        reason = "the values of this loop need MATLAB, which is not run. Remove the loop."
        first = matlab_number(draft, values.part(0, max(values.text.find(":"), 0)))
        known = first if isinstance(first, Value) else Unknown(values, reason)
        draft.current.workspace[block.counter] = known

    def _close(self, block: _Block) -> None:
        draft = self._draft
        if (
            block.opening.word in _LOOPS
            and not block.done
            and block.state in ("runs", "passed over")
        ):
            more: State = "runs" if block.values else "passed over"
            block.state = more if block.counter else self._test(block.opening.after_word())
            if block.state == "runs":
                length = self._scanner.position - block.body
                to_come = length * max(len(block.values), 1)
                if draft.settled is None and self._reread + to_come <= MAX_REREAD:
                    self._reread += length
                    if block.counter:
                        draft.current.workspace[block.counter] = block.values.pop()
                    self._scanner.position = block.body
                    return
                block.state = "uncertain"
        self._allow_for_errors(block)
        if self._blocks.pop().state in ("first pass", "uncertain"):
            self._doubt(block)

    def _jump(self, word: str) -> None:
        loops = [i for i, block in enumerate(self._blocks) if block.opening.word in _LOOPS]
        left = self._blocks[loops[-1] :] if loops else []
        if any(block.state != "runs" for block in left):
            left[0].state = "uncertain"
            return
        for block in left:
            block.state, block.done = "passed over", word == "break" or block is not left[0]

    def _value(self, expression: Statement) -> Any:
        """As the interpreter holds it, or None."""
        value = Trial(self._draft, expression).value()
        return matrix(value.number) if isinstance(value, Value) else getattr(value, "value", None)

    def _test(self, condition: Statement, subject: Any = None) -> State:
        """Of an `if` or a `while`, or with a subject of a `case`."""
        if (value := self._value(condition)) is not None:
            with suppress(Unfollowed):
                holds = truth(value) if subject is None else matches(subject, value)
                return "runs" if holds.value else "passed over"
        return "uncertain"

    def _turn(self, block: _Block, statement: Statement) -> None:
        self._allow_for_errors(block)
        if block.state == "uncertain":
            self._doubt(block)
        elif block.done:
            block.state = "passed over"
        else:
            is_last = statement.word in ("else", "otherwise")
            block.state = "runs" if is_last else self._test(statement.after_word(), block.subject)
            block.done = block.state == "runs"

    def _allow_for_errors(self, block: _Block) -> None:
        """What could not be followed may be an error, at which MATLAB leaves a `try`."""
        may_fail = self._draft.unfollowed > block.unfollowed
        if block.opening.word == "try" and block.state == "runs" and may_fail:
            block.state = "uncertain"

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
        tables: list[tuple[dict[str, Any], dict[str, Any]]] = [
            (before.parameters, now.parameters),
            (before.workspace, now.workspace),
            (before.initial_values, now.initial_values),
        ]
        for old, new in tables:
            for name in [name for name in old | new if new.get(name) is not old.get(name)]:
                new[name] = Unknown(opening, reason)
