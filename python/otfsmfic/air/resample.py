# SPDX-License-Identifier: GPL-3.0-or-later
"""Resamples a stream, and shifts it in frequency."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Protocol

import numpy as np

from otfsmfic import _native
from otfsmfic.air.profile import Profile, band_hz

MAX_RATIO = 64
_MAX_AUDIO_RATIO = 1024  # for an audio profile, so that it reaches the lowest rate of an SDR
_LARGEST_TERM = (
    20000  # of the fraction; it keeps the ratio's error far below the clock offsets that the receiver tracks
)
_HALF_SPAN = 12  # of the filter, in samples at the lower rate
_KAISER_BETA = 7.0
_TRAILING_ZEROS = 64
_PHASOR_COUNT = 1 << 14


def rate_ratio(profile: Profile, sample_rate: float) -> Fraction:
    """``sample_rate`` over the profile's rate. It checks that ``sample_rate`` covers the signal's bandwidth."""
    ratio = sample_rate / profile.sample_rate
    needed, most = band_hz(profile), (_MAX_AUDIO_RATIO if profile.audio_carrier_hz else MAX_RATIO) * profile.sample_rate
    if not needed <= sample_rate <= most:
        raise ValueError(
            f"a sample rate of {sample_rate:g} does not suit this profile, which needs {needed:g} to {most:g}"
        )
    return Fraction(ratio).limit_denominator(math.floor(_LARGEST_TERM / max(ratio, 1)))


class Resampler:
    """Gives a stream at ``ratio`` times its rate. The filter's delay is compensated, so the output keeps its times.

    For the ratio U/D it upsamples by U, filters and downsamples by D. ``pulse`` is the low-pass filter at U times the
    input's rate, with an odd length. It is scaled to a gain of U. By default, its cutoff is the lower of the two
    Nyquist frequencies::

        g[n] = sinc(n / max(U, D)) kaiser[n]
    """

    def __init__(self, ratio: Fraction, antennas: int = 1, pulse: np.ndarray | None = None) -> None:
        up, down = ratio.numerator, ratio.denominator
        if pulse is None:
            half = _HALF_SPAN * max(up, down) - 1  # the pulse is 0 at its span
            pulse = np.sinc(np.arange(-half, half + 1) / max(up, down)) * np.kaiser(2 * half + 1, _KAISER_BETA)
        self._rows = [_native.kernels.Resampler(up, down, pulse * (up / pulse.sum())) for _ in range(antennas)]
        self._flush_samples = -(-(pulse.size // 2) // up) + math.ceil(_TRAILING_ZEROS / ratio)

    def convert(self, samples: np.ndarray) -> np.ndarray:
        """Complex64: ``(n,)`` for one antenna, and ``(antennas, n)`` for several."""
        rows = [each.push(row) for each, row in zip(self._rows, np.atleast_2d(samples), strict=True)]
        return rows[0] if len(rows) == 1 else np.stack(rows)

    def finish(self) -> np.ndarray:
        """What the filter holds back, and a short silence."""
        return self.convert(np.zeros((len(self._rows), self._flush_samples), np.complex64))


class Mixer:
    """Shifts a stream up in frequency by ``cycles`` per sample."""

    def __init__(self, cycles: float) -> None:
        self._cycles, self._phase = cycles, 0.0
        self._phasors = np.exp(2j * np.pi * cycles * np.arange(_PHASOR_COUNT)).astype(np.complex64)

    def convert(self, samples: np.ndarray) -> np.ndarray:
        """Real or complex samples to complex64. Time is the last axis."""
        result = np.empty(samples.shape, np.complex64)
        for start in range(0, samples.shape[-1], _PHASOR_COUNT):
            part = result[..., start : start + _PHASOR_COUNT]
            with np.errstate(all="ignore"):
                np.multiply(samples[..., start : start + _PHASOR_COUNT], self._phasors[: part.shape[-1]], part)
                part *= np.complex64(np.exp(2j * np.pi * self._phase))
            self._phase = (self._phase + self._cycles * part.shape[-1]) % 1
        return result


class Converter(Protocol):
    def convert(self, samples: np.ndarray) -> np.ndarray: ...

    def finish(self) -> np.ndarray: ...


def converted(chunks: Iterable[np.ndarray], converter: Converter) -> Iterator[np.ndarray]:
    """Each chunk gives one chunk, and a last one flushes."""
    yield from map(converter.convert, chunks)
    yield converter.finish()


def resampled(chunks: Iterable[np.ndarray], ratio: Fraction, antennas: int = 1) -> Iterator[np.ndarray]:
    """The stream through a ``Resampler``, unless ``ratio`` is 1."""
    return iter(chunks) if ratio == 1 else converted(chunks, Resampler(ratio, antennas))


def shifted(chunks: Iterable[np.ndarray], cycles: float) -> Iterator[np.ndarray]:
    """The stream through a ``Mixer``, unless ``cycles`` is 0."""
    return map(Mixer(cycles).convert, chunks) if cycles else iter(chunks)
