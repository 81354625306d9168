"""A study's results: its files in the output folder, and its tables in the terminal."""

import argparse
import json
import textwrap
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from bayesdsge.graph.compat import Fit, write_fit
from bayesdsge.report import summary
from bayesdsge.report.diagnostics import save_diagnostics
from bayesdsge.report.page import entry_of, write_report
from bayesdsge.report.tables import export_table, plain_text
from bayesdsge.report.verdict import verdict
from bayesdsge.sampling.checkpoints import write_atomically
from bayesdsge.sampling.executor import Executor

MOST_CHANGES = 6  # rows of a sensitivity table in the terminal; its file has all


def publish(
    fits: Mapping[str, Fit], folder: Path, seed: int, arguments: argparse.Namespace
) -> None:
    for key, fit in fits.items():
        write_atomically(folder / f"{key}.nc", partial(write_fit, fit))
    entries = [entry_of(key, fit) for key, fit in fits.items()]
    text = json.dumps(summary.as_json(entries, fits, seed), indent=1, allow_nan=False)
    write_atomically(folder / "summary.json", lambda path: path.write_text(text, encoding="utf-8"))
    for name, (caption, table) in summary.tables(entries, fits).items():
        shown = table.head(MOST_CHANGES) if name.startswith("sensitivity_") else table
        print(f"\n{textwrap.fill(caption, 100)}\n{plain_text(shown)}")
        for ending in ("csv", "tex"):
            export_table(table, folder / "tables" / f"{name}.{ending}")
    sources = dict.fromkeys(one.source for entry in entries for one in entry.estimations)
    doubts = [f"WARNING ({entry.title}): {text}" for entry in entries for text in entry.warnings]
    for paragraph in filter(None, [*sources, *verdict(entries), *doubts]):
        print(f"\n{textwrap.fill(paragraph, 100, break_long_words=False, break_on_hyphens=False)}")
    if not arguments.no_figures:
        print("\nDrawing the figures and the report.")
        where = {"cores": arguments.cores, "client": arguments.scheduler}
        save_diagnostics(fits, folder / "figures", Executor(**where))
        write_report(fits, folder / "report.html", seed=seed, **where)
    print(f"\nThe results are in {folder}; the seed was {seed}.")
