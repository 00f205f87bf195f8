"""Bytes to samples."""

import os

import numpy as np

from otfsmfic import _native
from otfsmfic._checks import integer
from otfsmfic.air.layout import layout_of, root_raised_cosine
from otfsmfic.air.packets import Framer, checked_packet
from otfsmfic.air.profile import PULSE_HALF_SPAN, Profile

RMS_LEVEL = 0.2  # of full scale
MAX_PEAK = 0.95


class Shaper:
    """Turns a delay-Doppler frame into samples that start and end in silence, with the preamble."""

    def __init__(self, profile: Profile) -> None:
        self._profile, step = profile, profile.samples_per_symbol
        times = np.arange(step)[:, None] / step + PULSE_HALF_SPAN - np.arange(2 * PULSE_HALF_SPAN + 1)
        filters = RMS_LEVEL * root_raised_cosine(times, profile.rolloff)
        self._native = _native.kernels.Shaper(layout_of(profile).native, filters, MAX_PEAK)

    def __reduce__(self) -> tuple[object, ...]:
        return Shaper, (self._profile,)

    def shape(self, symbols: np.ndarray) -> np.ndarray:
        """``(M*N,)`` to ``(frame_samples,)`` complex64."""
        return self._native.shape(symbols)


class Transmitter:
    """Makes complex64 samples at ``profile.sample_rate``, in whole frames that may be sent apart."""

    def __init__(self, profile: Profile | str | os.PathLike[str] = "default") -> None:
        self.profile = Profile.load(profile)
        self._framer, self._shaper = Framer(self.profile), Shaper(self.profile)

    def transmit(self, packet: bytes) -> np.ndarray:
        """The samples of one packet of 1 byte to 64 KiB."""
        return np.concatenate([self._shaper.shape(frame) for frame in self._framer.frames(checked_packet(packet))])

    def test_pattern(self, frames: int = 1) -> np.ndarray:
        """The samples of frames whose content a receiver can work out, and so measure BER on."""
        count = integer(frames, "frames", 1, 1 << 16)
        return np.concatenate([self._shaper.shape(self._framer.pattern_frame()) for _ in range(count)])
