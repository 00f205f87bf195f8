# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads quantities that are written with a unit, such as ``300ns``, ``4 GHz`` and ``80m/s``."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

from otfsmfic._checks import real, scalar

_NUMBER_AND_SUFFIX = re.compile(r"(?is)([+-]?(?:[\d_.]+(?:e[+-]?[\d_]+)?|inf|nan))\s*(.*)")


@dataclass(frozen=True)
class Unit:
    """The unit in which a setting is stored, and the others in which it may be written.

    A suffix may be in any case, unless ``m_is`` is set. Then the case of a first ``m`` or ``M`` must be that one,
    because it tells milli from mega.
    """

    name: str
    examples: str
    factors: Mapping[str, str]  # for each suffix in lower case; decimal text, so that 1.1us is exactly 1100 ns
    m_is: str | None = None

    def _split(self, text: str, what: str) -> tuple[float, str]:
        match = _NUMBER_AND_SUFFIX.fullmatch(text.strip())
        number, suffix = match.groups() if match else ("", "")
        advice = f"{what} takes numbers in {self.name}, or with a unit such as {self.examples}, not {text!r}"
        if suffix and suffix.casefold() not in self.factors:
            raise ValueError(advice)
        if self.m_is and suffix.startswith(self.m_is.swapcase()):
            raise ValueError(f"{advice}: m is milli, and M is mega")
        try:
            return float(number), suffix.casefold()
        except ValueError:
            raise ValueError(advice) from None

    def _scaled(self, number: float, suffix: str) -> float:
        return float(Decimal(repr(number)) * Decimal(self.factors[suffix])) if suffix else number

    def real(self, value: object, what: str, low: float = -math.inf, high: float = math.inf) -> float:
        """A number or a text, as a finite float in this unit from ``low`` to ``high``."""
        value = scalar(value)
        return real(self._scaled(*self._split(value, what)) if isinstance(value, str) else value, what, low, high)

    def in_range(self, text: str, what: str) -> list[float]:
        """The numbers of ``start:step:stop`` in this unit. A unit at the end alone applies to all."""
        return [self._scaled(*pair) for pair in self._pairs(text, what)]

    def is_converted(self, text: str, what: str) -> bool:
        """Whether a number or a range is written in another unit than this one."""
        return any(self._scaled(1, suffix) != 1 for _, suffix in self._pairs(text, what))

    def refuse_mixture(self, values: Sequence[Any], what: str) -> None:
        """Refuses a list such as ``0,0.3,1.1us``, in which the 0.3 could be meant in either unit."""
        pairs = [
            pair for value in values for pair in (self._pairs(value, what) if isinstance(value, str) else [(value, "")])
        ]
        bare = [number for number, suffix in pairs if not suffix and isinstance(number, Real) and number]
        if bare and any(self.is_converted(value, what) for value in values if isinstance(value, str)):
            raise ValueError(f"{what} has values with a unit, so give {bare[0]} its unit too")

    def _pairs(self, text: str, what: str) -> list[tuple[float, str]]:
        pairs = [self._split(part, what) for part in text.replace("\u2212", "-").split(":")]
        if any(suffix for _, suffix in pairs[:-1]):
            return pairs
        return [(number, pairs[-1][1]) for number, _ in pairs]


_PREFIXES = {"": "1", "k": "1e3", "m": "1e6", "g": "1e9"}
HERTZ = Unit(
    "Hz",
    "15k, 915M or 4GHz",
    {prefix + name: factor for prefix, factor in _PREFIXES.items() for name in ("", "hz", "sps", "s/s")},
    m_is="M",
)
NANOSECONDS = Unit(
    "ns",
    "300ns, 0.3us or 2ms",
    {"s": "1e9", "ms": "1e6", "us": "1e3", "\u03bcs": "1e3", "ns": "1", "ps": "1e-3"},
    m_is="m",
)
KMH = Unit(
    "km/h",
    "300km/h, 80m/s or 60mph",
    {"km/h": "1", "kmh": "1", "kph": "1", "m/s": "3.6", "km/s": "3600", "mph": "1.609344", "kn": "1.852"},
)
DECIBELS = Unit("dB", "20dB", {"db": "1"})


def sample_rate_text(rate: float) -> str:
    return f"{rate / 1e6:.10g} MS/s" if rate >= 1e6 else f"{rate / 1e3:.10g} kS/s"


def hertz_text(hertz: float, sign: str = "") -> str:
    """Rounded for a message. With ``sign="+"``, a positive value shows its sign."""
    if abs(hertz) >= 1e6:
        return f"{hertz / 1e6:{sign}.2f} MHz"
    return f"{hertz / 1e3:{sign}.0f} kHz" if abs(hertz) >= 1e4 else f"{hertz:{sign}.0f} Hz"
