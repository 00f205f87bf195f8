"""Bytes to samples."""

import os

import numpy as np

from otfsmfic import _native
from otfsmfic._checks import integer
from otfsmfic.air.layout import layout_of, root_raised_cosine
from otfsmfic.air.packets import Framer, checked_packet
from otfsmfic.air.profile import PULSE_HALF_SPAN, TAIL, Profile
from otfsmfic.waveform.transform import modulate

RMS_LEVEL = 0.2  # of full scale
MAX_PEAK = 0.95


class Shaper:
    """Turns a delay-Doppler frame into samples that start and end in silence, with the preamble."""

    def __init__(self, profile: Profile) -> None:
        self._layout = layout_of(profile)
        step = profile.samples_per_symbol
        times = np.arange(step)[:, None] / step + PULSE_HALF_SPAN - np.arange(2 * PULSE_HALF_SPAN + 1)
        self._filters = (RMS_LEVEL * root_raised_cosine(times, profile.rolloff)).astype(np.float32)
        self._lead = np.concatenate([np.zeros(2 * PULSE_HALF_SPAN), self._layout.preamble])
        self._tail = np.zeros(TAIL + PULSE_HALF_SPAN)

    def shape(self, symbols: np.ndarray) -> np.ndarray:
        """``(M*N,)`` to ``(frame_samples,)`` complex64."""
        frame = np.concatenate([self._lead, modulate(symbols, self._layout.grid), self._tail], dtype=np.complex64)
        samples = _native.kernels.downconvert(frame, 0, 0, self._filters, 1).T.ravel()
        # A receiver takes each frame's gain from its own pilot, so a rare high peak costs only level.
        peak = abs(samples).max()
        return samples * np.float32(MAX_PEAK / peak) if peak > MAX_PEAK else samples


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
