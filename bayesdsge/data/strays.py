"""Rows that a choice by label leaves out, though they may belong to what was chosen."""

import unicodedata
from collections.abc import Collection, Iterator, Sequence

from bayesdsge.data.cells import Column, notify, shown
from bayesdsge.data.date_forms import numeral


def notice_unlabelled(column: Column, origin: str) -> None:
    """A label may be written only beside the first of its rows."""
    if blank := [at for at, cell in enumerate(column.cells) if numeral(cell) in ("", "nan")]:
        notify(
            f"{origin}: rows with no {shown(column.name)} are left out, the first at "
            f"{column.place(blank[0])}. Label every row."
        )


def lookalikes(read: Collection[str], choices: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each label that is read, with any other that may be a slip for it, as PIE is for pie."""
    alike: dict[str, list[str]] = {}
    for choice in choices:
        plain = unicodedata.normalize("NFKC", choice).casefold().strip(" .")
        alike.setdefault(plain, []).append(choice)
    for group in alike.values():
        if kept := next((label for label in group if label in read), None):
            yield from ((kept, other) for other in group if other != kept)


def notice_lookalike(name: str, kept: str, other: str, origin: str) -> None:
    notify(
        f"{origin}: the rows with {shown(other)} for {shown(name)} are not counted with those "
        f"with {shown(kept)}. If they belong together, spell them alike."
    )
