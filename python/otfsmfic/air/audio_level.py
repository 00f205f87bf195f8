# SPDX-License-Identifier: GPL-3.0-or-later
"""Watches an audio input for clipping and for silence."""

import numpy as np

# The thresholds are tuned.
_WINDOW_SECONDS = 0.25
_FULL_SCALE = (0.99, 1.001)  # 8-bit samples reach 0.992. Floats that go beyond the range were not clipped.
_CLIPPED_SHARE = 0.005  # of a window's samples. A click has fewer.
_SILENT_RANGE = 4 / 32768  # from the lowest to the highest sample: dither in 16 bits, on any DC offset
_SILENT_SECONDS = 3.0

CLIPPED = "the audio input is clipping: lower the recording level or the volume"
SILENT = "the audio input is silent: check that the right input is selected, and that it is not muted"


class LevelWatch:
    """Examines windows of a fixed length, so the result does not depend on how the input is cut.

    Attributes:
        has_clipped: Whether any channel has clipped.
        is_silent: Whether all channels have been silent from the start. Silence between bursts is normal in a pipe.
    """

    def __init__(self, audio_rate: float) -> None:
        self._window = max(round(_WINDOW_SECONDS * audio_rate), 1)
        self._rest: np.ndarray | None = None
        self._windows, self.has_clipped, self.is_silent = 0, False, True

    def add(self, samples: np.ndarray) -> list[str]:
        """Takes the next audio, ``(n,)`` or ``(channels, n)``. Returns ``CLIPPED`` and ``SILENT``, each only once."""
        rows = np.atleast_2d(samples)
        rows = rows if self._rest is None else np.concatenate([self._rest, rows], axis=1)
        whole, found = rows.shape[1] - rows.shape[1] % self._window, []
        self._rest = rows[:, whole:].copy()
        for start in range(0, whole, self._window):
            window, self._windows = rows[:, start : start + self._window], self._windows + 1
            with np.errstate(all="ignore"):
                self.is_silent = self.is_silent and bool((np.ptp(window, axis=1) <= _SILENT_RANGE).all())
            if self.is_silent and self._windows == round(_SILENT_SECONDS / _WINDOW_SECONDS):
                found.append(SILENT)
            if not self.has_clipped and any(map(_is_clipped, abs(window))):
                self.has_clipped = True
                found.append(CLIPPED)
        return found


def _is_clipped(sizes: np.ndarray) -> bool:
    return bool(sizes.max() <= _FULL_SCALE[1] and np.mean(sizes >= _FULL_SCALE[0]) > _CLIPPED_SHARE)
