# SPDX-License-Identifier: GPL-3.0-or-later
"""Averages and formats figures that may not have been measured."""

import math


def figure(template: str, *values: float) -> str:
    """The formatted values, or nothing if one was not measured."""
    return template.format(*values) if all(map(math.isfinite, values)) else ""


def or_null(value: float) -> float | None:
    return value if math.isfinite(value) else None


class Mean:
    """Of the values that are finite. It is NaN without any."""

    def __init__(self) -> None:
        self._sum, self._count = 0.0, 0

    def add(self, value: float) -> None:
        if math.isfinite(value):
            self._sum, self._count = self._sum + value, self._count + 1

    @property
    def value(self) -> float:
        return self._sum / self._count if self._count else math.nan
