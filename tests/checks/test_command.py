import argparse
import re
from pathlib import Path

import pytest

from bayesdsge.cli import check
from bayesdsge.errors import PriorError

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures" / "dynare"
PRODUCT = """var y; varexo e; parameters a b;
a = 0.5; b = 0.8;
model; y = a*b*y(-1) + e; end;
shocks; var e = 1; end;
varobs y;
"""


@pytest.fixture
def run(capsys):
    def command(*words):
        parser = argparse.ArgumentParser()
        check.add_arguments(parser)
        return check.run(parser.parse_args([*map(str, words)])), capsys.readouterr().out

    return command


@pytest.fixture
def write(tmp_path):
    def file(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return file


def test_a_file_with_its_own_data_and_priors(run):
    status, output = run(FIXTURES / "sample_window.mod")
    assert status == 0
    assert "identify every parameter tested (2)" in output
    assert output.endswith("(7 variables, 3 shocks, 40 periods of data): 0 errors, 0 warnings.\n")


def test_the_manuals_example(run, write):
    text = re.search(r"```\n(.*?)```", (ROOT / "docs" / "models.md").read_text(), re.DOTALL)[1]
    status, output = run(write("growth.mod", text))
    assert status == 0
    assert output.endswith("0 errors, 0 warnings.\n")


def test_an_error_gives_a_nonzero_status(run, write):
    status, output = run(write("m.mod", PRODUCT + "a = 2;"))
    assert status == 1
    assert output.startswith("error: The model is explosive")


def test_data_that_are_missing(run, write):
    model = write("m.mod", PRODUCT + "estimation(datafile=later);")
    status, output = run(model)
    assert (status, output[:8]) == (0, "warning:")
    assert run(model, "--data", "absent.csv")[0] == 1


def test_a_priors_file_and_identification(run, write):
    code = "import pymc as pm\ndef priors():\n    pm.Beta('a', 2, 2)\n    pm.Beta('b', 2, 2)\n"
    status, output = run(write("m.mod", PRODUCT), "--priors", write("p.py", code))
    assert status == 0
    assert "a and b offset each other" in output


@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("x = 1", "needs a function"),
        ("def priors():\n    pm.Beta('a', 2, 2)", "p.py, line 2: NameError"),
        ("def priors(:", "SyntaxError.*line 1"),
    ],
)
def test_a_faulty_priors_file(run, write, code, complaint):
    with pytest.raises(PriorError, match=complaint):
        run(write("m.mod", PRODUCT), "--priors", write("p.py", code))
