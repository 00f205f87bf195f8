# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB's files. A field of a struct is named ``s.h``, and an element of a cell array ``c.0``."""

import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from otfsmfic.channel.responses.stored import MAX_VALUES, Stored, chosen

_COMPRESSED, _COMPLEX_FLAG = 15, 0x800
_CONTAINER_CLASSES, _NUMERIC_CLASSES = (1, 2), range(6, 16)  # cell and struct; double to uint64
_MAX_CONTAINER_BYTES = 16 * MAX_VALUES + (1 << 20)  # the largest array of complex doubles, and some small fields
_MAX_DEPTH = 8  # HDF5 references can form a cycle


def read_mat(path: Path, name: str | None) -> tuple[np.ndarray, str]:
    import scipy.io  # slow to import

    with path.open("rb") as file:
        version = scipy.io.matlab.matfile_version(file)[0]
        if version == 2:
            return _read_hdf5(path, name)
        found = _version_5(file, name) if version else _version_4(file)
        return chosen(dict(found), name, path)


def _variable(file: BinaryIO, name: str) -> np.ndarray:
    import scipy.io

    file.seek(0)
    return scipy.io.loadmat(file, variable_names=[name])[name]


def _version_4(file: BinaryIO) -> Iterator[tuple[str, Stored]]:
    import scipy.io

    for name, shape, kind in scipy.io.whosmat(file):
        if kind not in ("char", "sparse"):
            yield name, Stored(shape, False, partial(_variable, file, name))


def _version_5(file: BinaryIO, wanted: str | None) -> Iterator[tuple[str, Stored]]:
    for name, flags, shape, size in list(_headers(file)):
        if flags & 0xFF in _NUMERIC_CLASSES and name:
            yield name, Stored(shape, bool(flags & _COMPLEX_FLAG), partial(_variable, file, name))
        elif flags & 0xFF in _CONTAINER_CLASSES and (wanted is None or wanted.split(".")[0] == name):
            if size > _MAX_CONTAINER_BYTES:  # SciPy can read a struct only as a whole
                raise ValueError(
                    f"{name} holds {size} bytes, which is past the limit of {MAX_VALUES} values. "
                    "Name another variable, or save the responses on their own"
                )
            yield from _members(_variable(file, name), name)


def _headers(file: BinaryIO) -> Iterator[tuple[str, int, tuple[int, ...], int]]:
    """Each variable's name, flags, shape and uncompressed bytes. ``scipy.io.whosmat`` does not give a struct's size."""
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    while tag := file.read(8):
        kind, length = struct.unpack(order + "2I", tag)
        end, start = file.tell() + length, file.read(min(length, 4096))
        head = zlib.decompressobj().decompress(start, 1024) if kind == _COMPRESSED else tag + start
        size, flags = struct.unpack_from(order + "4xI8xI", head)
        if flags & 0xFF in (*_CONTAINER_CLASSES, *_NUMERIC_CLASSES):
            dimensions, rest = _element(head[24:], order)
            shape = tuple(np.frombuffer(dimensions, order + "i4").tolist())
            yield _element(rest, order)[0].decode("latin-1"), flags, shape, size
        file.seek(end)


def _element(data: bytes, order: str) -> tuple[bytes, bytes]:
    """The content of the first data element, and the bytes after it."""
    kind, length = struct.unpack_from(order + "2I", data)
    if kind >> 16:  # up to 4 bytes are stored inside the tag
        return data[4 : 4 + (kind >> 16)], data[8:]
    return data[8 : 8 + length], data[8 + 8 * math.ceil(length / 8) :]


def _members(value: Any, name: str) -> Iterator[tuple[str, Stored]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "iufc":
        yield name, Stored(value.shape, value.dtype.kind == "c", lambda: value)
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _members(value[field], f"{name}.{field}")
    elif value.dtype.kind == "O":
        for index, item in enumerate(value.ravel("F")):
            yield from _members(item, f"{name}.{index}" if value.size > 1 else name)


def _read_hdf5(path: Path, name: str | None) -> tuple[np.ndarray, str]:
    try:
        import h5py
    except ImportError:
        raise ValueError("MATLAB's format 7.3 needs h5py: sudo apt install python3-h5py, or pip install h5py") from None

    def members(item: Any, label: str, depth: int) -> Iterator[tuple[str, Stored]]:
        if depth > _MAX_DEPTH or item.attrs.get("MATLAB_empty") or "MATLAB_sparse" in item.attrs:
            return
        if isinstance(item, h5py.Group):
            for key in item:
                if not key.startswith("#") and isinstance(item.get(key, getlink=True), h5py.HardLink):
                    yield from members(item[key], f"{label}.{key}".lstrip("."), depth + 1)
        elif h5py.check_dtype(ref=item.dtype):
            for index, reference in enumerate(item[()].ravel()):
                yield from members(item.file[reference], f"{label}.{index}" if item.size > 1 else label, depth + 1)
        elif _holds_numbers(item):
            yield label, Stored(item.shape[::-1], item.dtype.kind in "cV", partial(_dataset_values, item))

    with h5py.File(path, "r") as file:
        return chosen(dict(members(file, "", 0)), name, path)


def _holds_numbers(dataset: Any) -> bool:
    is_other_class = dataset.attrs.get("MATLAB_class") in (b"char", "char") or "MATLAB_object_decode" in dataset.attrs
    return not is_other_class and (dataset.dtype.kind in "iufc" or dataset.dtype.names == ("real", "imag"))


def _dataset_values(dataset: Any) -> np.ndarray:
    values = dataset[()].T  # MATLAB stores its axes in reverse order
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
