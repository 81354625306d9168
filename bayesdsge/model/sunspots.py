"""Solutions under indeterminacy, by Bianchi and Nicolò's (2021) augmentation.

For a variable x whose forecast error the model may leave free, add the process

    gap(t) = root gap(t-1) + sunspot(t) - (x(t) - E[x(t) | t-1]).

While it counts as stable it affects nothing. Counted as unstable it must stay at zero, so that the
forecast error is the sunspot, and it supplies the unstable root that indeterminacy lacks.

Bianchi and Nicolò move the root across the unit circle with a parameter. Here it lies just inside,
and the solver keeps the smallest roots. It is therefore the first to be left out exactly when there
are too many, and one model covers both regimes with no parameter for a sampler to switch.
"""

import math
import warnings
from collections.abc import Iterable

import numpy as np

from bayesdsge.compiled.failures import root_moduli
from bayesdsge.errors import ModelError, suggestion
from bayesdsge.model.model import Model
from bayesdsge.numerics.dense import Floats
from bayesdsge.numerics.status import EXPLOSIVE, FINE, INDETERMINATE
from bayesdsge.solvers.qz import STABLE_BELOW

REGIMES = ("determinate", "indeterminate", "explosive", "unsolvable")
_ROOT, _SPACING = 0.9999, 1e-6


def with_sunspots(model: Model, variables: str | Iterable[str], sd: float = 0.0) -> Model:
    """The model, solvable under indeterminacy as well as under determinacy.

    Parameters
    ----------
    model
        One without sunspots on these variables.
    variables
        Forward-looking variables, one for each degree of indeterminacy. Where the model is
        indeterminate, the forecast error of x is the new shock `sunspot_x`; the first named is
        used first. Where it is determinate, its solution is unchanged.
    sd
        The value of each `sd_sunspot_x`. It and `corr_<shock>_sunspot_x` are ordinary parameters,
        and together they select one of the many equilibria.

    Returns
    -------
    Model
        A new one, with the sunspots among its shocks.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> model = bd.Model("var p; varexo e; parameters phi; phi = 1.5; varobs p;"
    ...     "model; phi*p = p(+1) + e; end; shocks; var e; stderr 1; end;")
    >>> solution = bd.with_sunspots(model, "p", sd=1.0).solve({"phi": 0.8})
    >>> solution.ghu.loc["p", "sunspot_p"].round(6).item()
    1.0
    """
    if not isinstance(model, Model):
        raise ModelError("with_sunspots takes a Model, from Model(text) or load_model(name).")
    names = list(dict.fromkeys([variables] if isinstance(variables, str) else variables))
    dynamics = model.compiled().derivatives.dynamics
    forwards = [model.variables[i] for i in dynamics.forwards if i < len(model.variables)]
    for name in names or [""]:
        if name not in forwards:
            raise ModelError(
                f"A sunspot moves a variable that appears with a lead, and {name!r} is not one."
                f"{suggestion(str(name), forwards)} The model has: {', '.join(forwards) or 'none'}."
            )
        if {f"sunspot_{name}", f"sunspot_gap_{name}"} & {*model.shocks, *model.variables}:
            raise ModelError(
                f"The model already has a sunspot on '{name}'. Start from the original."
            )
    if not (isinstance(sd, int | float | np.number) and 0 <= sd < math.inf):
        raise ModelError(f"sd must be a finite number of zero or more, not {sd!r}.")
    text, in_logs = model.specification.text, model.specification.options.loglinear
    declarations, equations = _additions(names, float(sd), in_logs)
    # A shocks block has no effect after a command that computes, so it may have to come first.
    for candidate in (f"{text}\n{declarations}{equations}", f"{declarations}{text}\n{equations}"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the user has seen the text's notices
            augmented = Model(candidate, name=f"{model.name}_sunspots", indeterminacy="msv")
        if augmented.calibration[f"sd_sunspot_{names[0]}"] == sd:
            return augmented
    raise ModelError(
        "The text overwrites its shocks. Leave sd out, and set sd_sunspot_* in params."
    )


def _additions(names: list[str], sd: float, in_logs: bool) -> tuple[str, str]:
    def own(term: str) -> str:
        return f"log({term})" if in_logs else term

    gaps, shocks = [f"sunspot_gap_{x}" for x in names], [f"sunspot_{x}" for x in names]
    deviations = " ".join(f"var {shock}; stderr {sd!r};" for shock in shocks)
    laws = [
        f"{own(gap)} = {_ROOT - i * _SPACING:.6f}*{own(f'{gap}(-1)')} + sunspot_{x}"
        f" - ({own(x)} - {own(f'EXPECTATION(-1)({x})')});"
        for i, (x, gap) in enumerate(zip(names, gaps, strict=True))
    ]
    levels = " ".join(f"{gap} = {int(in_logs)};" for gap in gaps)
    return (
        f"var {' '.join(gaps)};\nvarexo {' '.join(shocks)};\nshocks; {deviations} end;\n",
        "\n".join(
            [
                '// Sunspots, which need indeterminacy="msv".',
                "model;",
                *laws,
                f"end;\nsteady_state_model; {levels} end;\n",
            ]
        ),
    )


def regime(model: Model, parameters: Floats) -> str:
    """One of `REGIMES`, whichever solution the model would select under indeterminacy."""
    compiled = model.compiled()
    first = compiled.first_order(parameters)
    if first.status == FINE and model.indeterminacy == "msv":
        stable = np.sum(root_moduli(compiled, first) < STABLE_BELOW)
        return "indeterminate" if stable > compiled.sizes.states else "determinate"
    named = {FINE: "determinate", INDETERMINATE: "indeterminate", EXPLOSIVE: "explosive"}
    return named.get(first.status, "unsolvable")
