# SPDX-License-Identifier: GPL-3.0-or-later
"""The file formats. Each reader checks the size before it copies the values, and none unpickles."""

import re
import zipfile
from functools import partial
from pathlib import Path

import numpy as np

from otfsmfic.channel.responses.matlab import read_mat
from otfsmfic.channel.responses.stored import Stored, chosen
from otfsmfic.channel.responses.table import read_table


def _read_npy(path: Path, name: str | None) -> tuple[np.ndarray, str]:
    return np.lib.format.open_memmap(path, "r"), ""


def _read_npz(path: Path, name: str | None) -> tuple[np.ndarray, str]:
    npy, arrays = np.lib.format, {}
    with zipfile.ZipFile(path) as archive:

        def read(member: str) -> np.ndarray:
            with archive.open(member) as file:
                return npy.read_array(file, allow_pickle=False)

        for member in (each for each in archive.namelist() if each.endswith(".npy")):
            with archive.open(member) as file:
                read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
                shape, _, dtype = read_header(file)
            if dtype.kind in "iufc":
                arrays[member.removesuffix(".npy")] = Stored(shape, dtype.kind == "c", partial(read, member))
        return chosen(arrays, name, path)


_READERS = {"npy": _read_npy, "npz": _read_npz, "mat": read_mat} | dict.fromkeys(("csv", "tsv", "txt"), read_table)
SUFFIXES = ", ".join(f".{suffix}" for suffix in _READERS)
FILE = re.compile(rf"(.*?\.(?:{'|'.join(_READERS)}))(?::([\w.-]+))?", re.IGNORECASE | re.DOTALL)


def read_array(path: Path, name: str | None) -> tuple[np.ndarray, str]:
    """The file's array, with the axes that its author saw, and a note on which part of the file it is."""
    return _READERS[path.name.rpartition(".")[2].lower()](path, name)
