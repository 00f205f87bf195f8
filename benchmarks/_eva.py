# SPDX-License-Identifier: GPL-3.0-or-later
"""Rayleigh fading in EVA with Jakes's spectrum, and its outage limit. Frame i has the same draw at any sample rate."""

from _common import np

import scipy.fft

from otfsmfic.channel.delay_profiles import LTE

BAND_HZ, NOISE_HZ, FRAME_SECONDS = 1.3e6, 0.96e6, 4.2e-3
SINUSOIDS, STRIDE = 24, 112
DELAYS, POWERS = np.array(LTE["eva"][0]) * 1e-9, 10 ** (np.array(LTE["eva"][1]) / 10)


def path_gains(rng: np.random.Generator, doppler_hz: float, rate: float, count: int) -> np.ndarray:
    """``(paths, count)``. Each phasor is a coarse one times a fine one, which spares most of the exponentials."""
    angles, phases = rng.uniform(0, 2 * np.pi, (2, DELAYS.size, SINUSOIDS, 1)).astype(np.float32)
    radians = np.float32(2 * np.pi * doppler_hz / rate) * np.cos(angles)
    coarse, fine = radians * np.arange(0, count, STRIDE, np.float32) + phases, radians * np.arange(STRIDE, dtype="f4")
    coarse, fine = (np.cos(each) + 1j * np.sin(each) for each in (coarse, fine))
    sizes = np.sqrt(POWERS / POWERS.sum() / SINUSOIDS).astype(np.float32)
    return (coarse.transpose(0, 2, 1) @ fine).reshape(DELAYS.size, -1)[:, :count] * sizes[:, None]


def faded(sent: np.ndarray, rate: float, doppler_hz: float, seed: int = 1) -> np.ndarray:
    """The frames ``(frames, samples)``, each through its own draw."""
    rng, count = np.random.default_rng(seed), sent.shape[1]
    delayed = np.exp(-2j * np.pi * np.outer(DELAYS, np.fft.fftfreq(count, 1 / rate))).astype(np.complex64)
    echoes = (scipy.fft.ifft(spectrum * delayed) for spectrum in scipy.fft.fft(sent))
    return np.array([(each * path_gains(rng, doppler_hz, rate, count)).sum(axis=0) for each in echoes])


def outage_rates(doppler_hz: float, snrs_db: np.ndarray, share: float, antennas: int = 1) -> np.ndarray:
    """The bit rates that Gaussian signals, over the whole band and frame, fail to carry in this share of the frames."""
    rng, instants = np.random.default_rng(1), 48
    tones = np.exp(-2j * np.pi * np.outer(np.linspace(-BAND_HZ / 2, BAND_HZ / 2, 16), DELAYS)).astype(np.complex64)
    draws = [tones @ path_gains(rng, doppler_hz, instants / FRAME_SECONDS, instants) for _ in range(5000 * antennas)]
    gains = (abs(np.array(draws)) ** 2).reshape(antennas, -1, *draws[0].shape).sum(axis=0)
    snrs = (10 ** (snrs_db / 10) * NOISE_HZ / BAND_HZ).tolist()
    return np.array([np.quantile(BAND_HZ * np.log2(1 + gains * snr).mean(axis=(1, 2)), share) for snr in snrs])
