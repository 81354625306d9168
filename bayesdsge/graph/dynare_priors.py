"""A model file's `estimated_params` as PyMC variables, or as Python code that declares them."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING, Any

from bayesdsge.errors import PriorError
from bayesdsge.graph import priors
from bayesdsge.graph.likelihood import current_graph
from bayesdsge.language.specification import EstimatedParameter, Specification

if TYPE_CHECKING:
    from bayesdsge.model.model import Model

_HEADER = '''"""The priors of a model file's estimated_params.

Edit them freely: any PyMC distribution will do.
With renormalize=False, bounds cut a density without rescaling it, as they do in Dynare.
"""

import bayesdsge as bd


def priors() -> None:
'''


def declare_priors(model: Model) -> None:
    """Add the priors in the model's `estimated_params` to the PyMC model in context.

    Their log density is Dynare's. A line without a shape, which Dynare would estimate by maximum
    likelihood, gets a uniform prior between its bounds, and a warning says so.

    Parameters
    ----------
    model : Model
        From `Model` or `load_model`. Each variable takes the name of its parameter.

    Returns
    -------
    None

    Raises
    ------
    PriorError
        If the model estimates nothing, or a prior is impossible. The message gives the line.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> model = bd.Model(
    ...     "var y; varexo e; parameters rho; model; y = rho*y(-1) + e; end;"
    ...     "estimated_params; rho, beta_pdf, 0.5, 0.2; stderr e, gamma_pdf, 1, 0.5; end;"
    ... )
    >>> with pm.Model() as graph:
    ...     bd.declare_priors(model)
    >>> [rv.name for rv in graph.free_RVs]
    ['rho', 'sd_e']
    """
    current_graph(None, "bayesdsge.declare_priors")
    specification = _with_priors(model)
    for entry in specification.estimated:
        declare_prior(specification, entry)
    if flat := [entry.name for entry in specification.estimated if entry.shape is None]:
        warnings.warn(
            f"estimated_params gives no prior shape for {', '.join(flat)}. "
            "Each gets a uniform prior between its bounds.",
            stacklevel=2,
        )


def declare_prior(specification: Specification, entry: EstimatedParameter) -> None:
    """Add one line's prior to the PyMC model in context."""
    helper, arguments = _translate(specification, entry)
    try:
        getattr(priors, helper)(entry.name, **arguments)
    except PriorError as error:
        raise PriorError(f"estimated_params, line {entry.line}: {error}") from None


def priors_source(model: Model) -> str:
    """The text of a Python file whose `priors()` does what `declare_priors(model)` does."""
    specification, lines = _with_priors(model), []
    for entry in specification.estimated:
        helper, arguments = _translate(specification, entry)
        parts = [repr(entry.name), *(f"{key}={_code(value)}" for key, value in arguments.items())]
        remark = "  # the file gives only bounds" if entry.shape is None else ""
        lines.append(f"    bd.{helper}({', '.join(parts)}){remark}\n")
    return _HEADER + "".join(lines)


def _with_priors(model: Model) -> Specification:
    if not model.specification.estimated:
        raise PriorError(
            f"'{model.name}' has no estimated_params block. Add one, or give priors in PyMC "
            "(on the command line, with --priors FILE.py)."
        )
    return model.at_estimation.specification


def _code(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_code, value))})"
    return f"float('{value}')" if isinstance(value, float) and math.isinf(value) else repr(value)


def _translate(
    specification: Specification, entry: EstimatedParameter
) -> tuple[str, dict[str, Any]]:
    """The helper in `priors` for this line, and its arguments after the name."""
    least, most = _admissible(specification, entry.name)
    if entry.truncation:
        least, most = max(least, entry.truncation[0]), min(most, entry.truncation[1])
    lower = least if entry.lower is None else max(entry.lower, least)
    upper = most if entry.upper is None else min(entry.upper, most)
    if entry.shape is None and not math.isfinite(upper - lower):
        raise PriorError(
            f"estimated_params, line {entry.line}: '{entry.name}' has neither a prior nor two "
            "bounds. Add a shape, a mean and a standard deviation, as in  normal_pdf, 0, 1."
        )
    if entry.shape is None:
        helper, arguments, (low, high) = (
            "uniform_prior",
            {"support": (lower, upper)},
            (lower, upper),
        )
    else:
        helper, arguments, (low, high) = _family(entry)
    extras: dict[str, Any] = {}
    if lower > low or upper < high:
        extras["bounds"] = (lower if lower > low else None, upper if upper < high else None)
        extras["renormalize"] = False
    # Dynare can start on the edge of the support. Samplers cannot, and will choose their own start.
    if entry.initial is not None and entry.initial not in (max(lower, low), min(upper, high)):
        extras["initval"] = entry.initial
    return helper, arguments | extras


def _admissible(specification: Specification, name: str) -> tuple[float, float]:
    if name in specification.parameters:
        return -math.inf, math.inf
    return (-1.0, 1.0) if name.startswith("corr_") else (0.0, math.inf)


def _family(entry: EstimatedParameter) -> tuple[str, dict[str, Any], tuple[float, float]]:
    """The helper, the arguments that fix the untruncated density, and its support."""
    mean, sd, third, fourth = entry.mean, entry.sd, entry.third, entry.fourth
    if entry.shape == "uniform" and third is not None and fourth is not None:
        # Files for Dynare 4 give the moments as well. The helper refuses any that contradict.
        agrees = mean is None or math.isclose(mean - third, fourth - mean, rel_tol=1e-3)
        moments = {} if agrees else {"mean": mean, "sd": sd}
        return "uniform_prior", {**moments, "support": (third, fourth)}, (third, fourth)
    if mean is None or sd is None:
        raise PriorError(
            f"estimated_params, line {entry.line}: the prior of '{entry.name}' needs a mean and a "
            "standard deviation after its shape"
            + (", or its ends, as in  uniform_pdf, , , 0, 1." if entry.shape == "uniform" else ".")
        )
    arguments: dict[str, Any] = {"mean": mean, "sd": sd}
    if entry.shape == "uniform":
        return "uniform_prior", arguments, (mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd)
    if entry.shape == "normal":
        return "normal_prior", arguments, (-math.inf, math.inf)
    if entry.shape == "beta":
        support = (third or 0.0, 1.0 if fourth is None else fourth)
        return (
            "beta_prior",
            arguments | ({} if support == (0, 1) else {"support": support}),
            support,
        )
    shift = third or 0.0
    arguments |= {"shift": shift} if shift else {}
    if entry.shape in ("gamma", "weibull"):
        return f"{entry.shape}_prior", arguments, (shift, math.inf)
    # Dynare fits an inverse gamma to the mean as given, and only then shifts it.
    arguments |= {"mean": float(f"{mean + shift:.15g}")} | (
        {"kind": 2} if entry.shape == "inv_gamma2" else {}
    )
    return "inverse_gamma_prior", arguments, (shift, math.inf)
