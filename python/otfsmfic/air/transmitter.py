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
from otfsmfic.air.peak_limiter import MAX_PEAK, chosen_papr_db, frame_limiter, limited_level, limited_signal
from otfsmfic.air.profile import Profile

RMS_LEVEL = 0.2  # of full scale, without peak limiting
_MAX_LEAD_IN_SECONDS = 5.0


def rms_level(profile: Profile, papr_db: float | str | None = None) -> float:
    """The RMS level of a frame without its silence, as a share of full scale."""
    papr = chosen_papr_db(profile, papr_db)
    return RMS_LEVEL if papr == "off" else limited_level(papr)


def _pulse_filters(profile: Profile) -> np.ndarray:
    """The pulse as one row for each sample of a symbol. The taps are in reverse order, for a correlation."""
    step, span = profile.samples_per_symbol, layout_of(profile).pulse_half_span
    return RMS_LEVEL * pulse(profile, np.arange(step)[:, None] / step + span - np.arange(2 * span + 1))


def lead_in(profile: Profile, seconds: float, papr_db: float | str | None = None) -> np.ndarray:
    """The complex64 samples that go before a burst, so that a radio can settle. They last a whole number of symbols.

    They are random QPSK symbols with a frame's pulse and level, because an AGC or a voice-operated switch needs power
    to settle. A tone would concentrate that power, and a receiver would take it for interference.
    """
    count = math.ceil(round(real(seconds, "the lead-in in seconds", 0, _MAX_LEAD_IN_SECONDS) * profile.symbol_rate, 6))
    filters, papr = _pulse_filters(profile), chosen_papr_db(profile, papr_db)
    samples = np.zeros((count, len(filters)), np.complex64)
    if (whole_pulses := count - filters.shape[1] + 1) > 0:  # a truncated pulse would widen the spectrum
        symbols = np.exp(0.5j * np.pi * (np.random.default_rng(0).integers(0, 4, whole_pulses) + 0.5))
        if papr != "off":
            return limited_signal(profile, papr, symbols)
        for phase, taps in enumerate(filters):
            samples[:, phase] = np.convolve(symbols, taps[::-1])
    return samples.ravel()


class Shaper:
    """Converts a delay-Doppler frame to samples: it adds the preamble and the silence, and shapes the pulses.

    ``papr_db`` is as for ``Transmitter``.
    """

    def __init__(self, profile: Profile, papr_db: float | str | None = None) -> None:
        self._profile, self.papr_db = profile, chosen_papr_db(profile, papr_db)
        layout = layout_of(profile).native
        if self.papr_db == "off":
            self._native = _native.kernels.Shaper(layout, _pulse_filters(profile), MAX_PEAK)
        else:
            self._native = _native.kernels.Shaper(layout, frame_limiter(profile, self.papr_db))

    def __reduce__(self) -> tuple[object, ...]:
        return Shaper, (self._profile, self.papr_db)

    def shape(self, symbols: np.ndarray) -> np.ndarray:
        """``(M*N,)`` to ``(frame_samples,)`` complex64."""
        return self._native.shape(symbols)


class Transmitter:
    """Makes complex64 samples at ``profile.sample_rate``, in whole frames that may be sent with gaps between them.

    No sample has a magnitude above 0.95. Without peak limiting, the RMS level is about 0.2.

    Args:
        profile: A ``Profile``, the name of a built-in one, or a TOML file.
        lead_in_seconds: The duration of a signal before each burst, from 0 to 5 seconds, in which a radio can settle.
            It has the level and the spectrum of a frame, and carries no data.
        papr_db: Limits the peaks to this peak-to-average power ratio, from 2.5 to 13 dB, and scales them to 0.95. That
            raises the mean power by ``13.5 - papr_db`` dB. ``"auto"`` takes the best ratio for the modulation and the
            code rate, and ``"off"`` does not limit. None takes the profile's ``papr_db``.

    Attributes:
        profile: The ``Profile``.
        papr_db: The ratio in dB to which the peaks are limited, or ``"off"``.
    """

    def __init__(
        self,
        profile: Profile | str | os.PathLike[str] = "default",
        *,
        lead_in_seconds: float = 0.0,
        papr_db: float | str | None = None,
    ) -> None:
        self.profile = Profile.load(profile)
        self._lead_in = lead_in(self.profile, lead_in_seconds, papr_db)
        self._framer, self._shaper = Framer(self.profile), Shaper(self.profile, papr_db)
        self.papr_db = self._shaper.papr_db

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
