"""The options that let variances change over the sample."""

import argparse
from typing import Any

# With which the names of their parameters begin, for --fix.
PREFIXES = ("pandemic_", "break_", "nu_", "volatility_")


def add_variance_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("changing variances").add_argument
    add("--pandemic", nargs="?", const="", metavar="DATE",
        help="a spike in all shocks that decays, by default from March 2020")  # fmt: skip
    add("--variance-break", action="append", default=[], metavar="DATE",
        help="a lasting change in each shock's size; may be repeated")  # fmt: skip
    add("--student-t", nargs="*", metavar="SHOCK", help="fat tails, by default in all shocks")
    add("--stochastic-volatility", nargs="*", metavar="SHOCK",
        help="sizes that drift, by default of all shocks")  # fmt: skip


def has_latent_scales(arguments: argparse.Namespace) -> bool:
    return arguments.student_t is not None or arguments.stochastic_volatility is not None


def scales_of(arguments: argparse.Namespace) -> list[Any]:
    from bayesdsge.graph import variance_models as models  # PyMC is too slow to load for --help

    scales = [models.variance_break(_date(text)) for text in arguments.variance_break]
    if arguments.pandemic is not None:
        scales.append(models.pandemic(_date(arguments.pandemic) if arguments.pandemic else None))
    if arguments.student_t is not None:
        scales.append(models.student_t(arguments.student_t or None))
    if arguments.stochastic_volatility is not None:
        scales.append(models.stochastic_volatility(arguments.stochastic_volatility or None))
    return scales


def _date(text: str) -> str | int:
    """A number is a year, or the label of a row in data without dates."""
    return int(text) if text.isdecimal() else text
