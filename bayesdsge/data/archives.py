"""Downloads that come packed: Eurostat's .tsv.gz, and the World Bank's .zip."""

import gzip
import io
import re
import zipfile
from pathlib import PurePosixPath

from bayesdsge.data.cells import MAX_BYTES, as_data_error, listed, shown
from bayesdsge.errors import DataError

_BESIDE_DATA = re.compile(r"metadata|readme|footnote|definition|^\.", re.IGNORECASE)
_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".dta", ".mat")


def unpacked(content: bytes) -> bytes:
    """The one data file in an archive, to a byte past the size limit. Any other file, as it is."""
    with as_data_error(
        "it cannot be unpacked: it is damaged, or locked by a password. Download it again."
    ):
        if content.startswith(b"\x1f\x8b"):
            return gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        if content.startswith(b"PK\x03\x04") and (name := _data_member(content)):
            return zipfile.ZipFile(io.BytesIO(content)).open(name).read(MAX_BYTES + 1)
    return content


def _data_member(content: bytes) -> str | None:
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except Exception:
        return None  # more likely a damaged workbook, whose reader says so
    if "[Content_Types].xml" in names:
        return None
    tables = [name for name in names if name.lower().endswith(_TABLES)]
    tables = [name for name in tables if not _BESIDE_DATA.search(PurePosixPath(name).name)]
    if len(tables) > 1:
        raise DataError(f"it holds several files: {listed([*map(shown, tables)])}. Unpack one.")
    return tables[0] if tables else None
