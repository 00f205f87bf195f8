# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes to samples."""

import math
import os
from collections.abc import Iterable

import numpy as np

from otfsmfic import _native
from otfsmfic._checks import integer, real
from otfsmfic.air.layout import layout_of, pulse
from otfsmfic.air.packets import Burst, Framer, checked_packet
from otfsmfic.air.profile import Profile

RMS_LEVEL = 0.2  # of full scale
MAX_PEAK = 0.95
_MAX_LEAD_IN_SECONDS = 5.0


def _pulse_filters(profile: Profile) -> np.ndarray:
    """The pulse as one row for each sample of a symbol. The taps are in reverse order, for a correlation."""
    step, span = profile.samples_per_symbol, layout_of(profile).pulse_half_span
    return RMS_LEVEL * pulse(profile, np.arange(step)[:, None] / step + span - np.arange(2 * span + 1))


def lead_in(profile: Profile, seconds: float) -> np.ndarray:
    """The complex64 samples that go before a burst, so that a radio can settle. They last a whole number of symbols.

    They are random QPSK symbols with a frame's pulse and level, because an AGC or a voice-operated switch needs power
    to settle. A tone would concentrate that power, and a receiver would take it for interference.
    """
    count = math.ceil(round(real(seconds, "the lead-in in seconds", 0, _MAX_LEAD_IN_SECONDS) * profile.symbol_rate, 6))
    filters = _pulse_filters(profile)
    samples = np.zeros((count, len(filters)), np.complex64)
    if (whole_pulses := count - filters.shape[1] + 1) > 0:  # a truncated pulse would widen the spectrum
        symbols = np.exp(0.5j * np.pi * (np.random.default_rng(0).integers(0, 4, whole_pulses) + 0.5))
        for phase, taps in enumerate(filters):
            samples[:, phase] = np.convolve(symbols, taps[::-1])
    return samples.ravel()


class Shaper:
    """Converts a delay-Doppler frame to samples: it adds the preamble and the silence, and shapes the pulses."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._native = _native.kernels.Shaper(layout_of(profile).native, _pulse_filters(profile), MAX_PEAK)

    def __reduce__(self) -> tuple[object, ...]:
        return Shaper, (self._profile,)

    def shape(self, symbols: np.ndarray) -> np.ndarray:
        """``(M*N,)`` to ``(frame_samples,)`` complex64."""
        return self._native.shape(symbols)


class Transmitter:
    """Makes complex64 samples at ``profile.sample_rate``, in whole frames that may be sent with gaps between them.

    The samples have an RMS level of about 0.2, and no peak above 0.95.

    Args:
        profile: A ``Profile``, the name of a built-in one, or a TOML file.
        lead_in_seconds: The duration of a signal before each burst, from 0 to 5 seconds, in which a radio can settle.
            It has the level and the spectrum of a frame, and carries no data.

    Attributes:
        profile: The ``Profile``.
    """

    def __init__(self, profile: Profile | str | os.PathLike[str] = "default", *, lead_in_seconds: float = 0.0) -> None:
        self.profile = Profile.load(profile)
        self._lead_in = lead_in(self.profile, lead_in_seconds)
        self._framer, self._shaper = Framer(self.profile), Shaper(self.profile)

    def transmit(self, packet: bytes | list[bytes], *, starts_burst: bool = True) -> np.ndarray:
        """The samples ``(frames * frame_samples,)`` of one packet of 1 byte to 64 KiB, or of a list of packets.

        In air format 2, the packets of a list share frames. Any lead-in comes before the frames. Set
        ``starts_burst`` to False to leave it out, if these frames directly follow others.
        """
        burst = Burst(self.profile)
        for each in packet if isinstance(packet, list) and packet else [packet]:
            burst.add(checked_packet(each))
        return self._samples(self._framer.frames(burst), starts_burst)

    def test_pattern(self, frames: int = 1, *, starts_burst: bool = True) -> np.ndarray:
        """The samples ``(frames * frame_samples,)`` of frames with a known payload, for measuring BER.

        Any lead-in comes before the frames, unless ``starts_burst`` is False.
        """
        count = integer(frames, "frames", 1, 1 << 16)
        return self._samples((self._framer.pattern_frame() for _ in range(count)), starts_burst)

    def _samples(self, frames: Iterable[np.ndarray], starts_burst: bool) -> np.ndarray:
        shaped = [self._shaper.shape(frame) for frame in frames]
        return np.concatenate([self._lead_in, *shaped] if starts_burst else shaped)
