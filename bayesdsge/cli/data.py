"""Print a data file as it was understood, as CSV."""

import argparse
import sys

from bayesdsge.cli.selection import add_select


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="text, .xlsx, .xls, .dta, .mat or .m")
    parser.add_argument("--columns", nargs="+", metavar="NAME", help="read only these series")
    add_select(parser)
    parser.add_argument("--sheet", metavar="NAME", help="a workbook's sheet")
    parser.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma, if in doubt"
    )
    parser.add_argument("--encoding", metavar="NAME", help="a text file's code page, as cp1250")


def run(arguments: argparse.Namespace) -> int:
    from bayesdsge.data import read_data, select_observables
    from bayesdsge.data.reading import read_tables
    from bayesdsge.data.transforms import joined_tables
    from bayesdsge.data.writing import csv_text

    options = {key: getattr(arguments, key) for key in ("select", "sheet", "decimal", "encoding")}
    if arguments.join:
        further = [table for file in arguments.join for table in read_tables(file)]
        frame = joined_tables([*read_tables(arguments.file, **options), *further])
        frame = select_observables(frame, arguments.columns or frame.columns)
    else:
        frame = read_data(arguments.file, arguments.columns, **options)
    # Without dates, a row of empty cells would not read back as a period.
    dated = frame.index.name == "date"
    sys.stdout.write(csv_text(frame, index=dated, missing="" if dated else "NaN", line_end="\n"))
    return 0
