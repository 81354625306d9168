"""MATLAB's and Octave's saved workspaces, in which each vector is a series."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdsge.data.cells import Column, as_data_error, check_size, loosely, notify
from bayesdsge.data.date_forms import written_date
from bayesdsge.data.mat_format import read_variables
from bayesdsge.errors import DataError

# A numeric array, a string, or a list of strings, by name.
Workspace = dict[str, Any]


def is_workspace(content: bytes) -> bool:
    return content.startswith((b"MATLAB 5.0", b"MATLAB 7.3", b"# Created by Octave"))


def read_workspace(content: bytes) -> Workspace:
    with as_data_error(
        "it cannot be opened as a MATLAB file. Save it again with `save -v7`, or as CSV."
    ):
        if content.startswith(b"#"):
            return _octave_text(content.decode("latin-1"))
        return _hdf5(content) if content.startswith(b"MATLAB 7.3") else _binary(content)


def _binary(content: bytes) -> Workspace:
    if 0 in content[:4]:  # which is how version 4 is told from later ones
        from scipy.io import loadmat

        found = loadmat(io.BytesIO(content))
        found = {name: value for name, value in found.items() if not name.startswith("__")}
        return {k: v.squeeze()[()] if v.dtype.kind == "U" else v for k, v in found.items()}
    variables = read_variables(content)
    structs = [value for value in variables.values() if isinstance(value, dict)]
    # A struct's fields stand for variables, unless it takes the struct's name to tell them apart.
    uses = Counter([*variables, *(field for struct in structs for field in struct)])
    workspace: Workspace = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            for field, item in value.items():
                workspace[field if uses[field] == 1 else f"{name}.{field}"] = item
        else:
            workspace[name] = value
    return workspace


def _hdf5(content: bytes) -> Workspace:
    import h5py

    workspace, cells = {}, 0
    with h5py.File(io.BytesIO(content)) as file:
        for name in file:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                continue
            item = file[name]
            if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu" and not item.external:
                cells += item.size
                check_size(cells)
                values = np.asarray(item).T
                is_text = item.attrs.get("MATLAB_class") == b"char"
                workspace[name] = "".join(map(chr, values.flat)) if is_text else values
    return workspace


def _octave_text(text: str) -> Workspace:
    workspace: Workspace = {}
    for block in text.replace("\r", "").split("# name: ")[1:]:
        name, *lines = block.split("\n")
        rows = [line for line in lines if line.strip() and not line.startswith("#")]
        if re.fullmatch(r"# type: (float )?scalar", lines[0]):
            workspace[name] = np.array(rows[0].replace("NA", "NaN"), float, ndmin=2)
        elif re.fullmatch(r"# type: (float )?matrix", lines[0]) and lines[1].startswith("# rows"):
            values = np.array([re.sub(r"\bNA\b", "NaN", row).split() for row in rows], float)
            if len(values) != int(lines[1].split()[-1]):
                raise ValueError("rows are missing")
            workspace[name] = values
        elif lines[0].endswith("string") and rows:
            workspace[name] = rows[0]
    return workspace


def workspace_columns(workspace: Workspace, wanted: Sequence[str], origin: str) -> list[Column]:
    """The vectors, and the dates if Dynare's INIT__ or a list of strings gives them."""
    vectors: dict[str, Any] = {}
    matrices = []
    for name, value in _unpack_dseries(workspace).items():
        if isinstance(value, np.ndarray) and value.size > 1:
            if value.dtype.kind not in "fiu" or value.size != max(value.shape):
                matrices.append(name)
            else:
                vectors[name] = value.ravel()
        elif isinstance(value, list) and len(value) > 1 and written_date(value[0]):
            vectors[name] = [cell if isinstance(cell, str) else "" for cell in value]
    if not vectors:
        only = f", only the matrix '{matrices[0]}' with unnamed columns" if matrices else ""
        raise DataError(f"it holds no vectors{only}. Store each series under its own name.")
    check_size(sum(map(len, vectors.values())))
    asked = {loosely(name) for name in wanted}
    needed = [name for name in vectors if loosely(name) in asked]
    length = Counter(len(vectors[name]) for name in needed or vectors).most_common(1)[0][0]
    for name in [name for name in vectors if len(vectors[name]) != length]:
        problem = f"'{name}' has {len(vectors.pop(name))} values where other series have {length}"
        if name in needed:
            raise DataError(f"{problem}. Pad it with NaN, so that the periods line up.")
        if not wanted:
            notify(f"{origin}: {problem}, and is left out.")
    if "INIT__" in workspace:
        vectors = {"date": _dates_from(workspace["INIT__"], length), **vectors}
    return [Column(name, cells, _place) for name, cells in vectors.items()]


def _place(position: int) -> str:
    return f"element {position + 1}"


def _unpack_dseries(workspace: Workspace) -> Workspace:
    data, names = workspace.get("DATA__"), workspace.get("NAMES__")
    if not isinstance(data, np.ndarray) or not isinstance(names, list | str):
        return workspace
    names = [names] if isinstance(names, str) else names
    data = data[:, None] if data.ndim == 1 else data
    if data.shape[1:] != (len(names),):
        raise DataError(f"NAMES__ has {len(names)} names, but DATA__ has shape {data.shape}.")
    return dict(zip(map(str, names), data.T, strict=True))


def _dates_from(start: Any, length: int) -> list[str]:
    if isinstance(start, str) and re.fullmatch(r"\d{1,3}([YA]|[QM]\d\d?)", start, re.IGNORECASE):
        return [str(count) for count in range(length)]  # Dynare's way to say undated
    date = written_date(start)
    if date is None or date.form not in ("year", "quarter", "month"):
        raise DataError("INIT__ is not a year, quarter or month. Write it as '1980Q1'.")
    letter, per_year = {"year": ("", 1), "quarter": ("Q", 4), "month": ("M", 12)}[date.form]
    first = date.year * per_year + date.part - 1
    return [
        f"{count // per_year}{letter}{count % per_year + 1 if letter else 'Y'}"
        for count in range(first, first + length)
    ]
