"""Saved runs of a model file that an earlier release understood differently.

Such a run goes on if the posterior is the same. Otherwise the user is told what has changed, and
how to finish the run as it was.
"""

import re

import numpy as np

from bayesdsge.language import without_labels
from bayesdsge.language.directives import AT_ESTIMATION
from bayesdsge.language.folder import ATTACHED
from bayesdsge.model.model import Model, restore_model
from bayesdsge.model.solution import find_rules

LAST_FORMAT = 3  # of the runs that may be affected
_LINEAR = re.compile(r"\blinear\b", re.IGNORECASE)
_OPTIONS = re.compile(r"\b(model)\s*\(([^()]*)\)", re.IGNORECASE)


def is_same_file(model: Model, stored: str) -> bool:
    """Whether the model's text is the stored one, but for what the reader now appends to it, for
    the `linear` that it now refuses unless the equations are, and for labels."""
    texts = model.specification.text, stored
    bare = model.specification.unlabelled_text, without_labels(stored)
    return _is_extension(*map(_without_linear, texts)) or _is_extension(*map(_without_linear, bare))


def _is_extension(now: str, then: str) -> bool:
    added = now.removeprefix(f"{then}\n").split("\n")
    return now == then or all(line.startswith((ATTACHED, AT_ESTIMATION)) for line in added)


def _without_linear(text: str) -> str:
    def plain(found: re.Match[str]) -> str:
        options = re.findall(r"[^\s,]+", _LINEAR.sub("", found[2]))
        return f"{found[1]}({','.join(options)})" if options else found[1]

    return _OPTIONS.sub(plain, text)


def has_same_steady_state(model: Model, stored: str) -> bool:
    earlier = restore_model(stored, "stored", model.indeterminacy)
    if earlier.specification.derived().keys() != model.specification.derived().keys():
        return False
    vector = model.calibration.to_numpy(copy=True)
    old, new = (find_rules(each, vector, 1)[1] for each in (earlier, model))
    if old is None or new is None:
        return old is new
    return np.allclose(old.steady_state, new.steady_state, 1e-6)


def advice_on_priors(model: Model, stored: str) -> str:
    """Why the priors or the fixed values may differ from the run's, though the file does not."""
    specification, advice = model.specification, ""
    if specification.text.endswith(AT_ESTIMATION) and not stored.endswith(AT_ESTIMATION):
        advice += (
            " It is from a release that took the calibration at stoch_simul: to finish it as it "
            "was, give those values in params."
        )
    if truncated := [entry.name for entry in specification.estimated if entry.truncation]:
        advice += (
            f" An earlier release did not truncate the normal prior of {', '.join(truncated)}: to "
            "finish such a run as it was, declare that prior in PyMC without its bounds, or give "
            "--priors the priors.py beside the run."
        )
    return advice
