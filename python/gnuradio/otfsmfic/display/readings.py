# SPDX-License-Identifier: GPL-3.0-or-later
"""The contents of the dashboard's table: labels, formatted values, and counts since the last reset."""

import math
from collections import deque
from typing import Any

import numpy as np

from otfsmfic._checks import MAX_ANTENNAS

_RECENT_SECONDS = 1.0
_RATES = {  # for each error rate, the keys of its error count and its bit count
    "ber": ("errors", "bits"),
    "coded_ber": ("coded_errors", "coded_bits"),
    "uncoded_ber": ("uncoded_errors", "uncoded_bits"),
}
_COUNTS = {
    *(count for pair in _RATES.values() for count in pair),
    *("frames_found", "frames_good", "frames_lost", "frames_shed", "retries_shed", "bad_headers", "other_versions"),
    *("packets", "packets_dropped", "pattern_frames"),
    *("frames_with_tones", "frames_with_impulses", "frames_with_iq_image", "frames_with_carrier_leak"),
}
_UNITS = {"db": "dB", "dbfs": "dBFS", "hz": "Hz", "ppm": "ppm", "s": "µs"}
_NAMES = {
    "ber": "BER since reset",
    "recent_ber": "BER now",
    "coded_ber": "Coded BER since reset",
    "recent_coded_ber": "Coded BER now",
    "uncoded_ber": "Uncoded BER since reset",
    "recent_uncoded_ber": "Uncoded BER now",
    "errors": "Bit errors",
    "dropped": "Frames dropped",
    "theta": "Convergence (θ)",
    "refinements": "Feedback rounds",
    "first_delay": "First tap (samples)",
    "start": "First sample",
    "antenna_snr_db": "SNR of each antenna",
    "antenna_level_dbfs": "Level of each antenna",
}
FOR_EACH_ANTENNA = ("antenna_snr_db", "antenna_level_dbfs")
_ACRONYMS = {"snr", "evm", "crc", "ldpc", "iq", "nmse"}


def label_of(key: str) -> str:
    words = [word.upper() if word in _ACRONYMS else word for word in key.split("_")]
    text = _NAMES.get(key) or " ".join(words[:-1] if _unit_of(key) else words)
    return text[:1].upper() + text[1:]


def _unit_of(key: str) -> str:
    return _UNITS.get(key.rpartition("_")[2], "") if "_" in key else ""


def is_redundant(key: str, value: Any) -> bool:
    """Whether it is the figure of the only antenna, which another entry also gives."""
    return key in FOR_EACH_ANTENNA and isinstance(value, np.ndarray) and value.size == 1


def text_of(key: str, value: Any) -> str:
    if key in FOR_EACH_ANTENNA and isinstance(value, np.ndarray):
        return ", ".join(text_of(key, each) for each in value[:MAX_ANTENNAS].tolist())
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)[:40]
    if unit := _unit_of(key):
        if unit == "µs":
            return f"{value * 1e6:.2f} µs" if abs(value) < 1e-4 else f"{value * 1e3:.2f} ms"
        return f"{value:.{int(unit != 'Hz' or abs(value) < 100)}f} {unit}"
    if isinstance(value, int):
        return f"{value:,}".replace(",", "\u202f")
    return (
        f"{value:.0f}" if abs(value) >= 1000 or not value else f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.2e}"
    )


def _rate(counts: dict[str, int], before: dict[str, int], key: str) -> float:
    errors, bits = (counts.get(name, 0) - before.get(name, 0) for name in _RATES[key])
    return errors / bits if bits > 0 else math.nan


class Readings:
    """Counts from the dashboard's last reset. That reset does not change the counts in the blocks."""

    def __init__(self) -> None:
        self._at_reset: dict[str, int] = {}
        self._history: deque[tuple[float, dict[str, int]]] = deque([(-math.inf, {})])

    def reset(self) -> None:
        self._at_reset = self._history[-1][1]

    def update(self, fields: dict[str, Any], now: float, frame_seconds: float = 0.0) -> dict[str, Any]:
        """Returns ``fields`` with the counts and rates since the reset, and the modem's rates over the last second.

        That is extended to two frames, if they are longer.
        """
        counts = {key: value for key, value in fields.items() if key in _COUNTS and isinstance(value, int)}
        if counts.get("bits", 0) < self._history[-1][1].get("bits", 0):  # the meter itself was reset
            self._at_reset = {key: value for key, value in self._at_reset.items() if key not in _RATES["ber"]}
        self._history.append((now, counts))
        while self._history[1][0] < now - max(_RECENT_SECONDS, 2 * frame_seconds):
            self._history.popleft()
        shown = fields | {key: max(value - self._at_reset.get(key, 0), 0) for key, value in counts.items()}
        for key in (key for key, names in _RATES.items() if key in fields and counts.keys() >= set(names)):
            shown[key] = _rate(counts, self._at_reset, key)
            shown.setdefault(f"recent_{key}", _rate(counts, self._history[0][1], key))
        return shown
