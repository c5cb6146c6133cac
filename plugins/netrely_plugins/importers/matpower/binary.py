"""Reads the variables of a `.mat` file (MATLAB's -v6 and -v7) as the values that the interpreter would give.

SciPy's reader is not used: it trusts the sizes and type codes in a file, so a damaged one can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netrely.plugin import InputError, limits
from netrely_plugins.importers.matpower.values import MOST_CELLS, Cells, Matrix, Unknown

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_ARRAY, _COMPRESSED = 14, 15
_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS, _NUMBER_CLASSES = 1, 2, 4, range(6, 16)
_COMPLEX_FLAG = 0x800
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_MOST_ARRAYS = 1_000_000
_REMEDY = "Save the case again, with savecase or with save -v7."


class _Element(NamedTuple):
    type: int
    data: memoryview


def fields_of(data: bytes) -> dict[str, Any]:
    """The fields of the case: those of the structure `mpc`, or of the only case, or else the file's variables."""
    order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError("this is not a .mat file of version 6 or 7 (version 7.3 is not read)", _REMEDY)
    try:
        variables = dict(_Reader(order).variables(memoryview(data)[_HEADER_BYTES:]))
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error):
        raise InputError("the file is damaged or cut short", _REMEDY) from None
    cases = [name for name, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"the file holds {len(cases)} cases", "Save one of them alone, or name it mpc.")
    return variables["mpc" if "mpc" in cases else cases[0]] if cases else variables


class _Reader:
    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes_left, self._arrays_left, self._cells_left = limits.FILE_BYTES, _MOST_ARRAYS, 2 * MOST_CELLS

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for element in self._elements(data):
            if element.type == _COMPRESSED:
                [element] = self._elements(self._inflated(element.data))
            yield self._array(element, "", 0)

    def _inflated(self, data: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        content = stream.decompress(data, self._bytes_left + 1)
        self._bytes_left -= len(content)
        if self._bytes_left < 0:
            raise _too_large(f"{limits.FILE_BYTES / 2**20:,.0f} MB when unpacked")
        if not stream.eof:
            raise ValueError
        return memoryview(content)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            start = position + 8
            if kind >> 16:  # Up to four bytes are packed into the tag itself.
                kind, size, start = kind & 0xFFFF, kind >> 16, position + 4
            if start + size > len(data):
                raise ValueError
            yield _Element(kind, data[start : start + size])
            position = start + size + (0 if kind == _COMPRESSED else -(start + size - position) % 8)

    def _numbers(self, element: _Element) -> Matrix:
        return np.frombuffer(element.data, self._order + _NUMBER_TYPES[element.type])

    def _array(self, element: _Element, place: str, depth: int) -> tuple[str, Any]:
        self._arrays_left -= 1
        if depth > limits.NESTING or self._arrays_left < 0:
            raise _too_large(f"{_MOST_ARRAYS:,} arrays, nested {limits.NESTING} deep")
        if element.type != _ARRAY:
            raise ValueError
        if not element.data:
            return "", np.zeros((0, 0))
        parts = self._elements(element.data)
        flags = int(self._numbers(_next(parts))[0])
        kind = flags & 0xFF
        unknown = Unknown(InputError("this kind of value is not read", "Store a plain table of real numbers.", place))
        if kind not in (_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS, *_NUMBER_CLASSES) and depth:
            return "", unknown
        shape = [int(length) for length in self._numbers(_next(parts))[:3]]
        name = str(_next(parts).data, "latin-1")
        place = place or name
        if len(shape) != 2 or flags & _COMPLEX_FLAG:
            return name, unknown
        if kind in _NUMBER_CLASSES:
            numbers = self._numbers(_next(parts))
            self._cells_left -= numbers.size
            if self._cells_left < 0:
                raise _too_large(f"{2 * MOST_CELLS:,} numbers")
            return name, numbers.astype(float).reshape(shape, order="F")
        if kind == _TEXT_CLASS and shape[0] <= 1:
            return name, self._text(_next(parts))
        if kind == _CELL_CLASS and min(shape) <= 1:
            return name, Cells(tuple(self._array(part, place, depth + 1)[1] for part in parts))
        if kind == _STRUCT_CLASS and math.prod(shape) == 1:
            return name, self._structure(parts, place, depth)
        return name, unknown

    def _text(self, element: _Element) -> str:
        encoding = _TEXT_TYPES[element.type]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self._order == "<" else "-be"
        return str(element.data, encoding, "replace")

    def _structure(self, parts: Iterator[_Element], place: str, depth: int) -> dict[str, Any]:
        width, names = int(self._numbers(_next(parts))[0]), _next(parts).data
        fields = (str(names[at : at + width], "latin-1").partition("\0")[0] for at in range(0, len(names), width))
        return {
            field: self._array(part, f"{place}.{field}", depth + 1)[1]
            for field, part in zip(fields, parts, strict=True)
        }


def _next(parts: Iterator[_Element]) -> _Element:
    if (part := next(parts, None)) is None:
        raise ValueError
    return part


def _too_large(limit: str) -> InputError:
    return InputError(f"the file passes the limit of {limit}", "Save the case alone, without results.")
