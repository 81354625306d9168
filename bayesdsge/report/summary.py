"""A study in numbers: the tables of Amisano and Tristani's paper, and summary.json."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesdsge.analysis.regions import Regions
from bayesdsge.graph.compat import Fit, scalar_draws
from bayesdsge.graph.prior_families import priors_of
from bayesdsge.graph.records import record_of
from bayesdsge.report.chapters import prior_note
from bayesdsge.report.estimates import prior_rows
from bayesdsge.report.robustness import CHANGES, EDGE, region_table, sensitivity_of
from bayesdsge.report.verdict import Entry, by_order

FORMAT = 1


def _moments(fit: Fit, group: str) -> dict[str, list[float]]:
    return {name: [float(x.mean()), float(x.std())] for name, x in scalar_draws(fit, group).items()}


def tables(
    entries: Sequence[Entry], fits: Mapping[str, Fit]
) -> dict[str, tuple[str, pd.DataFrame]]:
    """Each table's caption and contents, by a name for its file."""
    found: dict[str, tuple[str, pd.DataFrame]] = {}
    for name in dict.fromkeys(entry.name for entry in entries):
        own = [entry for entry in entries if entry.name == name]
        priors = prior_rows(fits[own[0].key], priors_of(fits[own[0].key]))
        frames = {"prior": pd.DataFrame.from_dict(priors, orient="index")} if priors else {}
        for entry in own:
            moments = _moments(fits[entry.key], "posterior")
            frames[entry.order_in_words] = pd.DataFrame(moments, ["mean", "sd"]).T
        table = _labelled(pd.concat(frames, axis=1).rename_axis("parameter"), own[0])
        caption = f"Table {len(found) + 1}: priors and posteriors of {name}. {prior_note(table)}"
        found[f"estimates_{name}"] = caption.rstrip(), table
    number = len(found) + 1
    for order, group in by_order(entries).items():
        evidence, words = {e.name: e.evidence for e in group if e.evidence}, group[0].order_in_words
        if evidence:
            labels = {"log_marginal_likelihood": "log ML", "empirical_coverage": "empirical"}
            frames = {
                k: v.coverages[list(labels)].rename(columns=labels) for k, v in evidence.items()
            }
            table, (first, *others) = pd.concat(frames, axis=1), evidence
            for other in others:
                table["log Bayes factor", f"{first} over {other}"] = (
                    table[first, "log ML"] - table[other, "log ML"]
                )
            caption = f"Table {number}: marginal likelihoods at {words}, by modified Gelfand-Dey"
            found[f"evidence_order{order}"] = caption, table
    for entry in entries:
        if entry.regions is not None and len(entry.regions.table) > 1:
            caption = f"Regions of {entry.title}, with their means. {EDGE}"
            found[f"regions_{entry.key}"] = caption, _labelled(region_table(entry.regions), entry)
        if (changes := sensitivity_of(entry, entries)) is not None:
            caption = f"Prior sensitivity of {entry.title}, the most telling first. {CHANGES}"
            found[f"sensitivity_{entry.key}"] = caption, _labelled(changes, entry)
    found["diagnostics"] = (
        "Evidence and convergence",
        pd.DataFrame(
            [_diagnostics(entry, fits[entry.key]) for entry in entries],
            pd.Index([entry.title for entry in entries], name="fit"),
        ),
    )
    return found


def _labelled(table: pd.DataFrame, entry: Entry) -> pd.DataFrame:
    table.attrs = entry.labels.attributes()
    return table


def _diagnostics(entry: Entry, fit: Fit) -> dict[str, Any]:
    row: dict[str, Any] = {}
    if entry.evidence is not None:
        others = entry.evidence.estimators["log_marginal_likelihood"]
        row = {"log ML": entry.evidence.value, "error": round(entry.evidence.error, 2)}
        row |= {"bridge": others["bridge"], "Laplace": others["laplace"]}
    row |= {"R-hat": entry.convergence.max_rhat, "ESS": round(entry.convergence.min_ess)}
    if any(one.method.noisy for one in entry.estimations):
        record = record_of(fit) or {}
        row |= {"particles": record["particles"], "filter sd": round(record["filter_sd"], 2)}
    return row


def as_json(entries: Sequence[Entry], fits: Mapping[str, Fit], seed: int) -> dict[str, Any]:
    """The contents of summary.json, with null for a number that does not exist."""
    return _finite(
        {"format": FORMAT, "seed": seed, "fits": [_fit(e, fits[e.key]) for e in entries]}
    )


def _fit(entry: Entry, fit: Fit) -> dict[str, Any]:
    record, evidence, method = record_of(fit) or {}, entry.evidence, entry.estimations[0].method
    first, bounds = entry.estimations[0], {}
    if method.is_constrained:
        at_bound = int(first.likelihood.at_bound.sum())
        bounds = {"constraints": list(first.model.constraints), "values_at_bound": at_bound}
    return {
        "model": entry.name,
        "order": entry.order,
        "log_marginal_likelihood": evidence and evidence.value,
        "log_marginal_likelihood_error": evidence and evidence.error,
        "estimators": evidence and evidence.estimators["log_marginal_likelihood"].to_dict(),
        "max_rhat": entry.convergence.max_rhat,
        "min_ess": entry.convergence.min_ess,
        "posterior": _moments(fit, "posterior"),
        "regions": entry.regions and _regions(entry.regions),
        "starts": entry.regions and entry.regions.starts,
        "far_tails": entry.regions and entry.regions.far_tails,
        "data": entry.estimations[0].source,
        "sampler": record.get("sampler"),
        "filter": method.algorithm.name,
        **bounds,
        "particles": record.get("particles"),
        "filter_sd": record.get("filter_sd"),
        "rejected": record.get("rejected"),
        "warnings": list(entry.warnings),
    }


def _regions(regions: Regions) -> list[dict[str, Any]]:
    rows = regions.table.to_dict("index")
    return [row | {"means": regions.means[number].to_dict()} for number, row in rows.items()]


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_finite(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
