# SPDX-License-Identifier: GPL-3.0-or-later
"""Resamples a stream, and shifts it in frequency."""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from otfsmfic import _native
from otfsmfic.air.profile import Profile, band_hz
from otfsmfic.files.samples import stacked

MAX_RATIO = 64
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
    needed = band_hz(profile)
    if not needed <= sample_rate <= MAX_RATIO * profile.sample_rate:
        raise ValueError(
            f"a sample rate of {sample_rate:g} does not suit this profile, which needs {needed:g} to "
            f"{MAX_RATIO * profile.sample_rate:g}"
        )
    return Fraction(ratio).limit_denominator(math.floor(_LARGEST_TERM / max(ratio, 1)))


def resampled(chunks: Iterable[np.ndarray], ratio: Fraction, antennas: int = 1) -> Iterator[np.ndarray]:
    """The stream at ``ratio`` times its rate, with no delay. Each chunk gives one chunk, and a last one flushes.

    With several ``antennas``, a chunk has a row for each.

    For the ratio U/D it upsamples by U, filters and downsamples by D. The low-pass filter has a gain of U, and its
    cutoff is the lower of the two Nyquist frequencies::

        g[n] = sinc(n / max(U, D)) kaiser[n]
    """
    if ratio == 1:
        yield from chunks
        return
    up, down = ratio.numerator, ratio.denominator
    half = _HALF_SPAN * max(up, down) - 1  # the pulse is 0 at its span
    pulse = np.sinc(np.arange(-half, half + 1) / max(up, down)) * np.kaiser(2 * half + 1, _KAISER_BETA)
    resamplers = [_native.kernels.Resampler(up, down, pulse * (up / pulse.sum())) for _ in range(antennas)]
    zeros = np.zeros((antennas, -(-half // up) + math.ceil(_TRAILING_ZEROS / ratio)), np.complex64)
    for chunk in itertools.chain(chunks, [zeros]):
        yield stacked([each.push(row) for each, row in zip(resamplers, np.atleast_2d(chunk), strict=True)])


def shifted(chunks: Iterable[np.ndarray], cycles: float) -> Iterator[np.ndarray]:
    """The stream shifted up in frequency by ``cycles`` per sample. Time is the chunks' last axis."""
    if not cycles:
        yield from chunks
        return
    phasors, phase = np.exp(2j * np.pi * cycles * np.arange(_PHASOR_COUNT)).astype(np.complex64), 0.0
    for chunk in chunks:
        result = np.empty_like(chunk)
        for start in range(0, chunk.shape[-1], _PHASOR_COUNT):
            part = result[..., start : start + _PHASOR_COUNT]
            with np.errstate(all="ignore"):
                np.multiply(chunk[..., start : start + _PHASOR_COUNT], phasors[: part.shape[-1]], part)
                part *= np.complex64(np.exp(2j * np.pi * phase))
            phase = (phase + cycles * part.shape[-1]) % 1
        yield result
