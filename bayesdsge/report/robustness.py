"""What the report and the terminal show of a posterior's regions, and of its reliance on priors."""

import math
from collections.abc import Sequence

import pandas as pd

from bayesdsge.analysis.regions import DISTANCES, Regions
from bayesdsge.report.exhibits import Part, table
from bayesdsge.report.tables import Naming
from bayesdsge.report.verdict import Entry, by_order, obstacle

EDGE = (
    "The distance to indeterminacy is the least move of one parameter that leads there, in the "
    "region's standard deviations."
)
CHANGES = (
    "Each prior's variance is roughly halved or doubled, by reweighting the draws. The shift is in "
    "posterior standard deviations. Where a row is not reliable, fit that prior anew."
)
_HEADINGS = {
    "change_in_log_ml": "change in log ML",
    "most_moved": "most moved",
    "first_region": "region 1",
}


def region_table(regions: Regions) -> pd.DataFrame:
    """A column for each region."""
    facts = regions.table.rename(columns={"error": "error of share", "by": "by way of"})
    distances = [
        x if x < math.inf else f"over {DISTANCES[-1]:g}" for x in facts["to_indeterminacy"]
    ]
    facts = facts.assign(to_indeterminacy=distances)
    facts = facts.rename(columns={"to_indeterminacy": "to indeterminacy"}).astype(object).T
    return pd.concat([facts, regions.means]).rename_axis(columns=None).add_prefix("region ")


def sensitivity_of(entry: Entry, entries: Sequence[Entry]) -> pd.DataFrame | None:
    """With the Bayes factor against the best other model at the same order, if there is one."""
    if entry.sensitivity is None or entry.regions is None:
        return None
    sizes = entry.sensitivity["change_in_log_ml"].abs().groupby("prior").transform("max")
    frame = entry.sensitivity.iloc[(-sizes.to_numpy()).argsort(kind="stable")].copy()
    values = frame.pop("log_marginal_likelihood")
    rivals = [e for e in by_order(entries).get(entry.order, ()) if e is not entry]
    if rivals and not obstacle([entry, *rivals]):
        best = max(e.evidence.value for e in rivals if e.evidence is not None)
        frame.insert(1, "log Bayes factor", values - best)
    frame.insert(0, "reliable", frame.pop("reliable"))  # a narrow window hides the last column
    unneeded = ["effective_draws", *(["first_region"] if len(entry.regions.table) == 1 else [])]
    return frame.drop(columns=unneeded).rename(columns=_HEADINGS).round(6)


def region_parts(entries: Sequence[Entry]) -> dict[str, Part]:
    caption = f"Shares and means. {EDGE}"
    return {
        entry.title: Part(
            [
                *entry.regions.notes,
                table(region_table(entry.regions), caption, 3, Naming(entry.labels)),
            ]
        )
        for entry in entries
        if entry.regions is not None
    }


def sensitivity_parts(entries: Sequence[Entry]) -> dict[str, Part]:
    return {
        entry.title: Part([table(frame, CHANGES, 3, Naming(entry.labels))])
        for entry in entries
        if (frame := sensitivity_of(entry, entries)) is not None
    }
