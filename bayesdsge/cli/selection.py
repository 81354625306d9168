"""The options --select and --join, which every command that reads data takes."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesdsge.errors import DataError


class _Select(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        text: str | Sequence[Any] | None,
        option: str | None = None,
    ) -> None:
        name, equals, value = (part.strip() for part in str(text).partition("="))
        if not name or not equals:
            raise argparse.ArgumentError(self, f"{text!r} is not COLUMN=VALUE, as in geo=DE")
        if namespace.select.get(name, value) != value:
            raise argparse.ArgumentError(self, f"{name} is given two values. Choose one")
        namespace.select = {**namespace.select, name: value}


def add_select(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--select",
        action=_Select,
        default={},
        metavar="COLUMN=VALUE",
        help="one of the data's countries, units or frequencies, as geo=DE or "
        "frequency=quarterly; may be repeated",
    )
    parser.add_argument(
        "--join",
        action="append",
        default=[],
        metavar="FILE",
        help="a further data file, which may have another frequency; may be repeated",
    )


def data_file(arguments: argparse.Namespace, datafile: Path | None) -> str | list[str] | None:
    """What to give `load_observables` for --data, --select and --join. `datafile` is the model's
    own. --select applies to the first file alone."""
    if not (arguments.select or arguments.join):
        return arguments.data
    from bayesdsge.data.selection import SelectedFile

    file = arguments.data or datafile
    if file is None or Path(file).is_dir():
        does = "--select chooses within" if arguments.select else "--join adds to"
        raise DataError(f"{does} one data file. Name it with --data FILE.")
    first = SelectedFile(file, arguments.select)
    return [first, *arguments.join] if arguments.join else first
