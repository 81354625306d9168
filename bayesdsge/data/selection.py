"""What the user asked for: series by name, and one of several countries, units or frequencies."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesdsge.data.cells import Column, listed, loosely, shown, tidy
from bayesdsge.data.date_forms import numeral
from bayesdsge.data.strays import lookalikes, notice_lookalike, notice_unlabelled
from bayesdsge.errors import DataError, suggestion

TURNED_VALUES = "(values)"  # the last column of a table whose time ran across, after its dates
FREQUENCY = "frequency"
FREQUENCIES = {"Y": "annual", "Q": "quarterly", "M": "monthly", "D": "daily"}
_UNITS = {"a": "Y", "yearly": "Y"} | {
    spelling: unit for unit, word in FREQUENCIES.items() for spelling in (word, unit.lower())
}
_MOST_CHOICES = 50


@dataclass(frozen=True)
class Request:
    origin: str  # as in "In data.csv"
    wanted: list[str] = field(default_factory=list)
    select: Mapping[str, Any] = field(default_factory=dict)
    decimal: str | None = None
    mixed: bool = False  # a table for each frequency, where there are several


class SelectedFile(str):
    """A path that carries `read_data`'s `select` through code that takes only a path."""

    select: Mapping[str, Any]

    def __new__(cls, path: str | os.PathLike[str], select: Mapping[str, Any]) -> "SelectedFile":
        file = super().__new__(cls, os.fspath(path))
        file.select = select
        return file


def matches(present: Sequence[str], name: str, wanted: Sequence[str] = ()) -> list[int]:
    """Where the name is found exactly, or else ignoring letter case and stray spaces."""
    exact = [at for at, other in enumerate(present) if tidy(other) == name]
    # Where a model has both r and R, one column must not serve for the two.
    return exact or [
        at
        for at, other in enumerate(present)
        if loosely(other) == loosely(name) and tidy(other) not in wanted
    ]


def match_series(present: Sequence[str], wanted: Sequence[str]) -> list[int]:
    positions = []
    for name in wanted:
        found = matches(present, name, wanted)
        if not found:
            known = [other for other in present if other]
            unclaimed = [other for other in known if other not in wanted]
            raise DataError(
                f"there is no series '{name}'.{suggestion(name, unclaimed)} "
                f"The columns are: {listed(known) or 'none'}."
            )
        if len(found) > 1:
            raise DataError(
                f"the columns {shown(present[found[0]])} and {shown(present[found[1]])} could "
                f"each be the series '{name}'. Rename or delete one."
            )
        positions.append(found[0])
    return positions


def code(text: str) -> str:
    """SDMX may follow a code with its meaning, as in "DE: Germany"."""
    return re.sub(r"^(\w+):.*", r"\1", text)


def _coded_matches(present: Sequence[str], name: str) -> list[int]:
    codes, meanings = map(code, present), (other.partition(":")[2] for other in present)
    return (
        matches(present, name)
        or matches([*codes], name)
        or (matches([*meanings], name) if name else [])
    )


def selected_rows(
    columns: list[Column], request: Request
) -> tuple[list[Column], list[str], str | None]:
    """Keep the rows that `select` names. Also return the names of the columns that it used, and
    the frequency that it leaves for the dates to show."""
    names, unit = [column.name for column in columns], None
    used: list[str] = []
    for name, value in request.select.items():
        found, text = _coded_matches(names, str(name)), numeral(value)
        cells = [numeral(cell) for cell in columns[found[0]].cells] if found else []
        choices = list(dict.fromkeys(cells))
        chosen = {choices[at] for at in _coded_matches(choices, text)}
        if loosely(str(name)) == FREQUENCY and not chosen:
            if (unit := _UNITS.get(loosely(text))) is None:
                raise DataError(
                    f"{shown(text)} is not a frequency. Select {listed([*FREQUENCIES.values()])}."
                )
        elif not found:
            labels = names[:-2] if names[-1] == TURNED_VALUES else names
            known = [*filter(None, labels), FREQUENCY]
            raise DataError(
                f"there is no column '{name}' to select by.{suggestion(str(name), known)} "
                f"There are: {listed(known)}."
            )
        elif not chosen:
            raise DataError(
                f"no row{' that is selected' * bool(used)} has {shown(text)} for '{name}'."
                f"{suggestion(text, choices)} There are: {_quoted(choices)}."
            )
        else:
            if text:
                notice_unlabelled(columns[found[0]], request.origin)
            for kept, other in lookalikes(chosen, choices):
                if other not in chosen:
                    notice_lookalike(names[found[0]], kept, other, request.origin)
            rows = [at for at, cell in enumerate(cells) if cell in chosen]
            columns = [column.take(rows) for column in columns]
            used.append(names[found[0]])
    return columns, used, unit


def _quoted(choices: Sequence[str]) -> str:
    return listed([repr(choice) for choice in choices], _MOST_CHOICES)


def choices_error(choices: Mapping[str, Sequence[str]], example: Mapping[str, str]) -> DataError:
    """List what a table holds several of, and show how to make the selection `example`."""
    lists = "".join(f"\n  {name}: {_quoted(values)}" for name, values in choices.items())
    return DataError(f"it holds several of each of these:{lists}\nChoose, as {how_to(example)}.")


def how_to(select: Mapping[str, str]) -> str:
    flags = " ".join(f"--select {shlex.quote(f'{name}={value}')}" for name, value in select.items())
    return f"with `{flags}` or read_data(..., select={dict(select)})"
