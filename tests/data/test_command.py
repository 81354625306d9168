import argparse
import doctest
import subprocess
import sys

import pytest

from bayesdsge.cli import data
from bayesdsge.data import reading


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Title\nDatum;x\n01.01.1980;1,5\n01.04.1980;.\n", [], "date,x\n1980Q1,1.5\n1980Q2,\n"),
        ("x;y\n1.250;a\nNA;b\n", ["--decimal", ",", "--columns", "x"], "x\n1250.0\nNaN\n"),
    ],
)
def test_prints_csv_that_reads_back(tmp_path, capsys, text, options, expected):
    parser, path = argparse.ArgumentParser(), tmp_path / "data.csv"
    data.add_arguments(parser)
    for content, arguments in ((text, options), (expected, [])):
        path.write_text(content)
        assert data.run(parser.parse_args([str(path), *arguments])) == 0
        assert capsys.readouterr().out == expected


def test_the_examples_run():
    failed, attempted = doctest.testmod(reading)
    assert attempted and not failed


def test_reading_data_imports_nothing_heavy(request):
    code = "import sys, bayesdsge.data; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath)
    assert not {b"pymc", b"numba", b"scipy", b"statsmodels", b"openpyxl"} & set(loaded.split())
