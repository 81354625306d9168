"""What the fits' marginal likelihoods say, in plain words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from bayesdsge.analysis.regions import Regions
from bayesdsge.errors import DataError
from bayesdsge.evidence.marginal import MarginalLikelihood
from bayesdsge.evidence.same_data import require_same_data
from bayesdsge.graph.records import Estimation, labels_of
from bayesdsge.language.labels import Labels
from bayesdsge.model.filtering.registry import CENSORED
from bayesdsge.sampling.goal import Convergence

_ORDINALS = {1: "first order", 2: "second order", 3: "third order"}
# Kass and Raftery's (1995) scale, from the log Bayes factor at which each grade begins.
_GRADES = ((5.0, "very strong"), (3.0, "strong"), (1.0, "positive"))


@dataclass(frozen=True)
class Entry:
    """One fit in the report."""

    key: str
    estimations: Sequence[Estimation]
    evidence: MarginalLikelihood | None
    convergence: Convergence
    warnings: tuple[str, ...]
    regions: Regions | None
    sensitivity: pd.DataFrame | None  # see prior_sensitivity

    @property
    def order(self) -> int:
        return max(one.method.order for one in self.estimations)

    @property
    def name(self) -> str:
        return self.key.removesuffix(f"_order{self.order}")

    @property
    def order_in_words(self) -> str:
        return _ORDINALS.get(self.order, f"order {self.order}")

    @property
    def title(self) -> str:
        return f"{self.name}, {self.order_in_words}"

    @property
    def labels(self) -> Labels:
        return labels_of(self.estimations)

    def qualified(self, text: str, estimation: Estimation) -> str:
        """With the likelihood's name, if the fit has several."""
        return f"{text}: {estimation.name}" if len(self.estimations) > 1 else text


def by_order(entries: Sequence[Entry]) -> dict[int, list[Entry]]:
    """From the lowest order up."""
    groups: dict[int, list[Entry]] = {}
    for entry in sorted(entries, key=lambda entry: entry.order):
        groups.setdefault(entry.order, []).append(entry)
    return groups


def obstacle(entries: Sequence[Entry]) -> str:
    """Why these fits cannot be compared, or "" if they can."""
    if missing := [entry.title for entry in entries if entry.evidence is None]:
        return f"No comparison is possible without a marginal likelihood for {'; '.join(missing)}."
    try:
        require_same_data(
            {entry.key: [one.likelihood for one in entry.estimations] for entry in entries}
        )
    except DataError as error:
        return str(error)
    return ""


def verdict(entries: Sequence[Entry]) -> list[str]:
    """Models against each other at each order, and then each model's two orders."""
    sentences = []
    for group in by_order(entries).values():
        rivals = {entry.name: entry for entry in group}
        if len(rivals) > 1:
            sentences.append(_contest(f"At {group[0].order_in_words}", rivals))
    for name in dict.fromkeys(entry.name for entry in entries):
        rivals = {f"the {entry.order_in_words}": entry for entry in entries if entry.name == name}
        if len(rivals) > 1:
            sentences.append(_contest(f"For {name}", rivals))
    if not sentences and len(entries) > 1:
        sentences.append(_contest("Here", {entry.title: entry for entry in entries}))
    if len(entries) == 1 and (evidence := entries[0].evidence) is not None:
        sentences.append(
            f"{entries[0].name} at {entries[0].order_in_words} has a log marginal likelihood of "
            f"{evidence.value:.1f} ± {_error(evidence.error)}."
        )
    for entry in entries:
        sentences += [
            _on_constraints(entry, one) for one in entry.estimations if one.method.is_constrained
        ]
        if entry.regions and (len(entry.regions.table) > 1 or entry.regions.far_tails):
            sentences.append(" ".join([f"{entry.title}:", *entry.regions.notes]))
    rhat = max(entry.convergence.max_rhat for entry in entries)
    ess = min(entry.convergence.min_ess for entry in entries)
    sentences.append(
        f"The largest R-hat is {rhat:.3f} and the smallest effective sample size {ess:,.0f}."
    )
    return sentences


def _on_constraints(entry: Entry, estimation: Estimation) -> str:
    count = estimation.likelihood.at_bound.sum()
    does = "censors" if estimation.method.algorithm is CENSORED else "leaves out"
    return (
        f"{entry.qualified(entry.name, estimation)} is piecewise linear, with "
        f"{' and '.join(estimation.model.constraints)}, and its likelihood is the "
        f"{estimation.method.algorithm.name} filter's."
    ) + (f" It {does} the values at a bound, of which there are {count}." if count else "")


def _contest(opening: str, rivals: Mapping[str, Entry]) -> str:
    if problem := obstacle(list(rivals.values())):
        return problem
    found = {name: entry.evidence for name, entry in rivals.items() if entry.evidence is not None}
    best, second, *others = sorted(found, key=lambda name: -found[name].value)
    gap = found[best].value - found[second].value
    error = math.hypot(found[best].error, found[second].error)
    figures = f"log Bayes factor {gap:.1f} ± {_error(error)}"
    grade = next((grade for start, grade in _GRADES if gap >= start), None)
    if grade is not None and gap > 2 * error:
        runner_up = f"{second}, the next best" if others else second
        text = f"{opening} the data favour {best} over {runner_up}: {grade} evidence ({figures})."
    elif gap + 2 * error < _GRADES[1][0]:
        text = f"{opening} the data hardly tell {best} from {second} ({figures})."
    else:
        text = f"{opening} the runs are too noisy to tell {best} from {second} ({figures})."
    doubtful = any(entry.warnings for entry in rivals.values())
    return f"{text} Read the warnings before you rely on this." if doubtful else text


def _error(error: float) -> str:
    return f"{error:.1f}" if error >= 0.095 else f"{error:.2f}"
