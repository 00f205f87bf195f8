# SPDX-License-Identifier: GPL-3.0-or-later
"""The Watterson channels of ITU-R F.1487: two equal, independent Rayleigh paths, with Gaussian Doppler spectra."""

import re
from typing import NamedTuple

from otfsmfic._checks import real

SPACING_HZ = 37.5  # the default for these channels: 2400 samples a second with M = 64, which a voice channel holds
_OWN = re.compile(r"(?i)hf[-_ ]?(\d*\.?\d+(?:e[+-]?\d+)?)ms[-_ ]?(\d*\.?\d+(?:e[+-]?\d+)?)hz")


class Watterson(NamedTuple):
    delay_ms: float  # between the two paths
    spread_hz: float  # twice the standard deviation of each path's Doppler spectrum


WATTERSON = {
    # CCIR Recommendation 520
    "hf-good": Watterson(0.5, 0.1),
    "hf-moderate": Watterson(1, 0.5),
    "hf-poor": Watterson(2, 1),
    "hf-flutter": Watterson(0.5, 10),
    # ITU-R F.1487, annex 3: low, middle and high latitudes
    "hf-low-quiet": Watterson(0.5, 0.5),
    "hf-low-moderate": Watterson(2, 1.5),
    "hf-low-disturbed": Watterson(6, 10),
    "hf-mid-quiet": Watterson(0.5, 0.1),
    "hf-mid-moderate": Watterson(1, 0.5),
    "hf-mid-disturbed": Watterson(2, 1),
    "hf-nvis": Watterson(7, 1),
    "hf-high-quiet": Watterson(1, 0.5),
    "hf-high-moderate": Watterson(3, 10),
    "hf-high-disturbed": Watterson(7, 30),
}


def watterson_of(name: object) -> Watterson | None:
    """For a name in ``WATTERSON`` or one such as ``hf-4ms-2hz``. It is None for any other."""
    if match := _OWN.fullmatch(text := str(name).strip()):
        delay, spread = map(float, match.groups())
        return Watterson(real(delay, "the delay in ms", 0, 1e3), real(spread, "the frequency spread in Hz", 1e-3, 1e4))
    return WATTERSON.get(text)


def name_of(delay_ms: float, spread_hz: float) -> str:
    return f"hf-{delay_ms:.12g}ms-{spread_hz:.12g}hz"


def own_name(name: object) -> str | None:
    """The standard spelling of a name such as ``HF-4.0ms-2Hz``. It is None for any other name."""
    if str(name).strip() in WATTERSON or (given := watterson_of(name)) is None:
        return None
    return name_of(*given)
