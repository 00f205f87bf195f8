# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads numbers as spreadsheets write them: with a decimal point or comma, and with thousands separators."""

import re
from collections.abc import Iterable

from otfsmfic.sim.columns import unmet_need

_SIGNS = str.maketrans("\u2212\u2013\u2019\u00a0\u2009\u202f", "--'   ")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{2,3}})*[{group} ']\d{{3}}"  # India groups the higher digits in twos
    fraction = rf"[{decimal}]\d*"
    number = rf"[-+]?(?:{grouped}(?:{fraction})?|(?:\d+(?:{fraction})?|[{decimal}]\d+)(?:[eE][-+]?\d+)?)"
    return re.compile(rf"({number}) ?(%?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _readings(cell: str) -> dict[str, float]:
    """The cell's value for each decimal separator with which it is a number. ``1,234`` has two."""
    found = {}
    for decimal, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(cell.translate(_SIGNS)):
            digits = re.sub(rf"[^\deE+\-{decimal}]", "", match[1]).replace(decimal, ".")
            found[decimal] = float(digits) / (100 if match[2] else 1)
    return found


def decimal_separator(cells: Iterable[str]) -> str | None:
    """The separator that cells such as ``0,5`` prove. It is None if there are no such cells, or if they disagree."""
    proved = {next(iter(readings)) for readings in map(_readings, cells) if len(readings) == 1}
    return proved.pop() if len(proved) == 1 else None


def number_in(cell: str, column: str, decimal: str | None) -> float:
    """The cell's value. Without the file's ``decimal`` separator, only one reading may fit the column."""
    readings = _readings(cell)
    if not readings:
        raise ValueError(f"{column} is {cell!r}, and not a plain number")
    values = [readings[decimal]] if decimal in readings else sorted(set(readings.values()))
    fitting = [value for value in values if not unmet_need(column, value)]
    if not fitting:
        raise ValueError(f"{column} is {cell!r}, read as {values[0]:g}, and must be {unmet_need(column, values[0])}")
    if len(fitting) > 1:
        raise ValueError(
            f"{column} is {cell!r}, which could be {fitting[0]:g} or {fitting[1]:g}. "
            "Write it with no thousands separator, and with more or fewer than three decimals"
        )
    return fitting[0]
