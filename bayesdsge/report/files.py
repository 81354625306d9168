"""Writing a user's output file, and naming an input file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesdsge.errors import BayesDSGEError

# In the sentences of the bundled models' recipes the path may be relative, or have spaces.
_RECIPES = re.compile(
    r"((?:observables in|seven series in|Area Wide Model file|FRED's [A-Z0-9, ]+ in) ).*[/\\]"
    r"(?=\.?[^/\\,.\s])"
)
# In any other, only a path that begins like one can be told from a web address or from "and/or".
_FOLDERS = re.compile(r"""(?<![^\s("'])(?:~|\.\.?|[A-Za-z]:|\\)?[/\\](?:[^\s/\\]+[/\\])*(?=\w)""")


def without_folders(source: str) -> str:
    """A sentence on where data came from, for a page that will be passed on."""
    return _FOLDERS.sub("", _RECIPES.sub(r"\1", source))


@contextmanager
def writing(path: str | Path) -> Iterator[Path]:
    """The path, in a folder that exists. A failure to write there becomes a plain message."""
    file = Path(path).expanduser()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        yield file
    except OSError as error:
        raise BayesDSGEError(
            f"Cannot write {file}: {error.strerror or error}. Name a file in a folder that you "
            "can write to, and close any program that has it open."
        ) from None
