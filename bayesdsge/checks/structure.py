"""Checks on how the parameters enter the model, which need no solution."""

from collections.abc import Collection, Iterator

import numpy as np

from bayesdsge.checks.findings import Finding
from bayesdsge.compiled.model import CompiledModel
from bayesdsge.numerics.dense import Floats


def unset_parameters(compiled: CompiledModel, estimated: Collection[str]) -> Iterator[Finding]:
    parameters = compiled.parameters
    for name, value in zip(parameters.names, parameters.calibration, strict=True):
        if np.isnan(value) and name in compiled.used and name not in estimated:
            yield Finding(
                "error",
                f"The parameter '{name}' has no value. Assign one in the model's text "
                f"({name} = ...;), or give it a prior.",
            )


def idle_estimates(compiled: CompiledModel, estimated: Collection[str]) -> Iterator[Finding]:
    """Estimated parameters whose draws would not reach the likelihood as intended."""
    specification = compiled.derivatives.specification
    overwritten = specification.derived()
    block = () if specification.steady_state_file else specification.steady_state_model
    lines = {assignment.name: f" on line {assignment.line}" for assignment in block}
    for name in estimated:
        if name in overwritten:
            yield Finding(
                "warning" if name in compiled.used else "error",
                f"'{name}' is estimated, but {overwritten[name]} overwrites it"
                f"{lines.get(name, '')}, so its draws are not what the model uses. Remove that "
                "assignment, or estimate the target from which it is computed.",
            )
        elif name in compiled.used:
            continue
        elif later := compiled.first_acts_at(name):
            yield Finding(
                "warning",
                f"'{name}' acts only at {later} order. At first, its posterior will be its prior.",
            )
        elif name in specification.parameters:
            yield Finding(
                "warning",
                f"'{name}' is estimated but enters no equation, so its posterior will be its "
                "prior. Use it in the model block, or do not estimate it.",
            )
        elif compiled.observables:
            yield Finding(
                "error",
                f"'{name}' is estimated, but is the measurement error of a variable that is not "
                f"observed. The observables are {', '.join(compiled.observables)}.",
            )


def stale_values(compiled: CompiledModel, estimated: Collection[str]) -> Iterator[Finding]:
    """Values computed from an estimated parameter when the file was read, and never again."""
    specification = compiled.derivatives.specification
    for name, sources in specification.calibration_sources.items():
        moving = ", ".join(f"'{source}'" for source in estimated if source in sources)
        if (
            moving
            and name not in specification.derived()
            and name in compiled.used
            and name not in estimated
        ):
            remedy = (
                f"define it in the model block, as  # {name} = ...;"
                if name in specification.parameters
                else "estimate it directly, with stderr or corr in estimated_params."
            )
            yield Finding(
                "warning",
                f"'{name}' was computed once from {moving}, and keeps that value during "
                f"estimation, as in Dynare. If it should follow the estimates, {remedy}",
            )


def too_few_shocks(compiled: CompiledModel, vector: Floats) -> Iterator[Finding]:
    """Without data, the series are taken to be observed together. NaN marks what is estimated."""
    specification = compiled.derivatives.specification

    def is_zero(name: str) -> bool:
        return bool(vector[compiled.parameters.index(specification.implicit(name))] == 0)

    exact = [name for name in compiled.observables if is_zero(f"me_{name}")]
    shocks = sum(not is_zero(f"sd_{name}") for name in specification.shocks)
    if len(exact) > shocks:
        yield Finding(
            "error",
            f"There are more observables without measurement error ({', '.join(exact)}) than "
            f"shocks with a nonzero standard deviation ({shocks}), so the likelihood is singular. "
            f"Observe fewer series, or add a shock or a measurement error such as me_{exact[0]}. "
            "If the series are never all observed together, check again with the data.",
        )
    elif not shocks and not compiled.observables:
        yield Finding(
            "note", "No shock has a nonzero standard deviation. Give them in a shocks block."
        )
