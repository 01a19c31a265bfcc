"""The binary form in which values go to R and come back. server.R has the other half.

A value is its kind, its length, its number of dimensions and those, as 32-bit integers, and then its
elements in R's order. A string ends with a zero byte. A list has its names, and then its values.
"""

import math
import os
import struct
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np

from simstudy.procedures.design import DesignMatrix

_NULL, _LOGICAL, _INTEGER, _DOUBLE, _CHARACTER, _LIST = range(6)
_NA_INTEGER = -(2**31)


def encode(value: Any) -> Iterator[bytes]:
    if isinstance(value, DesignMatrix):  # R counts columns from 1
        value = value._asdict() | {"tested": np.add(value.tested, 1)}
    elif isinstance(value, np.random.Generator):
        value = value.integers(2**31 - 1)
    elif isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif type(value) is int:  # as R reads a number that is typed, so that products do not overflow
        value = float(value)
    elif hasattr(value, "columns"):  # a data frame
        value = dict(value.items())

    if value is None:
        yield _header(_NULL, 0)
    elif isinstance(value, Mapping):
        yield from _list([str(name) for name in value], list(value.values()))
    elif isinstance(value, list | tuple) and not _is_vector(value):
        yield from _list(None, list(value))
    else:
        yield from _array(np.asarray(value))


def _is_vector(items: list[Any] | tuple[Any, ...]) -> bool:
    return all(map(np.isscalar, items)) and len({isinstance(item, str) for item in items}) < 2


def _header(kind: int, length: int, shape: tuple[int, ...] = ()) -> bytes:
    return struct.pack(f"={3 + len(shape)}i", kind, length, len(shape), *shape)


def _list(names: list[str] | None, items: list[Any]) -> Iterator[bytes]:
    yield _header(_LIST, len(items))
    for item in (names or None, *items):
        yield from encode(item)


def _array(array: np.ndarray) -> Iterator[bytes]:
    letter, shape = array.dtype.kind, array.shape if array.ndim > 1 else ()
    if letter == "b" or (letter in "iu" and ((array > _NA_INTEGER) & (array < 2**31)).all()):
        yield _header(_LOGICAL if letter == "b" else _INTEGER, array.size, shape)
        yield array.astype(np.int32).tobytes("F")
    elif letter in "iuf":
        yield _header(_DOUBLE, array.size, shape)
        yield array.astype(float, copy=False).tobytes("F")
    else:
        texts = array.ravel("F").tolist()
        missing = [text is None or (isinstance(text, float) and math.isnan(text)) for text in texts]
        texts = ["" if is_missing else text for text, is_missing in zip(texts, missing, strict=True)]
        if wrong := [text for text in texts if not isinstance(text, str) or "\0" in text]:
            raise TypeError(f"R cannot be given {wrong[0]!r:.60}, a {type(wrong[0]).__name__}")
        yield _header(_CHARACTER, array.size, shape)
        yield np.array(missing, np.int32).tobytes()
        yield b"".join(text.encode(errors="surrogateescape") + b"\0" for text in texts)


def decode(file: BinaryIO) -> Any:
    """A vector is an array, even of one element. A list is a dict if it has names."""
    kind, length, dimensions = struct.unpack("=3i", file.read(12))
    shape = struct.unpack(f"={dimensions}i", file.read(4 * dimensions)) or (length,)
    if kind == _NULL:
        return None
    if kind == _LIST:
        names, items = decode(file), [decode(file) for _ in range(length)]
        return items if names is None else dict(zip(names.tolist(), items, strict=True))
    if kind == _DOUBLE:
        values = np.frombuffer(file.read(8 * length))
        values = np.where(np.isnan(values), np.nan, values)  # arithmetic on R's own NA makes NumPy warn
    else:
        values = np.frombuffer(file.read(4 * length), np.int32)
        missing = values == _NA_INTEGER
        if kind == _CHARACTER:  # those were the strings' sizes
            texts = [
                None if size == _NA_INTEGER else file.read(size).decode(errors="replace")
                for size in values.tolist()
            ]
            values = np.array(texts, object if missing.any() else str)
        elif missing.any():
            values = np.where(missing, np.nan, values)
        else:
            values = values.astype(bool if kind == _LOGICAL else int)
    return values.reshape(shape, order="F")
