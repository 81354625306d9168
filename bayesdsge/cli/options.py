"""The options that `compare` and `estimate` share."""

import argparse
import math

from bayesdsge.cli.choices import FILTERS, ORDERS
from bayesdsge.cli.selection import add_select
from bayesdsge.cli.variances import add_variance_options


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        if math.isfinite(float(value)):
            return name.strip(), float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER, as in me_i=0.003")


def add_study_options(parser: argparse.ArgumentParser, default_order: str) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="for results; the same command resumes there")
    add("--data", metavar="FILE", help="by default the model's datafile, or the bundled US series")
    add_select(parser)
    add(
        "--order",
        type=int,
        choices=ORDERS,
        metavar="N",
        help=f"one of %(choices)s; by default {default_order}",
    )
    add("--seed", type=int, metavar="N", help="the same seed gives the same results")
    add("--fix", type=_assignment, action="append", default=[], metavar="NAME=VALUE",
        help="hold a parameter fixed, in place of its prior; may be repeated")  # fmt: skip

    add_variance_options(parser)

    add = parser.add_argument_group("sampling").add_argument
    add("--sampler", choices=("nuts", "accelerated", "metropolis", "smc"),
        help="by default nuts, or without a gradient accelerated")  # fmt: skip
    add("--draws", type=int, metavar="N", help="in each chain; by default until converged")
    add("--tune", type=int, metavar="N", help="warm-up draws; by default until chains mix")
    add("--starts", type=int, metavar="N", help="of the search; by default it grows as needed")
    add("--chains", type=int, default=4, metavar="N", help="by default 4")
    add("--rhat", type=float, metavar="X", help="sample until R-hat is at most this")
    add("--ess", type=float, metavar="N", help="sample until the bulk ESS is at least this")
    add("--max-minutes", type=float, metavar="X", help="a time budget for each fit")

    add = parser.add_argument_group(
        "second and third order, and occasionally binding constraints"
    ).add_argument
    add("--filter", choices=FILTERS, default="guided", metavar="NAME", help="one of %(choices)s")
    add("--particles", type=int, metavar="N", help="by default chosen from the measured noise")
    add("--pruning", action="store_true", default=None, help="prune a second-order solution")
    add("--no-pruning", action="store_false", default=None, dest="pruning",
        help="do not prune, even at order 3")  # fmt: skip

    add = parser.add_argument_group("resources").add_argument
    add("--cores", type=int, metavar="N", help="local processes; by default all")
    add("--scheduler", metavar="ADDRESS", help="work on this Dask scheduler's cluster")
    add("--no-figures", action="store_true", help="skip the figures and report.html")
    add("--quiet", action="store_true", help="no progress bars")
