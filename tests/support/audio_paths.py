# SPDX-License-Identifier: GPL-3.0-or-later
"""What real audio meets between two modems: an HF path with single-sideband radios, and a room.

These work on any modem's audio, and share no code with the package's channels.
"""

import numpy as np
import scipy.fft
import scipy.signal

import otfsmfic as otfs

HF_RATE, ROOM_RATE = 8000, 48000
SPEED_OF_SOUND = 343
RADIO_FILTER = scipy.signal.butter(4, [300, 2700], "band", fs=HF_RATE, output="sos")  # with its group delay


def bursts_of(profile, frames, rate, **options):
    """One test-pattern frame in each."""
    transmitter, converter = otfs.Transmitter(profile, **options), otfs.ToAudio(profile, rate)
    return [np.r_[converter.convert(transmitter.test_pattern()), converter.finish()] for _ in range(frames)]


def receive_audio(profile, audio, rate, **options):
    receiver, converter = otfs.Receiver(profile, **options), otfs.FromAudio(profile, rate)
    pieces = np.array_split(audio, 1 + audio.size // 2**18)
    reports = [report for piece in pieces for report in receiver.receive(converter.convert(piece))]
    return reports + receiver.receive(converter.finish()) + receiver.finish()


def watterson_gains(rng, spread_hz, count):
    """(2, count): two Rayleigh paths of half the power each. `spread_hz` is two standard deviations."""
    shifts, times = spread_hz * np.arange(-100, 101) / 50, np.linspace(0, count / HF_RATE, 600)
    sizes = np.exp(-((shifts / spread_hz) ** 2))
    weights = rng.standard_normal((2, 2 * shifts.size)).view(complex) * sizes / (2 * np.linalg.norm(sizes))
    coarse = weights @ np.exp(2j * np.pi * np.outer(shifts, times))
    return np.array([np.interp(np.arange(count) / HF_RATE, times, each) for each in coarse])


def over_hf(bursts, delay_s, spread_hz, rng, off_tune_hz=100):
    """The bursts at unit power, a second or more apart. Each has its own fading and its own tuning error."""
    level, received = np.concatenate(bursts[:50]).std(), []
    for burst in bursts:
        count = scipy.fft.next_fast_len(burst.size + HF_RATE)
        hz = scipy.fft.fftfreq(count, 1 / HF_RATE)
        delays = rng.uniform(0.45, 0.55) + np.array([[0], [delay_s]])
        paths = scipy.fft.ifft(2 * (hz > 0) * scipy.fft.fft(burst / level, count) * np.exp(-2j * np.pi * hz * delays))
        tuning = np.exp(2j * np.pi * rng.uniform(-off_tune_hz, off_tune_hz) / HF_RATE * np.arange(count))
        received.append(((watterson_gains(rng, spread_hz, count) * paths).sum(axis=0) * tuning).real.astype(np.float32))
    return np.concatenate(received)


def from_radio(signal, snr_db, rng, interference=0):
    """Adds white noise for this SNR in 3 kHz, and applies the receiver's filter."""
    noise = rng.standard_normal(signal.size, np.float32) * np.sqrt(HF_RATE / 2 / 3000 * 10 ** (-snr_db / 10))
    return (0.05 * scipy.signal.sosfilt(RADIO_FILTER, signal + noise + interference)).astype(np.float32)


def in_room(audio, rng, speed=1.0, sway_hz=0.5, clock_ppm=200, reverberation_s=0.5):
    """The direct sound at a microphone that sways at up to `speed` m/s, and the reverberation, each at unit power.

    The reverberation is Gaussian noise that starts after 2 ms, and falls by 60 dB in `reverberation_s`.
    """
    audio = np.pad(audio / audio.std(), ROOM_RATE // 2).astype(np.float32)
    fine, times = scipy.signal.resample_poly(audio, 8, 1), np.arange(audio.size) / ROOM_RATE * (1 + clock_ppm * 1e-6)
    sway = speed / SPEED_OF_SOUND / (2 * np.pi * sway_hz) * np.sin(2 * np.pi * (sway_hz * times + rng.random()))
    direct, still = (np.interp(8 * ROOM_RATE * each, np.arange(fine.size), fine) for each in (times - sway, times))
    lags = np.arange(round(reverberation_s * ROOM_RATE)) / ROOM_RATE
    echoes = rng.standard_normal(lags.size) * 10 ** (-3 * lags / reverberation_s) * (lags > 0.002)
    reverberation = scipy.signal.oaconvolve(still, echoes)[: still.size]
    return direct, reverberation * direct.std() / reverberation.std()


def from_microphone(direct, reverberation, direct_db, rng):
    """The direct sound is `direct_db` above the reverberation, and 30 dB above white noise."""
    noise = 10 ** (-30 / 20) * rng.standard_normal(direct.size)
    return (0.05 * (direct + reverberation * 10 ** (-direct_db / 20) + noise)).astype(np.float32)
