# SPDX-License-Identifier: GPL-3.0-or-later
"""The axes of the dashboard's delay-Doppler map."""

import math
from collections import deque
from typing import Any, NamedTuple

from matplotlib.ticker import MaxNLocator

_TRAIL_FRAMES = 8


class Axis(NamedTuple):
    title: str
    ticks: list[tuple[float, str]]  # each with its place, from 0 to 1


def _in_bins(title: str, count: int, zero: int, step: int) -> Axis:
    return Axis(title, [((each + 0.5) / count, str(each - zero)) for each in range(zero % step, count, step)])


def _in_units(title: str, count: int, first: float, step: float) -> Axis:
    """``first`` is the value at the middle of the first bin."""
    low, span = first - step / 2, count * step
    values = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, low + span)
    return Axis(title, [((value - low) / span, f"{value + 0.0:g}") for value in values if low <= value <= low + span])


class MapAxes:
    """The axes are in bins, unless the report gives the bins' sizes.

    The receiver removes each frame's mean Doppler shift as a carrier offset, so its map is always centred. In sound
    that offset is the movement itself. So with sizes, the map is drawn at its offset on an axis that stays still. The
    axis moves only if the map's centre would leave it, as with a mistuned transceiver.

    Attributes:
        shift: How far to the right the map is drawn, as a share of its width.
        trail: The shifts of the last frames, oldest first.
        frame_seconds: About a frame's duration, or 0 if it is not known.
    """

    def __init__(self) -> None:
        self.delay, self.doppler = Axis("Delay", []), Axis("Doppler", [])
        self.shift = self.frame_seconds = self._centre_hz = 0.0
        self.trail: deque[float] = deque(maxlen=_TRAIL_FRAMES)

    def update(self, delays: int, bins: int, delay_bin_s: Any, doppler_bin_hz: Any, offset_hz: Any) -> None:
        sizes = (delay_bin_s, doppler_bin_hz)
        if not all(isinstance(size, float) and 1e-12 < size < 1e12 for size in sizes):
            self.delay = _in_bins("Delay (symbols)", delays, 0, max(delays // 5, 1))
            self.doppler = _in_bins("Doppler bin", bins, bins // 2, max(bins // 4, 1))
            self.shift = self.frame_seconds = 0.0
            self.trail.clear()
            return
        span = bins * doppler_bin_hz
        if isinstance(offset_hz, float) and math.isfinite(offset_hz):
            if abs(offset_hz - self._centre_hz) > 0.45 * span:
                self._centre_hz = offset_hz if abs(offset_hz) > 0.45 * span else 0.0
                self.trail.clear()
            self.shift = (offset_hz - self._centre_hz) / span
            if not self.trail or self.trail[-1] != self.shift:  # each frame is shown several times
                self.trail.append(self.shift)
        self.frame_seconds, first_hz = 1 / doppler_bin_hz, self._centre_hz - bins // 2 * doppler_bin_hz
        self.delay = _in_units("Delay (ms)", delays, 0, 1e3 * delay_bin_s)
        self.doppler = _in_units("Doppler and carrier offset (Hz)", bins, first_hz, doppler_bin_hz)
