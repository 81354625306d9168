"""What the analyses say of paths on which no sequence of regimes is consistent, or several are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdsge.analysis.subject import Subject, caution
from bayesdsge.errors import SolutionError
from bayesdsge.model.ensemble import Ensemble
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.statespace.piecewise import MOMENT_PERIODS, Piecewise

NO_SEQUENCE = "No sequence of regimes is consistent"
WHY_NO_SEQUENCE = (
    "The economy may not recover from shocks that large. Check too that each relax condition is "
    "false while its constraint should bind."
)
_MOST_EXAMINED = 200  # periods, for a second consistent sequence


def piecewise(ensemble: Ensemble) -> Piecewise:
    assert isinstance(ensemble.space, Piecewise)
    return ensemble.space


def constraint_names(subject: Subject) -> list[str]:
    return [one.name for one in subject.ensemble.model.specification.constraints]


def binds(subject: Subject, regimes: Ints) -> Any:
    """Whether each constraint does in these regimes, along a new last axis."""
    bits = 1 << np.arange(len(constraint_names(subject)))
    return (regimes[..., None] > 0) & (regimes[..., None] & bits > 0)


def examine_paths(subject: Subject, start: Floats, shocks: Floats, labels: Sequence[str]) -> str:
    """Warns of rival sequences. Returns words for the first period that has none, if any does."""
    space = piecewise(subject.ensemble)
    failed = (space.follow(start, shocks, []).regimes < 0).any(axis=(0, 1, 3))
    if failed.any():
        return f", in {labels[int(failed.argmax())]}"
    doubt_uniqueness(subject, space.inputs_along(start, shocks))
    return ""


def doubt_uniqueness(subject: Subject, inputs: Floats) -> None:
    """Of (draw, path, period, input), or of a sample from them if they are many."""
    space, flat = piecewise(subject.ensemble), inputs.reshape(len(inputs), -1, inputs.shape[-1])
    places = np.argwhere(np.isfinite(flat).all(axis=-1))
    places = subject.rng("rivals").choice(places, min(len(places), _MOST_EXAMINED), replace=False)
    rivals = sum(
        space[draw : draw + 1].has_rivals(flat[None, draw, places[places[:, 0] == draw, 1]]).sum()
        for draw in np.unique(places[:, 0])
    )
    if rivals:
        caution(
            f"Several sequences of regimes are consistent in {rivals} of the {len(places)} periods "
            "examined. The one reached from the unconstrained path is taken."
        )


def has_moments(ensemble: Ensemble) -> Any:
    """By draw, whether any simulated path lasts long enough to tell them."""
    return np.isfinite(piecewise(ensemble).mean()).all(axis=1)


def doubt_moments(subject: Subject) -> None:
    if not subject.method.is_constrained:
        return
    if not has_moments(subject.ensemble).any():
        raise SolutionError(f"{NO_SEQUENCE} on the paths behind the moments. {WHY_NO_SEQUENCE}")
    if lost := piecewise(subject.ensemble).lost_paths.mean():
        caution(
            f"{NO_SEQUENCE} at some point of {100 * lost:.3g}% of the simulated paths behind the "
            f"moments, each of {MOMENT_PERIODS} periods. They count only until then, so the "
            "moments understate the worst spells."
        )
