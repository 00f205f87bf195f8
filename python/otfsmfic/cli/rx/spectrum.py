# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the signals in a stream's spectrum, to explain why frames were not decoded."""

from typing import NamedTuple

import numpy as np

_BINS, _SEGMENTS_A_CHUNK = 512, 16
_ABOVE_FLOOR, _LOWEST_FLOOR, _ROUNDING = 2.5, 1e-4, 1e-15  # power ratios
_MOST_SHOWN = 3
_AUDIO_BIN_HZ, _HUM_HZ = 20, 100


class Signal(NamedTuple):
    centre: float  # Hz
    width: float  # Hz
    height_db: float  # above the noise floor


class SpectrumSurvey:
    """Averages the strongest parts of each chunk, so that a short burst shows and the cost stays small."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate, self._power, self._segments = sample_rate, np.zeros(_BINS), 0
        self._window, self._rest = np.hanning(_BINS), np.zeros(0, np.complex64)

    def add(self, samples: np.ndarray) -> None:
        samples = np.concatenate([self._rest, samples]) if self._rest.size else samples
        whole = samples.size - samples.size % _BINS
        segments, self._rest = samples[:whole].reshape(-1, _BINS), samples[whole:]
        with np.errstate(all="ignore"):
            parts = segments.view(np.float32)
            energies = np.einsum("ij,ij->i", parts, parts)
        strongest = [index for index in np.argsort(-energies)[:_SEGMENTS_A_CHUNK] if np.isfinite(energies[index])]
        chosen = segments[strongest].astype(complex)
        chosen -= chosen.mean(axis=1, keepdims=True)
        self._power += (abs(np.fft.fft(chosen * self._window)) ** 2).sum(axis=0)
        self._segments += len(strongest)

    def signals(self) -> list[Signal]:
        """The most powerful first."""
        if not self._power.any():
            return []
        power = (np.roll(self._power, 1) + self._power + np.roll(self._power, -1)) / 3
        floor = max(np.percentile(power, 10), _LOWEST_FLOOR * np.percentile(power, 98), _ROUNDING * power.max())
        least = floor * _ABOVE_FLOOR * (1 + 4 / self._segments**0.5)
        # The spectrum is periodic, and a signal may wrap around. So it is cut open in the middle of its emptiest part.
        window = np.hanning(_BINS // 4)
        cut = int(np.argmin(np.convolve(np.tile(power > least, 3), window, "same")[_BINS : 2 * _BINS]))
        power = np.roll(power, -cut)
        edges = np.flatnonzero(np.diff(np.r_[0, power > least, 0])).reshape(-1, 2)
        # A fade can cut a band in two.
        apart = edges[1:, 0] - edges[:-1, 1] > 0.1 * np.maximum(np.diff(edges)[1:, 0], np.diff(edges)[:-1, 0])
        bands = zip(edges[np.r_[True, apart], 0], edges[np.r_[apart, True], 1], strict=True) if edges.size else ()
        signals, step = [], self._sample_rate / _BINS
        for first, end in sorted(bands, key=lambda band: -power[slice(*band)].sum())[:_MOST_SHOWN]:
            centre = (cut + (first + end - 1) / 2 + _BINS / 2) % _BINS - _BINS / 2
            height = 10 * np.log10(power[first:end].mean() / floor)
            signals.append(Signal(float(centre * step), float((end - first) * step), float(height)))
        return signals


class OccupiedBand:
    """The frequencies between which real audio has 99% of its power, without DC and hum."""

    def __init__(self, sample_rate: float) -> None:
        self._window = np.hanning(max(round(sample_rate / _AUDIO_BIN_HZ), 4))
        self._hertz = np.fft.rfftfreq(self._window.size, 1 / sample_rate)
        self._power = np.zeros(self._hertz.size)
        self._rest: np.ndarray | None = None

    def add(self, samples: np.ndarray) -> None:
        """``(n,)`` or ``(channels, n)``."""
        rows = np.atleast_2d(samples)
        rows = rows if self._rest is None else np.concatenate([self._rest, rows], axis=1)
        whole = rows.shape[1] - rows.shape[1] % self._window.size
        segments, self._rest = rows[:, :whole].reshape(-1, self._window.size), rows[:, whole:]
        finite = segments[np.isfinite(segments).all(axis=1)]
        self._power += (abs(np.fft.rfft(finite * self._window)) ** 2).sum(axis=0)

    def edges(self) -> tuple[float, float] | None:
        total = np.cumsum(self._power * (self._hertz > _HUM_HZ))
        if not total[-1]:
            return None
        lowest, highest = self._hertz[np.searchsorted(total, total[-1] * np.array([0.005, 0.995]))]
        return float(lowest), float(highest)
