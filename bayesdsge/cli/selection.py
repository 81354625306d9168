"""The option --select, which every command that reads data takes."""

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


def data_file(arguments: argparse.Namespace, datafile: Path | None) -> str | None:
    """What to give `load_observables` for --data and --select. `datafile` is the model's own."""
    if not arguments.select:
        return arguments.data
    from bayesdsge.data.selection import SelectedFile

    file = arguments.data or datafile
    if file is None or Path(file).is_dir():
        raise DataError("--select chooses within one data file. Name it with --data FILE.")
    return SelectedFile(file, arguments.select)
