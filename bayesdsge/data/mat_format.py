"""The binary format of MATLAB 5 to 7, as far as numbers, strings and structs of them go.

`scipy.io.loadmat` cannot serve. Its compiled reader trusts the file's tags, so one damaged byte
can end the Python process, and a notebook's work with it: in scipy 1.17, an unknown type code for a
vector's numbers is a segmentation fault. Nor does it limit what a compressed variable unpacks to.
Here both raise an exception. Version 4, which scipy reads in Python, is left to it.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesdsge.data.cells import MAX_UNPACKED_BYTES, check_size, check_unpacked_size

_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_DTYPES |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}  # the last three are Unicode
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800


def read_variables(content: bytes) -> dict[str, Any]:
    """Each variable as an array, a string, a list or a dict; None where it is something else."""
    order = {b"IM": "<", b"MI": ">"}[content[126:128]]
    variables, unpacked = {}, 0
    for kind, body in _elements(content[128:], order):
        if kind == _COMPRESSED:
            body = zlib.decompressobj().decompress(body, MAX_UNPACKED_BYTES - unpacked + 1)
            unpacked += len(body)
            check_unpacked_size(unpacked)
            kind, body = next(_elements(body, order))
        if kind != _MATRIX:
            raise ValueError("an element is not a variable")
        name, value = _variable(body, order)
        if name:
            variables[name] = value
    return variables


def _elements(content: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset < len(content):
        kind, size = struct.unpack_from(order + "II", content, offset)
        if kind >> 16:  # up to four bytes of data lie within the tag
            yield kind & 0xFFFF, content[offset + 4 : offset + 4 + (kind >> 16)]
            size = 0
        elif offset + 8 + size > len(content) and kind != _MATRIX:  # Octave overstates some
            raise ValueError("the file is cut short")
        else:
            yield kind, content[offset + 8 : offset + 8 + size]
        offset += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _variable(content: bytes, order: str) -> tuple[str, Any]:
    parts = _elements(content, order)

    def numbers() -> np.ndarray:
        kind, body = next(parts)
        return np.frombuffer(body, order + _DTYPES[kind])

    flags = int(numbers()[0]) if content else 0
    category = flags & 0xFF
    if category not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        return "", None
    shape, name = numbers().tolist(), next(parts)[1].decode("latin-1")
    if category in _NUMERIC:
        values = numbers().reshape(shape, order="F")
        return name, values + 0j if flags & _COMPLEX else values
    if category == _CHAR:
        codes = numbers()
        check_size(codes.size)
        rows = codes.reshape(shape[0], -1, order="F") if codes.size else [codes]
        strings = ["".join(map(chr, row)).strip() for row in rows]
        return name, strings[0] if len(strings) == 1 else strings
    if category == _CELL:
        return name, [_variable(body, order)[1] for _, body in parts]
    if shape != [1, 1]:
        return name, None
    width, text = int(numbers()[0]), next(parts)[1].decode("latin-1")
    fields = [text[at : at + width].split("\0")[0] for at in range(0, len(text), width)]
    return name, dict(zip(fields, (_variable(body, order)[1] for _, body in parts), strict=True))
