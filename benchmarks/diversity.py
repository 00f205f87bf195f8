# SPDX-License-Identifier: GPL-3.0-or-later
"""What a second antenna gains in EVA at 4 GHz, what a useless one costs, and the processor time.

SNR is each antenna's, as in coded_ofdm.py. The antennas fade independently, and the first has the same fading and noise
in every case.
"""

from _common import announce, heading, np, otfs, row
from _threshold import Trial, resampled, search, threshold

import math
import multiprocessing
import time
from typing import NamedTuple

from coded_ofdm import MOBILE, Modem, doppler_hz, limit_db

SPEEDS, FRAMES = (300, 3), 2000
NOISE_DB = 30  # of a useless antenna, over the good one's


class Case(NamedTuple):
    profile: str
    speed: int
    second: str | None  # "fading", "silent" or "noise"


class WithUselessAntenna(Modem):
    def __init__(self, profile: otfs.Profile, frames: int, noise_gain: float) -> None:
        super().__init__(profile, frames)
        self._noise_gain = noise_gain

    def lost(self, received: np.ndarray, numbers: np.ndarray, noise_var: float) -> list[int]:
        noise = np.random.default_rng(3).standard_normal(2 * received.size, np.float32).view(np.complex64)
        useless = noise.reshape(received.shape) * np.float32(math.sqrt(self._noise_gain * noise_var / 2))
        return super().lost(np.stack([received, useless]), numbers, noise_var)


def measure(case: Case) -> tuple[float, np.ndarray]:
    """The threshold, and its bootstrap samples."""
    profile, antennas = otfs.Profile.load(case.profile), 2 if case.second == "fading" else 1
    gains = {"silent": 0.0, "noise": 10 ** (NOISE_DB / 10)}
    link = WithUselessAntenna(profile, FRAMES, gains[case.second]) if case.second in gains else Modem(profile, FRAMES)
    runs = search(
        Trial(link, doppler_hz(case.speed), antennas), round(limit_db(case.profile, case.speed, antennas)) + 2
    )
    return threshold(runs, np.ones(FRAMES)), resampled(runs, FRAMES)


def seconds_a_frame(profile: str, snr_db: float, antennas: tuple[int, ...], frames: int = 100) -> list[float]:
    """The least of several rounds, in which the numbers of antennas take turns."""
    samples = Trial(Modem(otfs.Profile.load(profile), frames), doppler_hz(300), max(antennas)).noisy(snr_db)

    def seconds(count: int) -> float:
        receiver, start = otfs.Receiver(profile, threads=1, antennas=count), time.process_time()
        receiver.receive(samples[:count].reshape(count, -1))
        return (time.process_time() - start) / frames

    return np.min([[seconds(count) for count in antennas] for _ in range(7)], axis=0).tolist()


def main() -> None:
    announce(f"SNR in dB for 1% frame errors, from {FRAMES} frames")
    cases = [Case(name, speed, second) for speed in SPEEDS for name in MOBILE for second in (None, "fading")]
    useless = [Case(name, speed, second) for speed in SPEEDS for name in MOBILE[::3] for second in ("silent", "noise")]
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        results = dict(zip(cases + useless, pool.map(measure, cases + useless, chunksize=1), strict=True))

    def gain(case: Case) -> str:
        (one, one_samples), (two, two_samples) = results[case._replace(second=None)], results[case]
        return f"{one - two:.2f} ± {2 * np.std(one_samples - two_samples):.2f}"

    heading("km/h", "Profile", "One antenna", "Two", "Gain", "Outage limit, one", "Outage limit, two")
    for case in cases[1::2]:
        snrs_db = results[case._replace(second=None)][0], results[case][0]
        limits_db = (limit_db(case.profile, case.speed, antennas) for antennas in (1, 2))
        row(
            case.speed, case.profile, *(f"{each:.1f}" for each in snrs_db), gain(case), *(f"{x:.1f}" for x in limits_db)
        )
    heading("km/h", "Profile", "Second antenna", "Gain")
    for case in useless:
        row(case.speed, case.profile, case.second, gain(case))
    heading("Profile", "SNR, dB", "One antenna, ms a frame", "Two, over one", "Four, over one")
    for name in MOBILE:
        for snr_db in (round(results[Case(name, 300, None)][0]), 30):
            one, two, four = seconds_a_frame(name, snr_db, (1, 2, 4))
            row(name, snr_db, 1e3 * one, two / one, four / one)


if __name__ == "__main__":
    main()
