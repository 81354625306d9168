"""Damaged files give a table or a DataError. Set FUZZ_ROUNDS for a longer run."""

import gzip
import io
import os
import random
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from bayesdsge import DataError

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "150"))
PIECES = [
    *(bytes([byte]) for byte in b",;\t \n\r\"'.-:/%#[]{}()=|eQ019\x00\x01\x0e\xff"),
    *(b"NaN", b"1e999", b"...", b"date", b"year", b"1980", b"0000", b"9" * 400, b"1980Q1"),
    *("²".encode(), "٣".encode(), b"\xff\xfe", b"sep=", b"13/13/1980", b"\n\n"),
    *(b"geo", b"value", b"OBS_VALUE", b"2011", b"2011-01", b"unit"),
]
TEXTS = {
    "dated.csv": b'Title\n\ndate,pie,y\n1980Q3,1.25,"-0.5"\n1980Q4,,0.125\n1981Q1,2,3\nSource: x\n',
    "days.csv": b"DATE;x\n01.01.1980;1,5\n01.04.1980;1.234,5\n01.07.1980;2\n",
    "parts.txt": b"year quarter x\n1980 4 1.5\n1981 1 NaN\n1981 2 3\n",
    "numbered.tsv": b"time\tx\n1980.25\t1\n1980.5\t2\n",
    "serial.csv": b",x\n29221,1\n29312,2\n",
    "calendars.csv": b"date,u,,date,r\n1990Q1,5.1,,1990Q2,3\n1990Q2,5.2,,1990Q3,4\n,,,1990Q4,5\n",
    "long.csv": b"date,series,value\n2011Q1,y,1.5\n2011Q1,r,2\n2011Q2,y,3\n2011Q2,r,4\n",
    "sdmx.csv": b"DATAFLOW,item,TIME_PERIOD,OBS_VALUE\nA:B,y,2011-Q1,1\nA:B,r,2011-Q2,2\n",
    "metadata.csv": b'"";A;A_FLAGS\n"";Zins;\nEinheit;2;\n2011-01;1,25;\n2011-02;.;fehlt\n',
    "short.csv": b"DATE,TIME PERIOD,a,b\n2011-03-31,2011Q1,1\n2011-06-30,2011Q2,2,3\n",
    "across.csv": b"Title\nLine,,2011,2011,2012\n,,Q3,Q4,Q1\n1,y,1,2,3\n2,r,4,..,6\nNotes\n",
    "packed.tsv": b"unit,item\\time\t2012 \t2011 \nPC,y\t1.5 p\t: \nPC,r\t2 \t3 \n",
    "script.m": b"% c\nINIT__='1980Q1';\nd = [1 2; 3 ...\n4];\nx = d(:,1); y = [5, 6]';\nn={'a'};",
    "text.mat": b"# Created by Octave\n# name: x\n# type: matrix\n# rows: 2\n# columns: 1\n1\n2\n",
}
BINARY = [
    "book.xlsx",
    "titled.xls",
    "plain.mat",
    "packed.mat",
    "dated.dta",
    "dated.gz",
    "dated.zip",
]


def original(name):
    content = io.BytesIO()
    if name == "book.xlsx":
        pd.DataFrame({"date": ["1980Q1", "1980Q2"], "x": [1.5, 2]}).to_excel(content, index=False)
    elif name == "dated.dta":
        table = pd.DataFrame({"date": pd.to_datetime(["1980-01", "1980-04"]), "x": [1.5, 2]})
        table.to_stata(content, convert_dates={"date": "tq"}, time_stamp=table["date"][0])
    elif name == "dated.gz":
        return gzip.compress(TEXTS["dated.csv"], mtime=0)
    elif name == "dated.zip":
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr(zipfile.ZipInfo("a.csv"), TEXTS["dated.csv"], zipfile.ZIP_DEFLATED)
    elif name == "titled.xls":
        return Path(__file__).with_name(name).read_bytes()
    elif name not in TEXTS:
        variables = {"x": [1.0, 2], "s": {"y": [3, 4]}, "INIT__": "1980Q1"}
        savemat(content, variables, do_compression=name == "packed.mat")
    return TEXTS.get(name) or content.getvalue()


def damaged(content, rng, keep_length):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        if keep_length:
            content[at : at + 1] = [rng.choice([rng.randrange(20), rng.randrange(256)])]
        else:
            copied = content[rng.randrange(len(content) + 1) :][: rng.randrange(20)]
            content[at : at + rng.choice([0, 0, 1, 1, 3, 12])] = rng.choice([*PIECES, b"", copied])
    return bytes(content)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*TEXTS, *BINARY])
def test_only_our_own_errors(read, name):
    rng, content, refused = random.Random(name), original(name), 0
    assert len(read(content, name=name)) > 1
    for _ in range(ROUNDS if name in TEXTS else ROUNDS // 3):
        try:
            frame = read(damaged(content, rng, name not in TEXTS), name=name)
        except DataError:
            refused += 1
            continue
        assert (frame.dtypes == np.float64).all()
        assert frame.size and not np.isinf(frame.to_numpy()).any()
        if isinstance(frame.index, pd.PeriodIndex):
            assert np.all(np.diff(frame.index.asi8) == 1)
    assert refused
