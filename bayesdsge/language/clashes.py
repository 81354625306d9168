"""Declared parameters that bear the name of a standard deviation or a correlation.

In `var e; stderr sd_e;` the parameter `sd_e` is the shock's standard deviation, and the two are
one. In `y = sd_e*e` with `stderr 1` they are not: the parameter keeps the name, and the standard
deviation becomes `sd_e_`.
"""

from dataclasses import replace

from bayesdsge.language.draft import Draft
from bayesdsge.language.helpers import root_expressions
from bayesdsge.language.specification import Specification
from bayesdsge.symbolic.expression import leaves


def settle_name_clashes(draft: Draft, specification: Specification) -> Specification:
    """Up to here, each such quantity has been kept apart under its name with an underscore."""
    clashes = {name: meaning for name in draft.kinds if (meaning := _meaning(draft, name))}
    if not clashes:
        return specification
    roots = [equation.residual for equation in specification.equations]
    roots += [assignment.value for assignment in specification.steady_state_model]
    roots += [*specification.observation_trends.values(), *specification.constraint_expressions()]
    roots += root_expressions(specification.roots)
    own_role = {leaf.name for leaf in leaves(roots)} | {*draft.estimated, *specification.shocks}
    own_role |= {assignment.name for assignment in specification.steady_state_model}
    values, sources = dict(specification.calibration), dict(specification.calibration_sources)
    taken, joined, notices = set(), {}, []
    for name, meaning in clashes.items():
        apart = f"{name}_"
        if apart in draft.kinds:
            raise draft.declarations[apart].error(f"'{apart}' is needed for {meaning}. Rename it.")
        if name in own_role or values.get(name, 0.0) != values.get(apart, 0.0):
            taken.add(name)
            notices.append(f"'{name}' is declared in the file, so {meaning} is called '{apart}'.")
        else:
            joined[apart] = name
            values[name] = values.pop(apart, 0.0)
            sources.pop(apart, None)
    return replace(
        specification,
        calibration=values,
        calibration_sources=sources,
        estimated=tuple(
            replace(e, name=joined.get(e.name, e.name)) for e in specification.estimated
        ),
        notices=(*specification.notices, *notices),
        taken_names=frozenset(taken),
    )


def _meaning(draft: Draft, name: str) -> str:
    """What the name would stand for if it had not been declared."""
    prefix, _, rest = name.partition("_")
    if prefix == "sd" and draft.kinds.get(rest) == "shock":
        return f"the standard deviation of '{rest}'"
    if prefix == "me" and draft.kinds.get(rest) == "variable":
        return f"the measurement error of '{rest}'"
    for cut in (i for i, character in enumerate(rest) if prefix == "corr" and character == "_"):
        pair = rest[:cut], rest[cut + 1 :]
        kinds = {draft.kinds.get(member) for member in pair}
        if kinds in ({"shock"}, {"variable"}) and draft.in_declared_order(*pair) == pair:
            return "the correlation of '{}' and '{}'".format(*pair)
    return ""
