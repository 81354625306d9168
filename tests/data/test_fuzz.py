"""Damaged files give a table or a DataError. Set FUZZ_ROUNDS for a longer run."""

import io
import os
import random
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
]
TEXTS = {
    "dated.csv": b'Title\n\ndate,pie,y\n1980Q3,1.25,"-0.5"\n1980Q4,,0.125\n1981Q1,2,3\nSource: x\n',
    "days.csv": b"DATE;x\n01.01.1980;1,5\n01.04.1980;1.234,5\n01.07.1980;2\n",
    "parts.txt": b"year quarter x\n1980 4 1.5\n1981 1 NaN\n1981 2 3\n",
    "numbered.tsv": b"time\tx\n1980.25\t1\n1980.5\t2\n",
    "serial.csv": b",x\n29221,1\n29312,2\n",
    "script.m": b"% c\nINIT__='1980Q1';\nd = [1 2; 3 ...\n4];\nx = d(:,1); y = [5, 6]';\nn={'a'};",
    "text.mat": b"# Created by Octave\n# name: x\n# type: matrix\n# rows: 2\n# columns: 1\n1\n2\n",
}


def original(name):
    content = io.BytesIO()
    if name == "book.xlsx":
        pd.DataFrame({"date": ["1980Q1", "1980Q2"], "x": [1.5, 2]}).to_excel(content, index=False)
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
@pytest.mark.parametrize("name", [*TEXTS, "book.xlsx", "titled.xls", "plain.mat", "packed.mat"])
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
