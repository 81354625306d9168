"""Where the extensions put the pages that they write."""

import shutil
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
REPOSITORY = DOCS.parent


def write_pages(folder: str, pages: dict[str, str]) -> None:
    """Replace generated/FOLDER by these files."""
    place = DOCS / "generated" / folder
    shutil.rmtree(place, ignore_errors=True)
    place.mkdir(parents=True)
    for name, text in pages.items():
        (place / name).write_text(text, encoding="utf-8")


def heading(text: str, rule: str = "=") -> str:
    return f"{text}\n{rule * len(text)}\n\n"


def directive(opening: str, *lines: str) -> str:
    return f".. {opening}\n" + "".join(f"   {line}\n" for line in lines) + "\n"
