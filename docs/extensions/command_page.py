"""The command line's reference, from its own parser."""

import argparse

from pages import write_pages
from sphinx.application import Sphinx

from bayesdsge.cli.main import _parser

INTRODUCTION = """# Command line

This is what `--help` prints. [Estimation](../../estimation.md#the-command-line) describes the
files that a run writes.
"""


def write(app: Sphinx) -> None:
    top = _parser()
    (commands,) = (x for x in top._actions if isinstance(x, argparse._SubParsersAction))
    sections = [f"## {one.prog}\n\n{_help(one)}" for one in commands.choices.values()]
    write_pages("commands", {"index.md": "\n".join([INTRODUCTION, _help(top), *sections])})


def _help(parser: argparse.ArgumentParser) -> str:
    parser.formatter_class = lambda prog: argparse.HelpFormatter(prog, width=88)
    parser.color = False  # from Python 3.14
    return f"```text\n{parser.format_help()}```\n"


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write)
