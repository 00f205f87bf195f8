# SPDX-License-Identifier: GPL-3.0-or-later
"""An array in a file that is not read yet, and the limit on its size."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

MAX_VALUES = 1 << 26
_MOST_LISTED = 12


class Stored(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], np.ndarray]


def check_count(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise ValueError(f"an array of the shape {shape} is past the limit of {MAX_VALUES} values")


def chosen(arrays: Mapping[str, Stored], name: str | None, path: Path) -> tuple[np.ndarray, str]:
    """Reads the array ``name``, and says which it was.

    With no name, complex arrays come before real ones, and then variables before the fields of structs.
    """
    names = [each for each, array in arrays.items() if math.prod(array.shape) > 1]
    if name is None:
        best = [each for each in names if arrays[each].is_complex] or names
        best = best if len(best) == 1 else [each for each in best if "." not in each]
        name = best[0] if len(best) == 1 else None
    if name is None or name not in arrays:
        listed = ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
        raise ValueError(f"name one of its arrays ({listed or 'it has none'}), as in {path.name}:NAME")
    check_count(arrays[name].shape)
    return arrays[name].read(), f"from the array {name}"
