import pytest

from bayesdsge.errors import ModelError
from bayesdsge.language import parse

HEAD = "var y; varexo e; parameters rho;\nrho = 0.5;\n"
MODEL = "model;\ny = rho*y(-1) + e;\nend;\n"


@pytest.fixture
def with_ar1():
    """Parses an AR(1) on lines 1 to 5, followed from line 6 by the text given."""
    return lambda text, path=None: parse(HEAD + MODEL + text, path)


@pytest.fixture
def refusal(with_ar1):
    """The message with which that is refused."""

    def message(text, path=None):
        with pytest.raises(ModelError) as caught:
            with_ar1(text, path)
        return str(caught.value)

    return message
