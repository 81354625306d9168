"""Writing a user's output file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesdsge.errors import BayesDSGEError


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
