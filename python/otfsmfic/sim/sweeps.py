# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that take one value or several."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from otfsmfic._checks import vector
from otfsmfic._units import Unit

_MAX_SWEEP = 1000


def listed(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    plain = vector(value).tolist() if isinstance(value, np.ndarray) else value
    return list(plain) if isinstance(plain, Iterable) and not isinstance(plain, dict) else [plain]


def _plain_range(text: str, what: str) -> list[float]:
    try:
        return [float(part) for part in text.replace("\u2212", "-").split(":")]
    except ValueError:
        raise ValueError(f"{what} takes numbers, or start:step:stop, not {text!r}") from None


def _expanded(text: str, what: str, unit: Unit | None) -> list[float]:
    parts = unit.in_range(text, what) if unit else _plain_range(text, what)
    if len(parts) == 1:
        return parts
    if len(parts) == 2 and unit and unit.is_converted(text, what):
        raise ValueError(f"{what} {text!r} has a unit, and so needs a step: start:step:stop")
    start, step, stop = parts if len(parts) == 3 else (parts[0], 1.0, parts[-1])
    if len(parts) > 3 or not step or not 0 <= (stop - start) / step < _MAX_SWEEP:
        raise ValueError(f"{what} {text!r} must be start:step:stop, with 1 to {_MAX_SWEEP} values")
    values = [round(start + step * n, 9) for n in range(math.floor((stop - start) / step + 1e-9) + 1)]
    if len(parts) == 3 and step > stop > 0 and step > start and values[-1] != stop:
        shown = ", ".join(f"{value:g}" for value in values)
        hint = f"Did you mean {start:g}:{stop:g}:{step:g}?"
        warnings.warn(f"{what} {text} is start:step:stop, and gives only {shown}. {hint}", RuntimeWarning, stacklevel=2)
    return values


def numbers_in(value: Any, what: str, unit: Unit | None = None) -> list[Any]:
    """Takes a number, a list, ``"8,12"`` or ``"8:2:22"``. With a ``unit``, it also takes ``"0:20:80m/s"``."""
    parts = [part for item in listed(value) for part in (listed(item) if isinstance(item, str) else [item])]
    if unit:
        unit.refuse_mixture(parts, what)
    numbers = [
        number for part in parts for number in (_expanded(part, what, unit) if isinstance(part, str) else [part])
    ]
    if not numbers:
        raise ValueError(f"{what} needs at least one value")
    return numbers


def sweep(value: Any, what: str, check: Any, low: float, high: float, unit: Unit | None = None) -> tuple[Any, ...]:
    """The values of ``numbers_in``, checked, without repeats and in ascending order."""
    return tuple(sorted({check(number, what, low, high) for number in numbers_in(value, what, unit)}))
