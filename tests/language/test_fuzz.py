"""Damaged model files give a specification or our own error. BAYESDSGE_FUZZ sets how many."""

import os
import random
import re
import shutil
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from bayesdsge.errors import ModelError
from bayesdsge.language import parse
from bayesdsge.language.source import read_text

FILES = sorted((Path(__file__).parents[1] / "fixtures" / "dynare").glob("*.mod"))
ODDITIES = [
    *"()[]{};,=#@$%'\"\\^*/+-.:<>!&|~\n\0é²٣",
    *["/*", "*/", "//", "...", "@{", "@#", "end", "1e999", "nan", "inf", "0", "-1", "1e-320"],
    *["verbatim;", "if x\n", "for i = ", "else\n", "// bayesdsge: observable ", "(log)"],
]


def damaged(tokens, vocabulary, rng):
    tokens = list(tokens)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(tokens) + 1)
        width = rng.choice([0, 1, 1, 1, 3, 20])
        elsewhere = rng.randrange(len(tokens) + 1)
        choices = [[], [rng.choice(ODDITIES)], [rng.choice(vocabulary)], tokens[elsewhere:][:9]]
        tokens[at : at + width] = rng.choice(choices)
    return "".join(tokens)


def outcome(text, path=None):
    try:
        specification = parse(text, path)
    except ModelError as error:
        assert re.match(r"(\S+, )?line \d+: |.* has no model block|\S+\.m: ", str(error)), str(
            error
        )
        return "refused"
    assert len(specification.equations) == len(specification.variables)
    assert parse(specification.text).calibration == specification.calibration
    return "read"


def test_damaged_files():
    rng = random.Random(0)
    tokens = {path: re.findall(r"\w+|\s+|.", read_text(path)) for path in FILES}
    vocabulary = sorted({token for file in tokens.values() for token in file})
    outcomes = set()
    for _ in range(int(os.environ.get("BAYESDSGE_FUZZ", "500"))):
        path = rng.choice(FILES)
        outcomes.add(outcome(damaged(tokens[path], vocabulary, rng), path))
    assert outcomes == {"read", "refused"}


def test_damaged_steady_state_files(tmp_path):
    rng, outcomes = random.Random(0), set()
    models = [path for path in FILES if path.with_name(f"{path.stem}_steadystate.m").exists()]
    files = [file for path in models for file in sorted(path.parent.glob(f"{path.stem}_*.m*"))]
    for file in files:
        shutil.copy(file, tmp_path)
    for _ in range(int(os.environ.get("BAYESDSGE_FUZZ", "500")) // 5):
        path = rng.choice(models)
        name = f"{path.stem}_steadystate.m"
        tokens = re.findall(r"\w+|\s+|.", read_text(path.with_name(name)))
        (tmp_path / name).write_text(damaged(tokens, tokens, rng), encoding="utf-8")
        outcomes.add(outcome(read_text(path), tmp_path / path.name))
    assert outcomes == {"read", "refused"}


@given(st.lists(st.sampled_from(ODDITIES)).map("".join))
def test_arbitrary_text_is_refused(text):
    assert outcome(text) == "refused"
