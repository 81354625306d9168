"""What the report shows of the estimation itself: data, evidence, parameters and chains."""

from collections.abc import Mapping, Sequence
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesdsge.evidence.comparison import rank
from bayesdsge.graph.compat import Fit, scalar_draws
from bayesdsge.graph.marginals import Marginal
from bayesdsge.graph.prior_families import priors_of
from bayesdsge.graph.records import Estimation, record_of
from bayesdsge.language.labels import Labels
from bayesdsge.report.canvas import MOST_PANELS
from bayesdsge.report.chapters import FROM_DRAWS, Chains
from bayesdsge.report.exhibits import Part, picture, table
from bayesdsge.report.files import without_folders
from bayesdsge.report.path_figures import series
from bayesdsge.report.verdict import Entry, obstacle


def data_parts(entries: Sequence[Entry]) -> dict[str, Part]:
    """One for each distinct sample."""
    users: list[list[tuple[Entry, Estimation]]] = []
    for entry in entries:
        for estimation in entry.estimations:
            sample = estimation.likelihood.whole_sample
            if same := [
                group for group in users if group[0][1].likelihood.whole_sample.equals(sample)
            ]:
                same[0].append((entry, estimation))
            else:
                users.append([(entry, estimation)])
    parts = {}
    for group in users:
        first, estimation = group[0]
        sample = estimation.likelihood.whole_sample
        gaps = int(sample.isna().sum().sum())
        caption = f"{len(sample)} periods, {sample.index[0]} to {sample.index[-1]}"
        caption += f", with {gaps} values missing." if gaps else "."
        if bounded := max(one.likelihood.at_bound.sum() for _, one in group):
            caption += f" {bounded} values are at a bound."
        labels = estimation.model.specification.labels
        figure = picture(series(Figure(), sample.iloc[:, :MOST_PANELS], labels), caption)
        title = ", ".join(dict.fromkeys(entry.qualified(entry.name, one) for entry, one in group))
        title = first.qualified(first.title, estimation) if title in parts else title
        parts[title] = Part([*filter(None, [without_folders(estimation.source)]), figure])
    return parts


def evidence_parts(entries: Sequence[Entry]) -> dict[str, Part]:
    found = {entry.title: entry.evidence for entry in entries if entry.evidence is not None}
    if not found:
        return {}
    overview, caption = rank(found), "Log marginal likelihoods, with their Monte Carlo errors."
    if len(found) > 1 and not obstacle(entries):
        caption += " Bayes factors are against the best fit, and prior odds are even."
    else:
        overview = overview[["log_marginal_likelihood", "error"]]
    parts = {"": Part([table(_worded(overview), caption, 4)])}
    for title, evidence in found.items():
        coverage = (
            "Gelfand-Dey at each coverage. The estimates should agree, and the empirical coverage "
            "be near the nominal."
        )
        checks = table(_worded(evidence.estimators), "Other estimators, as a cross-check.", 4)
        parts[title] = Part([table(_worded(evidence.coverages), coverage, 4), checks])
    return parts


def _worded(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns=lambda name: name.replace("_", " ").replace("bayes", "Bayes"))


def prior_rows(fit: Fit, known: Mapping[str, Marginal]) -> dict[str, dict[str, Any]]:
    """Each parameter's prior family, mean and sd. Empty if nothing is known of any."""
    draws, rows = scalar_draws(fit, "prior"), {}
    for name in scalar_draws(fit, "posterior") if draws or known else ():
        family, moments = (
            (known[name].family, known[name].moments()) if name in known else ("", None)
        )
        if moments is not None:
            # Further digits would be those of quadrature, or of PyMC 5's single precision.
            mean, sd = (float(f"{moment:.7g}") for moment in moments)
        elif name in draws:
            family = f"{family}, {FROM_DRAWS}".removeprefix(", ")
            mean, sd = float(draws[name].mean()), float(draws[name].std())
        else:
            mean = sd = np.nan
        rows[name] = {"family": family, "mean": mean, "sd": sd}
    return rows


def chains_of(fit: Fit, labels: Labels) -> Chains:
    posterior, known = scalar_draws(fit, "posterior"), priors_of(fit)
    priors, rows = prior_rows(fit, known), {}
    for name, draws in posterior.items():
        row = {("prior", label): value for label, value in priors.get(name, {}).items()}
        low, high = np.quantile(draws, [0.05, 0.95])
        after = {"mean": draws.mean(), "sd": draws.std(), "5%": low, "95%": high}
        row |= {("posterior", label): value for label, value in after.items()}
        row["chains", "R-hat"] = float(az.rhat(draws)) if len(draws) > 1 else np.nan
        row["chains", "ESS"] = np.round(float(az.ess(draws)))
        rows[name] = row
    frame = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="parameter"))
    frame.columns = pd.MultiIndex.from_tuples(frame.columns)
    sampler = _sampler(fit, next(iter(posterior.values())).shape)
    return Chains(posterior, scalar_draws(fit, "prior"), known, frame, sampler, labels)


def _sampler(fit: Fit, shape: tuple[int, ...]) -> str:
    text, record = f"Chains: {shape[0]}, of {shape[1]:,} draws each.", record_of(fit)
    if record is None:
        return text
    text += f" Sampler: {record['sampler']}, with seed {record['seed']}."
    if record["filter_sd"]:
        text += (
            f" With {record['particles']:,} particles the filter's log-likelihood has a standard "
            f"deviation of {record['filter_sd']:.2f}."
        )
    if record["rejected"]:
        counts = "; ".join(f"{cause}, {count:,}" for cause, count in record["rejected"].items())
        text += f" Proposals without a likelihood: {counts}."
    return text
