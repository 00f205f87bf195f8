# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses a recording's sample rate and centre frequency from the places that give them."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

from otfsmfic._units import sample_rate_text

RATE, CENTRE = "rate", "centre"
_OPTIONS = {RATE: "--sample-rate", CENTRE: "--centre"}
_SAME_BAND = 100e6  # Hz: more than a signal's offset in a recording, and far less than a field's modulus


class Value(NamedTuple):
    """A rate or a centre, as one place gives it."""

    quantity: str
    hertz: float
    origin: str  # as it is named in a message
    step: float = 1.0  # of its last digit, in Hz
    modulus: int | None = None  # of a field that is too short for every frequency

    def __str__(self) -> str:
        return sample_rate_text(self.hertz) if self.quantity == RATE else f"{self.hertz / 1e6:.10g} MHz"

    def agrees_with(self, other: "Value") -> bool:
        """A whole step is allowed, because some programs round and others cut digits off."""
        return abs(self.hertz - other.hertz) < max(self.step, other.step)


def _unwrapped(value: Value, hints: list[float]) -> Value:
    """Restores the high bits that a field has lost, if that brings it near another frequency that is known."""
    if value.modulus:
        for hint in hints:
            hertz = value.hertz + max(round((hint - value.hertz) / value.modulus), 0) * value.modulus
            if abs(hertz - hint) < _SAME_BAND:
                return value._replace(hertz=hertz)
    return value


def choose_values(quantity: str, values: Iterable[Value], near: float | None = None) -> list[Value]:
    """What the first origin gives: several centres if the radio was retuned. It warns of origins that disagree."""
    values = [value for value in dict.fromkeys(values) if value.quantity == quantity]
    hints = [value.hertz for value in values if not value.modulus] + ([] if near is None else [near])
    values = [_unwrapped(value, hints) for value in values]
    chosen = list({value.hertz: value for value in values if value.origin == values[0].origin}.values())
    for other in values:
        if other.origin != chosen[0].origin and not any(map(other.agrees_with, chosen)):
            message = (
                f"{chosen[0].origin} gives a {quantity} of {describe(chosen)}, but {other.origin} gives "
                f"{other}. Using {chosen[0].origin}: give {_OPTIONS[quantity]} if that is wrong"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=1)
    return chosen


def offset_from(centre: float, step: float, frequency: float, margin: float) -> float:
    """A signal's offset from a centre that is known to ``step``. It fits within ``margin`` of the centre. All in Hz."""
    offset = frequency - centre
    if 1 <= abs(offset) < step:  # the centre may be the signal's own frequency, rounded
        fits = abs(offset) <= margin
        choice = "as exact" if fits else "to be --frequency, since the signal would not fit otherwise"
        message = (
            f"the centre is given only to {step / 1e3:g} kHz, and is taken {choice}: give --centre if that is wrong"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return offset if fits else 0.0
    return offset


def describe(chosen: list[Value]) -> str:
    """Names only the first of several centres, because a scan can have thousands."""
    more = f" and {len(chosen) - 1} more" if len(chosen) > 1 else ""
    return f"{chosen[0]}{more}"
