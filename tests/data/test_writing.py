import base64
import csv
import io

import numpy as np
import pandas as pd
import pytest

from bayesdsge.cli.main import main
from bayesdsge.data.writing import csv_text
from bayesdsge.report import exhibits
from bayesdsge.report.tables import export_table

FORMULAS = ["=1+1", "+a", "-2+3", "@SUM(A1)", '=HYPERLINK("x","y")', "-a'"]


def cells(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def test_text_is_marked_wherever_it_stands():
    index = pd.MultiIndex.from_tuples([("=m", -1), ("\t=m", 2)], names=["@model", "lag"])
    frame = pd.DataFrame({"+a": [-1.5e-7, -np.inf], "note": ["-b", "a\r=b"]}, index)
    assert cells(csv_text(frame, line_end="\n")) == [
        ["'@model", "lag", "'+a", "note"],
        ["'=m", "-1", "-1.5e-07", "'-b"],
        ["'\t=m", "2", "-inf", "a\r=b"],
    ]


def test_other_tables_are_as_pandas_writes_them(clean):
    for frame in (clean, clean.T, clean.rename(columns={"y": 'a,"b"'}), clean.stack().to_frame()):
        assert csv_text(frame) == frame.to_csv()


def test_exported_and_downloaded_tables(tmp_path):
    frame = pd.DataFrame({"=2+2": [-0.5]}, ["=1+1"])
    export_table(frame, tmp_path / "table.csv")
    download = exhibits.table(frame, "Caption").downloads["csv"].partition(",")[2]
    for text in ((tmp_path / "table.csv").read_text(), base64.b64decode(download).decode()):
        assert cells(text) == [["", "'=2+2"], ["'=1+1", "-0.5"]]


@pytest.mark.parametrize("dated", [True, False])
def test_what_the_command_prints_reads_back(read, clean, tmp_path, capsys, dated):
    frame = pd.DataFrame(dict.fromkeys(FORMULAS, clean["y"]))
    frame.to_csv(tmp_path / "named.csv", index=dated)
    assert main(["data", str(tmp_path / "named.csv")]) == 0
    printed = capsys.readouterr().out
    assert all(name.startswith("'") for name in cells(printed)[0][dated:])
    assert read(printed).to_dict("list") == frame.to_dict("list")
