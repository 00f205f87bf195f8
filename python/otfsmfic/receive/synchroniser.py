# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a stream of samples into frames: the tables for lib/receive/synchroniser.h."""

import math
from typing import NamedTuple

import numpy as np

from otfsmfic import _native
from otfsmfic.air.layout import Layout, pulse
from otfsmfic.air.profile import Profile, format_of

MAX_OFFSET = 0.22  # cycles a symbol
_PHASES = 32  # fractional delays in each sample, in the matched filter's table


class SyncInfo(NamedTuple):
    start: int  # the frame's first sample in the stream
    carrier_offset_hz: float
    clock_offset_ppm: float  # NaN until enough frames have come back to back
    level_dbfs: float
    inverted: bool
    tones_removed: int = 0
    tone_hz: float = math.nan
    tones_db: float = math.nan
    samples_blanked: int = 0
    iq_image_db: float = math.nan


class SyncedFrame(NamedTuple):
    slots: np.ndarray  # (antennas * (N+1), M) complex64 of unit power. The first slot ends with the prefix.
    info: SyncInfo


def matched_filters(profile: Profile, delays: np.ndarray) -> np.ndarray:
    """``(delays, samples)``: the pulse at each delay, from 0 to 1 symbol."""
    step, span = profile.samples_per_symbol, format_of(profile).pulse_half_span
    return pulse(profile, np.arange((2 * span + 1) * step) / step - span - delays[:, None])


class Synchroniser:
    """Searches every sample for a preamble. The result does not depend on how the input is cut."""

    def __init__(self, layout: Layout, antennas: int = 1) -> None:
        profile, step = layout.profile, layout.profile.samples_per_symbol
        searching = matched_filters(profile, np.arange(step) / step)
        aligning = matched_filters(profile, np.arange(_PHASES * step + 1) / (_PHASES * step)) / step
        self.native = _native.kernels.Synchroniser(layout.native, searching, aligning, MAX_OFFSET, antennas)
        self._M = profile.M

    def push(self, samples: np.ndarray) -> list[SyncedFrame]:
        """Takes the next complex64 samples, ``(n,)`` or ``(antennas, n)``, and returns the frames they complete."""
        return [SyncedFrame(slots.reshape(-1, self._M), SyncInfo(*info)) for slots, info in self.native.push(samples)]
