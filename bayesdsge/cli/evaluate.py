"""Test one model's out-of-sample forecasts against an autoregression's."""

import argparse
from pathlib import Path
from typing import Any

from bayesdsge.cli.options import add_study_options

# Of the options of `estimate`, those that have no meaning here. They keep their defaults.
_LEFT_OUT = {
    *("--order", "--sampler", "--tune", "--starts", "--chains", "--rhat", "--ess"),
    *("--max-minutes", "--filter", "--particles", "--pruning", "--no-pruning"),
    *("--student-t", "--stochastic-volatility"),
}


class _Sieve:
    """Passes a parser all options but those left out, in no groups."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self.parser = parser

    def add_argument(self, flag: str, **options: Any) -> None:
        if flag in _LEFT_OUT:
            name = options.get("dest", flag[2:].replace("-", "_"))
            self.parser.set_defaults(**{name: options.get("default")})
        else:
            self.parser.add_argument(flag, **options)

    def add_argument_group(self, *_: Any) -> "_Sieve":
        return self


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a .mod file, or a bundled model's name")
    add("--priors", metavar="FILE.py", help="by default, the model's own estimated_params")
    add("--origins", metavar="N|FIRST:LAST",
        help="the last N periods, or as in 1995Q1:2004Q4; by default nobs's range")  # fmt: skip
    add("--horizon", type=int, metavar="N", help="by default the file's forecast, or else 8")
    add("--window", type=int, metavar="N", help="periods in a rolling sample; by default it grows")
    add("--lags", type=int, default=2, metavar="N", help="of the autoregression; by default 2")
    sieve: Any = _Sieve(parser)
    add_study_options(sieve, "")


def run(arguments: argparse.Namespace) -> int:
    from bayesdsge.analysis.evaluation.evaluate import evaluate_forecasts
    from bayesdsge.cli.study import check_cases, graph_of, load_case, say
    from bayesdsge.model.likelihood import Likelihood
    from bayesdsge.model.method import solution_kind

    case = load_case(arguments.model, arguments.priors, arguments)
    if not solution_kind(case.model.specification.options.order or 1).is_linear:
        say("note: the file asks for a higher order, and forecasts are evaluated at the first.")
    check_cases([case], [1], arguments)
    result = evaluate_forecasts(
        _origins(arguments.origins, Likelihood(case.model, case.data).sample.index),
        **{name: getattr(arguments, name) for name in ("horizon", "window", "lags", "draws")},
        seed=arguments.seed,
        out=Path(arguments.out) / "run",
        cores=arguments.cores,
        client=arguments.scheduler,
        progressbar=not arguments.quiet,
        graph=graph_of(case, 1, arguments),
    )
    _publish(result, Path(arguments.out), not arguments.no_figures)
    return 0


def _origins(text: str | None, dates: Any) -> Any:
    from bayesdsge.model.periods import position_of

    if text is None or text.isdecimal():
        return None if text is None else int(text)
    first, _, last = text.partition(":")
    numbered = dates.dtype.kind == "i"
    start, end = (
        position_of(int(x) if numbered and x.isdecimal() else x, dates, "the sample")
        for x in (first, last or first)
    )
    return dates[start : end + 1]


def _publish(result: Any, folder: Path, figures: bool) -> None:
    from bayesdsge.report.canvas import MOST_PANELS
    from bayesdsge.report.figures import plot
    from bayesdsge.report.tables import export_table

    print(f"\n{result}")
    for name, table in (("scores", result.table), ("joint_scores", result.joint)):
        for ending in ("csv", "tex"):
            export_table(table, folder / "tables" / f"{name}.{ending}")
    every = result.forecasts.drop_dims("date").to_dataframe()
    for name, table in (
        ("forecasts", every),
        ("estimates", result.estimates),
        ("diagnostics", result.diagnostics),
    ):
        export_table(table, folder / "tables" / f"{name}.csv")
    if figures:
        names = result.forecasts["observable"].values.tolist()[: MOST_PANELS // 4 - 1]
        for name, drawn in (("scores", result), ("forecasts", result.forecasts)):
            plot(drawn, folder / "figures" / f"{name}.png", variables=names)
    print(f"\nThe results are in {folder}; the seed was {result.seed}.")
