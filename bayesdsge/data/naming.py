"""Name the series of a table in long form, or say what the user has to choose among."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesdsge.data.labels import Label, Role, combined
from bayesdsge.data.selection import choices_error, match_series, matches
from bayesdsge.errors import DataError


@dataclass(frozen=True)
class Groups:
    """A table's rows, grouped into series. A series is known here by its first row."""

    numbers: np.ndarray  # of each row's series
    firsts: list[int]
    key: list[Label]  # the labels that tell the series apart
    steady: list[Label]  # these, and all others that do not change within a series

    @classmethod
    def of(cls, key: list[Label], labels: list[Label], rows: int) -> "Groups":
        numbers = combined([label.codes for label in key], rows)
        firsts = np.unique(numbers, return_index=True)[1]
        steady = [it for it in labels if np.array_equal(it.codes, it.codes[firsts][numbers])]
        return cls(numbers, firsts.tolist(), key, steady)

    def rows(self) -> list[list[int]]:
        order = np.argsort(self.numbers, kind="stable")
        return [
            rows.tolist() for rows in np.split(order, np.cumsum(np.bincount(self.numbers))[:-1])
        ]

    def names(
        self, wanted: Sequence[str], is_nameable: bool, also: Mapping[str, list[str]]
    ) -> dict[int, str] | None:
        """The series to read, by number, or None if there is one and no label was asked for.

        `also` holds other choices that an error should list.
        """
        firsts, label = self.firsts, self._asked_for(wanted) if is_nameable else None
        if label is not None:
            codes = match_series(label.choices, wanted)
            firsts = [row for row in firsts if label.codes[row] in codes]
        elif len(firsts) == 1:
            return None
        elif is_nameable:
            label = self._namer(firsts)
        if label is None or not _tells_apart(label, firsts):
            raise self._choices(firsts, label, is_nameable, also)
        return dict(zip(self.numbers[firsts].tolist(), label.at(firsts), strict=True))

    def only_name(self) -> str:
        """For a lone series whose values have no heading."""
        order = (Role.SERIES, Role.PLACE, Role.OTHER, Role.UNIT, Role.FREQUENCY, Role.REMARK)
        labels = sorted(self.steady, key=lambda label: (label.is_numeric, order.index(label.role)))
        return next((label.choices[0] for label in labels if label.choices[0]), "value")

    def _asked_for(self, wanted: Sequence[str]) -> Label | None:
        counts = {
            label: sum(bool(matches(label.choices, name)) for name in wanted)
            for label in self.steady
        }
        return max(counts, key=counts.__getitem__) if any(counts.values()) else None

    def _namer(self, firsts: list[int]) -> Label | None:
        """Countries and units are not series, so they name none unless they are asked for."""
        if any(label.role == Role.PLACE and _varies(label, firsts) for label in self.key):
            return None
        fit = [
            label
            for label in self.steady
            if label.role == Role.SERIES or (label.role == Role.OTHER and label in self.key)
            if _tells_apart(label, firsts)
        ]
        return min(fit, key=lambda label: (label.is_numeric, -label.role), default=None)

    def _choices(
        self, firsts: list[int], namer: Label | None, is_nameable: bool, also: Mapping[str, list]
    ) -> DataError:
        shown: dict[tuple[Role, bytes], Label] = {}
        for label in sorted(self.key, key=lambda label: (label.role, label.is_numeric)):
            if label is not namer and _varies(label, firsts):
                # A code and its meaning are one choice.
                pattern = combined([label.codes[firsts]], len(firsts)).tobytes()
                shown.setdefault((label.role, pattern), label)
        example, left = {}, firsts
        for label in shown.values():
            if _varies(label, left):
                example[label.name] = label.at(left)[0]
                left = [row for row in left if label.codes[row] == label.codes[left[0]]]
                if _tells_apart(namer, left) if namer else is_nameable and self._namer(left):
                    break
        choices = {label.name: [*dict.fromkeys(label.at(firsts))] for label in shown.values()}
        example |= {name: values[0] for name, values in also.items()}
        return choices_error(choices | dict(also), example)


def _varies(label: Label, rows: list[int]) -> bool:
    return len(set(label.codes[rows])) > 1


def _tells_apart(label: Label, rows: list[int]) -> bool:
    return len(set(label.at(rows)) - {""}) == len(rows)
