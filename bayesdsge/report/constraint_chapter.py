"""The report's chapter on occasionally binding constraints."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesdsge.analysis.constraints import constraint_names, piecewise
from bayesdsge.analysis.forecasts import forecast
from bayesdsge.analysis.inference import sampled_paths
from bayesdsge.analysis.responses import DIFFERENCE, impulse_responses
from bayesdsge.analysis.spells import constraint_spells
from bayesdsge.analysis.starts import STEADY_STATE
from bayesdsge.analysis.states import historical_decomposition, nonlinear_cause, smoothed_states
from bayesdsge.report.chapters import Case
from bayesdsge.report.exhibits import picture, picture_of, table
from bayesdsge.report.figures import drawing_for
from bayesdsge.report.path_figures import own_part, shade_spells
from bayesdsge.report.units import in_display_units
from bayesdsge.symbolic.expression import leaves

_AHEAD = (1, 4, 8, 12)
_MOST_WATCHED = 6
_LASTING = 4  # periods of a spell, after the date from which responses start


def constraints(case: Case) -> list[Any]:
    subject = case.subject
    if not subject.method.is_constrained:
        return []
    spells, watched = constraint_spells(subject, horizon=_AHEAD[-1]), _watched(case)
    past = spells.isel(date=spells["in_sample"].values)
    states = drawing_for(smoothed_states(subject, variables=watched), watched)(Figure())
    shade_spells(states, past["probability"])
    names, later = (
        " or ".join(constraint_names(subject)),
        spells.isel(date=~spells["in_sample"].values),
    )
    ahead = later["probability"].isel(date=np.array(_AHEAD) - 1).to_pandas().rename(index=str)
    return [
        *_counts(case, past),
        picture(
            states,
            "The variables in the constraints' conditions, such as a shadow rate, and the series "
            f"that meet a bound, given the whole sample. Shaded where {names} more likely binds "
            "than not.",
        ),
        picture_of(
            spells,
            "The probability of binding, and the periods for which agents then expect it to go on. "
            "Forecasts begin after the dotted line.",
        ),
        *_responses(case),
        _own_part(case),
        picture(
            drawing_for(forecast(subject, _AHEAD[-1], variables=watched), watched)(Figure()),
            "Forecasts, in which every path respects the constraints.",
        ),
        table(pd.DataFrame(ahead), "The probability of binding after the sample.", 2),
    ]


def _watched(case: Case) -> list[str]:
    model, likelihood = case.centre.model, case.subject.require_data()
    conditions = [part for one in model.specification.constraints for part in (one.bind, one.relax)]
    names = [leaf.name for leaf in leaves(conditions) if leaf.name in model.variables]
    names += list(likelihood.sample.columns[likelihood.at_bound.any(axis=0)])
    return list(dict.fromkeys(names or case.observables))[:_MOST_WATCHED]


def _counts(case: Case, past: xr.Dataset) -> list[str]:
    sentences = []
    for name, shown in zip(
        past["constraint"].values, case.subject.require_data().shown.T, strict=True
    ):
        likely = int((past["probability"].sel(constraint=name) > 0.5).sum())
        text = f"{name} more likely binds than not in {likely} of the {len(shown)} periods."
        if (shown == 1).any():
            text += f" In {(shown == 1).sum()} the data are at its bound."
        sentences.append(text)
    return sentences


def _responses(case: Case) -> list[Any]:
    inputs = sampled_paths(case.subject, smooth=False).inputs[:, :1]
    regimes = piecewise(case.subject.ensemble).at_inputs(inputs, [], 1 + _LASTING).regimes
    shares = (regimes > 0).mean(axis=(0, 1))
    if shares[:, 0].max() <= 0.5:
        return []
    date = case.subject.require_data().sample.index[
        np.argmax(shares.sum(axis=1) * (shares[:, 0] > 0.5))
    ]
    result = impulse_responses(
        case.subject, 20, variables=case.observables, shocks=case.shocks, size=-1.0, start=date,
        versus=STEADY_STATE,
    )  # fmt: skip
    caption = (
        f"Responses to shocks of minus one standard deviation, from the filtered state of {date}, "
        "when a spell is likeliest to last, and from the steady state."
    )
    return [picture_of(result.drop_sel(start=DIFFERENCE), caption)]


def _own_part(case: Case) -> Any:
    cause = nonlinear_cause(case.centre.model, case.centre.rules)
    result = historical_decomposition(case.subject, variables=case.observables)
    shown = in_display_units(result[["contribution"]].sel(cause=[cause]), case.labels)
    caption = (
        f"The part of {cause} in history: each series, less its path after the same shocks without "
        "the constraints."
    )
    return picture(
        own_part(Figure(), shown.result["contribution"].sel(cause=cause), shown.labels), caption
    )
