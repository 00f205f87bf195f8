# SPDX-License-Identifier: GPL-3.0-or-later
"""Converts between complex baseband and real audio, in the upper sideband.

With the audio carrier fc and a low-pass filter g that passes the signal's band::

    audio(t) = Re{ baseband(t) exp(j 2 pi fc t) }
    baseband(t) = g(t) * (2 audio(t) exp(-j 2 pi fc t))

g is also the resampler's filter. It is a sinc in a Kaiser window. For an attenuation of A dB and a transition band of
df Hz, Kaiser's formulas give the window's shape and duration::

    beta = 0.1102 (A - 8.7),  T = (A - 7.95) / (2.285 * 2 pi df)
"""

import math
import os
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from otfsmfic._checks import MAX_ANTENNAS, complex_array, real
from otfsmfic.air.profile import PROFILES, Profile, band_hz
from otfsmfic.air.resample import Mixer, Resampler

AUDIO_RATE = 48000
MAX_AUDIO_RATE = 768000
_ATTENUATION_DB = 70
_LEAST_TRANSITION = 0.01  # of the band. It limits the filter's delay if the band almost touches 0 Hz or half the rate.
_MOST_TAPS = 1 << 21  # of all branches. A ratio that would need more is rounded, which acts as a small clock offset.


def audio_band(profile: Profile) -> tuple[float, float]:
    """The signal's lowest and highest frequency in audio, in Hz."""
    if not profile.audio_carrier_hz:
        names = ", ".join(name for name in PROFILES if Profile.load(name).audio_carrier_hz)
        raise ValueError(f"this profile is not for audio. Use one of {names}, or a file that sets audio_carrier_hz")
    return profile.audio_carrier_hz - band_hz(profile) / 2, profile.audio_carrier_hz + band_hz(profile) / 2


def with_carrier_moved(profile: Profile, offset_hz: float) -> Profile:
    if (lowest := audio_band(profile)[0]) + offset_hz <= 0:
        raise ValueError(f"the signal starts at {lowest:g} Hz, so it cannot be moved by {offset_hz:g} Hz")
    return replace(profile, audio_carrier_hz=profile.audio_carrier_hz + offset_hz)


def checked_audio_rate(profile: Profile, audio_rate: object) -> float:
    highest, rate = audio_band(profile)[1], real(audio_rate, "the audio rate in Hz", 1, MAX_AUDIO_RATE)
    if rate <= 2 * highest:
        raise ValueError(
            f"an audio rate of {rate:g} Hz is too low for this profile, whose signal reaches {highest:g} Hz: "
            f"the rate must be above {2 * highest:g} Hz"
        )
    return rate


def _low_pass(rate_in: float, rate_out: float, passed_hz: float, transition_hz: float) -> tuple[Fraction, np.ndarray]:
    """The ratio and the pulse of a ``Resampler`` that is flat up to ``passed_hz``."""
    seconds = (_ATTENUATION_DB - 7.95) / (2.285 * 2 * math.pi * transition_hz)
    ratio = 1 / Fraction(rate_in / rate_out).limit_denominator(max(int(_MOST_TAPS / (seconds * rate_in)), 1))
    rate = rate_in * ratio.numerator
    half = math.ceil(seconds * rate / 2)
    pulse = np.sinc(np.arange(-half, half + 1) * ((2 * passed_hz + transition_hz) / rate))
    return ratio, pulse * np.kaiser(pulse.size, 0.1102 * (_ATTENUATION_DB - 8.7))


class ToAudio:
    """Converts a ``Transmitter``'s samples to real audio, centred on ``profile.audio_carrier_hz``.

    A baseband magnitude of 1 is full scale. The result does not depend on how the input is cut.

    Args:
        profile: A ``Profile`` with an audio carrier, the name of a built-in one, or a TOML file.
        audio_rate: Audio samples a second. It must be above twice the signal's highest frequency.

    Attributes:
        profile: The ``Profile``.
        audio_rate: Audio samples a second.
    """

    def __init__(self, profile: Profile | str | os.PathLike[str], audio_rate: float = AUDIO_RATE) -> None:
        self.profile = Profile.load(profile)
        self.audio_rate = checked_audio_rate(self.profile, audio_rate)
        rate, band = self.profile.sample_rate, band_hz(self.profile)
        self._filter = _low_pass(rate, self.audio_rate, band / 2, min(rate, self.audio_rate) - band)
        self._start_stream()

    def _start_stream(self) -> None:
        ratio, pulse = self._filter
        self._resampler, self._mixer = (
            Resampler(ratio, 1, pulse),
            Mixer(self.profile.audio_carrier_hz / self.audio_rate),
        )

    def convert(self, samples: ArrayLike) -> np.ndarray:
        """The next complex samples ``(n,)`` at ``profile.sample_rate``, to float32 audio ``(m,)`` from -1 to 1."""
        array = complex_array(samples, "the samples")
        if array.ndim != 1:
            raise ValueError(f"the samples must have the shape (n,), not {array.shape}")
        with np.errstate(all="ignore"):
            return self._on_carrier(self._resampler.convert(array.astype(np.complex64, copy=False)))

    def finish(self) -> np.ndarray:
        """The last audio ``(m,)``, which the filter holds back. Further samples are a new stream."""
        audio = self._on_carrier(self._resampler.finish())
        self._start_stream()
        return audio

    def _on_carrier(self, samples: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._mixer.convert(samples).real).clip(-1, 1)


class FromAudio:
    """Converts real audio to the samples that a ``Receiver`` takes. Each audio channel gives one antenna.

    It passes the signal's band and a margin for mistuning, and rejects DC, mains hum and the other sideband. The
    result does not depend on how the input is cut.

    Args:
        profile: A ``Profile`` with an audio carrier, the name of a built-in one, or a TOML file.
        audio_rate: Audio samples a second. It must be above twice the signal's highest frequency.

    Attributes:
        profile: The ``Profile``.
        audio_rate: Audio samples a second.
    """

    def __init__(self, profile: Profile | str | os.PathLike[str], audio_rate: float = AUDIO_RATE) -> None:
        self.profile = Profile.load(profile)
        self.audio_rate = checked_audio_rate(self.profile, audio_rate)
        rate, band, (lowest, highest) = self.profile.sample_rate, band_hz(self.profile), audio_band(self.profile)
        # Beside the band lie a flat margin, and a transition of the same width. They must end before the hum, before
        # the mirror image about half the audio rate, and before the output's own alias.
        margin = max(min(lowest / 3, self.audio_rate / 2 - highest, (rate - band) / 4), _LEAST_TRANSITION * band)
        self._filter = _low_pass(self.audio_rate, rate, band / 2 + margin, margin)
        self._start_stream()

    def _start_stream(self) -> None:
        self._mixer = Mixer(-self.profile.audio_carrier_hz / self.audio_rate)
        self._resampler: Resampler | None = None  # made for the channels of the first samples
        self._channels: tuple[int, ...] = ()

    def convert(self, samples: ArrayLike) -> np.ndarray:
        """The next audio, ``(n,)`` or ``(channels, n)`` with full scale at 1, to complex64 at ``profile.sample_rate``.

        The result has the same channels.
        """
        audio = np.asarray(samples)
        if audio.dtype.kind not in "iuf":
            raise ValueError(f"audio must be real numbers, not {audio.dtype}")
        if not (audio.ndim == 1 or (audio.ndim == 2 and 1 <= len(audio) <= MAX_ANTENNAS)):
            raise ValueError(
                f"audio must have the shape (n,), or (channels, n) with up to {MAX_ANTENNAS} channels, "
                f"not {audio.shape}"
            )
        if self._resampler is None:
            ratio, pulse = self._filter
            self._resampler, self._channels = Resampler(ratio, len(np.atleast_2d(audio)), pulse), audio.shape[:-1]
        if audio.shape[:-1] != self._channels:
            expected = f"({self._channels[0]}, n)" if self._channels else "(n,)"
            raise ValueError(f"this stream's audio has the shape {expected}, not {audio.shape}")
        with np.errstate(all="ignore"):
            baseband = self._resampler.convert(self._mixer.convert(2 * audio.astype(np.float32, copy=False)))
        return baseband.reshape(*self._channels, baseband.shape[-1])

    def finish(self) -> np.ndarray:
        """The last samples, which the filter holds back. Further audio is a new stream."""
        baseband = self._resampler.finish() if self._resampler else np.zeros(0, np.complex64)
        baseband = baseband.reshape(*self._channels, baseband.shape[-1])
        self._start_stream()
        return baseband
