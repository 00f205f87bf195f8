# SPDX-License-Identifier: GPL-3.0-or-later
"""The names that papers give to waveforms and detectors."""

import re

from otfsmfic.detect.registry import DETECTORS
from otfsmfic.sim.columns import WAVEFORMS, implied_waveform

_WAVEFORMS = {name: name.upper() for name in WAVEFORMS} | {"sc": "Single carrier"}
_DETECTORS = {name: name.upper().replace("FAST-", "fast ") for name in DETECTORS} | {
    "ofdm": "one-tap",
    "ofdm-lmmse": "LMMSE",
    "one-tap": "one-tap",
    "wiener": "Wiener estimate",
    "iterative": "iterative ICI cancellation",
}
# "module:Class" is not shortened, because it cannot be told from a user's text such as "Rake:QPSK".
_CLASS = re.compile(r"(?:.+\.py|__main__):([\w.]+)", re.IGNORECASE)


def _short(name: str, known: dict[str, str]) -> str | None:
    return match[1] if (match := _CLASS.fullmatch(name)) else known.get(name)


def legend_name(waveform: str, detector: str) -> str:
    """For example ``OTFS, UAMP-MFIC``."""
    short = _short(detector, _DETECTORS)
    if short is None and waveform == implied_waveform(detector):
        return detector  # a user's own words, which may name another waveform than the default
    return f"{_short(waveform, _WAVEFORMS) or waveform}, {short or detector}"
