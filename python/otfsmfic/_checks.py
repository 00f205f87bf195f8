# SPDX-License-Identifier: GPL-3.0-or-later
"""Argument checks whose errors name the cause."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic import _native

_COMPLEX = (np.dtype(np.complex64), np.dtype(np.complex128))


def scalar(value: Any) -> Any:
    """Unwraps an array of one value, because MATLAB files store a number as 1 x 1. Anything else stays as it is."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def vector(array: np.ndarray) -> np.ndarray:
    """A row or a column as a plain vector. Any other shape stays as it is."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def _folded(name: str) -> str:
    return re.sub(r"[\s_\-\u2010-\u2015]", "", name).casefold()


def choose(name: object, options: Iterable[str], what: str) -> str:
    """The option that matches ``name``, ignoring case, hyphens, underscores and spaces."""
    by_spelling = {_folded(option): option for option in options}
    name = scalar(name)
    spelling = _folded(str(name))
    if spelling in by_spelling:
        return by_spelling[spelling]
    close = difflib.get_close_matches(spelling, by_spelling, n=1)
    hint = f" Did you mean {by_spelling[close[0]]!r}?" if close else ""
    raise ValueError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(by_spelling.values())}")


def _shown(value: object) -> str:
    return f"the text {value!r}" if isinstance(value, str) else repr(value)


def integer(value: object, what: str, low: int, high: int) -> int:
    """``value`` as an int from ``low`` to ``high``. A whole float such as ``64.0`` counts."""
    value = scalar(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and low <= value <= high:  # type: ignore[operator]
        whole = math.floor(value)
        if whole == value:
            return int(whole)
    raise ValueError(f"{what} must be a whole number from {low} to {high}, not {_shown(value)}")


def real(value: object, what: str, low: float = -math.inf, high: float = math.inf) -> float:
    """``value`` as a finite float from ``low`` to ``high``."""
    if type(value) is float and low <= value <= high and abs(value) < 1e308:  # the fast path, used for every frame
        return value
    value = scalar(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.nan  # type: ignore[operator]
        if low <= number <= high:
            return number
    if math.isfinite(high):
        bounds = f" from {low:g} to {high:g}"
    else:
        bounds = f" of at least {low:g}" if math.isfinite(low) else ""
    raise ValueError(f"{what} must be a finite number{bounds}, not {_shown(value)}")


def complex_array(values: ArrayLike, what: str) -> np.ndarray:
    """``values`` as a complex array. Single precision stays single."""
    if type(values) is np.ndarray and values.dtype in _COMPLEX:
        return values
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{what} must be an array of numbers with rows of one length") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{what} must be numbers, not {array.dtype}")
    single = array.dtype in (np.complex64, np.float32)
    return array.astype(np.complex64 if single else np.complex128, copy=False)


def mean_power(values: np.ndarray, what: str) -> float:
    """The mean of ``abs(values)**2``. The same pass checks that all values are finite."""
    power = _native.kernels.energy(values)
    if not 1e-25 < power < math.inf:  # single precision may have overflowed or underflowed
        if not np.isfinite(values).all():
            raise ValueError(f"{what} contains NaN or infinite values")
        power = _native.kernels.energy(values.astype(np.complex128))
        if not math.isfinite(power):
            raise ValueError(f"{what} contains values too large to square")
    return power / max(values.size, 1)


MAX_ANTENNAS = 4


def antenna_count(value: object) -> int:
    return integer(value, "antennas", 1, MAX_ANTENNAS)
