"""What the report shows of one fit. Each chapter runs on a worker, without PyMC."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesdsge.analysis.forecast_errors import forecast_errors
from bayesdsge.analysis.forecasts import forecast
from bayesdsge.analysis.identification import identification
from bayesdsge.analysis.inference import is_normal
from bayesdsge.analysis.moments import moments, variance_decomposition
from bayesdsge.analysis.nowcasts import nowcast
from bayesdsge.analysis.outliers import irregularities
from bayesdsge.analysis.predictive import Prior, check_prior, posterior_predictive
from bayesdsge.analysis.responses import DIFFERENCE, impulse_responses
from bayesdsge.analysis.states import historical_decomposition, smoothed_states
from bayesdsge.analysis.subject import Subject
from bayesdsge.analysis.variance_advice import on_changes, on_outliers
from bayesdsge.errors import BayesDSGEError, ReliabilityWarning
from bayesdsge.graph.marginals import Marginal
from bayesdsge.language.labels import Labels
from bayesdsge.model.method import Method
from bayesdsge.model.solution import Solution
from bayesdsge.numerics.dense import Floats
from bayesdsge.report.canvas import MOST_PANELS
from bayesdsge.report.draw_figures import densities, traces
from bayesdsge.report.exhibits import Part, picture, picture_of, table
from bayesdsge.report.path_figures import filter_efficiency
from bayesdsge.report.tables import Naming
from bayesdsge.report.units import in_display_units, labels_for
from bayesdsge.symbolic.expression import symbol

_MOST_SHOWN = 8  # variables or shocks in a figure
_SPREAD = ["5%", "50%", "95%"]
FROM_DRAWS = "from draws"
_FILTERED = 25  # draws behind the forecast errors
_MISSED = 0.025  # a predictive tail probability


class Chains(NamedTuple):
    """The graph's variables, by chain and draw."""

    posterior: dict[str, Floats]
    prior: dict[str, Floats]
    known: dict[str, Marginal]  # the priors whose densities are
    summary: pd.DataFrame
    sampler: str
    labels: Labels  # of all the fit's models


class Case(NamedTuple):
    """One fit, reduced to what the chapters need."""

    subject: Subject
    method: Method  # as estimated
    centre: Solution
    varying: tuple[str, ...]
    prior: Prior | None
    presample: pd.DataFrame | None
    chains: Chains

    @property
    def labels(self) -> Labels:
        return self.centre.model.specification.labels

    @property
    def observables(self) -> Sequence[str]:
        return self.subject.ensemble.observables[:_MOST_SHOWN]

    @property
    def shocks(self) -> Sequence[str]:
        ensemble = self.subject.ensemble
        moving = ensemble.space.shock_factor.any(axis=(0, 1))
        return np.array(ensemble.model.shocks)[moving][:_MOST_SHOWN].tolist()


Chapter = Callable[[Case], list[Any]]


def write_chapter(chapter: Chapter, case: Case) -> Part:
    """A chapter that the model does not allow says why, and leaves the others standing."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReliabilityWarning)
        try:
            items = chapter(case)
        except BayesDSGEError as error:
            items = [f"Not available. {error}"]
    cautions = [str(w.message) for w in caught if issubclass(w.category, ReliabilityWarning)]
    return Part(items, list(dict.fromkeys(cautions)))


def estimates(case: Case) -> list[Any]:
    posterior, prior, known, summary, _, labels = case.chains
    shown = {name: posterior[name] for name in list(posterior)[:MOST_PANELS]}
    caption = "Prior and posterior. Where the two coincide, the data say little."
    return [
        table(summary, prior_note(summary), 4, Naming(labels)),
        picture(
            densities(Figure(), shown, known, prior, labels),
            caption if prior or known else "Posteriors.",
        ),
    ]


def prior_note(estimates: pd.DataFrame) -> str:
    """For the caption of a table that may have priors."""
    if ("prior", "family") not in estimates:
        return ""
    if any(family.endswith(FROM_DRAWS) for family in estimates["prior", "family"]):
        return (
            f'Prior moments marked "{FROM_DRAWS}" are estimates, which a long tail can put far out.'
        )
    return "The priors' moments are exact."


def sampling(case: Case) -> list[Any]:
    posterior, _, _, summary, sampler, labels = case.chains
    slowest = {name: posterior[name] for name in summary["chains", "ESS"].sort_values().index[:6]}
    caption = "The parameters with the fewest effective draws."
    return [sampler, picture(traces(Figure(), slowest, labels), caption)]


def efficiency(case: Case) -> list[Any]:
    if not case.method.noisy:
        return []
    likelihood, rng = case.subject.require_data(), case.subject.rng("efficiency")
    # The sampler's guided filter may look ahead, and then needs few particles but has no NEFF.
    guided = case.method.filter == "guided"
    count = max(case.method.count, Method(2).count) if guided else case.method.count
    scales = case.subject.ensemble.parameters[:, len(case.centre.vector) :].mean(axis=0)
    vector = np.r_[case.centre.vector, scales]
    _, run = likelihood.particle_run(vector, replace(case.method, particles=count), rng)
    effective = pd.Series(1 / run.neff, likelihood.sample.index)
    caption = (
        f"The {case.method.filter} filter at the posterior mean{', without look-ahead' * guided}. "
        f"Of {count:,} particles the median period keeps {effective.median():,.0f} effective ones, "
        f"and the worst, {effective.idxmin()}, keeps {effective.min():,.0f}."
    )
    return [picture(filter_efficiency(Figure(), effective, count), caption)]


def responses(case: Case) -> list[Any]:
    result = impulse_responses(case.subject, variables=case.observables, shocks=case.shocks)
    model = case.centre.model
    caption = "Responses to shocks of one standard deviation, from the steady state."
    if max(len(model.shocks), len(case.subject.ensemble.observables)) > _MOST_SHOWN:
        caption += f" Figures show the first {_MOST_SHOWN} shocks and observables."
    return [picture_of(result, caption)]


def state_dependence(case: Case) -> list[Any]:
    if case.method.is_constrained or not case.subject.ensemble.space.has_nonlinear_terms:
        return []
    dates, name = case.subject.require_data().sample.index, case.observables[0]
    # An observable declared as the change in a series is summed back into that series.
    definition = case.centre.model.specification.observable_definitions.get(name)
    level = definition.args[0].name if definition is not None and definition.args else ""
    summed = name if definition is symbol(level) - symbol(level, -1) else None
    result = impulse_responses(
        case.subject, variables=name, shocks=case.shocks, start=dates[0], versus=dates[-1],
        cumulate=summed,
    )  # fmt: skip
    label = case.labels.of_deviations()[str(result["variable"].item())]
    shown, measures = label.long_name or label.name, result.isel(variable=0, drop=True)
    medians = measures.sel(statistic="50%").drop_sel(start=DIFFERENCE)
    columns = {
        (title, str(start)): medians[measure].sel(start=start).to_series()
        for measure, title in (
            ("peak", "peak"),
            ("half_life", "half-life"),
            ("mean_lag", "mean lag"),
        )
        for start in medians["start"].values
    }
    columns["probability", f"{dates[0]} longer"] = measures["more_persistent"].to_series()
    own_units, peak = pd.DataFrame(columns), f"peak, {label.unit}" if label.unit else "peak"
    frame = own_units.mul([label.scale if title == "peak" else 1 for title, _ in columns])
    return [
        picture_of(
            result,
            f"Responses of {shown} from the filtered states of {dates[0]} and {dates[-1]}, and "
            "their difference.",
        ),
        table(
            frame.rename(columns={"peak": peak}),
            f"Size and persistence of those responses (medians, in periods, over "
            f"{result.sizes['horizon']}), and the probability that the first has the longer "
            "mean lag.",
            naming=Naming(case.labels),
            own_units=own_units,
        ),
    ]


def states(case: Case) -> list[Any]:
    model = case.centre.model
    hidden = [n for n in model.states if n in model.variables and n not in case.observables]
    result = smoothed_states(case.subject, variables=[*case.observables, *hidden[:_MOST_SHOWN]])
    caption = "Observables, other states and shocks, given the whole sample."
    return [picture_of(result.sel(shock=case.shocks), caption)]


def shock_sizes(case: Case) -> list[Any]:
    if case.subject.require_data().scales.constant:
        return []
    result = smoothed_states(case.subject, variables=case.observables[0])[["shock_sd"]]
    caption = (
        "The shocks' standard deviations by date. Responses, moments and variance shares are for "
        "the usual ones, sd_<shock>."
    )
    return [picture_of(result.sel(shock=case.shocks), caption)]


def history(case: Case) -> list[Any]:
    result = historical_decomposition(case.subject, variables=case.observables)
    return [picture_of(result, "What moved each series from its steady state (posterior means).")]


def variances(case: Case) -> list[Any]:
    with warnings.catch_warnings():  # the caption says it
        warnings.filterwarnings("ignore", "These shares ignore", ReliabilityWarning)
        result = variance_decomposition(case.subject, variables=case.observables)
    basis = "without the constraints" if case.method.is_constrained else "first-order"
    caption = f"Shares of the forecast error's variance ({basis}, posterior means)."
    if not (case.method.kind.is_linear or case.method.is_constrained):
        caption += " They leave out the nonlinear terms, and with them any shock to a volatility."
    items: list[Any] = [picture_of(result, caption)]
    if case.subject.ensemble.space.stationary.all():
        found = moments(case.subject, 1, variables=case.observables).sel(statistic="50%", lag=1)
        names = ["steady_state", "mean", "sd", "autocorrelation"]
        shown = in_display_units(found[names], case.labels)
        frame, own_units = (
            pd.DataFrame({name.replace("_", " "): x[name].to_series() for name in names})
            for x in (shown.result, found)
        )
        pruned = "" if case.method.kind.is_linear else ", of the pruned solution"
        which = ", simulated with the constraints" if case.method.is_constrained else pruned
        caption = f"Stationary moments{which} (posterior medians)."
        items.append(table(frame, caption, 3, Naming(shown.labels, shown.along), own_units))
    return items


def forecasts(case: Case) -> list[Any]:
    result = forecast(case.subject, variables=case.observables)
    return [picture_of(result, "Forecasts of the observables, with their measurement errors.")]


def nowcasts(case: Case) -> list[Any]:
    if not case.centre.model.specification.aggregates:
        return []
    result = nowcast(case.subject, 1)
    caption = "The figures that are yet to be published, to the period after the current one."
    return [picture_of(result, caption)]


def prior_check(case: Case) -> list[Any]:
    if case.prior is None:
        return ["Not available. The fit holds no draws of these parameters from the prior."]
    result = check_prior(case.prior, case.presample, case.subject.quantiles, case.subject.seed)
    shares = ", ".join(f"{name} {share:.1%}" for name, share in result["share"].to_series().items())
    text = f"Of {len(case.prior.vectors):,} draws from the prior: {shares}."
    if "explosive" in result:
        text += (
            f" Unpruned, {float(result['explosive']):.1%} of the determinate draws explode within "
            "the length of the sample."
        )
    if "unsolved" in result:
        text += (
            f" In {float(result['unsolved']):.1%} of the determinate draws, a sample as long "
            "comes to a period in which no sequence of regimes is consistent."
        )
    against = "the estimation sample" if case.presample is None else "the pre-sample"
    return [text, *_check(result, f"Stationary moments under the prior, against {against}.")]


def posterior_check(case: Case) -> list[Any]:
    result = posterior_predictive(case.subject)
    above = result["share_above"].to_series()
    outside = above.index[(above < _MISSED) | (above > 1 - _MISSED)]
    missed = ", ".join(case.labels[name].long_name or name for name in outside)
    text = f"Moments outside the central 95% of simulated samples: {missed or 'none'}."
    return [
        text,
        *_check(result, "Moments of samples simulated from the posterior, against the data."),
    ]


def _check(result: Any, caption: str) -> list[Any]:
    def frame_of(check: Any) -> pd.DataFrame:
        frame = check["predicted"].sel(statistic=_SPREAD).T.to_pandas()
        frame["data"], frame["share above"] = check["data"], check["share_above"]
        return frame

    shown = in_display_units(result, labels_for(result))
    is_long, naming = result.sizes["moment"] > 3 * _MOST_SHOWN, Naming(shown.labels, shown.along)
    words = caption if is_long else "The same in numbers."
    numbers = table(frame_of(shown.result), words, 3, naming, frame_of(result))
    return [numbers] if is_long else [picture_of(result, caption), numbers]


def outlying_periods(case: Case) -> list[Any]:
    likelihood, ensemble = case.subject.require_data(), case.subject.ensemble
    errors = forecast_errors(ensemble[:: math.ceil(len(ensemble) / _FILTERED)], likelihood)
    found, scales = irregularities(errors), likelihood.scales
    if not found.tested:
        return ["Not available. The sample is too short to tell."]
    dated = "" if scales.constant else ", standardised by the fit's dated variances,"
    basis = f"Each series' one-step forecast errors{dated} are set against their own robust spread."
    if case.method.is_constrained:
        basis += (
            " They are those of the model without its constraints, and leave out the values at a "
            "bound, so a spell may explain some."
        )
    elif not case.method.kind.is_linear:
        basis += " They are the linearised model's, so the nonlinear terms may explain some."
    outliers, changes = on_outliers(found, errors.index, scales), on_changes(found.changes, scales)
    if found.dominated and is_normal(case.method):
        warnings.warn(outliers, ReliabilityWarning, stacklevel=1)
        outliers = ""
    items: list[Any] = [basis, *filter(None, [outliers, changes])]
    if not found.outliers:
        return [*items, "No period stands out."]
    sizes = pd.DataFrame(found.outliers).pivot(index="date", columns="series", values="size")
    caption = "The outlying errors, in robust standard deviations."
    return [*items, table(sizes.rename(index=str), caption, 3, Naming(case.labels))]


def identified(case: Case) -> list[Any]:
    result = identification(
        case.centre, case.varying, observables=case.subject.ensemble.observables
    )
    if not result.identified:
        groups = " or ".join(f"({', '.join(group)})" for group in result.groups)
        message = (
            f"The data's moments do not pin down {groups}. Those estimates lean on the priors."
        )
        if result.constraints:
            message = f"Away from the bounds, the data's moments do not pin down {groups}."
        warnings.warn(message, ReliabilityWarning, stacklevel=1)
    return [*str(result).splitlines(), picture_of(result, "At the posterior mean.")]
